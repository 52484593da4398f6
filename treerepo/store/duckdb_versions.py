"""All that differs between the versions of DuckDB that treerepo runs on."""

import re
from contextlib import suppress
from typing import Any

import duckdb

# DuckDB 2 would otherwise write a format that DuckDB 1 cannot open.
STORAGE_VERSION = "v1.4.0"

# DuckDB 1.5 replays the row groups that were written ahead of a commit even if the commit never reached the log
# (duckdb/duckdb#25931). So a write either logs plain rows, or writes ahead and commits by a checkpoint with no log.
# Either version may open the file next, so both write that way.
THROUGH_LOG = {
    "enable_optimistic_write": "false",
    "checkpoint_threshold": "'16MiB'",
    "auto_checkpoint_skip_wal_threshold": "100000",
}
PAST_LOG = dict(zip(THROUGH_LOG, ("true", "'0B'", "0"), strict=True))

# How a piece of SQL is printed depends on the version, on the one that wrote it, and on whether it was stored.
_PRINTINGS = (
    (r'"|\bmain\.', ""),
    (r"CAST\('t' AS BOOLEAN\)", "true"),
    (r"CAST\('f' AS BOOLEAN\)", "false"),
    (r"CAST\(([\d.]+) AS DOUBLE\)", r"\1"),
)


def arrow_result(connection: duckdb.DuckDBPyConnection, sql: str, parameters: object) -> Any:
    """A result to read as Arrow. DuckDB 2 makes that from a relation without a copy; DuckDB 1 would bind one twice."""
    if duckdb.__version__.startswith("1."):
        return connection.execute(sql, parameters)
    return connection.sql(sql, params=parameters)


def only_reads(cursor: duckdb.DuckDBPyConnection, statement: duckdb.Statement) -> bool:
    """A PIVOT makes a temporary type first: in DuckDB 1 by a statement with no text, in 2 inside a MULTI."""
    if statement.type == duckdb.StatementType.MULTI:
        with suppress(duckdb.ParserException):  # only a query can be a subquery
            return bool(cursor.extract_statements(f"FROM ({statement.query.rstrip().rstrip(';')}\n)"))
    return statement.type == duckdb.StatementType.SELECT or not statement.query


def plainly_printed(sql: str) -> str:
    """A definition from DuckDB's catalogue, without the differences that are only in its printing."""
    for pattern, replacement in _PRINTINGS:
        sql = re.sub(pattern, replacement, sql)
    sql = re.sub(r"\b\d+(?:\.\d+|e\d+)\b", lambda number: repr(float(number[0])), sql)
    return re.sub(r"(?<=EXCLUDE \()[^()]*", lambda columns: ", ".join(sorted(columns[0].split(", "))), sql)
