"""Alembic migrations. A revision's name is the format version that it leads to.

They change only tables. `upgrade` then makes the views and macros afresh, and derives what is still lacking.
"""

from pathlib import Path

from alembic import command, op
from alembic.config import Config
from alembic.ddl.impl import DefaultImpl
from sqlalchemy import Connection


class _DuckDB(DefaultImpl):
    """Defining this tells Alembic of the dialect, which tells it so itself only if it is imported second."""

    __dialect__ = "duckdb"


def configuration() -> Config:
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    return config


def migrate(connection: Connection) -> None:
    """Bring a repository to the current format."""
    config = configuration()
    config.attributes["connection"] = connection
    command.upgrade(config, "head")


def run_frozen(revision: str, name: str) -> None:
    """Run a format's own SQL, which later formats must not change."""
    path = Path(__file__).with_name(f"format_{revision}") / f"{name}.sql"
    op.get_bind().exec_driver_sql(path.read_text(encoding="utf-8"))
