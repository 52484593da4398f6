"""Species in labels, studies, dated clusters, and less stored twice for clusters of one tree.

The keys of the taxa and the datings are derived in Python, by `upgrade`, once the schema is current.
"""

import re

from alembic import op
from treerepo.migrations import run_frozen

from treerepo.store import schema

revision = "2"
down_revision = "1"


def upgrade() -> None:
    run_frozen(revision, "from_format_1")
    # The next format must first give this one its own copies of these, as format 1 has.
    for name in ("schema/spelling", *schema.VIEWS):
        op.get_bind().exec_driver_sql(re.sub(r"(?m)^CREATE (VIEW|MACRO)", r"CREATE OR REPLACE \1", schema.load(name)))
