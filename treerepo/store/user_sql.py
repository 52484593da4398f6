"""Runs a user's own SQL, which may only read."""

from collections.abc import Mapping, Sequence
from typing import Any

import duckdb
import pyarrow as pa

from treerepo.errors import TreeRepoError
from treerepo.store.database import Database

_READING = (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN)


def run(database: Database, query: str, parameters: Sequence[Any] | Mapping[str, Any] | None) -> pa.Table:
    with database.lock, database.explaining(), database.connection.cursor() as cursor:
        cursor.execute("USE repo; BEGIN TRANSACTION READ ONLY")
        try:
            statements = cursor.extract_statements(query)
            if len(statements) != 1 or statements[0].type not in _READING:
                raise TreeRepoError("SQL here is read-only: give one SELECT statement.")
            return cursor.execute(statements[0], parameters).to_arrow_table()
        except (duckdb.ProgrammingError, duckdb.DataError, duckdb.PermissionException) as error:
            raise TreeRepoError(f"The SQL failed. {error}") from error
