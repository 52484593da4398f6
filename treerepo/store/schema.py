"""The format's version, and the SQL files that define and query it."""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

FORMAT_VERSION = 2
# A file of one of these formats is read as it is, through the views that make it look current.
OLD_FORMATS = {1: "schema/format_1"}
TABLES = ("schema/tables", "schema/spelling")
VIEWS = tuple(f"schema/{name}" for name in ("views", "comments", "study", "macros", "homology", "evidence"))


@cache
def load(name: str) -> str:
    """A name with no folder is one of the queries."""
    folder = "" if "/" in name else "queries"
    return Path(import_module("treerepo.sql").__path__[0], folder, f"{name}.sql").read_text(encoding="utf-8")


def released(version: int) -> str:
    """The whole schema of an old format, which its migration keeps. Importing that would import Alembic."""
    spec = find_spec("treerepo.migrations")
    assert spec is not None and spec.origin is not None
    folder = Path(spec.origin).with_name(f"format_{version}")
    return "".join((folder / f"{name}.sql").read_text("utf-8") for name in ("tables", "views", "macros", "homology"))
