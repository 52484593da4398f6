"""Small helpers for messages, and the logger that notes and warnings go to."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("treerepo")


_is_quiet = ContextVar("is_quiet", default=False)


def _as_unicode(record: logging.LogRecord) -> bool:
    """A path that is not UTF-8 must not break whoever handles the message."""
    record.msg, record.args = record.getMessage().encode(errors="backslashreplace").decode(), ()
    return not _is_quiet.get()


log.addFilter(_as_unicode)


@contextmanager
def quietly() -> Iterator[None]:
    """For work on the side, whose notes would repeat those of the main job or be taken for them."""
    before = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(before)


_IRREGULAR_PLURALS = {"taxon": "taxa", "leaf": "leaves", "study": "studies", "branch": "branches"}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else _IRREGULAR_PLURALS.get(noun, noun + 's')}"


def excerpt(text: str, limit: int = 60) -> str:
    return repr(text if len(text) <= limit else text[: limit - 3] + "...")


def a_few(items: Sequence[str], shown: int = 5) -> str:
    listed = ", ".join(excerpt(item) for item in items[:shown])
    return listed if len(items) <= shown else f"{listed} and {len(items) - shown:,} more"
