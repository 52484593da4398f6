"""The public face of the library. Each method does what the command of the same name does."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, Literal, Self

import pyarrow as pa

from treerepo.analysis.consensus import Consensus, consensus
from treerepo.errors import UsageError
from treerepo.formats.sources import StrPath, find_sources
from treerepo.search.query import QueryOptions, query, tidy_names
from treerepo.search.result import QueryResult
from treerepo.store import catalog, user_sql
from treerepo.store.opening import Opened

if TYPE_CHECKING:
    from treerepo.store.ingest import IngestReport


def _listed(given: StrPath | Iterable[StrPath]) -> list[str]:
    return [os.fspath(item) for item in ([given] if isinstance(given, str | os.PathLike) else given)]


class Repository:
    """An open repository, or tree files read into memory. Get one from `treerepo.open`."""

    def __init__(self, path: StrPath, *, write: bool = False) -> None:
        self._opened = Opened(Path(path), write=write)

    def close(self) -> None:
        self._opened.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<treerepo.Repository {str(self._opened.path)!r}>"

    def ingest(
        self,
        paths: StrPath | Iterable[StrPath],
        *,
        name: str | None = None,
        per_tree: bool = False,
        burnin: float = 0,
        rooted: bool | None = None,
        taxon_map: StrPath | Mapping[str, str] | None = None,
        taxon_pattern: str | None = None,
        replace: bool = False,
        skip_bad: bool = False,
        jobs: int | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> "IngestReport":
        """Add tree files and folders of them: all, or after any error none.

        `progress` is called with the bytes read so far and the bytes in all.
        """
        from treerepo.store.ingest import Ingest, usable_threads
        from treerepo.store.settings import Settings, taxon_rules

        if jobs is not None and jobs < 1:
            raise UsageError(f"--jobs must be at least 1, not {jobs}.")
        settings = Settings(per_tree, burnin, rooted, taxon_rules(taxon_map, taxon_pattern))
        ingest = Ingest(self._opened.for_writing(), settings, replace, skip_bad, jobs or usable_threads(), progress)
        with ExitStack() as cleanup:
            return ingest.run(find_sources(_listed(paths), cleanup), name)

    def remove(self, clusters: str | Iterable[str]) -> list[str]:
        """Remove clusters by name, collection name or glob, and return their names."""
        names = _listed(clusters)
        return catalog.remove(self._opened.for_writing(), names) if names else []

    def info(self) -> dict[str, Any]:
        """How much the repository holds, and its format version."""
        return catalog.info(self._opened.for_queries())

    def clusters(self) -> pa.Table:
        """A row per cluster, in order of ingest: what `treerepo list` prints."""
        return catalog.listing(self._opened.for_queries())

    def query(
        self,
        names: Iterable[str | int],
        *,
        min_overlap: int = 3,
        alpha: float = 1.0,
        limit: int | None = None,
        score: Literal["normalized", "additive"] = "normalized",
        threshold: float = 0.5,
        by: Literal["taxon", "sequence"] = "taxon",
        overlap: Literal["taxon", "sequence"] = "taxon",
        labels: Literal["taxon", "sequence", "both"] | None = None,
    ) -> QueryResult:
        """The consensus on these names of each cluster that has `min_overlap` of them, best first.

        `by` says what the names are of, `overlap` what `min_overlap` counts, and `labels` what the
        leaves show in place of their labels as written.
        """
        options = QueryOptions(min_overlap, alpha, limit, score, threshold, by, overlap, labels)
        return query(self._opened.for_queries(), tidy_names(names), options)

    def consensus(
        self,
        cluster: str | None = None,
        *,
        method: Literal["majority", "strict"] = "majority",
        threshold: float = 0.5,
        rooted: bool | None = None,
    ) -> Consensus:
        """A cluster's consensus on all its leaves. `rooted` overrides how the cluster was stored."""
        return consensus(self._opened.for_queries(), cluster, method, threshold, rooted)

    def sql(self, query: str, parameters: Sequence[Any] | Mapping[str, Any] | None = None) -> pa.Table:
        """Run one read-only statement, with `?` or `$name` for each parameter."""
        return user_sql.run(self._opened.with_trees(), query, parameters)


def open(path: StrPath, *, write: bool = False) -> Repository:
    """Open a repository; with `write`, create it if need be.

    Without `write`, `path` may also be a tree file, a folder of them, or "-" for standard input.
    """
    return Repository(path, write=write)
