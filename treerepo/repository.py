"""The public face of the library. Each method does what the command of the same name does.

What a query does not need is imported by the method that does, so that a query starts fast.
"""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from os import PathLike, fspath
from pathlib import Path
from types import TracebackType
from typing import IO, TYPE_CHECKING, Any, Literal, Self, TypeAlias, TypedDict, Unpack, cast

import pyarrow as pa

from treerepo.errors import UsageError
from treerepo.formats.streams.discovery import find_sources
from treerepo.formats.streams.sources import StrPath
from treerepo.names.resolution import NameMatch, report_names, resolve, taxa_named, tidy_names
from treerepo.search.options import QueryOptions
from treerepo.search.query import query
from treerepo.search.result import Hit, QueryResult
from treerepo.store import schema
from treerepo.store.files.opening import Opened
from treerepo.store.ingest.settings import Detail, Settings, taxon_rules
from treerepo.store.reading import catalog
from treerepo.store.reading.shards import Shards
from treerepo.store.resources import Resources

if TYPE_CHECKING:
    import sqlalchemy

    from treerepo.analyses.agreement.report import AgreementResult
    from treerepo.analyses.consensus.result import Consensus
    from treerepo.analyses.distance import Distances
    from treerepo.analyses.evidence.clade import CladeVerdicts
    from treerepo.analyses.evidence.concordance import Concordance
    from treerepo.analyses.export import StoredTree
    from treerepo.analyses.orthology.families import Families
    from treerepo.analyses.supertree.build import Supertree
    from treerepo.display.figure import Figure
    from treerepo.distributed.workers import Workers
    from treerepo.store.ingest.report import IngestReport
    from treerepo.store.ingest.studies import AnnotationReport
    from treerepo.store.sharing.merge import MergeReport


Events: TypeAlias = Literal["marked", "overlap", "reconcile"] | None
Root: TypeAlias = Literal["midpoint", "duplications"] | None
Lengths: TypeAlias = Literal["mean", "heights", "median-heights"] | None
Method: TypeAlias = Literal["majority", "strict", "greedy", "mcc", "hipstr"]
Others: TypeAlias = "StrPath | Repository | Iterable[StrPath | Repository]"
Rule: TypeAlias = Literal["strict", "ensembl", "path"]


class PairOptions(TypedDict, total=False):
    species: str | Iterable[str]
    clusters: str | Iterable[str]
    events: Events
    species_tree: StrPath | None
    rule: Rule
    stream: bool
    exact_names: bool


def _listed(given: StrPath | Iterable[StrPath]) -> list[str]:
    if hasattr(given, "columns") or hasattr(given, "dtype"):  # a frame or a column
        return tidy_names(cast(Any, given))
    return [fspath(item) for item in ([given] if isinstance(given, str | PathLike) else given)]


def _sources(given: str | Iterable[str] | QueryResult) -> list[str] | QueryResult:
    return given if isinstance(given, QueryResult) else _listed(given)


