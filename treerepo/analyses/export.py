"""Streams stored trees to a file, as they were written or pruned and rerooted."""

import json
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from treerepo.arrays import Bools, Int64s
from treerepo.errors import InputError, UsageError
from treerepo.formats.newick import text_writers
from treerepo.formats.streams.output import binary_file, text_file
from treerepo.formats.streams.sources import StrPath
from treerepo.formats.trees import xml_writers
from treerepo.formats.trees.parquet import NumberedTrees, write_parquet
from treerepo.messages import counted, log
from treerepo.names.resolution import taxa_named
from treerepo.store.database import Database
from treerepo.store.reading import catalog
from treerepo.store.reading.stored_trees import StoredTrees, stored_trees
from treerepo.trees.forest import Forest, Mark
from treerepo.trees.reshape import prune, root_on_outgroup

FORMATS = ("newick", "nexus", "nhx", "phyloxml", "nexml", "parquet")
_SUFFIXES = {".nex": "nexus", ".nxs": "nexus", ".xml": "phyloxml", **{f".{name}": name for name in FORMATS}}
_TROUBLES = {
    "left out": "%s with fewer than two of the taxa left out.",
    "no outgroup": "%s not rerooted, for lack of the outgroup or of anything else.",
    "scattered": "The outgroup is not a clade in %s, which got the root beside the smallest group around it.",
}


def among(forest: Forest, taxa: Container[str]) -> Bools:
    """Which leaves belong to these taxa."""
    return np.array([name.taxon in taxa for name in forest.leaf_names()], np.bool_)[forest.leaves]


def _with_two_taxa(forest: Forest, taxa: Mapping[str, int]) -> Int64s:
    """The trees that have two of a list's taxa; or if it has only one, two leaves of that."""
    number = np.array([taxa.get(name.taxon, -1) for name in forest.leaf_names()])[forest.leaves]
    tree = forest.tree_of("leaf")[number >= 0]
    if max(taxa.values()) > 0:
        tree = np.unique(tree << 32 | number[number >= 0]) >> 32
    return np.flatnonzero(np.bincount(tree, minlength=len(forest)) >= 2)


@dataclass
class Export:
    database: Database
    clusters: Sequence[catalog.Cluster]
    format: str
    taxa: Mapping[str, int] | None = None  # with the number of the list's taxon that each counts as
    outgroup: Container[str] | None = None
    progress: Callable[[int, int], None] | None = None
    n_written: int = 0
    _troubles: Counter[str] = field(default_factory=Counter)

    def _marks(self, batch: StoredTrees, rooted: Bools, overruled: set[int]) -> np.ndarray:
        """A tree keeps its own mark, unless ingest overruled it or the output could be misread without one."""
        own = np.zeros(len(rooted), np.int8) if batch.forest.marks is None else batch.forest.marks
        needs_mark = self.format in ("phyloxml", "nexml") or (self.format == "nexus" and self.taxa is not None)
        is_overruled = np.array([cluster.collection_id in overruled for cluster in batch.clusters])[batch.cluster]
        stated = np.where(rooted, Mark.ROOTED, Mark.UNROOTED)
        return np.where(is_overruled | ((own == Mark.UNSTATED) & needs_mark), stated, own).astype(np.int8)

    def _batches(self) -> Iterator[NumberedTrees]:
        settings = self.database.rows("SELECT collection_id, settings FROM _store.collection")
        overruled = {number for number, text in settings if "rooted" in json.loads(text)}
        n_read, n_trees = 0, sum(cluster.n_trees for cluster in self.clusters)
        for batch in stored_trees(self.database, self.clusters, as_written=True):
            rooted = np.array([cluster.rooted for cluster in batch.clusters])[batch.cluster]
            forest = replace(batch.forest, marks=self._marks(batch, rooted, overruled))
            n_read += len(forest)
            rows = np.arange(len(forest))
            if self.outgroup is not None:  # first, so that the outgroup need not be among the taxa kept
                forest, untouched, scattered = root_on_outgroup(forest, among(forest, self.outgroup))
                self._troubles.update({"no outgroup": int(untouched.sum()), "scattered": int(scattered.sum())})
                rooted |= ~untouched
                says_so = ~untouched & ((forest.marks != Mark.UNSTATED) | (self.format == "nexus"))
                forest = replace(forest, marks=np.where(says_so, Mark.ROOTED, np.asarray(forest.marks)).astype(np.int8))
            if self.taxa is not None:
                rows = _with_two_taxa(forest, self.taxa)
                self._troubles["left out"] += len(forest) - len(rows)
                forest = forest.take(rows)
                forest = prune(forest, among(forest, self.taxa), ~rooted[rows]) if len(rows) else forest
            self.n_written += len(rows)
            if len(rows):
                names = [batch.clusters[cluster].name for cluster in batch.cluster[rows].tolist()]
                yield NumberedTrees(forest, names, batch.number[rows], rooted[rows])
            if self.progress:
                self.progress(n_read, n_trees)
        if n_trees and not self.n_written:
            raise InputError(
                "No tree has two of the taxa, so there is nothing to export. Check the list with `treerepo names`."
            )

    def _write_text(self, forests: Iterable[Forest], file: Any) -> None:
        if self.format in ("nexus", "nexml"):
            leaves = catalog.labels_and_taxa(self.database, self.clusters)
            labels = list(dict.fromkeys(label for label, taxon in leaves if self.taxa is None or taxon in self.taxa))
            (text_writers.write_nexus if self.format == "nexus" else xml_writers.write_nexml)(forests, labels, file)
        else:
            writers = {"newick": text_writers.write_newick, "nhx": text_writers.write_nhx}
            writers.get(self.format, xml_writers.write_phyloxml)(forests, file)

    def write(self, out: StrPath | IO[Any]) -> int:
        """`out` is a path, or an open file: binary for Parquet, text for the rest."""
        if self.format == "parquet":
            with binary_file(out) as file:
                write_parquet(self._batches(), file)
        else:
            with nullcontext(out) if hasattr(out, "write") else text_file(out) as text:
                self._write_text((batch.forest for batch in self._batches()), text)
        for trouble, n_trees in (+self._troubles).items():
            log.warning(_TROUBLES[trouble], counted(n_trees, "tree"))
        return self.n_written


def format_for(asked: str | None, out: object) -> str:
    if asked is not None and asked not in FORMATS:
        raise UsageError(f"--format must be one of {', '.join(FORMATS)}, not {asked!r}.")
    return asked or _SUFFIXES.get(Path(out).suffix.lower() if isinstance(out, str | Path) else "", "newick")


def export(
    database: Database,
    out: StrPath | IO[Any],
    clusters: Sequence[str],
    format_name: str | None,
    taxa: Iterable[str | int] | None,
    outgroup: Iterable[str | int] | None,
    exact_names: bool,
    progress: Callable[[int, int], None] | None,
) -> int:
    format_name = format_for(format_name, out)
    kept = None if taxa is None else taxa_named(database, taxa, exact_names)
    root = None if outgroup is None else taxa_named(database, outgroup, exact_names)
    if kept and exact_names:  # any two leaves then make a tree
        kept = dict.fromkeys(kept, 0)
    return Export(database, catalog.select(database, clusters), format_name, kept, root, progress).write(out)
