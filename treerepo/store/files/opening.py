"""What a REPO argument stands for: a repository file, a folder of shards, or tree files to be read into memory."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext
from itertools import takewhile
from pathlib import Path
from typing import TypeVar

from treerepo.errors import RepositoryError, UsageError
from treerepo.formats.streams import in_use
from treerepo.formats.streams.discovery import find_sources
from treerepo.formats.streams.sources import Source, is_duckdb_file, shown_path, without_suffixes
from treerepo.messages import quietly
from treerepo.store import failures
from treerepo.store.database import Database
from treerepo.store.ingest.settings import Detail, Settings
from treerepo.store.reading.shards import (
    OpenShards,
    Remote,
    Shard,
    Shards,
    is_shard_folder,
    missing_shard,
    read_manifest,
)
from treerepo.store.resources import UNLIMITED, Resources
from treerepo.store.spool import HeldTrees

_Item = TypeVar("_Item")
_BYTES_IN_MEMORY = 100 << 20  # of tree files; the trees of larger ones go to TMPDIR
_REPOSITORY_SUFFIXES = (".duckdb", ".db", ".ddb", ".treerepo")


def holds_repository(path: Path) -> bool:
    return is_shard_folder(path) or is_duckdb_file(path)


def _pool_name(paths: Sequence[Path]) -> str:
    """What their names share: `primates` for primates.run1.t and primates.run2.t."""
    letters = zip(*(without_suffixes(shown_path(path.name)) for path in paths), strict=False)
    shared = "".join(its[0] for its in takewhile(lambda its: len(set(its)) == 1, letters))
    return shared.removesuffix(".run").rstrip("._- ") or "pooled"


class Opened:
    """Tree files are read on first use, and again if something later needs more of them."""

    def __init__(
        self,
        path: Path,
        *,
        write: bool,
        resources: Resources = UNLIMITED,
        remote: Remote | None = None,
        settings: Settings | None = None,
        pooled: Sequence[Path] = (),
    ) -> None:
        """`settings` are for tree files, and `pooled` are more of them, to be one collection with `path`."""
        self._settings, self._pool = settings or Settings(), _pool_name([path, *pooled]) if pooled else None
        self.path, self.write, self.resources = path, write, resources
        self.progress: Callable[[int, int], None] | None = None
        self._remote = remote
        self._cleanup = ExitStack()
        self._sources: list[Source] = []
        self._database: Database | None = None
        self._shards: list[Database] = []
        self._detail, self._is_closed = Detail.EVERYTHING, False
        if str(path) != "-" and not write and not path.exists():
            raise RepositoryError(f"{path} does not exist. Check the path, or create it with `treerepo ingest`.")
        self.is_sharded = is_shard_folder(path) or bool(remote and write)
        if (settings or pooled) and (write or any(map(holds_repository, [path, *pooled]))):
            raise UsageError(
                "Only tree files can be pooled, or read with --burnin, --taxon-map or --taxon-pattern. "
                "A repository's trees got those when they were ingested."
            )
        if self.is_sharded:
            return
        if write:
            from treerepo.store.files.writing import open_for_writing

            self._database = open_for_writing(path, resources)
        elif is_duckdb_file(path):
            self._database = Database.open(path, write=False, resources=resources)
        elif path.suffix in _REPOSITORY_SUFFIXES and path.is_file():
            raise failures.not_a_repository(str(path))
        else:
            self._sources = find_sources([path, *pooled], self._cleanup)

    def close(self) -> None:
        self._is_closed = True
        if self._database:
            self._database.close()
        self._cleanup.close()

    def check_is_not_input(self, out: object) -> None:
        if isinstance(out, str | os.PathLike) and Path(out).is_file():
            inputs = {self.path, *(source.location for source in self._sources)}
            if in_use.identity_at(out) in map(in_use.identity_at, inputs):
                raise in_use.overwrites_input(out)

    def counting(self, items: Iterable[_Item], total: int) -> Iterator[_Item]:
        for done, item in enumerate(items, start=1):
            yield item
            if self.progress:
                self.progress(done, total)

    def _files(self) -> list[Shard]:
        return read_manifest(self.path) if self.is_sharded else [Shard(self.path)]

    def databases(self, detail: Detail) -> list[Database]:
        if not self.is_sharded or self._is_closed:
            return [self.with_detail(detail)]
        if not self._shards:
            files = self._files()
            if missing := next((shard for shard in files if not shard.path.is_file()), None):
                raise missing_shard(missing.path)
            resources = self.resources.divided(len(files))
            opened = (Database.open(shard.path, write=False, resources=resources) for shard in files)
            self._shards = [self._cleanup.enter_context(database) for database in opened]
        return self._shards

    def shards(self, others: Sequence["Opened"] = (), detail: Detail = Detail.INDEX) -> Shards:
        """Every file of this and of the others, each once."""
        distinct: dict[object, Opened] = {}
        for opened in [self, *others]:
            distinct.setdefault(in_use.identity_at(opened.path) or opened.path, opened)
        everything, may_repeat = distinct.values(), len(distinct) > 1
        detail = Detail.EVERYTHING if may_repeat else detail  # copies are known by their checksums
        if self._remote is None:
            return OpenShards([database for opened in everything for database in opened.databases(detail)], may_repeat)
        return self._remote.shards(
            [shard for opened in everything for shard in opened._files()], self.resources, may_repeat
        )

    @contextmanager
    def beside(self, others: Sequence["Opened | Path"], detail: Detail = Detail.INDEX) -> Iterator[Shards]:
        with ExitStack() as cleanup:
            yield self.shards(
                [
                    cleanup.enter_context(closing(Opened(other, write=False, resources=self.resources)))
                    if isinstance(other, Path)
                    else other
                    for other in others
                ],
                detail,
            )

    def _check_is_one_file(self) -> None:
        if self.is_sharded:
            raise RepositoryError(
                f"{self.path} is a folder of shards, which query, clade, supertree -f, names, info, list, serve and "
                "ingest --scheduler take. For anything else, name one shard, or join them with `treerepo merge`."
            )

    def for_writing(self) -> Database:
        self._check_is_one_file()
        if self._database is None or self._database.path is None or not self._database.write:
            raise RepositoryError(f"{self.path} is open for reading only. Open a repository with write=True.")
        return self._database

    def for_queries(self) -> Database:
        return self.with_detail(Detail.INDEX)

    def with_shapes(self) -> Database:
        return self.with_detail(Detail.SHAPES)

    def with_trees(self) -> Database:
        return self.with_detail(Detail.TREES)

    def with_everything(self) -> Database:
        return self.with_detail(Detail.EVERYTHING)

    @property
    def is_pooled(self) -> bool:
        return bool(self._pool)

    @property
    def is_stored(self) -> bool:
        return not self._sources

    def with_detail(self, detail: Detail, *, to_stream: bool = False) -> Database:
        """With `to_stream`, the trees will only be read through `stored_trees`, in the order of their clusters."""
        is_enough = to_stream or detail == Detail.INDEX or not (self._database and self._database.held)
        if self._database and self._detail >= detail and is_enough:
            return self._database
        from treerepo.store.ingest.run import Ingest

        if self._is_closed:
            raise failures.closed(str(self.path))
        self._check_is_one_file()
        with ExitStack() as on_failure:
            is_large = sum(source.size for source in self._sources) > _BYTES_IN_MEMORY
            database = on_failure.enter_context(
                Database.in_memory(shown_path(self.path), self.resources, spills=is_large and detail > Detail.INDEX)
            )
            database.held = HeldTrees() if is_large and (to_stream or detail == Detail.INDEX) else None
            with quietly() if self._database else nullcontext():  # its notes were given the first time
                Ingest(database, self._settings, progress=self.progress, detail=detail).run(self._sources, self._pool)
            on_failure.pop_all()
        if self._database:
            self._database.close()
        self._database, self._detail = database, detail
        return database
