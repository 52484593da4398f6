"""The schema, views, macros and queries, as .sql files."""

from functools import cache
from pathlib import Path

FORMAT_VERSION = 1
SCHEMA_FILES = ("tables",)


@cache
def load(name: str) -> str:
    return (Path(__file__).parent / f"{name}.sql").read_text(encoding="utf-8")
