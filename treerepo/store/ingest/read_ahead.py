"""Checksums and parses small files ahead of the ingest, so that thousands of them keep every core busy."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

from treerepo.errors import InputError
from treerepo.formats.streams.sources import Source
from treerepo.formats.trees.reader import read_trees
from treerepo.trees.forest import Forest

# A larger file is streamed when its turn comes, on several threads of its own.
_SMALL_FILE_BYTES = 1 << 20
_SMALL_FILE_NODES = 1 << 19
# Handing over a file at a time would wake each thread far more often.
_FILES_IN_A_RUN, _RUNS_AHEAD = 8, 2


@dataclass(frozen=True)
class Fetched:
    source: Source
    checksum: str
    parsed: list[Forest] | InputError | None = None

    def forests(self, threads: int, on_read: Callable[[int], None]) -> Iterator[Forest]:
        if self.parsed is None:
            return read_trees(self.source, threads, on_read)
        on_read(self.source.size)
        if isinstance(self.parsed, InputError):
            raise self.parsed
        return iter(self.parsed)


def _parse_if_small(source: Source) -> list[Forest] | InputError | None:
    if source.size > _SMALL_FILE_BYTES:
        return None
    forests, n_nodes = [], 0
    try:
        for forest in read_trees(source):
            forests.append(forest)
            n_nodes += forest.n_nodes
            if n_nodes > _SMALL_FILE_NODES:  # it was only small compressed
                return None
    except InputError as error:
        return error
    return forests


def _runs(groups: Sequence[Sequence[Source]]) -> Iterator[Sequence[Sequence[Source]]]:
    start = size = 0
    for stop, sources in enumerate(groups, start=1):
        size += sum(source.size for source in sources)
        if size > _SMALL_FILE_BYTES or stop - start == _FILES_IN_A_RUN or stop == len(groups):
            yield groups[start:stop]
            start, size = stop, 0


def _ask_disk_for(run: Sequence[Sequence[Source]]) -> None:
    """The one thread that parses would otherwise wait for each file that is not in the cache."""
    for source in (source for sources in run for source in sources if hasattr(os, "posix_fadvise")):
        with suppress(OSError), source.path.open("rb", buffering=0) as file:
            os.posix_fadvise(file.fileno(), 0, _SMALL_FILE_BYTES, os.POSIX_FADV_WILLNEED)


def fetch_ahead(
    groups: Sequence[Sequence[Source]], stored: set[str], *, checksums: bool, threads: int
) -> Generator[list[Fetched], None, None]:
    """Each group's files, in order. Those with a checksum in `stored` will probably not need parsing."""
    in_background = threads > 1 and len(groups) > 1

    def fetch(sources: Sequence[Source]) -> list[Fetched]:
        fetched = []
        for source in sources:
            checksum = source.checksum() if checksums else source.shown
            parse = in_background and checksum not in stored
            fetched.append(Fetched(source, checksum, _parse_if_small(source) if parse else None))
        return fetched

    if not in_background:
        yield from map(fetch, groups)
        return
    # One thread, so that warnings come in the order of the files.
    pool = ThreadPoolExecutor(1)
    try:
        waiting: deque[Future[list[list[Fetched]]]] = deque()
        for run in _runs(groups):
            _ask_disk_for(run)
            waiting.append(pool.submit(list, map(fetch, run)))
            if len(waiting) > _RUNS_AHEAD:
                yield from waiting.popleft().result()
        yield from (fetched for future in waiting for fetched in future.result())
    finally:
        pool.shutdown(cancel_futures=True)
