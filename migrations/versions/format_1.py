"""The initial format."""

from treerepo.migrations import run_frozen

revision = "1"
down_revision = None


def upgrade() -> None:
    run_frozen(revision, "tables")
