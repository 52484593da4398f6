"""Pruning and rerooting whole forests at once, as arithmetic on intervals.

A name or an event belongs to a node. A length or a support belongs to an edge, and so does the label or
comment that the support was read from.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from treerepo.arrays import Bools, Floats, Int64s, offsets_of, sizes_of, to_texts
from treerepo.errors import UsageError
from treerepo.kernels.shapes import parents
from treerepo.trees.annotations import has_support
from treerepo.trees.forest import LEVELS, Forest, take


@dataclass(frozen=True)
class Spans:
    """Every node of a forest, numbered as in its per-node columns, with its interval over all the leaves."""

    tree: Int64s
    lo: Int64s
    hi: Int64s
    parent: Int64s  # -1 for a root
    is_leaf: Bools

    @classmethod
    def of(cls, forest: Forest) -> "Spans":
        tree, leaves, inner = forest.tree_of("node"), forest.leaf_nodes(), forest.inner_nodes()
        lo, hi = np.empty(forest.n_nodes, np.int64), np.empty(forest.n_nodes, np.int64)
        lo[leaves] = np.arange(len(leaves))
        hi[leaves] = lo[leaves] + 1
        first_leaf = forest.leaf_offsets[tree[inner]]
        lo[inner], hi[inner] = first_leaf + forest.lo, first_leaf + forest.hi
        is_leaf = np.zeros(forest.n_nodes, np.bool_)
        is_leaf[leaves] = True
        parent = parents(forest)
        return cls(tree, lo, hi, np.where(parent < 0, -1, parent + forest.node_offsets[tree]), is_leaf)


def _pick(column: Any, rows: Int64s) -> Any:
    """Row -1 is a missing value."""
    if column is None:
        return None
    if isinstance(column, np.ndarray):
        return np.append(column, np.array(np.nan if column.dtype.kind == "f" else 0, column.dtype))[rows]
    return take(pa.concat_arrays([column, pa.nulls(1, column.type)]), np.where(rows < 0, len(column), rows))


def _inner_numbers(forest: Forest) -> Int64s:
    """Each node's row in the per-internal-node columns, or -1; and -1 for node -1."""
    numbers = np.full(forest.n_nodes + 1, -1)
    numbers[forest.inner_nodes()] = np.arange(len(forest.lo))
    return numbers


def _supports(forest: Forest) -> Floats:
    supports = np.full(forest.n_nodes, -np.inf)
    if forest.supports is not None:
        supports[forest.inner_nodes()] = np.nan_to_num(forest.supports, nan=-np.inf)
    return supports


def _sums(lengths: Floats | None, into: Int64s, count: int) -> Floats | None:
    """Add up the lengths that go into each of `count` edges; none at all is NaN."""
    if lengths is None:
        return None
    known = (into >= 0) & ~np.isnan(lengths)
    sums = np.bincount(into[known], lengths[known], count)
    return np.where(np.bincount(into[known], minlength=count) > 0, sums, np.nan)


@dataclass(frozen=True)
class _Plan:
    """The nodes of new trees in any order, except that a unary node comes after its child."""

    tree: Int64s
    lo: Int64s  # over all the new leaves
    hi: Int64s
    is_leaf: Bools
    node: Int64s  # the old node that it is, or -1
    edge: Int64s  # the old node whose edge's support it gets, or -1
    lengths: Floats | None


def _rebuild(forest: Forest, plan: _Plan, *, comments_move: bool) -> Forest:
    order = np.lexsort((-plan.lo, plan.hi, ~plan.is_leaf, plan.tree))
    leaves, inner = order[plan.is_leaf[order]], order[~plan.is_leaf[order]]
    leaf_offsets = offsets_of(np.bincount(plan.tree[leaves], minlength=len(forest)))
    leaf_numbers = np.full(forest.n_nodes, -1)
    leaf_numbers[forest.leaf_nodes()] = np.arange(len(forest.leaves))
    inner_numbers = _inner_numbers(forest)
    own, of_edge = inner_numbers[plan.node[inner]], inner_numbers[plan.edge[inner]]
    supports = _pick(forest.supports, of_edge)

    def comments(column: Any, stays_on_edge: bool) -> Any:
        if column is None or not comments_move:
            return _pick(column, plan.node[order])
        moves = np.append(has_support(column, is_label=False) | stays_on_edge, False)
        rows = np.where(moves[plan.edge], plan.edge, np.where(moves[plan.node], -1, plan.node))
        return _pick(column, np.where(plan.is_leaf, plan.node, rows)[order])

    labels = None
    if forest.inner_labels is not None:
        moves = np.append(has_support(forest.inner_labels, is_label=True), False)
        moves[:-1] &= False if forest.supports is None else ~np.isnan(forest.supports)
        labels = _pick(forest.inner_labels, np.where(moves[of_edge], of_edge, np.where(moves[own], -1, own)))
    elif supports is not None and not comments_move:
        # The comments stay with the lower node, so a better support from above becomes a label.
        labels = to_texts(
            [
                f"{value:g}" if moved else None
                for value, moved in zip(supports, (own != of_edge) & ~np.isnan(supports), strict=True)
            ]
        )
    return replace(
        forest,
        leaf_offsets=leaf_offsets,
        inner_offsets=offsets_of(np.bincount(plan.tree[inner], minlength=len(forest))),
        leaves=forest.leaves[leaf_numbers[plan.node[leaves]]],
        lo=(plan.lo[inner] - leaf_offsets[plan.tree[inner]]).astype(np.int32),
        hi=(plan.hi[inner] - leaf_offsets[plan.tree[inner]]).astype(np.int32),
        lengths=_pick(plan.lengths, order),
        supports=supports,
        events=_pick(forest.events, own),
        inner_labels=labels,
        node_comments=comments(forest.node_comments, False),
        edge_comments=comments(forest.edge_comments, True),
    )