class Repository:
    """An open repository, or tree files read into memory. Get one from `treerepo.open`."""

    def __init__(
        self,
        path: StrPath | Iterable[StrPath],
        *,
        write: bool = False,
        threads: int | None = None,
        memory_limit: str | int | None = None,
        scheduler: str | None = None,
        wait: float | None = None,
        burnin: float = 0,
        taxon_map: StrPath | Mapping[str, str] | None = None,
        taxon_pattern: str | None = None,
    ) -> None:
        resources, paths = Resources.of(threads, memory_limit, wait), list(map(Path, _listed(path)))
        if not paths:
            raise UsageError("No path was given to open.")
        is_shaped = burnin or taxon_map is not None or taxon_pattern is not None
        settings = Settings(burnin=burnin, taxa=taxon_rules(taxon_map, None, taxon_pattern)) if is_shaped else None
        self._workers: Workers | None = None
        with ExitStack() as cleanup:
            if scheduler:
                from treerepo.distributed import workers

                self._workers = cleanup.enter_context(closing(workers.Workers(scheduler)))
            self._opened = Opened(
                paths[0], write=write, resources=resources, remote=self._workers, settings=settings, pooled=paths[1:]
            )
            cleanup.callback(self._opened.close)
            self._cleanup = cleanup.pop_all()

    def close(self) -> None:
        self._cleanup.close()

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
        paths: StrPath | IO[Any] | Iterable[StrPath | IO[Any]],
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
        support_field: int | None = None,
        root: Root = None,
    ) -> "IngestReport":
        """Add tree files, folders of them, or open files: all, or after any error none.

        With `commit_every`, each run of that many files is kept, and the same call resumes after them.
        `progress` is called with how much is done and how much there is in all.
        """
        from treerepo.store.ingest.run import Ingest

        for flag, number in (("--jobs", jobs), ("--commit-every", commit_every), ("--shards", shards)):
            if number is not None and number < 1:
                raise UsageError(f"{flag} must be at least 1, not {number}.")
        opened, is_one = self._opened, isinstance(paths, str | PathLike) or hasattr(paths, "read")
        inputs: list[Any] = [paths] if is_one else list(cast(Iterable[Any], paths))
        settings = Settings(
            per_tree, burnin, rooted, taxon_rules(taxon_map, column, taxon_pattern), support_field, root
        )
        with ExitStack() as cleanup:
            if self._workers and opened.write:
                from treerepo.distributed.ingest import Options, ingest_shards

                options = Options(settings, replace, skip_bad, opened.resources, jobs, commit_every)
                sources = find_sources(inputs, cleanup)
                return ingest_shards(self._workers, opened.path, sources, name, options, shards, progress)
            if shards:
                raise UsageError("--shards needs --scheduler.")
            ingest = Ingest(
                opened.for_writing(), settings, replace, skip_bad, jobs, progress, commit_every=commit_every
            )
            return ingest.run(find_sources(inputs, cleanup), name)

    def remove(self, clusters: str | Iterable[str]) -> list[str]:
        """Remove clusters by name, collection name or glob, and return their names."""
        from treerepo.store.ingest.removal import remove

        names = _listed(clusters)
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
        also: "Others" = (),
        exact_names: bool = False,
        assume_support: float = 50,
        min_splits: int = 0,
        per_study: bool = False,
        where: str | None = None,
        lengths: Lengths = None,
        min_support: float = 0,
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
            lengths,
            min_support,
        )
        with self._beside(also, Detail.INDEX if lengths in (None, "mean") else Detail.LENGTHS) as files:
            result = query(files, tidy_names(names), options)
        report_names(result.names)
        return result

    def _beside(self, also: "Others", detail: Detail = Detail.INDEX) -> AbstractContextManager[Shards]:
        others = [also] if isinstance(also, str | PathLike | Repository) else also
        return self._opened.beside(
            [its._opened if isinstance(its, Repository) else Path(its) for its in others], detail
        )

    def clade(
        self,
        names: str | Iterable[str | int],
        *,
        among: Iterable[str | int] | None = None,
        clusters: str | Iterable[str] = (),
        min_support: float = 0,
        require_all: bool = False,
        rooted: bool | None = None,
        exact_names: bool = False,
        also: "Others" = (),
    ) -> "CladeVerdicts":
        """Which clusters have these names as a group, and which conflict with it; with `among`, on those taxa only."""
        from treerepo.analyses.evidence.clade import CladeOptions, clade

        group = tidy_names([names] if isinstance(names, str) else names)
        options = CladeOptions(min_support, require_all, rooted, exact_names)
        with self._beside(also, Detail.SHAPES) as files:
            return clade(files, group, None if among is None else tidy_names(among), _listed(clusters), options)

    def concordance(
        self,
        clusters: str | Iterable[str] = (),
        *,
        tree: StrPath,
        min_support: float = 0,
        consensus: bool = False,
        rooted: bool = False,
        per_tree: bool = False,
        exact_names: bool = False,
    ) -> "Concordance":
        """How the trees of some clusters, or of all, stand to each branch of the tree in a file."""
        from treerepo.analyses.evidence.concordance import ConcordanceOptions, concordance

        options = ConcordanceOptions(min_support, consensus, rooted, per_tree, exact_names)
        return concordance(self._opened.with_shapes(), _listed(clusters), tree, options, self._opened.progress)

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
        method: Method = "majority",
        threshold: float = 0.5,
        rooted: bool | None = None,
        lengths: Lengths = None,
        onto: StrPath | None = None,
        outgroup: str | Iterable[str] | None = None,
        midpoint: bool = False,
        exact_names: bool = False,
        annotations: bool = False,
        min_support: float = 0,
    ) -> "Consensus":
        """One tree that sums up a cluster, or with `onto` the tree in that file with the cluster's support.

        `rooted` overrides how the cluster was stored. Lengths are means; for a dated cluster they are from mean
        heights, and with `onto` the tree's own. With `annotations`, the trees' comments are summed up too.
        """
        from treerepo.analyses.consensus.options import ConsensusOptions
        from treerepo.analyses.consensus.summary import consensus

        options = ConsensusOptions(method, threshold, rooted, lengths, onto, None, midpoint, annotations, min_support)
        database = self._opened.with_detail(
            max(options.detail, Detail.SHAPES if self._opened.is_pooled else Detail.INDEX), to_stream=True
        )
        if outgroup is not None:
            options = dataclasses.replace(
                options, outgroup=frozenset(taxa_named(database, _listed(outgroup), exact_names))
            )
        return consensus(database, cluster, options)

    def sql(self, query: str, parameters: Sequence[Any] | Mapping[str, Any] | None = None) -> pa.Table:
        """Run one read-only statement, with `?` or `$name` for each parameter."""
        from treerepo.analyses.in_sql import with_functions
        from treerepo.store.reading.user_sql.session import run

        return run(with_functions(self._opened.with_everything()), query, parameters)

    def engine(self) -> "sqlalchemy.Engine":
        """A read-only SQLAlchemy engine, for as long as the repository is open."""
        from treerepo.analyses.in_sql import with_functions
        from treerepo.store.reading.user_sql.engine import engine_of
        from treerepo.store.reading.user_sql.session import session

        return engine_of(self._opened.with_everything(), lambda database: session(with_functions(database)))

    def tables(self) -> "sqlalchemy.MetaData":
        """The documented views, as SQLAlchemy tables."""
        from treerepo.store.reading.user_sql.engine import views_of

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
        root: Root = None,
    ) -> int:
        """Write the trees of some clusters, or of all, to a path or an open file. Returns how many."""
        from treerepo.analyses.export import export

        self._opened.check_is_not_input(out)
        outgroup = [outgroup] if isinstance(outgroup, str) else outgroup
        return export(
            self._opened.with_trees(),
            out,
            _listed(clusters),
            format,
            taxa,
            outgroup,
            exact_names,
            self._opened.progress,
            root,
        )

    def trees(self, clusters: str | Iterable[str] = ()) -> Iterator["StoredTree"]:
        """The trees of some clusters, or of all, one at a time and as `export` writes them."""
        from treerepo.analyses.export import each_tree

        return each_tree(self._opened.with_trees(), _listed(clusters))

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
        return write_snapshot(
            self._opened.with_everything(), Path(out), _listed(clusters), facts, self._opened.progress
        )

    def verify(self) -> list[str]:
        """What is wrong with the repository, a sentence each; empty if nothing is."""
        from treerepo.store.sharing.verify import verify

        return verify(self._opened.with_everything(), self._opened.progress)

    def merge(self, others: StrPath | Iterable[StrPath]) -> "MergeReport":
        """Copy in the clusters of other repositories or snapshots: all, or after any error none."""
        from treerepo.store.sharing.merge import merge

        return merge(self._opened.for_writing(), [Path(other) for other in _listed(others)])

    def mrp(
        self,
        out: StrPath | IO[bytes],
        sources: str | Iterable[str] | QueryResult = (),
        *,
        format: Literal["nexus", "phylip", "fasta"] | None = None,
        dna: bool = False,
        randomize: bool = False,
        seed: int = 0,
        outgroup_row: str | None = None,
        merge: bool = False,
        weights: StrPath | None = None,
        min_support: float | None = None,
        consensus: bool = False,
        by_taxon: bool = False,
        columns: StrPath | None = None,
        strict_names: StrPath | None = None,
    ) -> tuple[int, int]:
        """Write the matrix of some clusters, of all, or of a query's hits. Returns its rows and columns."""
        from treerepo.analyses.mrp_files import write_mrp

        return write_mrp(
            self._opened,
            out,
            _sources(sources),
            format=format,
            dna=dna,
            randomize=randomize,
            seed=seed,
            outgroup_row=outgroup_row,
            merge=merge,
            weights=weights,
            min_support=min_support,
            consensus=consensus,
            by_taxon=by_taxon,
            columns=columns,
            strict_names=strict_names,
        )

    def supertree(
        self,
        sources: str | Iterable[str] | QueryResult = (),
        *,
        solver: Literal["quartets", "raxml", "iqtree", "scs"] | None = None,
        rooted: bool | None = None,
        replicates: bool = False,
        seed: int = 0,
        taxa: Iterable[str | int] | None = None,
        min_overlap: int = 3,
        where: str | None = None,
        exact_names: bool = False,
        also: "Others" = (),
    ) -> "Supertree":
        """Join clusters, a query's hits, or all the trees that have `min_overlap` of some `taxa`, into one tree.

        A set of replicates counts as its consensus, or with `replicates` as all of them.
        """
        from treerepo.analyses.supertree.request import Request
        from treerepo.analyses.supertree.solvers import choose_solver

        request, given = Request(choose_solver(solver), rooted, replicates, seed), _sources(sources)
        if taxa is None:
            if also or where:
                raise UsageError("--also and --where choose among the hits of a list. Give one with -f or --taxon.")
            return (
                request.of_hits(given) if isinstance(given, QueryResult) else request.of_clusters(self._opened, given)
            )
        if given:
            raise UsageError("Give clusters or a list of taxa, not both.")
        with self._beside(also, Detail.SHAPES) as files:
            return request.of_list(
                files, tidy_names(taxa), QueryOptions(min_overlap, exact_names=exact_names, where=where)
            )

    def distance(
        self,
        clusters: str | Iterable[str] = (),
        *,
        against: StrPath | None = None,
        normalize: bool = False,
        rooted: bool | None = None,
    ) -> "Distances":
        """Robinson-Foulds distances among the trees of some clusters, or of each against the tree in a file."""
        from treerepo.analyses.distance import among_clusters

        return among_clusters(
            self._opened.with_shapes(), _listed(clusters), against, normalize, rooted, self._opened.progress
        )

    def agreement(
        self,
        cluster: str | None = None,
        *,
        gamma: float = 0.7,
        rooted: bool | None = None,
        taxa: Iterable[str | int] | None = None,
        top: int = 1,
        max_time: float | None = None,
        effort: float = 1.0,
        seed: int = 0,
        seed_sizes: Sequence[int] = (3, 4, 5),
        contractions: Sequence[int] = (0, 1, 2, 3, 4, 5),
        combination: Literal["overlap", "in-order"] = "overlap",
        exact: bool = True,
        exact_names: bool = False,
    ) -> "AgreementResult":
        """The largest subtrees that at least `gamma` of a cluster's trees share."""
        from treerepo.analyses.agreement.report import agreement
        from treerepo.analyses.agreement.search import SearchOptions

        options = SearchOptions(top, seed, seed_sizes, contractions, combination, effort, exact, max_time)
        database = self._opened.with_shapes()
        chosen, kept = (
            catalog.select_one(database, cluster),
            None if taxa is None else frozenset(taxa_named(database, taxa, exact_names)),
        )
        return agreement(
            database, chosen, gamma, chosen.rooted if rooted is None else rooted, kept, options, self._opened.progress
        )

    def _families(self, events: Events, species_tree: StrPath | None, exact_names: bool) -> "Families":
        from treerepo.analyses.orthology.families import Families

        return Families(self._opened.with_everything(), events, species_tree, self._opened.progress, exact_names)

    def _pairs(
        self,
        are_orthologs: bool,
        asked: str | Iterable[str] | None,
        *,
        species: str | Iterable[str] = (),
        clusters: str | Iterable[str] = (),
        events: Events = None,
        species_tree: StrPath | None = None,
        rule: Rule = "strict",
        stream: bool = False,
        exact_names: bool = False,
    ) -> pa.Table | pa.RecordBatchReader:
        from treerepo.analyses.orthology.questions import pairs_of

        pairs = pairs_of(
            self._families(events, species_tree, exact_names),
            None if asked is None else _listed(asked),
            are_orthologs=are_orthologs,
            rule=rule,
            species=_listed(species),
            clusters=_listed(clusters),
            exact_names=exact_names,
        )
        return pairs if stream else pairs.read_all()

    def orthologs(self, genes: str | Iterable[str] | None = None, **options: Unpack[PairOptions]) -> pa.Table:
        """The orthologs of some genes, or with none every pair once.

        Options: `species`, `clusters`, `events`, `species_tree`, `rule`, `exact_names`, and `stream` for a reader in
        place of a table.
        """
        return self._pairs(True, genes, **options)

    def paralogs(self, genes: str | Iterable[str] | None = None, **options: Unpack[PairOptions]) -> pa.Table:
        """Like `orthologs`."""
        return self._pairs(False, genes, **options)

    def relation(
        self,
        gene_a: str,
        gene_b: str,
        *,
        events: Events = None,
        species_tree: StrPath | None = None,
        rule: Rule = "strict",
        exact_names: bool = False,
    ) -> pa.Table:
        """A row for each tree that has both genes."""
        from treerepo.analyses.orthology.questions import relation

        return relation(self._families(events, species_tree, exact_names), gene_a, gene_b, rule)

    def duplications(
        self,
        clusters: str | Iterable[str] = (),
        *,
        events: Events = None,
        species_tree: StrPath | None = None,
        exact_names: bool = False,
    ) -> pa.Table:
        """A row per duplication, dubious node and gene split."""
        from treerepo.analyses.orthology.questions import duplications

        return duplications(self._families(events, species_tree, exact_names), _listed(clusters))

    def single_copy(
        self,
        species: Iterable[str],
        *,
        events: Events = None,
        species_tree: StrPath | None = None,
        exact_names: bool = False,
    ) -> pa.Table:
        """A row per gene of each group of orthologs that has exactly one gene of every species."""
        from treerepo.analyses.orthology.questions import single_copy

        return single_copy(self._families(events, species_tree, exact_names), species, exact_names)

    def draw(
        self,
        subject: "str | Consensus | Hit | AgreementResult | Supertree | Concordance | None" = None,
        out: StrPath | None = None,
        *,
        tree: int | None = None,
        highlight: str | Iterable[str] = (),
        outgroup: str | Iterable[str] = (),
        midpoint: bool = False,
        lengths: bool | Literal["mean", "heights", "median-heights"] = True,
        supports: bool = True,
        title: str | None = None,
        width: float | None = None,
        exact_names: bool = False,
        method: Method = "majority",
        layout: Literal["rectangular", "circular"] = "rectangular",
        min_support: float = 0,
        colours: StrPath | None = None,
        colour_by: str | int | None = None,
    ) -> "Figure":
        """Draw a result, a cluster's consensus, or its tree with the number `tree`. `out` is SVG, PDF or PNG."""
        from treerepo.display.drawing import DrawOptions, draw

        looks = lengths, supports, title, width, exact_names, method, layout, min_support, colours, colour_by
        return draw(
            self._opened,
            subject,
            out,
            DrawOptions(tree, _listed(highlight), _listed(() if outgroup is None else outgroup), midpoint, *looks),
        )

    def serve(self, *, host: str = "127.0.0.1", port: int = 8000) -> None:
        """Offer the repository as a read-only site, until Ctrl-C. Port 0 takes any that is free."""
        try:
            from treerepo.web.server import serve
        except ImportError as error:
            raise UsageError(f"`serve` needs {error.name}. Install treerepo with its `web` extra.") from None
        serve(self._opened, host, port)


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
    path: StrPath | Iterable[StrPath],
    *,
    write: bool = False,
    threads: int | None = None,
    memory_limit: str | int | None = None,
    scheduler: str | None = None,
    wait: float | None = None,
    burnin: float = 0,
    taxon_map: StrPath | Mapping[str, str] | None = None,
    taxon_pattern: str | None = None,
) -> Repository:
    """Open a repository; with `write`, create it if need be.

    Without `write`, `path` may also be a tree file, a folder of them, "-" for standard input, or several files
    to pool. `burnin`, `taxon_map` and `taxon_pattern` then work as in an ingest.
    With the address of a Dask `scheduler`, ingests and queries run on its workers, and `path` is a folder of shards.
    `wait` is how many seconds to wait for another process's lock, by default an hour.
    """
    return Repository(
        path,
        write=write,
        threads=threads,
        memory_limit=memory_limit,
        scheduler=scheduler,
        wait=wait,
        burnin=burnin,
        taxon_map=taxon_map,
        taxon_pattern=taxon_pattern,
    )
