"""Checks that a file's tables, views and macros are those of its format."""

import re
from collections.abc import Iterator
from functools import cache

from treerepo.messages import log
from treerepo.store import schema
from treerepo.store.database import Database
from treerepo.store.ingest.studies import OTHER_FIELD

# `annotate` rewrites the view `study` for a table's other fields, so its standard columns must do.
_DEFINITIONS = f"""
    SELECT schema_name || '.' || table_name, list((column_name, data_type) ORDER BY column_index)::VARCHAR
    FROM duckdb_columns() WHERE database_name = 'repo' AND NOT internal
        AND (schema_name, table_name, comment) IS DISTINCT FROM ('main', 'study', '{OTHER_FIELD}')
    GROUP BY 1
    UNION ALL SELECT
        schema_name || '.' || function_name, string_agg(parameters::VARCHAR || macro_definition ORDER BY parameters)
    FROM duckdb_functions() WHERE database_name = 'repo' GROUP BY 1
    UNION ALL SELECT 'the view ' || schema_name || '.' || view_name, CASE WHEN view_name = 'study' THEN '' ELSE sql END
    FROM duckdb_views() WHERE database_name = 'repo' AND NOT internal
"""
# How DuckDB prints one piece of SQL depends on its version, on the one that wrote it, and on whether it was stored.
_SPELLINGS = (
    (r'"|\bmain\.', ""),
    (r"CAST\('t' AS BOOLEAN\)", "true"),
    (r"CAST\('f' AS BOOLEAN\)", "false"),
    (r"CAST\(([\d.]+) AS DOUBLE\)", r"\1"),
)


def _plain(sql: str) -> str:
    for pattern, replacement in _SPELLINGS:
        sql = re.sub(pattern, replacement, sql)
    sql = re.sub(r"\b\d+(?:\.\d+|e\d+)\b", lambda number: repr(float(number[0])), sql)
    return re.sub(r"(?<=EXCLUDE \()[^()]*", lambda columns: ", ".join(sorted(columns[0].split(", "))), sql)


def _definitions(database: Database) -> dict[str, str]:
    return {name: _plain(sql) for name, sql in database.rows(_DEFINITIONS)}


@cache
def _expected(version: int) -> dict[str, str]:
    with Database(None, write=True) as fresh:
        current = "".join(map(schema.load, schema.TABLES + schema.VIEWS))
        fresh.run(
            schema.load("schema/stamp") + (schema.released(version) if version in schema.OLD_FORMATS else current)
        )
        return _definitions(fresh)


def check_definitions(database: Database) -> Iterator[str]:
    """A user may add views of their own to a repository, but not to a snapshot."""
    database.ensure_views()
    expected, found = _expected(database.format_version()), _definitions(database)
    is_closed = database.is_snapshot()
    for name in sorted(expected.keys() | {name for name in found if is_closed or "_store." in name}):
        if found.get(name) != expected.get(name):
            yield f"{name} is {'missing' if name not in found else 'not as treerepo defines it'}."
    if database.is_old:
        log.info(
            "In plain DuckDB, the macros of format 1 can give wrong rows when they are given columns. "
            "Through treerepo they do not. To mend them: treerepo upgrade %s",
            database.shown,
        )
