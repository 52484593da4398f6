"""Reads a cluster's trees once, and sums the votes, lengths and node heights of every split."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from treerepo.arrays import Floats, Int32s, Int64s, sizes_of
from treerepo.errors import InputError
from treerepo.kernels.shapes import parents, root_distances
from treerepo.kernels.splits import SplitTable
from treerepo.store.database import Database
from treerepo.store.reading.catalog import Cluster
from treerepo.store.reading.stored_trees import SHAPE, stored_trees
from treerepo.trees.forest import Forest

# Below this share of the root's height, a leaf's height is rounding in the file's lengths.
_HEIGHT_NOISE = 1e-4


def _added(sums: NDArray[np.generic], size: int, splits: Int32s, values: NDArray[np.generic]) -> NDArray[np.generic]:
    sums = np.pad(sums, (0, size - len(sums)))
    np.add.at(sums, splits, values)
    return sums


class SplitSummary:
    """`identities` numbers the cluster's leaves, with -1 for those to pass over."""

    def __init__(
        self, database: Database, cluster: Cluster, rooted: bool, identities: Int32s, *, heights: bool
    ) -> None:
        self.cluster, self.rooted, self._identities = cluster, rooted, identities
        self._table, self.total_votes = SplitTable(rooted), 0
        self._sums: dict[str, NDArray[np.generic]] = {}
        self._written_supports = np.empty(0)
        shapes, self._splits, self._is_first = [], [], []
        for batch in stored_trees(database, [cluster], (*SHAPE, "lengths", "supports")):
            forest = batch.forest
            splits, is_first = self._table.number(forest, identities, True)
            votes, tree = np.repeat(batch.votes, sizes_of(forest.node_offsets)), forest.tree_of("node")
            self.total_votes += int(batch.votes.sum())
            self._add("votes", splits[is_first], votes[is_first])
            if forest.lengths is not None:
                known = (splits >= 0) & ~np.isnan(forest.lengths)
                once = np.flatnonzero(known)
                if (known & ~is_first).any():  # an edge in several pieces has its votes once
                    once = once[np.unique(tree[once] << 32 | splits[once], return_index=True)[1]]
                self._add("lengths", splits[known], votes[known] * forest.lengths[known])
                self._add("measured", splits[once], votes[once])
            if heights:
                self._add("heights", splits[is_first], (votes * self._heights(forest))[is_first])
            inner = forest.inner_nodes()
            if cluster.n_trees == 1 and forest.supports is not None:
                self._written_supports = np.full(len(self._table) + 1, np.nan)
                np.fmax.at(self._written_supports, splits[inner], forest.supports)
            shapes.append(replace(forest, lengths=None, supports=None))
            self._splits.append(splits[inner])
            self._is_first.append(is_first[inner])
        self.trees = Forest.concatenate(shapes)
        self.splits, self.is_first = np.concatenate(self._splits), np.concatenate(self._is_first)

    def _add(self, name: str, splits: Int32s, values: NDArray[np.generic]) -> None:
        self._sums[name] = _added(self._sums.get(name, values[:0]), len(self._table), splits, values)

    def _heights(self, forest: Forest) -> Floats:
        """Above the leaf farthest from the root, so that dated tips keep their ages."""
        if forest.lengths is None or np.isnan(forest.lengths[parents(forest) >= 0]).any():
            raise InputError(f"{self.cluster.name!r} has branches with no length, so its nodes have no heights.")
        depths = root_distances(forest)
        deepest: Floats = np.maximum.reduceat(depths, forest.node_offsets[:-1])
        return np.repeat(deepest, sizes_of(forest.node_offsets)) - depths

    def sums(self, name: str, splits: Int32s) -> NDArray[np.generic]:
        """0 for a split that no tree has."""
        sums = self._sums.get(name, np.zeros(0))
        return np.pad(sums, (0, len(self._table) + 1 - len(sums)))[splits]

    def votes(self, splits: Int32s) -> Int64s:
        return self.sums("votes", splits).astype(np.int64)

    def _mean(self, name: str, over: str, splits: Int32s) -> Floats:
        count = self.sums(over, splits).astype(np.float64)
        return np.where(count > 0, self.sums(name, splits).astype(np.float64) / np.maximum(count, 1), np.nan)

    def _lengths_from_heights(self, tree: Forest, splits: Int32s) -> Floats:
        """Means over different trees can put a child above its parent, which is then raised to it."""
        heights, parent, n_leaves = self._mean("heights", "votes", splits), parents(tree), len(tree.leaves)
        heights[:n_leaves] *= heights[:n_leaves] > _HEIGHT_NOISE * heights[-1]
        for node, above in enumerate(parent[:-1].tolist()):
            heights[above] = np.fmax(heights[above], heights[node])
        return np.append(heights[parent[:-1]] - heights[:-1], np.nan)

    def annotated(self, tree: Forest, identities: Int32s, lengths: str | None) -> Forest:
        """The tree with this cluster's supports, and `lengths` that are "mean", from "heights", or its own."""
        splits, _ = self._table.number(tree, identities, True)
        inner = splits[len(tree.leaves) :]
        supports = 100 * (self.votes(inner) / self.total_votes)
        if self.cluster.n_trees == 1:
            written = np.pad(self._written_supports, (0, len(self._table) + 1), constant_values=np.nan)
            supports = np.where(supports > 0, written[inner], 0.0)
        supports[tree.hi - tree.lo == len(tree.leaves)] = np.nan
        edges = tree.lengths
        if lengths == "heights":
            edges = self._lengths_from_heights(tree, splits)
        elif lengths == "mean":  # an edge in several pieces is shared among them
            edges = self._mean("lengths", "measured", splits) / np.bincount(splits)[splits]
            edges[-1] = np.nan
        return replace(
            tree, lengths=edges, supports=supports, inner_labels=None, node_comments=None, edge_comments=None
        )
