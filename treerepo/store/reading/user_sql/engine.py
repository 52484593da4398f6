"""SQLAlchemy's view of an open repository, for pandas and notebooks."""

from collections.abc import Callable
from typing import Any

import sqlalchemy
from duckdb_sqlalchemy import ConnectionWrapper

from treerepo.store.database import Database
from treerepo.store.reading.user_sql.session import check_reads_only, session


def engine_of(database: Database, with_functions: Callable[[Database], Database]) -> sqlalchemy.Engine:
    """It shares the open file, since DuckDB would not let a second instance open it beside a writer."""
    engine = sqlalchemy.create_engine(
        "duckdb://", creator=lambda: ConnectionWrapper(session(with_functions(database))), poolclass=sqlalchemy.NullPool
    )

    @sqlalchemy.event.listens_for(engine, "before_cursor_execute")
    def refuse_writes(_connection: Any, _cursor: Any, statement: str, *_: Any) -> None:
        with database.cursor() as cursor:
            check_reads_only(cursor, statement)

    return engine


def views_of(engine: sqlalchemy.Engine) -> sqlalchemy.MetaData:
    metadata = sqlalchemy.MetaData()
    metadata.reflect(engine, views=True)
    return metadata
