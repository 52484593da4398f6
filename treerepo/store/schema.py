"""The versions of the tables and of the views, and the SQL files that define and query them."""

from functools import cache
from importlib import import_module
from pathlib import Path

FORMAT_VERSION = 3
# Raised by a release that changes a view or a macro, which needs no new format. In formats 1 and 2 it is the format.
VIEWS_VERSION = 3
SPELLING = "schema/spelling"  # the macros that our own statements need
VIEWS = tuple(f"schema/{name}" for name in ("views", "study", "names", "macros", "homology", "evidence", "comments"))


def folder() -> Path:
    return Path(import_module("treerepo.sql").__path__[0])


@cache
def load(name: str) -> str:
    """The text of an SQL file. A name with no folder is one of the queries."""
    return (folder() / f"{name if '/' in name else f'queries/{name}'}.sql").read_text(encoding="utf-8")
