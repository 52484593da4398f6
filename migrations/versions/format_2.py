"""Species in labels, studies, dated clusters, and less stored twice for clusters of one tree."""

from treerepo.migrations import run_frozen

revision = "2"
down_revision = "1"


def upgrade() -> None:
    run_frozen(revision, "from_format_1")
