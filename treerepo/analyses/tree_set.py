"""Trees of any clusters in memory, with their leaves numbered by a name that holds across clusters."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from treerepo.arrays import Bools, Int32s, Int64s
from treerepo.errors import InputError
from treerepo.formats.streams.sources import StrPath
from treerepo.formats.trees.one_tree import read_one_tree
from treerepo.kernels.shapes import leaf_sets
from treerepo.store.database import Database
from treerepo.store.reading.catalog import Cluster
from treerepo.store.reading.stored_trees import SHAPE, stored_trees
from treerepo.taxa.labels import LeafName, taxon_name
from treerepo.trees.forest import Forest
from treerepo.trees.rooting import is_rooted


@dataclass(frozen=True)
class Part:
    forest: Forest
    clusters: list[str]  # per tree, like the rest
    numbers: Int32s  # in the cluster, from 1; 0 for its consensus
    rooted: Bools
    votes: Int64s

    @classmethod
    def of_summaries(cls, forest: Forest, clusters: list[str], rooted: Sequence[bool]) -> "Part":
        return cls(
            forest,
            clusters,
            np.zeros(len(forest), np.int32),
            np.array(rooted, np.bool_),
            np.ones(len(forest), np.int64),
        )


def stored_parts(
    database: Database, clusters: Sequence[Cluster], *extra: str, as_written: bool = False
) -> Iterable[Part]:
    for batch in stored_trees(database, clusters, (*SHAPE, *extra), as_written=as_written):
        own = [batch.clusters[cluster] for cluster in batch.cluster.tolist()]
        yield Part(batch.forest, [c.name for c in own], batch.number, np.array([c.rooted for c in own]), batch.votes)


def _row_name(leaf: LeafName, by_taxon: bool) -> str:
    """A label where it is the taxon, so that it keeps its underscores."""
    if leaf.label and not (by_taxon and leaf.taxon and leaf.taxon != taxon_name(leaf.label)):
        return leaf.label
    return leaf.taxon.replace(" ", "_")


def joined(parts: Iterable[Part], *, by_taxon: bool) -> Part:
    """One forest whose labels are the distinct sequences or taxa, in order of first appearance."""
    numbers: dict[str, int] = {}
    labels: list[str] = []
    kept = []
    for part in parts:
        names = part.forest.leaf_names()
        first_leaves = np.full(len(names), len(part.forest.leaves))
        np.minimum.at(first_leaves, part.forest.leaves, np.arange(len(part.forest.leaves)))
        used = np.flatnonzero(first_leaves < len(part.forest.leaves))
        renumbered = np.zeros(len(names), np.int32)
        for label in used[np.argsort(first_leaves[used])].tolist():
            name = _row_name(names[label], by_taxon)
            renumbered[label] = numbers.setdefault(taxon_name(name), len(numbers))
            if len(labels) < len(numbers):
                labels.append(name)
        kept.append(
            replace(
                part, forest=replace(part.forest, labels=labels, identities=None, leaves=renumbered[part.forest.leaves])
            )
        )
    if not labels:
        raise InputError("There are no trees to work on.")
    return Part(
        Forest.concatenate([part.forest for part in kept]),
        [name for part in kept for name in part.clusters],
        np.concatenate([part.numbers for part in kept]),
        np.concatenate([part.rooted for part in kept]),
        np.concatenate([part.votes for part in kept]),
    )


def comparable(parts: list[Part], other: StrPath | None) -> Part:
    """Matched by taxon if no tree has one twice, and else by label. The tree in the file `other` comes last."""
    if other is not None and parts:
        tree = read_one_tree(other, "--against")
        taxa = {taxon_name(name.label): name.taxon for part in parts for name in part.forest.leaf_names()}
        names = [name._replace(taxon=name.taxon or taxa.get(taxon_name(name.label), "")) for name in tree.leaf_names()]
        shape = replace(tree.shape(), identities=names)
        parts = [
            *parts,
            replace(Part.of_summaries(shape, [Path(other).name], [is_rooted(tree)]), numbers=np.ones(1, np.int32)),
        ]
    by_taxon = joined(parts, by_taxon=True)
    return (
        by_taxon if leaf_sets(by_taxon.forest, identities(by_taxon.forest))[1].all() else joined(parts, by_taxon=False)
    )


def identities(forest: Forest) -> Int32s:
    return np.arange(len(forest.labels), dtype=np.int32)
