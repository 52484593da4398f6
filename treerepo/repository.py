"""The public face of the library. Each method does what the command of the same name does."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import IO, TYPE_CHECKING, Any, Literal, Self

import pyarrow as pa

from treerepo.analyses.consensus.summary import Consensus, ConsensusOptions, consensus
from treerepo.api.arguments import listed
from treerepo.api.gene_trees import GeneTreeMethods
from treerepo.api.pictures import PictureMethods
from treerepo.api.tree_sets import TreeSetMethods
from treerepo.errors import UsageError
from treerepo.formats.streams.discovery import find_sources
from treerepo.formats.streams.sources import StrPath
from treerepo.names.resolution import NameMatch, resolve, taxa_named, tidy_names
from treerepo.search.options import QueryOptions
from treerepo.search.query import query
from treerepo.search.result import QueryResult
from treerepo.store import schema
from treerepo.store.files.opening import Opened
from treerepo.store.reading import catalog
from treerepo.store.resources import Resources

if TYPE_CHECKING:
    import sqlalchemy

    from treerepo.store.ingest.report import IngestReport
    from treerepo.store.ingest.studies import AnnotationReport
    from treerepo.store.sharing.merge import MergeReport


class Repository(GeneTreeMethods, PictureMethods, TreeSetMethods):
    """An open repository, or tree files read into memory. Get one from `treerepo.open`."""

    def __init__(
        self,
        path: StrPath,
        *,
        write: bool = False,
        threads: int | None = None,
        memory_limit: str | int | None = None,
        scheduler: str | None = None,
        wait: float | None = None,
    ) -> None:
        self._opened = Opened(
            Path(path), write=write, resources=Resources.of(threads, memory_limit, wait), scheduler=scheduler
        )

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
        column: str | int | None = None,
        taxon_pattern: str | None = None,
        replace: bool = False,
        skip_bad: bool = False,
        jobs: int | None = None,
        commit_every: int | None = None,
        shards: int | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> "IngestReport":
        """Add tree files and folders of them: all, or after any error none.

        With `commit_every`, each run of that many files is kept, and the same call resumes after them.
        `progress` is called with how much is done and how much there is in all.
        """
        from treerepo.store.ingest.run import Ingest
        from treerepo.store.ingest.settings import Settings, taxon_rules

        for flag, number in (("--jobs", jobs), ("--commit-every", commit_every), ("--shards", shards)):
            if number is not None and number < 1:
                raise UsageError(f"{flag} must be at least 1, not {number}.")
        opened = self._opened
        settings = Settings(per_tree, burnin, rooted, taxon_rules(taxon_map, column, taxon_pattern))
        with ExitStack() as cleanup:
            if opened.workers and opened.write:
                from treerepo.distributed.ingest import Options, ingest_shards

                if commit_every:
                    raise UsageError("--commit-every is for one file. With --scheduler, Dask redoes a lost shard.")
                options, sources = (
                    Options(settings, replace, skip_bad, opened.resources, jobs),
                    find_sources(listed(paths), cleanup),
                )
                return ingest_shards(opened.workers, opened.path, sources, name, options, shards, progress)
            if shards:
                raise UsageError("--shards needs --scheduler.")
            ingest = Ingest(
                opened.for_writing(), settings, replace, skip_bad, jobs, progress, commit_every=commit_every
            )
            return ingest.run(find_sources(listed(paths), cleanup), name)

    def remove(self, clusters: str | Iterable[str]) -> list[str]:
        """Remove clusters by name, collection name or glob, and return their names."""
        from treerepo.store.ingest.removal import remove

        names = listed(clusters)
        return remove(self._opened.for_writing(), names) if names else []

    def annotate(self, table: StrPath, *, key: str | int | None = None) -> "AnnotationReport":
        """Attach a table of studies to collections. `key` is its column of their names or their files' paths."""
        from treerepo.formats.tables.study_table import read_study_table
        from treerepo.store.ingest.studies import annotate

        return annotate(self._opened.for_writing(), read_study_table(table, key))

    def info(self) -> dict[str, Any]:
        """How much the repository holds, and its format version."""
        return catalog.joint_info(self._opened.shards())

    def clusters(self) -> pa.Table:
        """A row per cluster, in order of ingest: what `treerepo list` prints."""
        return catalog.joint_listing(self._opened.shards())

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
        one_per_taxon: bool = False,
        also: "StrPath | Repository | Iterable[StrPath | Repository]" = (),
        exact_names: bool = False,
        assume_support: float = 50,
        min_splits: int = 0,
        per_study: bool = False,
        where: str | None = None,
    ) -> QueryResult:
        """The consensus on these names of each cluster that has `min_overlap` of them, best first.

        `by` says what the names are of, `overlap` what `min_overlap` counts, and `labels` what the
        leaves show in place of their labels as written. `also` are searched with this one, in one ranking.
        """
        options = QueryOptions(
            min_overlap,
            alpha,
            limit,
            score,
            threshold,
            by,
            overlap,
            labels,
            one_per_taxon,
            exact_names,
            assume_support,
            min_splits,
            per_study,
            where,
        )
        with ExitStack() as cleanup:
            others = []
            for other in [also] if isinstance(also, str | PathLike | Repository) else also:
                if isinstance(other, Repository):
                    others.append(other._opened)
                elif Path(other).resolve() != self._opened.path.resolve():
                    others.append(
                        cleanup.enter_context(
                            closing(Opened(Path(other), write=False, resources=self._opened.resources))
                        )
                    )
            return query(self._opened.shards(others), tidy_names(names), options)

    def names(
        self, names: Iterable[str | int], *, by: Literal["taxon", "sequence"] = "taxon", exact_names: bool = False
    ) -> list[NameMatch]:
        """How a query would read these names."""
        if by not in ("taxon", "sequence"):
            raise UsageError(f"by must be 'taxon' or 'sequence', not {by!r}.")
        return resolve(self._opened.shards(), tidy_names(names), by, exact_names).names

    def taxonomy(self, taxdump: StrPath) -> dict[str, int]:
        """Load NCBI's taxonomy in place of any earlier one. Returns `n_nodes`, `n_taxa` and `n_linked`."""
        from treerepo.store.ingest.taxonomy import load_taxonomy

        return load_taxonomy(self._opened.for_writing(), Path(taxdump))

    def consensus(
        self,
        cluster: str | None = None,
        *,
        method: Literal["majority", "strict", "greedy", "mcc"] = "majority",
        threshold: float = 0.5,
        rooted: bool | None = None,
        lengths: Literal["mean", "heights"] | None = None,
        onto: StrPath | None = None,
        outgroup: str | Iterable[str] | None = None,
        midpoint: bool = False,
        exact_names: bool = False,
    ) -> Consensus:
        """One tree that sums up a cluster, or with `onto` the tree in that file with the cluster's support.

        `rooted` overrides how the cluster was stored. Lengths are means, or with `onto` the tree's own.
        """
        options = ConsensusOptions(method, threshold, rooted, lengths, onto, None, midpoint)
        database = self._opened.with_trees() if options.needs_trees else self._opened.for_queries()
        if outgroup is not None:
            options = dataclasses.replace(
                options, outgroup=frozenset(taxa_named(database, listed(outgroup), exact_names))
            )
        return consensus(database, cluster, options)

    def sql(self, query: str, parameters: Sequence[Any] | Mapping[str, Any] | None = None) -> pa.Table:
        """Run one read-only statement, with `?` or `$name` for each parameter."""
        from treerepo.search.in_sql import with_search
        from treerepo.store.reading import user_sql

        return user_sql.run(with_search(self._opened.with_trees()), query, parameters)

    def engine(self) -> "sqlalchemy.Engine":
        """A read-only SQLAlchemy engine, for as long as the repository is open."""
        from treerepo.search.in_sql import with_search
        from treerepo.store.reading.engine import engine_of
        from treerepo.store.reading.user_sql import session

        return engine_of(self._opened.with_trees(), lambda database: session(with_search(database)))

    def tables(self) -> "sqlalchemy.MetaData":
        """The documented views, as SQLAlchemy tables."""
        from treerepo.store.reading.engine import views_of

        return views_of(self.engine())

    def export(
        self,
        out: StrPath | IO[Any],
        clusters: str | Iterable[str] = (),
        *,
        format: Literal["newick", "nexus", "nhx", "phyloxml", "nexml", "parquet"] | None = None,
        taxa: Iterable[str | int] | None = None,
        outgroup: str | Iterable[str | int] | None = None,
        exact_names: bool = False,
    ) -> int:
        """Write the trees of some clusters, or of all, to a path or an open file. Returns how many."""
        from treerepo.analyses.export import Export, format_for

        format_name, database = format_for(format, out), self._opened.with_trees()
        self._opened.check_is_not_input(out)
        kept = None if taxa is None else taxa_named(database, taxa, exact_names)
        rooting = (
            None
            if outgroup is None
            else taxa_named(database, [outgroup] if isinstance(outgroup, str) else outgroup, exact_names)
        )
        if kept and exact_names:  # any two leaves then make a tree
            kept = dict.fromkeys(kept, 0)
        chosen = catalog.select(database, listed(clusters))
        return Export(database, chosen, format_name, kept, rooting, self._opened.progress).write(out)

    def snapshot(
        self,
        out: StrPath,
        clusters: str | Iterable[str] = (),
        *,
        title: str | None = None,
        licence: str | None = None,
        citation: str | None = None,
    ) -> str:
        """Write a compact, read-only copy of some clusters, or of all. Returns its checksum."""
        from treerepo.store.sharing.snapshot import write_snapshot

        facts = {"title": title, "licence": licence, "citation": citation}
        return write_snapshot(self._opened.with_trees(), Path(out), listed(clusters), facts, self._opened.progress)

    def verify(self) -> list[str]:
        """What is wrong with the repository, a sentence each; empty if nothing is."""
        from treerepo.store.sharing.verify import verify

        return verify(self._opened.with_trees(), self._opened.progress)

    def merge(self, others: StrPath | Iterable[StrPath]) -> "MergeReport":
        """Copy in the clusters of other repositories or snapshots: all, or after any error none."""
        from treerepo.store.sharing.merge import merge

        return merge(self._opened.for_writing(), [Path(other) for other in listed(others)])


