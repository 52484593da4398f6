"""Runs a user's own SQL, which may only read."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import duckdb
import pyarrow as pa

from treerepo.errors import DamagedError, TreeRepoError
from treerepo.store import failures
from treerepo.store.database import Database
from treerepo.store.reading import newick_udfs
from treerepo.store.schema import load

Parameters: TypeAlias = Sequence[Any] | Mapping[str, Any] | None

_EXPLAIN = re.compile(r"(?i)\s*explain\s+(?:analy[sz]e\b|\([\w\s,]*\))?")


def check_reads_only(cursor: duckdb.DuckDBPyConnection, query: str) -> None:
    explained = _EXPLAIN.match(query)
    statements = cursor.extract_statements(query[explained.end() :] if explained else query)
    # DuckDB turns a PIVOT into a statement with no text, which makes a temporary type, and a SELECT.
    if not statements or any(s.type != duckdb.StatementType.SELECT and s.query for s in statements):
        raise TreeRepoError("SQL here is read-only: give a SELECT statement.")


def session(database: Database) -> duckdb.DuckDBPyConnection:
    """A connection with the macros that need Python."""
    with database.lock, database.explaining():
        database.ensure_views()
        if not database.has_newick_udfs:
            newick_udfs.register(database.connection)
            database.has_newick_udfs = True
        return database.cursor().execute(load("session"))


@contextmanager
def _result(database: Database, query: str, parameters: Parameters) -> Iterator[duckdb.DuckDBPyConnection]:
    with session(database) as cursor, database.explaining():
        try:
            check_reads_only(cursor, query)
            yield cursor.execute("BEGIN TRANSACTION READ ONLY").execute(query, parameters)
        except (duckdb.CatalogException, duckdb.BinderException, duckdb.ParserException) as error:
            raise TreeRepoError(f"The SQL failed. {error}") from error
        except duckdb.Error as error:
            if isinstance(failures.explained(database.shown, error), DamagedError | KeyboardInterrupt):
                raise
            raise TreeRepoError(f"The SQL failed. {error}") from error


def run(database: Database, query: str, parameters: Parameters) -> pa.Table:
    with _result(database, query, parameters) as result:
        return result.to_arrow_table()
