"""All that differs for a file of an earlier release, which is read as it is through views in memory.

Each file in sql/old_formats presents a format's tables as those of the next, so one is seen through all later ones.
"""

import re
from collections.abc import Callable

from treerepo.store import schema

_FIRST_WITH_SPECIES = 2


def _steps(version: int) -> range:
    return range(version, schema.FORMAT_VERSION)


def can_be_read(version: int) -> bool:
    return all((schema.folder() / f"old_formats/format_{step}.sql").exists() for step in _steps(version))


def changed_tables(version: int, rows_of: Callable[[str], str]) -> dict[str, str]:
    """A query for each table that differs in the next format. `rows_of` says where a table of this format is."""
    sections = (
        section.split("\n", 1) for section in schema.load(f"old_formats/format_{version}").split("-- table ")[1:]
    )
    return {table: re.sub(r"\{(\w+)\}", lambda name: rows_of(name[1]), query) for table, query in sections}


def stand_ins(version: int) -> str:
    """Statements that make a view for each of today's tables, from those of the file that is attached as `repo`."""
    tables = ["format_version", *re.findall(r"CREATE TABLE _store\.(\w+)", schema.load("schema/tables"))]
    rows = {table: f"repo._store.{table}" for table in tables}
    for step in _steps(version):
        rows |= {table: f"({query})" for table, query in changed_tables(step, rows.__getitem__).items()}
    return "CREATE SCHEMA _store;" + "".join(f"CREATE VIEW _store.{table} AS FROM {rows[table]};" for table in tables)


def lacks_species(version: int) -> bool:
    """Whether the species in its labels were never indexed. Upgrading or copying it does that."""
    return version < _FIRST_WITH_SPECIES
