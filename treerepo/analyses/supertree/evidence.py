"""What the source trees say about a supertree, and whether they overlap enough to have one."""

import numpy as np

from treerepo.arrays import Int64s
from treerepo.trees.forest import Forest

_CELLS_AT_ONCE = 1 << 22


def tally_edges(tree: Forest, sources: Forest, rooted: bool) -> tuple[Int64s, Int64s]:
    """For each internal node, the sources that have its split and those that have one that cannot go with it.

    A source counts only if it has enough leaves on both sides for the split to say something of them.
    """
    position = np.argsort(tree.leaves)
    supporting, contradicting = np.zeros((2, len(tree.lo)), np.int64)
    for number in range(len(sources)):
        source = sources.slice(number, number + 1)
        places, n, theirs = position[source.leaves], len(source.leaves), source.hi - source.lo
        spans = np.searchsorted(np.sort(places), np.stack([tree.lo, tree.hi]))
        ours = spans[1] - spans[0]
        nodes = np.flatnonzero((ours >= 2) & (ours <= n - 2 + rooted))
        _, first, same = np.unique(spans[0, nodes] * (n + 1) + spans[1, nodes], return_index=True, return_inverse=True)
        verdicts = np.zeros((2, len(first)), np.bool_)
        for start in range(0, len(first), step := max(1, _CELLS_AT_ONCE // n)):
            chunk = nodes[first[start : start + step]]
            before = np.zeros((len(chunk), n + 1), np.int32)
            np.cumsum((tree.lo[chunk, None] <= places) & (places < tree.hi[chunk, None]), axis=1, out=before[:, 1:])
            both, size = before[:, source.hi] - before[:, source.lo], ours[chunk, None]
            neither = n - size - theirs + both + rooted  # a root is outside every clade
            verdicts[0, start : start + step] = (
                ((both == size) & (both == theirs)) | ((both == 0) & (neither == 0))
            ).any(axis=1)
            verdicts[1, start : start + step] = ((both > 0) & (both < size) & (both < theirs) & (neither > 0)).any(
                axis=1
            )
        supporting[nodes] += verdicts[0, same]
        contradicting[nodes] += verdicts[1, same]
    return supporting, contradicting


def overlapping_groups(sources: Forest, least_shared: int) -> list[set[int]]:
    """The taxa of each group of sources that can be chained by sharing enough, largest first."""
    groups: list[set[int]] = []
    for leaves in np.split(sources.leaves, sources.leaf_offsets[1:-1]):
        taxa = set(leaves.tolist())
        while joining := [group for group in groups if len(group & taxa) >= min(least_shared, len(group), len(taxa))]:
            groups = [group for group in groups if not any(group is other for other in joining)]
            taxa = taxa.union(*joining)
        groups.append(taxa)
    return sorted(groups, key=len, reverse=True)
