"""The format's version, and the SQL files that define and query it."""

from functools import cache
from importlib import import_module
from pathlib import Path

FORMAT_VERSION = 1
SCHEMA_FILES = ("tables", "views", "comments", "macros", "homology")


@cache
def load(name: str) -> str:
    return Path(import_module("treerepo.sql").__path__[0], f"{name}.sql").read_text(encoding="utf-8")
