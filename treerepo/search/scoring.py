"""Quality, the two scores, and the order of hits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from treerepo.arrays import Bools, Floats, Int64s
from treerepo.trees.forest import Forest

# Equal scores reached by different sums must tie.
DECIMALS = 9


def shown_supports(forest: Forest, is_unknown: Bools) -> dict[str, NDArray[Any]]:
    """The splits with more than 50% support, their mean (0 if there are none), and the largest support."""
    supports = np.zeros(len(forest.lo)) if forest.supports is None else np.nan_to_num(forest.supports)
    tree, counts = forest.tree_of("inner"), supports > 50
    n_splits, largest = np.bincount(tree[counts], minlength=len(forest)), np.zeros(len(forest))
    np.maximum.at(largest, tree, supports)
    means = np.bincount(tree[counts], supports[counts], len(forest)) / np.maximum(n_splits, 1)
    return {
        "n_splits": n_splits,
        "mean_support": np.where(is_unknown, np.nan, means),
        "max_support": np.where(is_unknown, np.nan, largest),
    }


def per_split(total: NDArray[Any], n_leaves: NDArray[Any], rooted: Bools) -> Floats:
    """A total over the most splits that each tree could have."""
    most_splits = n_leaves - np.where(rooted, 2, 3)
    return np.where(most_splits > 0, total / np.maximum(most_splits, 1), 0.0)


def score(kind: str, alpha: float, overlap: Int64s, n_query_taxa: int, qualities: Floats, means: Floats) -> Floats:
    if kind == "additive":
        scores: Floats = alpha * means + overlap
    else:
        scores = (100 * overlap / max(n_query_taxa, 1) + alpha * qualities) / (1 + alpha)
    return np.round(scores, DECIMALS)


def ranking(columns: dict[str, NDArray[Any]], limit: int | None = None) -> Int64s:
    """Best first. Ties go to the larger overlap, then the better resolved tree, then the name."""
    scores = columns["score"]
    rows = np.arange(len(scores))
    if limit and limit < len(scores):
        rows = np.flatnonzero(scores >= np.partition(scores, -limit)[-limit])
    rows = np.array(sorted(rows.tolist(), key=columns["cluster"].tolist().__getitem__), np.int64)
    return rows[np.lexsort([-columns[name][rows] for name in ("resolution", "overlap_taxa", "score")])][:limit]