def upgrade(path: StrPath, *, wait: float | None = None) -> bool:
    """Bring a repository or snapshot to the current format. Returns whether it needed that."""
    from treerepo.store.files import rewriting

    return rewriting.upgrade(Path(path), Resources.of(None, None, wait)) != schema.FORMAT_VERSION


def compact(
    path: StrPath, *, threads: int | None = None, memory_limit: str | int | None = None, wait: float | None = None
) -> tuple[int, int]:
    """Rewrite a repository in order, without the space of removed trees. Returns its bytes before and after."""
    from treerepo.store.files import rewriting

    return rewriting.compact(Path(path), Resources.of(threads, memory_limit, wait))


def open(
    path: StrPath,
    *,
    write: bool = False,
    threads: int | None = None,
    memory_limit: str | int | None = None,
    scheduler: str | None = None,
    wait: float | None = None,
) -> Repository:
    """Open a repository; with `write`, create it if need be.

    Without `write`, `path` may also be a tree file, a folder of them, or "-" for standard input.
    With the address of a Dask `scheduler`, ingests and queries run on its workers, and `path` is a folder of shards.
    `wait` is how many seconds to wait for another process's lock, by default an hour.
    """
    return Repository(path, write=write, threads=threads, memory_limit=memory_limit, scheduler=scheduler, wait=wait)