def prune(forest: Forest, keep: Bools, unrooted: Bools) -> Forest:
    """Keep the leaves marked in `keep`, of which every tree must have one.

    Nodes left with the same leaves become the lowest of them, and their edges one edge with the largest
    support. In the trees marked `unrooted`, so do the two edges of a root with two children.
    """
    spans, before = Spans.of(forest), offsets_of(keep)
    alive = np.flatnonzero(before[spans.hi] > before[spans.lo])
    lo, hi, tree = before[spans.lo[alive]], before[spans.hi[alive]], spans.tree[alive]
    width = before[-1] + 1
    keys, lowest, into = np.unique(lo * width + hi, return_index=True, return_inverse=True)
    first, last = before[forest.leaf_offsets[:-1]], before[forest.leaf_offsets[1:]]

    # A last child of the root that has one sibling dissolves into it; or the sibling does, if this is a leaf.
    group_lo, group_hi, group_tree = lo[lowest], hi[lowest], tree[lowest]
    sibling_key = first[group_tree] * width + group_lo
    sibling = np.minimum(np.searchsorted(keys, sibling_key), len(keys) - 1)
    forks = (
        (unrooted & (last - first > 2))[group_tree] & (group_hi == last[group_tree]) & (keys[sibling] == sibling_key)
    )
    right, left = np.flatnonzero(forks), sibling[forks]
    right_is_leaf = group_hi[right] - group_lo[right] == 1
    target = np.arange(len(keys))
    target[np.where(right_is_leaf, left, right)] = np.where(right_is_leaf, right, left)
    into = target[into]

    is_root = (group_lo == first[group_tree]) & (group_hi == last[group_tree])
    by_support = np.lexsort((alive == alive[lowest][into], _supports(forest)[alive], into))
    best = np.full(len(keys), -1)
    best[into[by_support]] = alive[by_support]
    lengths = _sums(_pick(forest.lengths, alive), np.where(is_root[into], -1, into), len(keys))
    kept, node = np.flatnonzero(target == np.arange(len(keys))), alive[lowest]
    edge = np.where(is_root, -1, best)
    plan = _Plan(
        group_tree[kept],
        group_lo[kept],
        group_hi[kept],
        spans.is_leaf[node[kept]],
        node[kept],
        edge[kept],
        _pick(lengths, kept),
    )
    return _rebuild(forest, plan, comments_move=False)


def contract(forest: Forest, stays: Bools) -> Forest:
    """Without the other internal nodes, whose children take over their lengths. A root stays in any case."""
    spans, inner = Spans.of(forest), forest.inner_nodes()
    goes = np.zeros(forest.n_nodes + 1, np.bool_)
    goes[inner] = ~stays & (spans.parent[inner] >= 0)
    columns = forest.columns()
    if forest.lengths is not None:
        lengths, above = forest.lengths.copy(), spans.parent.copy()
        while len(nodes := np.flatnonzero(goes[above])):
            lengths[nodes] += np.nan_to_num(lengths[above[nodes]])
            above[nodes] = above[above[nodes]]
        columns["lengths"] = lengths
    rows = {"inner": np.flatnonzero(~goes[inner]), "node": np.flatnonzero(~goes[:-1])}
    kept = {name: take(column, rows[LEVELS[name]]) for name, column in columns.items() if LEVELS[name] in rows}
    return replace(forest, inner_offsets=offsets_of(~goes[inner])[forest.inner_offsets], **kept)


def check_support(min_support: float) -> None:
    if not 0 <= min_support <= 100:
        raise UsageError(f"--min-support is a percentage, from 0 to 100, not {min_support}.")


def without_weak_edges(forest: Forest, min_support: float, unrooted: Bools) -> Forest:
    """An edge of unknown support stays. One that is written in pieces has the largest of their supports."""
    if forest.supports is None or not (forest.supports < min_support).any():
        return forest
    whole = prune(forest, np.ones(len(forest.leaves), np.bool_), unrooted)
    return contract(whole, ~(np.asarray(whole.supports) < min_support))


