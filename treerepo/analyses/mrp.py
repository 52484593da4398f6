"""Matrix representation of trees, kept sparse: a column is an interval of one tree, and a row is made when written."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from treerepo.arrays import Bools, Int32s, Int64s, offsets_of, sizes_of
from treerepo.errors import InputError, UsageError
from treerepo.formats.newick.newick import quoted
from treerepo.kernels.rows import fill_matrix_row
from treerepo.kernels.splits import SplitTable
from treerepo.taxa.labels import match_key
from treerepo.trees.batch import TreeBatch


@dataclass(frozen=True)
class Matrix:
    trees: TreeBatch
    nodes: Int64s  # the internal node of each column
    weights: Int64s
    flipped: Bools
    outgroup: str | None = None

    @classmethod
    def of(cls, trees: TreeBatch) -> "Matrix":
        """A column per closing bracket but the root's."""
        is_column = np.ones(len(trees.forest.lo), np.bool_)
        is_column[trees.forest.inner_offsets[1:][sizes_of(trees.forest.inner_offsets) > 0] - 1] = False
        nodes = np.flatnonzero(is_column)
        return cls(trees, nodes, np.ones(len(nodes), np.int64), np.zeros(len(nodes), np.bool_))

    @property
    def names(self) -> list[str]:
        return [*self.trees.forest.labels, *([self.outgroup] if self.outgroup else [])]

    def _keep(self, columns: Bools | Int64s) -> "Matrix":
        return replace(self, nodes=self.nodes[columns], weights=self.weights[columns], flipped=self.flipped[columns])

    def supports(self) -> NDArray[np.float64]:
        """Per column, in percent: its share of its cluster's trees, or in a lone tree what is written on it."""
        forest, batch = self.trees.forest, self.trees
        tree = forest.tree_of("inner")
        supports = np.full(len(tree), np.nan) if forest.supports is None else forest.supports.copy()
        cluster = np.unique(batch["file_number"] << 32 | batch["cluster_id"], return_inverse=True)[1]
        n_trees, total = np.bincount(cluster), np.bincount(cluster, batch["votes"].astype(np.float64))
        for rooted in {*batch["rooted"][n_trees[cluster] > 1].tolist()}:
            split, is_first = SplitTable(rooted).number(forest, forest.label_numbers(), False)
            nodes = np.flatnonzero((n_trees[cluster] > 1)[tree] & (batch["rooted"] == rooted)[tree])
            group = np.unique(cluster[tree[nodes]] << 32 | split[nodes] + 1, return_inverse=True)[1]
            votes = np.bincount(group, (batch["votes"][tree[nodes]] * is_first[nodes]).astype(np.float64))
            supports[nodes] = np.where(
                split[nodes] < 0, 100, np.round(100 * votes[group] / total[cluster[tree[nodes]]], 9)
            )
        return supports[self.nodes]

    def with_support(self, least: float) -> "Matrix":
        """A clade of unknown support stays."""
        return self._keep(~(self.supports() < least))

    def merged(self) -> "Matrix":
        """Equal columns as one, with their number as its weight."""
        forest = self.trees.forest
        clade = (
            SplitTable(True)
            .number(forest, forest.label_numbers(), True)[0][forest.inner_nodes()][self.nodes]
            .astype(np.int64)
        )
        # Where a row has several leaves, equal sums of them need not be equal columns.
        repeats = ~forest.has_distinct_leaves()[forest.tree_of("inner")[self.nodes]]
        _, first, counts = np.unique(np.where(repeats, -1 - self.nodes, clade), return_index=True, return_counts=True)
        order = np.argsort(first)
        return replace(self._keep(first[order]), weights=counts[order])

    def randomized(self, seed: int) -> "Matrix":
        return replace(self, flipped=np.random.default_rng(seed).random(len(self.nodes)) < 0.5)

    def with_outgroup(self, name: str) -> "Matrix":
        if match_key(name) in map(match_key, self.names):
            raise UsageError(f"The trees already have a leaf {name!r}. Give the outgroup row another name.")
        return replace(self, outgroup=name)

    def rows(self, symbols: bytes) -> Iterator[NDArray[np.uint8]]:
        """`symbols` are those for 0, 1 and ?. Each row is good until the next is asked for."""
        if len(self.nodes) == 0:
            raise InputError("The matrix would have no columns: the trees have no clades, or none with that support.")
        forest, row = self.trees.forest, np.empty(len(self.nodes), np.uint8)
        column_offsets = offsets_of(np.bincount(forest.tree_of("inner")[self.nodes], minlength=len(forest)))
        lo, hi, flipped = forest.lo[self.nodes], forest.hi[self.nodes], self.flipped.view(np.uint8)
        by_row = np.argsort(forest.leaves, kind="stable")
        trees: Int32s = forest.tree_of("leaf").astype(np.int32)[by_row]
        positions = (by_row - forest.leaf_offsets[trees]).astype(np.int32)
        for start, stop in pairwise(offsets_of(np.bincount(forest.leaves, minlength=len(forest.labels))).tolist()):
            fill_matrix_row(row, trees[start:stop], positions[start:stop], column_offsets, lo, hi, flipped, symbols)
            yield row
        if self.outgroup:
            yield np.frombuffer(symbols, np.uint8)[flipped]

    def describe_columns(self, file: TextIO) -> None:
        """A tab-separated row per column. A clade's names are quoted as in Newick."""
        forest, batch = self.trees.forest, self.trees
        names = [quoted(label).replace("\t", " ") for label in forest.labels]
        trees = forest.tree_of("inner")[self.nodes].tolist()
        file.write("column\tcluster\ttree\tweight\tflipped\tsupport\tclade\n")
        for column, (node, tree, support) in enumerate(
            zip(self.nodes.tolist(), trees, self.supports().tolist(), strict=True)
        ):
            leaves = forest.leaves[forest.leaf_offsets[tree] :][forest.lo[node] : forest.hi[node]].tolist()
            cells = (column + 1, batch["cluster"][tree], batch["tree"][tree] or "consensus", self.weights[column])
            facts = (str(self.flipped[column]).lower(), "" if np.isnan(support) else f"{support:g}")
            file.write("\t".join(map(str, (*cells, *facts, ",".join(names[leaf] for leaf in leaves)))) + "\n")
