"""Pruning and rerooting whole forests at once, as arithmetic on intervals.

ownership.py says which facts stay with a node, and which go with an edge.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from treerepo.arrays import Bools, Floats, Int64s, Texts, is_valid, offsets_of, sizes_of, to_numpy, to_texts
from treerepo.errors import UsageError
from treerepo.kernels.shapes import parents
from treerepo.trees.annotations import numbered_nodes
from treerepo.trees.forest import LEVELS, Forest, take
from treerepo.trees.ownership import Label, edge_facts, recombined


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


def _has_text(forest: Forest) -> Bools:
    """Per node, whether its label says something of its edge, as 700 or ASTRAL's figures do that are no percentage."""
    says = np.zeros(forest.n_nodes, np.bool_)
    if forest.inner_labels is not None:
        coded = forest.inner_labels.dictionary_encode(null_encoding="encode")
        are_of_edges = np.array([bool(Label.of(text).supports) for text in coded.dictionary.to_pylist()], np.bool_)
        says[forest.inner_nodes()] = are_of_edges[to_numpy(coded.indices, np.int32)]
    return says


def _are_alike(forest: Forest, one: Int64s, other: Int64s) -> Bools:
    """Whether the two edges at a root say the same of themselves, as the halves of one edge do."""
    alike = np.ones(len(one), np.bool_)
    for column, after_length in ((forest.node_comments, False), (forest.edge_comments, True)):
        if column is not None:
            ours, theirs = (
                [edge_facts(text, after_length=after_length) for text in take(column, its).to_pylist()]
                for its in (one, other)
            )
            alike &= np.array([a == b for a, b in zip(ours, theirs, strict=True)], np.bool_)
    return alike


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
    edge: Int64s  # the old node whose edge's facts it gets, or -1
    is_whole: Bools  # that edge has not been merged with one that differs
    lengths: Floats | None


def _replaced(column: Texts, rows: Int64s, changed: Int64s, texts: list[str]) -> Texts:
    """Some rows of a column, with new texts at the `changed` places."""
    rows = rows.copy()
    rows[changed] = len(column) + np.arange(len(changed))
    return _pick(pa.concat_arrays([column, to_texts(texts)]), rows)


def _texts_of(column: Texts, own: Int64s, of_edge: Int64s, doubtful: Bools) -> tuple[Int64s, list[Any], list[Any]]:
    """The doubtful places that have any text, and the node's and the edge's there."""
    has_text = np.append(is_valid(column), False)
    changed = np.flatnonzero(doubtful & (has_text[own] | has_text[of_edge]))
    return changed, _pick(column, own[changed]).to_pylist(), _pick(column, of_edge[changed]).to_pylist()


def _comments(column: Texts | None, own: Int64s, of_edge: Int64s, is_whole: Bools, after_length: bool) -> Texts | None:
    if column is None:
        return None
    changed, ours, theirs = _texts_of(column, own, of_edge, (own != of_edge) | ~is_whole)
    triples = zip(ours, theirs, is_whole[changed].tolist(), strict=True)
    texts = [recombined(node, edge, after_length=after_length, is_whole=whole) for node, edge, whole in triples]
    return _replaced(column, own, changed, texts)


def _labels(forest: Forest, own: Int64s, of_edge: Int64s) -> Texts | None:
    if forest.inner_labels is None:
        return None
    changed, ours, theirs = _texts_of(forest.inner_labels, own, of_edge, own != of_edge)
    are_names = numbered_nodes(forest)[forest.tree_of("inner")[np.maximum(own, of_edge)[changed]]].tolist()
    texts = [
        (node or "") if is_name else Label.of(node).with_supports(Label.of(edge).supports)
        for node, edge, is_name in zip(ours, theirs, are_names, strict=True)
    ]
    return _replaced(forest.inner_labels, own, changed, texts)


def _rebuild(forest: Forest, plan: _Plan) -> Forest:
    order = np.lexsort((-plan.lo, plan.hi, ~plan.is_leaf, plan.tree))
    leaves, inner = order[plan.is_leaf[order]], order[~plan.is_leaf[order]]
    leaf_offsets = offsets_of(np.bincount(plan.tree[leaves], minlength=len(forest)))
    leaf_numbers = np.full(forest.n_nodes, -1)
    leaf_numbers[forest.leaf_nodes()] = np.arange(len(forest.leaves))
    inner_numbers = _inner_numbers(forest)
    own, of_edge = inner_numbers[plan.node[inner]], inner_numbers[plan.edge[inner]]
    facts = plan.node[order], plan.edge[order], plan.is_whole[order]
    return replace(
        forest,
        leaf_offsets=leaf_offsets,
        inner_offsets=offsets_of(np.bincount(plan.tree[inner], minlength=len(forest))),
        leaves=forest.leaves[leaf_numbers[plan.node[leaves]]],
        lo=(plan.lo[inner] - leaf_offsets[plan.tree[inner]]).astype(np.int32),
        hi=(plan.hi[inner] - leaf_offsets[plan.tree[inner]]).astype(np.int32),
        lengths=_pick(plan.lengths, order),
        supports=_pick(forest.supports, of_edge),
        events=_pick(forest.events, own),
        inner_labels=_labels(forest, own, of_edge),
        node_comments=_comments(forest.node_comments, *facts, after_length=False),
        edge_comments=_comments(forest.edge_comments, *facts, after_length=True),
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
    by_support = np.lexsort((alive == alive[lowest][into], _has_text(forest)[alive], _supports(forest)[alive], into))
    best = np.full(len(keys), -1)
    best[into[by_support]] = alive[by_support]
    lengths = _sums(_pick(forest.lengths, alive), np.where(is_root[into], -1, into), len(keys))
    kept, node = np.flatnonzero(target == np.arange(len(keys))), alive[lowest]
    edge = np.where(is_root, -1, np.where(spans.is_leaf[node], node, best))
    is_whole = np.bincount(into, minlength=len(keys)) == 1
    if forest.node_comments is not None or forest.edge_comments is not None:  # the halves of an edge are that edge
        size, n = spans.hi - spans.lo, sizes_of(forest.leaf_offsets)[group_tree[left]]
        halves = size[node[left]] + size[node[right]] == n
        is_whole[target[left[halves]]] = _are_alike(forest, node[left[halves]], node[right[halves]])
    edge[is_root & is_whole] = node[is_root & is_whole]  # a root that stays keeps all that was written on it
    plan = _Plan(
        group_tree[kept],
        group_lo[kept],
        group_hi[kept],
        spans.is_leaf[node[kept]],
        node[kept],
        edge[kept],
        is_whole[kept],
        _pick(lengths, kept),
    )
    return _rebuild(forest, plan)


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
    one, other, says, is_whole = old[heirs], old[dissolved], _has_text(forest), np.ones(len(old), np.bool_)
    is_better = (supports[other] > supports[one]) | ((supports[other] == supports[one]) & says[other] & ~says[one])
    edge[heirs], is_whole[heirs] = np.where(is_better & ~spans.is_leaf[one], other, one), _are_alike(forest, one, other)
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
        is_whole=with_roots(is_whole, True),
        lengths=None if lengths is None else with_roots(lengths, np.nan),
    )
    return _rebuild(forest, plan)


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
