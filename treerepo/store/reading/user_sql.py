"""Runs a user's own SQL, which may only read."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias

import duckdb
import pyarrow as pa

from treerepo.errors import DamagedError, TreeRepoError
from treerepo.store import failures
from treerepo.store.database import Database, arrow_result
from treerepo.store.reading import newick_udfs
from treerepo.store.schema import load

Parameters: TypeAlias = Sequence[Any] | Mapping[str, Any] | None

_SQL_TYPES = {pa.int64(): "BIGINT", pa.float64(): "DOUBLE", pa.bool_(): "BOOLEAN", pa.string(): "VARCHAR"}
_SQL_TYPES[pa.list_(pa.string())] = "VARCHAR[]"
_EXPLAIN = re.compile(r"(?i)\s*explain\s+(?:analy[sz]e\b|\([\w\s,]*\))?")


def _only_reads(cursor: duckdb.DuckDBPyConnection, statement: duckdb.Statement) -> bool:
    """A PIVOT makes a temporary type first: in DuckDB 1 by a statement with no text, in 2 inside a MULTI."""
    if statement.type == duckdb.StatementType.MULTI:
        with suppress(duckdb.ParserException):  # only a query can be a subquery
            return bool(cursor.extract_statements(f"FROM ({statement.query.rstrip().rstrip(';')}\n)"))
    return statement.type == duckdb.StatementType.SELECT or not statement.query


def check_reads_only(cursor: duckdb.DuckDBPyConnection, query: str) -> None:
    explained = _EXPLAIN.match(query)
    statements = cursor.extract_statements(query[explained.end() :] if explained else query)
    if not statements or not all(_only_reads(cursor, statement) for statement in statements):
        raise TreeRepoError("SQL here is read-only: give a SELECT statement.")


def add_table_function(
    database: Database, name: str, function: Callable[[list[Any], str], list[dict[str, Any]]], rows: pa.Schema
) -> None:
    """A function of a list of names and of options as JSON, which gives a list of rows to unnest."""
    with database.connected():
        root, functions = database.instance.root, database.instance.functions
        if root and name not in functions:
            columns = ", ".join(f'"{column.name}" {_SQL_TYPES[column.type]}' for column in rows)
            types: list[Any] = [root.sqltype(kind) for kind in ("VARCHAR[]", "VARCHAR", f"STRUCT({columns})[]")]
            root.create_function(name, function, types[:2], types[2], side_effects=True)
            functions.add(name)


def session(database: Database) -> duckdb.DuckDBPyConnection:
    """A connection with the macros that need Python."""
    instance = database.instance
    with instance.writing, database.connected():
        database.ensure_views()
        if instance.root and "_newick" not in instance.functions:
            newick_udfs.register(instance.root)
            instance.functions.add("_newick")
        return database.cursor().execute(load("session"))


@contextmanager
def read_only(database: Database) -> Iterator[duckdb.DuckDBPyConnection]:
    """For a piece of a user's SQL inside a statement of ours."""
    with database.cursor() as cursor:
        yield cursor.execute("BEGIN TRANSACTION READ ONLY")


@contextmanager
def _result(database: Database, query: str, parameters: Parameters) -> Iterator[Any]:
    with session(database) as cursor, database.explaining():
        try:
            check_reads_only(cursor, query)
            yield arrow_result(cursor.execute("BEGIN TRANSACTION READ ONLY"), query, parameters)
        except (duckdb.CatalogException, duckdb.BinderException, duckdb.ParserException) as error:
            raise TreeRepoError(f"The SQL failed. {error}") from error
        except duckdb.Error as error:
            if isinstance(failures.explained(database.shown, error), DamagedError | KeyboardInterrupt):
                raise
            raise TreeRepoError(f"The SQL failed. {error}") from error


def run(database: Database, query: str, parameters: Parameters) -> pa.Table:
    with _result(database, query, parameters) as result:
        return result.to_arrow_table()
