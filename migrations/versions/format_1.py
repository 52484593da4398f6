"""The initial format."""

from alembic import op

from treerepo.store.schema import SCHEMA_FILES, load

revision = "1"
down_revision = None


def upgrade() -> None:
    for name in SCHEMA_FILES:
        op.get_bind().exec_driver_sql(load(name))
