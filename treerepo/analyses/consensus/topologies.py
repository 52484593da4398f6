"""Chooses a summary tree's shape: greedy consensus, or the tree of greatest clade credibility."""

import numpy as np

from treerepo.analyses.consensus.sample import Sample, SplitCounts, hung_from_first_leaf
from treerepo.arrays import offsets_of
from treerepo.kernels.splits import nest_greedily
from treerepo.trees.forest import Forest
from treerepo.trees.reshape import prune


def tree_of_children(like: Forest, children: dict[int, list[int]], root: int) -> Forest:
    """On the same labels. A node that has no children is that label."""
    leaves, lo, hi, waiting = list[int](), list[int](), list[int](), [(root, -1)]
    while waiting:
        node, start = waiting.pop()
        if start >= 0:
            lo.append(start)
            hi.append(len(leaves))
        elif node in children:
            waiting += [(node, len(leaves)), *((child, -1) for child in reversed(children[node]))]
        else:
            leaves.append(node)
    its_leaves, its_lo, its_hi = (np.array(values, np.int32) for values in (leaves, lo, hi))
    return Forest(
        like.labels,
        offsets_of([len(leaves)]),
        offsets_of([len(lo)]),
        its_leaves,
        its_lo,
        its_hi,
        identities=like.identities,
    )


def tidied(tree: Forest, rooted: bool) -> Forest:
    return prune(tree, np.ones(len(tree.leaves), np.bool_), np.array([not rooted]))


def _from_parents(like: Forest, parent: list[int], rooted: bool) -> Forest:
    """With larger clades first. An unrooted tree hangs from its centre, as a majority consensus does."""
    n = root = len(like.labels)
    children: dict[int, list[int]] = {node: [] for node in range(n, len(parent))}
    for node, above in enumerate(parent):
        if node != root:
            children[above].append(node)
    order, sizes = [root], [1] * n + [0] * len(children)
    for node in order:
        order += children.get(node, ())
    for node in reversed(order[1:]):
        sizes[parent[node]] += sizes[node]
    ranks = list(range(len(parent)))
    while not rooted and 2 * sizes[below := max(children[root], key=sizes.__getitem__)] > n > 2:
        children[root].remove(below)
        children[below].append(root)
        sizes[root], ranks[root], root = n - sizes[below], ranks[below], below
    for its in children.values():
        its.sort(key=lambda node: (-sizes[node], node if node < n else -ranks[node]))
    return tree_of_children(like, children, root)


def greedy(sample: Sample) -> Forest:
    """Each split that fits those before it, by falling support, and in a tie by first appearance."""
    counts, examples = SplitCounts(sample.rooted), []
    for batch in sample.batches():
        n_known = len(counts.votes)
        splits = counts.add(batch)
        _, firsts = np.unique(np.where(splits >= n_known, splits, -1), return_index=True)
        with_news = batch.forest.take(np.unique(np.append(batch.forest.tree_of("inner")[firsts], 0)))
        examples.append(with_news if sample.rooted else hung_from_first_leaf(with_news))
    trees, votes = Forest.concatenate(examples), counts.votes[:, 0]
    splits, _ = counts.numbered(trees)
    example = np.empty(len(votes) + 1, np.int64)
    example[splits] = np.arange(len(splits))
    offered = example[np.argsort(-votes, kind="stable")[: int((votes > 0).sum())]]
    return _from_parents(trees, nest_greedily(trees, splits + 1, offered).tolist(), sample.rooted)


def most_credible(sample: Sample) -> Forest:
    """The first of the trees whose splits have the greatest product of frequencies."""
    counts = SplitCounts(sample.rooted)
    for batch in sample.batches():
        counts.add(batch)
    with np.errstate(divide="ignore"):
        logs = np.append(np.log(counts.votes[:, 0] / counts.totals[0]), 0)
    best: list[tuple[float, int, Forest]] = []
    for batch in sample.batches():
        splits, is_first = counts.numbered(batch.forest)
        scores = np.bincount(batch.forest.tree_of("inner"), np.where(is_first, logs[splits], 0), len(batch.forest))
        row = int((scores := np.round(scores, 9)).argmax())
        best.append((-scores[row], len(best), batch.forest.take(np.array([row]))))
    return tidied(min(best)[2], sample.rooted)
