"""Quality, the two scores, and the order of hits."""

from collections.abc import Sequence

import numpy as np

from treerepo.arrays import Bools, Floats, Int64s, sizes_of
from treerepo.store.consensus_udf import Consensuses
from treerepo.trees.forest import Forest

SCORES = ("normalized", "additive")
# Equal scores reached by different sums must tie.
DECIMALS = 9


def summarised(forest: Forest, is_unknown: Bools) -> Consensuses:
    """The summary that the kernel gives, for trees that have been changed since."""
    supports = np.zeros(len(forest.lo)) if forest.supports is None else np.nan_to_num(forest.supports)
    tree, counts = forest.tree_of("inner"), supports > 50
    largest = np.zeros(len(forest))
    np.maximum.at(largest, tree, supports)
    return Consensuses(
        forest,
        n_splits=np.bincount(tree[counts], minlength=len(forest)).astype(np.int32),
        support_sum=np.bincount(tree[counts], supports[counts], len(forest)).astype(np.float64),
        max_support=np.where(is_unknown, np.nan, largest),
    )


def quality(trees: Consensuses, rooted: Bools) -> Floats:
    """The supports above 50%, over the most splits that the tree could have."""
    most_splits = sizes_of(trees.forest.leaf_offsets) - np.where(rooted, 2, 3)
    return np.where(most_splits > 0, trees.support_sum / np.maximum(most_splits, 1), 0.0)


def mean_support(trees: Consensuses) -> Floats:
    """Of the splits above 50%: 0 if there are none, NaN if support is unknown."""
    return np.where(np.isnan(trees.max_support), np.nan, trees.support_sum / np.maximum(trees.n_splits, 1))


def score(kind: str, alpha: float, overlap: Int64s, n_query_taxa: int, qualities: Floats, means: Floats) -> Floats:
    if kind == "additive":
        scores: Floats = alpha * np.nan_to_num(means) + overlap
    else:
        scores = (100 * overlap / max(n_query_taxa, 1) + alpha * qualities) / (1 + alpha)
    return np.round(scores, DECIMALS)


def ranking(scores: Floats, overlap: Int64s, names: Sequence[str]) -> Int64s:
    """Best first. Ties go to the larger overlap, then the name."""
    by_name = np.array(sorted(range(len(names)), key=names.__getitem__), np.int64)
    return by_name[np.lexsort((-overlap[by_name], -scores[by_name]))]
