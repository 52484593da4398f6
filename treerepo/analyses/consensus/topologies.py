"""Chooses a summary tree's shape: greedy consensus, or the tree of greatest clade credibility."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from treerepo.analyses.consensus.split_summary import SplitSummary
from treerepo.arrays import Bools, Int64s, offsets_of
from treerepo.kernels.splits import add_compatible
from treerepo.trees.forest import Forest
from treerepo.trees.reshape import prune

_CELLS_AT_ONCE = 1 << 22


def tree_of_clades(labels: Sequence[str], clades: Bools) -> Forest:
    """From a row per clade, each nested in or apart from every other, with a column per label."""
    clades = np.vstack([clades[np.argsort(clades.sum(axis=1), kind="stable")], np.ones(len(labels), np.bool_)])
    # Sorting by the largest clade first, and within it by the next, leaves each clade's members together.
    order = np.lexsort(~clades)
    lo = clades[:, order].argmax(axis=1)
    hi = lo + clades.sum(axis=1)
    postorder = np.lexsort((-lo, hi))
    offsets = offsets_of([len(labels)]), offsets_of([len(clades)])
    return Forest(
        labels, *offsets, order.astype(np.int32), lo[postorder].astype(np.int32), hi[postorder].astype(np.int32)
    )


def _members(summary: SplitSummary, nodes: Int64s) -> Bools:
    """A row per internal node. An unrooted split is its smaller side, as in a majority consensus."""
    trees, n = summary.trees, summary.cluster.n_sequences
    leaves = trees.leaves.reshape(-1, n)[np.searchsorted(trees.inner_offsets, nodes, "right") - 1]
    members = np.empty((len(nodes), n), np.bool_)
    np.put_along_axis(
        members, leaves, (trees.lo[nodes, None] <= np.arange(n)) & (np.arange(n) < trees.hi[nodes, None]), 1
    )
    twice = 2 * (trees.hi[nodes] - trees.lo[nodes])
    return members if summary.rooted else members ^ ((twice > n) | ((twice == n) & members[:, 0]))[:, None]


def greedy(summary: SplitSummary) -> Forest:
    """Each split that fits those before it, by falling support, and in a tie by first appearance."""
    trees, n = summary.trees, summary.cluster.n_sequences
    sizes = trees.hi - trees.lo
    nodes = np.flatnonzero((sizes >= 2) & (sizes <= n - 2 + summary.rooted))
    nodes = np.sort(nodes[np.unique(summary.splits[nodes], return_index=True)[1]])
    votes = summary.votes(summary.splits[nodes])
    nodes = nodes[np.argsort(-votes, kind="stable")][: int((votes > 0).sum())]
    room = np.empty((max(n - 3 + summary.rooted, 0), -(-n // 64)), np.uint64)
    clades, step = np.empty((0, n), np.bool_), max(1, _CELLS_AT_ONCE // n)
    for start in range(0, len(nodes), step):
        members = _members(summary, nodes[start : start + step])
        bits = np.packbits(np.pad(members, ((0, 0), (0, -n % 64))), axis=1).view(np.uint64)
        clades = np.vstack([clades, members[add_compatible(room, len(clades), bits)]])
        if len(clades) == len(room):
            break
    return replace(tree_of_clades(trees.labels, clades), identities=trees.identities)


def most_credible(summary: SplitSummary) -> Forest:
    """The first of the trees whose splits have the greatest product of frequencies."""
    with np.errstate(divide="ignore"):
        logs = np.log(summary.votes(summary.splits) / summary.total_votes)
    scores = np.bincount(summary.trees.tree_of("inner"), np.where(summary.is_first, logs, 0), len(summary.trees))
    best = int(np.round(scores, 9).argmax())
    tree = summary.trees.slice(best, best + 1)
    return prune(tree, np.ones(len(tree.leaves), np.bool_), np.array([not summary.rooted]))
