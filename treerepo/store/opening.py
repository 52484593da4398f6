"""What a REPO argument stands for: a repository file, or tree files to be read into memory."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TypeVar

from treerepo.errors import RepositoryError, UsageError
from treerepo.formats.sources import Source, find_sources
from treerepo.store import failures
from treerepo.store.database import Database, is_duckdb_file
from treerepo.store.settings import Detail, Settings

_Item = TypeVar("_Item")
_REPOSITORY_SUFFIXES = (".duckdb", ".db", ".ddb", ".treerepo")


class Opened:
    """Tree files are read on first use, and again if something later needs more of them."""

    def __init__(self, path: Path, *, write: bool) -> None:
        self.path = path
        self.progress: Callable[[int, int], None] | None = None
        self._cleanup = ExitStack()
        self._sources: list[Source] = []
        self._database: Database | None = None
        self._detail, self._is_closed = Detail.EVERYTHING, False
        if str(path) != "-" and not write and not path.exists():
            raise RepositoryError(f"{path} does not exist. Check the path, or create it with `treerepo ingest`.")
        if write or is_duckdb_file(path):
            self._database = Database.open(path, write=write)
        elif path.suffix in _REPOSITORY_SUFFIXES and path.is_file():
            raise failures.not_a_repository(str(path))
        else:
            self._sources = find_sources([path], self._cleanup)

    def close(self) -> None:
        self._is_closed = True
        if self._database:
            self._database.close()
        self._cleanup.close()

    def discard_if_empty(self) -> None:
        """Undo the creation of a file, while its lock is still held."""
        with suppress(RepositoryError, OSError):
            if not self.for_writing().rows(
                "SELECT 1 FROM _store.cluster UNION ALL SELECT 1 FROM _store.taxonomy_node LIMIT 1"
            ):
                self.path.unlink()

    def check_is_not_input(self, out: object) -> None:
        if (
            isinstance(out, str | os.PathLike)
            and Path(out).exists()
            and self.path.is_file()
            and self.path.samefile(out)
        ):
            raise UsageError(f"{out} is the input, and would be overwritten. Name another file.")

    def counting(self, items: Iterable[_Item], total: int) -> Iterator[_Item]:
        for done, item in enumerate(items, start=1):
            yield item
            if self.progress:
                self.progress(done, total)

    def for_writing(self) -> Database:
        if self._database is None or self._database.path is None or not self._database.write:
            raise RepositoryError(f"{self.path} is open for reading only. Open a repository with write=True.")
        return self._database

    def for_queries(self) -> Database:
        return self._with(Detail.INDEX)

    def with_shapes(self) -> Database:
        return self._with(Detail.SHAPES)

    def with_trees(self) -> Database:
        return self._with(Detail.EVERYTHING)

    def _with(self, detail: Detail) -> Database:
        if self._database and self._detail >= detail:
            return self._database
        from treerepo.store.ingest import Ingest

        if self._is_closed:
            raise RepositoryError(f"{self.path} has been closed. Open it again.")
        with ExitStack() as on_failure:
            database = on_failure.enter_context(Database.in_memory(str(self.path)))
            Ingest(database, Settings(), progress=self.progress, detail=detail).run(self._sources)
            on_failure.pop_all()
        if self._database:
            self._database.close()
        self._database, self._detail = database, detail
        return database