def reroot(forest: Forest, below: Int64s, share_below: Floats | float = 0.5) -> Forest:
    """Put each tree's root on the edge above the node `below`, with that share of the length under it.

    Turning the leaves round until that node's come first keeps every interval whole. Each edge on the way
    up to the old root then hangs the other way: it leads down to its old parent and the other leaves.
    """
    spans = Spans.of(forest)
    tree, nodes, pivot = spans.tree, np.arange(forest.n_nodes), below[spans.tree]
    first, n = forest.leaf_offsets[tree], sizes_of(forest.leaf_offsets)[tree]
    size = spans.hi - spans.lo
    on_path = (spans.lo <= spans.lo[pivot]) & (spans.hi >= spans.hi[pivot]) & (nodes >= pivot)
    upright = np.flatnonzero(~on_path | (nodes == pivot))
    flipped = np.flatnonzero(on_path & (size < n))[::-1]
    old = np.concatenate([upright, flipped])
    start = np.concatenate([spans.lo[upright], spans.hi[flipped]])
    lo = first[old] + (start - spans.lo[pivot[old]]) % n[old]
    hi = lo + np.concatenate([size[upright], n[flipped] - size[flipped]])
    node, edge = np.concatenate([upright, spans.parent[flipped]]), old.copy()
    is_flipped = np.arange(len(old)) >= len(upright)
    lengths = _pick(forest.lengths, old)
    if lengths is not None:
        share = np.broadcast_to(share_below, len(forest))[tree[old]]
        lengths *= np.where(old != pivot[old], 1, np.where(is_flipped, 1 - share, share))

    # An old root with two children is left with one, which takes over its edge.
    at_top = (size == n)[spans.parent[old]]
    forked = np.bincount(tree[old][at_top & ~is_flipped & (old != pivot[old])], minlength=len(forest)) == 1
    dissolved = np.flatnonzero(at_top & is_flipped & forked[tree[old]])[::-1]
    heirs = np.flatnonzero(at_top & ~is_flipped & (old != pivot[old]) & forked[tree[old]])
    supports, into = _supports(forest), np.arange(len(old))
    edge[heirs] = np.where(supports[old[dissolved]] > supports[old[heirs]], old[dissolved], old[heirs])
    into[dissolved] = heirs
    lengths, kept = _sums(lengths, into, len(old)), np.flatnonzero(into == np.arange(len(old)))

    def with_roots(values: Any, for_roots: Any) -> Any:
        return np.concatenate([values[kept], np.broadcast_to(for_roots, len(forest))])

    plan = _Plan(
        tree=with_roots(tree[old], np.arange(len(forest))),
        lo=with_roots(lo, forest.leaf_offsets[:-1]),
        hi=with_roots(hi, forest.leaf_offsets[1:]),
        is_leaf=with_roots(spans.is_leaf[old] & ~is_flipped, False),
        node=with_roots(node, -1),
        edge=with_roots(edge, -1),
        lengths=None if lengths is None else with_roots(lengths, np.nan),
    )
    return _rebuild(forest, plan, comments_move=True)


def reroot_some(forest: Forest, chosen: Bools, below: Int64s, share_below: Floats | float = 0.5) -> Forest:
    """Like `reroot`, with `below` numbered within each tree, and leaving the other trees as they are."""
    if not chosen.any():
        return forest
    rows, others = np.flatnonzero(chosen), np.flatnonzero(~chosen)
    part = forest.take(rows)
    turned = reroot(part, part.node_offsets[:-1] + below[rows], np.broadcast_to(share_below, len(forest))[rows])
    if len(others) == 0:
        return turned
    return Forest.concatenate([turned, forest.take(others)]).take(np.argsort(np.concatenate([rows, others])))


def root_on_outgroup(forest: Forest, is_outgroup: Bools) -> tuple[Forest, Bools, Bools]:
    """Root each tree on the edge with the smallest side that has all the marked leaves.

    Also gives the trees that have no such edge and are left alone, and those where that side has other leaves.
    """
    spans, before = Spans.of(forest), offsets_of(is_outgroup)
    tree, starts = spans.tree, forest.node_offsets[:-1]
    n, wanted = sizes_of(forest.leaf_offsets), sizes_of(before[forest.leaf_offsets])
    size, inside = spans.hi - spans.lo, before[spans.hi] - before[spans.lo]
    side = np.where(inside == wanted[tree], size, np.where(inside == 0, n[tree] - size, n[tree]))
    side[size == n[tree]] = n[tree][size == n[tree]]
    at_top = (size == n[tree])[spans.parent] & (size < n[tree])
    # Of equal sides, one at the present root moves least, and the outgroup's own keeps it first.
    best = np.lexsort((inside == 0, ~at_top, side, tree))[starts]
    has_edge = (wanted > 0) & (side[best] < n)
    is_there = at_top[best] & (np.bincount(tree[at_top], minlength=len(forest)) == 2)
    return reroot_some(forest, has_edge & ~is_there, best - starts), ~has_edge, has_edge & (side[best] > wanted)
