"""Ingest: decides what to do with each collection, and loads them in one transaction or in several."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, fields

from treerepo.errors import InputError, NoTreesError, RepositoryError, UsageError
from treerepo.formats.streams.sources import Source, named
from treerepo.messages import a_few, counted, log
from treerepo.store.database import Database, as_list
from treerepo.store.ingest.clustering import Collection
from treerepo.store.ingest.indexing import CollectionWriter
from treerepo.store.ingest.loader import Loader
from treerepo.store.ingest.read_ahead import Fetched, fetch_ahead
from treerepo.store.ingest.settings import Detail, Settings
from treerepo.store.ingest.staging import SequenceStage
from treerepo.store.reading import catalog, taxonomy
from treerepo.store.schema import load

Progress = Callable[[int, int], None]
Group = tuple[str, list[Source]]  # a collection's name and its files


@dataclass
class IngestReport:
    """What one ingest did."""

    n_files: int = 0
    n_clusters: int = 0
    n_trees: int = 0
    n_burnin: int = 0
    collections: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    _rootings: Counter[tuple[bool, str]] = field(default_factory=Counter, repr=False)

    def __add__(self, other: "IngestReport") -> "IngestReport":
        pairs = ((getattr(self, column.name), getattr(other, column.name)) for column in fields(self))
        return IngestReport(*(a | b if type(a) is dict else a + b for a, b in pairs))

    def _rooting(self) -> str:
        return ", ".join(
            f"{f'{count:,} ' if len(self._rootings) > 1 else ''}{'rooted' if rooted else 'unrooted'} {reason}"
            for (rooted, reason), count in sorted(self._rootings.items())
        )

    def __str__(self) -> str:
        parts = ["Nothing new was ingested"]
        if self.n_trees:
            trees, clusters = counted(self.n_trees, "tree"), counted(self.n_clusters, "cluster")
            parts = [f"Ingested {trees} in {clusters} from {counted(self.n_files, 'file')} ({self._rooting()})"]
        if self.n_burnin:
            parts.append(f"{counted(self.n_burnin, 'tree')} left out as burn-in")
        if self.unchanged:
            parts.append(f"{a_few(self.unchanged, 3)} already in the repository, unchanged")
        if self.skipped:
            parts.append(f"{counted(len(self.skipped), 'file')} skipped")
        return "; ".join(parts) + "."


@dataclass(frozen=True)
class _Known:
    collection_id: int
    settings: str
    checksums: list[str]
    is_whole: bool

    def matches(self, checksums: list[str], settings: Settings) -> bool:
        return self.is_whole and (self.checksums, self.settings) == (checksums, settings.record)


def known_collections(database: Database, names: list[str]) -> dict[str, _Known]:
    return {name: _Known(*rest) for name, *rest in database.rows(load("known_collections"), names=as_list(names))}


def collections_of(sources: Sequence[Source], name: str | None) -> list[Group]:
    if name is not None and not name.strip():
        raise UsageError("--name cannot be empty.")
    return [(name, list(sources))] if name else [(source.collection, [source]) for source in named(sources)]


@dataclass
class Ingest:
    database: Database
    settings: Settings
    replace: bool = False
    skip_bad: bool = False
    jobs: int | None = None
    progress: Progress | None = None
    detail: Detail = Detail.EVERYTHING
    commit_every: int | None = None

    @property
    def threads(self) -> int:
        return self.jobs or self.database.resources.threads

    def run(self, sources: Sequence[Source], name: str | None = None) -> IngestReport:
        report = self.add(collections_of(sources, name))
        if not (report.collections or report.unchanged):
            raise InputError("No trees were found in the paths given.")
        return report

    def add(self, groups: Sequence[Group]) -> IngestReport:
        self._report = IngestReport()
        self._bytes_done, self._bytes_total = 0, sum(source.size for _, sources in groups for source in sources)
        self._loaded: dict[str, tuple[str, list[str]]] = {}
        self._stages: list[tuple[int, int, list[str]]] = []
        step = self.commit_every or max(len(groups), 1)
        for start in range(0, len(groups), step):
            self._commit(groups[start : start + step])
        self._warn_of_unassigned()
        return self._report

    def _commit(self, groups: Sequence[Group]) -> None:
        self._replaced: list[int] = []
        n_before = len(self._report.collections)
        with (
            self.database.transaction(),
            closing(Loader(self.database, in_background=self.threads > 1)) as loader,
        ):
            self._prepare(loader, [name for name, _ in groups])
            stored = {checksum for known in self._known.values() for checksum in known.checksums}
            fetching = fetch_ahead(
                [files for _, files in groups], stored, checksums=self.detail == Detail.EVERYTHING, threads=self.threads
            )
            with closing(fetching):
                for (collection_name, _), files in zip(groups, fetching, strict=True):
                    self._add(collection_name, files)
            self._conclude(has_news=len(self._report.collections) > n_before)

    def _prepare(self, loader: Loader, names: list[str]) -> None:
        self._loader, self._stage = loader, SequenceStage(loader, self.settings.taxa)
        self._known = known_collections(self.database, names)
        self._next_collection_id, self._next_cluster_id = catalog.next_ids(self.database)
        self.database.run(load("stage"))

    def _advance(self, n_bytes: int) -> None:
        self._bytes_done += n_bytes
        if self.progress:
            self.progress(self._bytes_done, self._bytes_total)

    def _add(self, name: str, files: list[Fetched]) -> None:
        if self._is_unchanged(name, [file.checksum for file in files]):
            self._advance(sum(file.source.size for file in files))
            return
        with closing(Collection(name, self.settings)) as collection:
            for file in files:
                self._read(collection, file)
            # Files that were skipped are not part of what was stored, so only now can it be compared.
            if collection.files and not self._is_unchanged(name, [file.checksum for file in collection.files]):
                self._claim(collection)
                self._write(collection)

    def _is_unchanged(self, name: str, checksums: list[str]) -> bool:
        if name in self._loaded:
            return self._loaded[name][1] == checksums
        known = self._known.get(name)
        if known and known.matches(checksums, self.settings):
            self._report.unchanged.append(name)
            self._loaded[name] = (f"the stored {name!r}", checksums)
            return True
        return False

    def _read(self, collection: Collection, file: Fetched) -> None:
        source = file.source
        if any(
            source.is_same_file(earlier.source) for earlier in collection.files if earlier.checksum == file.checksum
        ):
            log.info("%s was given twice, and is read once.", source.shown)
            return
        try:
            collection.add_file(source, file.checksum, file.forests(self.threads, self._advance))
        except InputError as error:
            is_other_file = source.in_folder and isinstance(error, NoTreesError)
            if not (self.skip_bad or is_other_file):
                raise
            self._report.skipped[source.shown] = str(error)
            (log.info if is_other_file else log.warning)("Skipped: %s", error)

    def _claim(self, collection: Collection) -> None:
        """Take the collection's name, if it is free or may be replaced."""
        name, shown = collection.name, collection.files[0].source.shown
        checksums = [file.checksum for file in collection.files]
        if name in self._loaded:
            raise RepositoryError(
                f"{self._loaded[name][0]} and {shown} would both be named {name!r}. Give the folder above "
                "them, pool them with --name, or ingest one at a time with a --name each."
            )
        if known := self._known.get(name):
            if not self.replace:
                difference = "other content" if known.checksums != checksums else "other options"
                if (known.checksums, known.settings) == (checksums, self.settings.record):
                    difference = "some of its clusters removed"
                raise RepositoryError(
                    f"{shown}: the repository already has a collection {name!r}, with {difference}. "
                    "--replace overwrites it; --name keeps both."
                )
            self._replaced.append(known.collection_id)
        self._loaded[name] = (shown, checksums)

    def _write(self, collection: Collection) -> None:
        writer = CollectionWriter(
            collection, self._loader, self._stage, self._next_collection_id, self._next_cluster_id
        )
        writer.write(self.detail)
        self._next_collection_id += 1
        self._next_cluster_id += len(writer.clusters.n_trees)
        report = self._report
        report.collections.append(collection.name)
        report.n_files += len(collection.files)
        report.n_clusters += len(writer.clusters.n_trees)
        report.n_trees += int(writer.clusters.n_trees.sum())
        report.n_burnin += sum(file.n_burnin for file in collection.files)
        report._rootings += writer.rootings

    def _conclude(self, *, has_news: bool) -> None:
        self._stages.append((self._stage.n_staged, self._stage.n_unassigned, self._stage.unassigned_examples))
        n_unassigned, rules, examples = self._unassigned()
        if 0 < n_unassigned == sum(n_staged for n_staged, _, _ in self._stages):
            raise UsageError(f"No label gets a taxon from {rules}. The labels look like {examples}.")
        self._loader.flush()
        self._loader.wait()
        self.database.run(load("post"))
        if has_news:
            taxonomy.link_taxa(self.database)
            if self._replaced:
                catalog.delete_collections(self.database, self._replaced)
            catalog.check_names_differ(self.database)

    def _unassigned(self) -> tuple[int, str, str]:
        """How many labels the user's rules missed, the rules' flags, and some of the labels."""
        flags = [("--taxon-map", self.settings.taxa.mapping), ("--taxon-pattern", self.settings.taxa.pattern)]
        return (
            sum(n_unassigned for _, n_unassigned, _ in self._stages),
            " or ".join(flag for flag, given in flags if given),
            a_few([label for _, _, examples in self._stages for label in examples][:3]),
        )

    def _warn_of_unassigned(self) -> None:
        n_unassigned, rules, examples = self._unassigned()
        if n_unassigned:
            labels = counted(n_unassigned, "label")
            log.warning("%s without a taxon from %s, such as %s: each is its own taxon.", labels, rules, examples)
