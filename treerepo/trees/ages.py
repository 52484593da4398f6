"""Heights of nodes, and whether trees are dated."""

from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treerepo.arrays import Bools, Floats, is_valid, offsets_of, sizes_of, text_buffers
from treerepo.kernels.newick_parser import comment_values
from treerepo.kernels.shapes import parents, root_distances
from treerepo.trees.forest import Forest

# Heights within this share of the root's are the same, since files round their lengths.
TOLERANCE = 1e-3
# BEAST and MrBayes, RevBayes, MCMCtree, LSD.
_INTERVAL_KEYS = ("height_95%_HPD", "height_95%HPD", "age_95%HPD", "age_95%_HPD", "95%HPD", "95%", "CI_height")


class Dating(IntEnum):
    """What a cluster's row says of it."""

    NONE = 0
    BY_LENGTHS = 1  # one ultrametric tree, of which a pruned copy tells everything
    BY_TREES = 2  # its trees have to be read


def has_all_lengths(forest: Forest) -> Bools:
    if forest.lengths is None:
        return np.zeros(len(forest), np.bool_)
    is_missing = np.isnan(forest.lengths)
    is_missing[forest.node_offsets[1:] - 1] = False
    return ~np.logical_or.reduceat(is_missing, forest.node_offsets[:-1])


def heights_of(forest: Forest) -> Floats:
    """Above the leaf that is farthest from the root, so that dated tips keep their ages."""
    depths = root_distances(forest)
    deepest: Floats = np.maximum.reduceat(depths[forest.leaf_nodes()], forest.leaf_offsets[:-1])
    return np.repeat(deepest, sizes_of(forest.node_offsets)) - depths


def lone_datings(forest: Forest, rooted: Bools) -> NDArray[np.int8]:
    """Of trees that are each a cluster."""
    datings = np.zeros(len(forest), np.int8)
    rows = np.flatnonzero(rooted & has_all_lengths(forest) & (sizes_of(forest.leaf_offsets) > 1))
    if len(rows):
        depths = root_distances(forest)[forest.leaf_nodes()]
        most, least = (extreme.reduceat(depths, forest.leaf_offsets[:-1])[rows] for extreme in (np.maximum, np.minimum))
        datings[rows[(most > 0) & (most - least <= TOLERANCE * most)]] = Dating.BY_LENGTHS
    for comments in (forest.node_comments, forest.edge_comments):
        if comments is not None and datings.any():
            has_comments = sizes_of(offsets_of(is_valid(comments))[forest.node_offsets]) > 0
            datings[has_comments & (datings > 0)] = Dating.BY_TREES
    return datings


class LeafHeights:
    """Follows whether each leaf has one height in all the trees of a cluster."""

    def __init__(self, rooted: bool) -> None:
        self.agree = rooted
        self._first: Floats | None = None

    def add(self, forest: Forest) -> None:
        """Its leaves are numbered from 0 as in the cluster."""
        if len(forest) > 2 and self._first is None and self.agree:  # most clusters fail at their second tree
            self.add(forest.slice(0, 2))
        self.agree = self.agree and bool(has_all_lengths(forest).all())
        if not self.agree:
            return
        heights, leaves = heights_of(forest), forest.leaves.reshape(len(forest), -1)
        of_leaves, of_roots = heights[forest.leaf_nodes()].reshape(leaves.shape), heights[forest.node_offsets[1:] - 1]
        if self._first is None:
            self._first, self._root = of_leaves[0][np.argsort(leaves[0])], of_roots[0]
        slack = TOLERANCE * np.maximum(of_roots, self._root)[:, np.newaxis]
        self.agree = bool((of_roots > 0).all() and (np.abs(of_leaves - self._first[leaves]) <= slack).all())


def with_heights(tree: Forest, heights: Floats) -> tuple[Forest, int]:
    """With the lengths that they give, and how many nodes had to be raised to a child that is above them."""
    parent, raised = parents(tree), heights.copy()
    if not (heights[parent[:-1]] >= heights[:-1]).all():
        for node, above in enumerate(parent[:-1].tolist()):
            raised[above] = np.fmax(raised[above], raised[node])
    lengths = np.append(raised[parent[:-1]] - raised[:-1], np.nan)
    return replace(tree, lengths=lengths), int((raised > heights).sum())


def _written(tree: Forest, keys: tuple[str, ...], item: int) -> Floats:
    numbers = np.full(tree.n_nodes, np.nan)
    for comments in (tree.edge_comments, tree.node_comments):
        if comments is not None:
            parsed: dict[str, Any] = comment_values(*text_buffers(comments), np.arange(tree.n_nodes))
            is_wanted = np.array([key in keys for key in parsed["keys"]], np.bool_)[parsed["key"]] & (
                parsed["item"] == item
            )
            numbers[parsed["place"][is_wanted]] = parsed["number"][is_wanted]
    return numbers


def written_intervals(tree: Forest) -> Floats:
    """The least and the greatest age that each node's comments give, or NaN."""
    return np.sort(np.column_stack([_written(tree, _INTERVAL_KEYS, item) for item in (1, 2)]), axis=1)


def written_heights(tree: Forest) -> Floats:
    return _written(tree, ("height", "height_mean", "age_mean"), 0)
