"""Streams stored trees to a file, as they were written or pruned and rerooted."""

import json
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import IO, Any

import numpy as np

from treerepo.arrays import Bools, Int64s, is_valid, sizes_of
from treerepo.errors import InputError, UsageError
from treerepo.formats.newick import text_writers
from treerepo.formats.newick.newick import to_newick
from treerepo.formats.newick.nexus_writer import NexusWriter
from treerepo.formats.streams.output import binary_file, text_file
from treerepo.formats.streams.sources import StrPath
from treerepo.formats.trees import xml_writers
from treerepo.formats.trees.parquet import NumberedTrees, write_parquet
from treerepo.formats.trees.writing import format_for
from treerepo.messages import a_few, counted, log
from treerepo.names.resolution import taxa_named
from treerepo.store.database import Database
from treerepo.store.reading import catalog
from treerepo.store.reading.stored_trees import StoredTrees, stored_trees
from treerepo.trees.annotations import contains, keys_in, numbered_nodes
from treerepo.trees.forest import Forest, Mark
from treerepo.trees.ownership import known_owner
from treerepo.trees.reshape import prune, root_on_outgroup
from treerepo.trees.rooting import check_root, rooted_by
from treerepo.trees.weights import exact_weight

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
    root: str | None = None
    n_written: int = 0
    _doubts: dict[str, None] = field(default_factory=dict)
    _troubles: Counter[str] = field(default_factory=Counter)

    def _marks(self, batch: StoredTrees, rooted: Bools, overruled: set[int]) -> np.ndarray:
        """A tree keeps its own mark, unless ingest overruled it or the output could be misread without one."""
        own = np.zeros(len(rooted), np.int8) if batch.forest.marks is None else batch.forest.marks
        is_nexus = self.format == "nexus"
        needs_mark = np.full(len(own), self.format in ("phyloxml", "nexml") or (is_nexus and self.taxa is not None))
        for column in (batch.forest.weights, batch.forest.comments):
            if is_nexus and column is not None:  # the NEXUS Class Library takes the first comment for the mark
                needs_mark |= is_valid(column)
        is_overruled = np.array([cluster.collection_id in overruled for cluster in batch.clusters])[batch.cluster]
        stated = np.where(rooted, Mark.ROOTED, Mark.UNROOTED)
        return np.where(is_overruled | ((own == Mark.UNSTATED) & needs_mark), stated, own).astype(np.int8)

    def _with_root(self, root: str, forest: Forest, batch: StoredTrees) -> Forest:
        has_species = np.repeat(
            [its.has_species for its in batch.clusters], [its.n_sequences for its in batch.clusters]
        )
        taxa = [
            leaf.taxon if is_given else None for leaf, is_given in zip(forest.leaf_names(), has_species, strict=True)
        ]
        return rooted_by(root, forest, taxa, self.database.shown)

    def _note_doubts(self, forest: Forest) -> None:
        for after_length in (False, True):
            is_nhx = after_length and contains(forest.edge_comments, "&&NHX")
            keys = keys_in(forest, after_length=after_length) if is_nhx or not after_length else []
            self._doubts |= dict.fromkeys(key for key in keys if known_owner(key) is None)
        if (numbered_nodes(forest) & (sizes_of(forest.inner_offsets) > 1)).any():
            self._doubts["the numbers that label nodes"] = None

    def batches(self) -> Iterator[NumberedTrees]:
        settings = self.database.rows("SELECT collection_id, settings FROM _store.collection")
        overruled = {number for number, text in settings if "rooted" in json.loads(text)}
        n_read, n_trees = 0, sum(cluster.n_trees for cluster in self.clusters)
        for batch in stored_trees(self.database, self.clusters, as_written=True):
            rooted = np.array([cluster.rooted for cluster in batch.clusters])[batch.cluster]
            labels = [leaf.label or leaf.gene or leaf.taxon.replace(" ", "_") for leaf in batch.forest.leaf_names()]
            forest = replace(batch.forest, marks=self._marks(batch, rooted, overruled), labels=labels)
            if self.taxa is not None or self.outgroup is not None or self.root:
                self._note_doubts(forest)
            if self.root:
                forest, rooted = self._with_root(self.root, forest, batch), np.ones(len(forest), np.bool_)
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
            uses: Counter[str] = Counter()
            for label, taxon, n_uses in catalog.labels_in(self.database, self.clusters):
                if self.taxa is None or taxon in self.taxa:
                    uses[label] = max(uses[label], n_uses)
            if self.format == "nexml":
                xml_writers.write_nexml(forests, list(uses), file)
            else:
                text_writers.write_nexus(forests, NexusWriter(uses, same_leaves=len(self.clusters) == 1), file)
        else:
            writers = {"newick": text_writers.write_newick, "nhx": text_writers.write_nhx}
            writers.get(self.format, xml_writers.write_phyloxml)(forests, file)

    def write(self, out: StrPath | IO[Any]) -> int:
        """`out` is a path, or an open file: binary for Parquet, text for the rest."""
        if self.format == "parquet":
            with binary_file(out) as file:
                write_parquet(self.batches(), file)
        else:
            with nullcontext(out) if hasattr(out, "write") else text_file(out) as text:
                self._write_text((batch.forest for batch in self.batches()), text)
        for trouble, n_trees in (+self._troubles).items():
            log.warning(_TROUBLES[trouble], counted(n_trees, "tree"))
        if self._doubts:
            log.warning(
                "It cannot be told if these describe a node or its edge. They stayed with the node: %s.",
                a_few(list(self._doubts)),
            )
        return self.n_written


def export(
    database: Database,
    out: StrPath | IO[Any],
    clusters: Sequence[str],
    format_name: str | None,
    taxa: Iterable[str | int] | None,
    outgroup: Iterable[str | int] | None,
    exact_names: bool,
    progress: Callable[[int, int], None] | None,
    method: str | None = None,
) -> int:
    check_root(method)
    if method and outgroup is not None:
        raise UsageError("Give --outgroup or --root, not both.")
    format_name = format_for(format_name, out)
    kept = None if taxa is None else taxa_named(database, taxa, exact_names)
    root = None if outgroup is None else taxa_named(database, outgroup, exact_names)
    if kept and exact_names:  # any two leaves then make a tree
        kept = dict.fromkeys(kept, 0)
    return Export(database, catalog.select(database, clusters), format_name, kept, root, progress, method).write(out)


@dataclass(frozen=True, slots=True)
class StoredTree:
    """`tree` is its number in the cluster, from 1. `str()` gives its Newick."""

    cluster: str
    tree: int
    newick: str
    rooted: bool
    name: str | None
    weight: float

    def __str__(self) -> str:
        return self.newick


def each_tree(database: Database, clusters: Sequence[str]) -> Iterator[StoredTree]:
    def of(forest: Forest, names: Sequence[str], numbers: Any, rooted: Any) -> Iterator[StoredTree]:
        own, weights = (
            [None] * len(forest) if its is None else its.to_pylist() for its in (forest.names, forest.weights)
        )
        shares = (float(exact_weight(weight)) for weight in weights)
        return map(StoredTree, names, numbers.tolist(), to_newick(forest, exact=True), rooted.tolist(), own, shares)

    batches = Export(database, catalog.select(database, clusters), "newick").batches()
    return (tree for batch in batches for tree in of(batch.forest, batch.clusters, batch.numbers, batch.rooted))
