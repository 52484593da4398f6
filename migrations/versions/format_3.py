"""Kinds, time units and stable ids of collections, and several taxonomies."""

from alembic import op
from treerepo.migrations import run_frozen

from treerepo.store.old_formats import changed_tables

revision = "3"
down_revision = "2"


def upgrade() -> None:
    collections = changed_tables(2, lambda table: f"_store.{table}")["collection"]
    op.get_bind().exec_driver_sql(f"CREATE TEMP TABLE described_collection AS {collections}")
    run_frozen(revision, "from_format_2")
