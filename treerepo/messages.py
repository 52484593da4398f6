"""Small helpers for messages, and the logger that notes and warnings go to."""

import logging
from collections.abc import Sequence

log = logging.getLogger("treerepo")

_IRREGULAR_PLURALS = {"taxon": "taxa", "leaf": "leaves"}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else _IRREGULAR_PLURALS.get(noun, noun + 's')}"


def excerpt(text: str, limit: int = 60) -> str:
    return repr(text if len(text) <= limit else text[: limit - 3] + "...")


def a_few(items: Sequence[str], shown: int = 5) -> str:
    listed = ", ".join(excerpt(item) for item in items[:shown])
    return listed if len(items) <= shown else f"{listed} and {len(items) - shown:,} more"
