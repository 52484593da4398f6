"""One leaf per taxon, from a tree in which a taxon may have several.

After Deepak, Fernández-Baca and McMahon (2013), "Extracting conflict-free information from multi-labeled
trees". An edge says, with no copy contradicting it, that the taxa wholly on one side are apart from those
wholly on the other. It is needed if no other edge says as much and more. A taxon with copies on both sides
of a needed edge has to go; the edges that the other taxa's copies straddle are contracted.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from treerepo.arrays import Bools, Int64s, offsets_of
from treerepo.trees.forest import Forest
from treerepo.trees.reshape import Spans, prune


class _Copies:
    """Where each taxon's copies meet in one tree, from which sums over the taxa on an edge's sides follow."""

    def __init__(self, tree: Forest, taxa: Int64s) -> None:
        self.spans, self.taxa = Spans.of(tree), taxa
        parent, lo, hi = self.spans.parent.tolist(), self.spans.lo.tolist(), self.spans.hi.tolist()
        self.preorder = sorted(range(len(parent)), key=lambda node: (lo[node], -hi[node], -node))
        self.joins: list[tuple[int, int]] = []  # (taxon, the common ancestor of two consecutive copies)
        self.ancestor: dict[int, int] = {}  # of all a taxon's copies
        previous: dict[int, int] = {}
        path: list[int] = []
        for node in self.preorder:
            while path and path[-1] != parent[node]:
                path.pop()
            path.append(node)
            if node < len(taxa):
                taxon = int(taxa[node])
                meeting = path[bisect_right(path, previous.get(taxon, node), key=lo.__getitem__) - 1]
                if taxon in previous:
                    self.joins.append((taxon, meeting))
                self.ancestor[taxon] = max(self.ancestor.get(taxon, node), meeting)
                previous[taxon] = node

    def _below(self, own: list[int]) -> list[int]:
        for node, parent in enumerate(self.spans.parent[:-1].tolist()):
            own[parent] += own[node]
        return own

    def sides(self, weight: dict[int, int]) -> tuple[list[int], list[int]]:
        """For the edge above each node, the weight of the taxa wholly below it and of those wholly above."""
        wholly, partly = [0] * len(self.preorder), [0] * len(self.preorder)
        for taxon, node in self.ancestor.items():
            wholly[node] += weight[taxon]
        for leaf, taxon in enumerate(self.taxa.tolist()):
            partly[leaf] += weight[taxon]
        for taxon, node in self.joins:
            partly[node] -= weight[taxon]
        total = sum(weight.values())
        return self._below(wholly), [total - touching for touching in self._below(partly)]


def _needed_edges(copies: _Copies, rooted: bool) -> list[int]:
    """A root counts as one more taxon above every edge. A side is known by the sum of its taxa's random keys."""
    rng = np.random.default_rng(0)
    keys = {taxon: int.from_bytes(rng.bytes(16)) for taxon in copies.ancestor}
    (below, above), (below_keys, above_keys) = copies.sides(dict.fromkeys(keys, 1)), copies.sides(keys)
    above, above_keys = [size + rooted for size in above], [key + (rooted << 200) for key in above_keys]
    telling = [node for node in range(len(below) - 1) if below[node] >= 2 and above[node] >= 2]
    most_opposite: dict[int, int] = defaultdict(int)
    for node in telling:
        most_opposite[below_keys[node]] = max(most_opposite[below_keys[node]], above[node])
        most_opposite[above_keys[node]] = max(most_opposite[above_keys[node]], below[node])
    return [n for n in telling if (above[n], below[n]) == (most_opposite[below_keys[n]], most_opposite[above_keys[n]])]


def _scattered(copies: _Copies, needed: Sequence[int]) -> set[int]:
    parent, cut = copies.spans.parent.tolist(), set(needed)
    part = list(range(len(parent)))
    for node in copies.preorder[1:]:
        part[node] = node if node in cut else part[parent[node]]
    return {taxon for leaf, taxon in enumerate(copies.taxa.tolist()) if part[leaf] != part[copies.ancestor[taxon]]}


def _contracted(tree: Forest, taxa: Int64s, rooted: bool) -> Forest:
    """Contract the edges that copies straddle, which leaves each taxon's copies side by side, and keep one."""
    copies = _Copies(tree, taxa)
    below, above = copies.sides(dict.fromkeys(copies.ancestor, 1))
    parent, n_leaves, root = copies.spans.parent.tolist(), len(taxa), len(below) - 1
    stays = [node == root or below[node] + above[node] == len(copies.ancestor) for node in range(len(below))]
    lengths = [np.nan] * len(below) if tree.lengths is None else tree.lengths.tolist()
    children: dict[int, list[int]] = defaultdict(list)
    paths: dict[int, list[float]] = defaultdict(list)
    host, first_copy = [root] * len(below), dict[int, int]()
    for node in copies.preorder[1:]:
        if not stays[up := parent[node]]:  # a path keeps its length
            host[node], lengths[node] = host[up], lengths[node] + np.nan_to_num(lengths[up])
        else:
            host[node] = up
        leaf = first_copy.setdefault(int(taxa[node]), node) if node < n_leaves else None
        if leaf is not None:
            paths[leaf].append(lengths[node])
        if leaf == node or (leaf is None and stays[node]):
            children[host[node]].append(node)

    leaves, inner, lo, hi, waiting = list[int](), list[int](), {}, [], [root]
    while waiting:
        node = waiting.pop()
        if node < 0:
            inner.append(~node)
            hi.append(len(leaves))
        elif node < n_leaves:
            leaves.append(node)
        else:
            lo[node] = len(leaves)
            waiting += [~node, *reversed(children[node])]
    single = Forest(
        tree.labels,
        offsets_of([len(leaves)]),
        offsets_of([len(inner)]),
        tree.leaves[leaves],
        np.array([lo[node] for node in inner], np.int32),
        np.array(hi, np.int32),
        np.array([*(sum(paths[leaf]) / len(paths[leaf]) for leaf in leaves), *(lengths[node] for node in inner)]),
        None if tree.supports is None else tree.supports[np.array(inner) - n_leaves],
    )
    return _pruned(single, np.ones(len(leaves), np.bool_), rooted)


def _pruned(tree: Forest, keep: Bools, rooted: bool) -> Forest:
    return replace(prune(tree, keep, np.array([not rooted])), inner_labels=None)


def one_leaf_per_taxon(tree: Forest, taxon_of_label: NDArray[np.integer], rooted: bool) -> tuple[Forest, list[int]]:
    """The species tree of a forest of one tree, and the taxa that had to go.

    A taxon's leaf is its first copy, at the mean distance of all its copies.
    """
    taxa = taxon_of_label[tree.leaves].astype(np.int64)
    copies = _Copies(tree, taxa)
    gone = sorted(_scattered(copies, _needed_edges(copies, rooted)))
    keep = ~np.isin(taxa, gone)
    if not keep.any():  # a tree needs a leaf, and one alone says nothing
        keep[0], gone = True, [taxon for taxon in gone if taxon != taxa[0]]
    tree = _pruned(tree, keep, rooted)
    return (_contracted(tree, taxa[keep], rooted) if len(tree.lo) else tree), gone
