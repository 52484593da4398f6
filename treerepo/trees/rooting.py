"""Roots one summary tree, on an outgroup or at its midpoint."""

from itertools import pairwise

import numpy as np

from treerepo.errors import InputError
from treerepo.kernels.shapes import root_distances
from treerepo.messages import log
from treerepo.trees.forest import Forest
from treerepo.trees.reshape import Spans, reroot, root_on_outgroup


def on_outgroup(tree: Forest, taxa: frozenset[str]) -> Forest:
    is_outgroup = np.array([name.taxon in taxa for name in tree.leaf_names()])[tree.leaves]
    rooted, untouched, scattered = root_on_outgroup(tree, is_outgroup)
    if untouched[0]:
        raise InputError("No edge of the tree parts the outgroup from other leaves. Name fewer taxa, or others.")
    if scattered[0]:
        log.warning("The outgroup is not a clade, so the root is beside the smallest group around it.")
    return rooted


def at_midpoint(tree: Forest) -> Forest:
    """The longest path starts at the deepest leaf, and its middle is on that leaf's way to the root."""
    spans, depths, n_leaves = Spans.of(tree), root_distances(tree), len(tree.leaves)
    if tree.lengths is None or np.isnan(tree.lengths[:-1]).any() or n_leaves < 2:
        raise InputError("Midpoint rooting needs a length on every branch. Use --outgroup.")
    path = [int(depths[:n_leaves].argmax())]
    while spans.hi[path[-1]] - spans.lo[path[-1]] < n_leaves:
        path.append(int(spans.parent[path[-1]]))
    meeting = np.empty(n_leaves)
    for below, node in pairwise(path):
        meeting[spans.lo[node] : spans.lo[below]] = meeting[spans.hi[below] : spans.hi[node]] = depths[node]
    meeting[path[0]] = np.inf
    middle = depths[path[0]] - (depths[path[0]] + depths[:n_leaves] - 2 * meeting).max() / 2
    node = next((node for node in path[:-1] if depths[spans.parent[node]] <= middle), path[-2])
    share = (depths[node] - middle) / tree.lengths[node] if tree.lengths[node] else 0.5
    return reroot(tree, np.array([node]), float(np.clip(share, 0, 1)))
