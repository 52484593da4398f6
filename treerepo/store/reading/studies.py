"""The studies that collections came from."""

from typing import Any

import duckdb
import numpy as np

from treerepo.arrays import Int32s, to_numpy
from treerepo.errors import UsageError
from treerepo.store.database import Database, among, as_list
from treerepo.store.reading.user_sql import read_only
from treerepo.studies import STANDARD_FIELDS, Study, citation_of

_BY_COLLECTION = among("collection_id")


def studies_of(database: Database, collection_ids: list[int]) -> dict[int, Study]:
    """Of those that have one."""
    sql = f"""SELECT collection_id, field_names, field_values, {", ".join(STANDARD_FIELDS)}
        FROM _store.study WHERE {_BY_COLLECTION}"""
    return {
        number: {name: str(value) for name, value in zip(STANDARD_FIELDS, standard, strict=True) if value is not None}
        | dict(zip(names, values, strict=False))
        for number, names, values, *standard in database.rows(sql, ids=as_list(collection_ids))
    }


def citations(database: Database, collection_ids: Int32s) -> dict[str, list[str | None]]:
    """The `study`, `citation` and `doi` of each."""
    sql = f"""
        SELECT list(collection_id), field_values[list_position(field_names, 'citation')], {", ".join(STANDARD_FIELDS)}
        FROM _store.study WHERE {_BY_COLLECTION} GROUP BY ALL
    """
    cited: dict[int, tuple[Any, ...]] = {}
    for numbers, *values in database.rows(sql, ids=as_list(collection_ids.tolist())) if has_studies(database) else ():
        study = {name: str(value) for name, value in zip(("citation", *STANDARD_FIELDS), values, strict=True) if value}
        cited |= dict.fromkeys(numbers, (study.get("study"), citation_of(study), study.get("doi")))
    rows = [cited.get(number, (None, None, None)) for number in collection_ids.tolist()]
    return {name: [row[place] for row in rows] for place, name in enumerate(("study", "citation", "doi"))}


def has_studies(database: Database) -> bool:
    return database.has_rows("study")


def study_keys(database: Database, collection_ids: Int32s) -> list[str]:
    """What the collections of one study share, in any file. A collection of no known study is one itself."""
    sql = f"""
        SELECT collection_id, coalesce(
            study,
            lower(doi),
            CASE WHEN coalesce(title, authors) IS NOT NULL THEN concat_ws('|', authors, year, title) END,
            field_values[list_position(field_names, 'citation')]
        )
        FROM _store.study WHERE {_BY_COLLECTION}
    """
    keys = dict(database.rows(sql, ids=as_list(collection_ids.tolist())))
    return [keys.get(number) or f"\0{number} {database.shown}" for number in collection_ids.tolist()]


def collections_where(database: Database, collection_ids: Int32s, condition: str) -> Int32s:
    """Those whose row of the view `study` meets a user's condition. One with no study has NULL in every field."""
    database.ensure_views()
    try:
        with read_only(database) as cursor:
            rows = cursor.sql(
                "SELECT collection_id, study.* REPLACE (name AS collection) FROM _store.collection "
                "LEFT JOIN study ON collection = name"
            )
            allowed = rows.filter(duckdb.SQLExpression(condition)).select("collection_id").to_arrow_table()
    except (duckdb.ProgrammingError, duckdb.DataError, duckdb.PermissionException) as error:
        cause = str(error).splitlines()[0].split("Error: ", 1)[-1].rstrip(".!")
        fields = ", ".join(database.table("FROM study LIMIT 0").schema.names)
        raise UsageError(
            f"--where {condition!r} cannot be used on {database.shown}: {cause}. Give one SQL condition, with text "
            f"in single quotes, on the fields {fields}. `treerepo annotate` adds others."
        ) from None
    return np.intersect1d(collection_ids, to_numpy(allowed[0], np.int32))
