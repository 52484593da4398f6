"""How much of the machine one open repository may use, and how long it waits for a lock."""

import os
import re
from dataclasses import dataclass, replace

from treerepo.errors import UsageError
from treerepo.messages import option

# Python, the libraries and the batches in flight, before DuckDB holds anything.
_BASE_BYTES = 300_000_000
LEAST_MEMORY = 600_000_000
_LEAST_SHARE = 230_000_000  # with less, DuckDB cannot work at all
# DuckDB would keep every block that it writes until memory is full. Past this it spills instead.
_WRITING_BYTES = 384 << 20
WAIT_SECONDS = 3600.0
_SIZE = re.compile(r"\s*(\d+(?:\.\d+)?)\s*(?:([kmgt])(i?)b?|b?)\s*", re.IGNORECASE)


def _bytes_in(size: str | int) -> int:
    if not (match := _SIZE.fullmatch(str(size))):
        raise UsageError(f"{option('memory_limit')} must be a size such as 800MB or 4GiB, not {size!r}.")
    power = "kmgt".index(match[2].lower()) + 1 if match[2] else 0
    n_bytes = int(float(match[1]) * (1024 if match[3] else 1000) ** power)
    if n_bytes < LEAST_MEMORY:
        raise UsageError(f"{option('memory_limit')} must be at least {LEAST_MEMORY // 10**6}MB, not {size!r}.")
    return n_bytes


@dataclass(frozen=True)
class Resources:
    most_threads: int | None = None
    most_bytes: int | None = None
    wait: float = WAIT_SECONDS

    @staticmethod
    def of(threads: int | None, memory_limit: str | int | None, wait: float | None = None) -> "Resources":
        if threads is not None and threads < 1:
            raise UsageError(f"{option('threads')} must be at least 1, not {threads}.")
        if wait is not None and not wait >= 0:
            raise UsageError(f"{option('wait')} is in seconds, and must be at least 0, not {wait:g}.")
        most_bytes = None if memory_limit is None else _bytes_in(memory_limit)
        return Resources(threads, most_bytes, WAIT_SECONDS if wait is None else wait)

    @property
    def threads(self) -> int:
        return self.most_threads or (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        )

    def divided(self, n_databases: int) -> "Resources":
        """For each of several that are open at once."""
        spare = self.most_bytes and (self.most_bytes - _BASE_BYTES) // max(n_databases, 1)
        return replace(self, most_bytes=None if spare is None else _BASE_BYTES + max(spare, _LEAST_SHARE))

    def duckdb_settings(self, *, writing: bool) -> dict[str, str]:
        settings = {"threads": str(self.most_threads)} if self.most_threads else {}
        if self.most_bytes:  # the other half is for what DuckDB does not count: results, and freed pages
            return settings | {"memory_limit": f"{(self.most_bytes - _BASE_BYTES) // 2}B"}
        return settings | ({"memory_limit": f"{_WRITING_BYTES}B"} if writing else {})


UNLIMITED = Resources()
