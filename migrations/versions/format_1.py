"""The initial format. No file is older, and a new one is made from sql/schema, so there is nothing to run."""

revision = "1"
down_revision = None
