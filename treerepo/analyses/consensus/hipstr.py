"""The most credible tree that can be built from the sample's divisions of a clade into children (Baele et al. 2025)."""

from itertools import pairwise

import numpy as np

from treerepo.analyses.consensus.sample import Sample, grown, hung_from_first_leaf
from treerepo.analyses.consensus.topologies import tidied, tree_of_children
from treerepo.arrays import Int64s, offsets_of, positions_in, run_offsets, sizes_of
from treerepo.kernels.splits import SplitTable
from treerepo.trees.forest import Forest
from treerepo.trees.reshape import Spans


class _Divisions:
    """Clades are numbered from the leaves on. A division is known by the sum of its children's random keys."""

    def __init__(self) -> None:
        self._table, self._rng = SplitTable(True), np.random.default_rng(0)
        self._keys, self._known = np.empty(0, np.uint64), np.empty(0, np.uint64)
        self.votes, self.sizes, self.total = np.empty(0, np.int64), np.empty(0, np.int64), 0
        self.label_of: dict[int, int] = {}
        self.parts: list[tuple[Int64s, Int64s, Int64s]] = []  # each one's clade and number of children, and those

    def add(self, forest: Forest, votes: Int64s) -> None:
        clades, is_first = self._table.number(forest, forest.label_numbers(), True)
        spans, count = Spans.of(forest), len(self._table)
        self.label_of = self.label_of or dict(
            zip(clades.tolist(), forest.leaves[: len(forest.labels)].tolist(), strict=False)
        )
        self._keys = np.append(self._keys, self._rng.integers(1, 1 << 64, count - len(self._keys), np.uint64))
        self.votes = grown(self.votes, count)
        self.sizes = grown(self.sizes, count)
        self.total = self.total + int(votes.sum())
        np.add.at(self.votes, clades[is_first], votes[spans.tree[is_first]])
        self.sizes[clades] = spans.hi - spans.lo
        children = np.flatnonzero((spans.parent >= 0) & (clades != clades[spans.parent]))
        digests = np.zeros(forest.n_nodes, np.uint64)
        np.add.at(digests, spans.parent[children], self._keys[clades[children]])
        distinct, nodes = np.unique(digests, return_index=True)
        is_new = (distinct > 0) & ~np.isin(distinct, self._known, assume_unique=True)
        self._known = np.append(self._known, distinct[is_new])
        children = children[np.isin(spans.parent[children], nodes[is_new], kind="table")]
        children = children[np.lexsort((spans.lo[children], spans.parent[children]))]
        starts = run_offsets(spans.parent[children])
        parents = clades[spans.parent[children[starts[:-1]]]]
        self.parts.append((parents.astype(np.int64), sizes_of(starts), clades[children].astype(np.int64)))


def hipstr(sample: Sample) -> Forest:
    """One pass over the clades by size gives each its best division, the first seen of equals."""
    seen = _Divisions()
    for batch in sample.batches():
        seen.add(batch.forest if sample.rooted else hung_from_first_leaf(batch.forest), batch["votes"])
    clades, counts, children = map(np.concatenate, zip(*seen.parts, strict=True))
    offsets, by_size = offsets_of(counts), np.argsort(seen.sizes[clades], kind="stable")
    with np.errstate(divide="ignore"):
        scores = np.log(seen.votes / seen.total)
    chosen = np.full(len(scores), -1)
    for start, stop in pairwise(run_offsets(seen.sizes[clades[by_size]]).tolist()):
        rows = by_size[start:stop]
        sums = np.add.reduceat(scores[children[positions_in(offsets, rows)]], offsets_of(counts[rows])[:-1])
        order = np.lexsort((-np.round(sums, 9), clades[rows]))
        best = order[run_offsets(clades[rows[order]])[:-1]]
        chosen[clades[rows[best]]] = rows[best]
        scores[clades[rows[best]]] += sums[best]

    def node(clade: int) -> int:
        return seen.label_of.get(clade, -1 - clade)

    below, waiting = {}, [root := int(seen.sizes.argmax())]
    for clade in waiting:
        if (row := chosen[clade]) >= 0:
            waiting += (of_row := children[offsets[row] : offsets[row + 1]].tolist())
            below[node(clade)] = list(map(node, of_row))
    return tidied(tree_of_children(batch.forest, below, node(root)), sample.rooted)
