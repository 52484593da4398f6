"""The format's version, and the SQL files that define and query it."""

from functools import cache
from importlib import import_module
from pathlib import Path

FORMAT_VERSION = 1
SCHEMA_FILES = tuple(f"schema/{name}" for name in ("tables", "views", "comments", "macros", "homology"))


@cache
def load(name: str) -> str:
    """A name with no folder is one of the queries."""
    folder = "" if "/" in name else "queries"
    return Path(import_module("treerepo.sql").__path__[0], folder, f"{name}.sql").read_text(encoding="utf-8")
