"""What particular programs mean by their Newick, beyond what the parser can know."""

import math
import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from treerepo.arrays import Bools, is_valid, offsets_of, sizes_of, to_texts
from treerepo.kernels.shapes import parents
from treerepo.trees.annotations import contains, matches
from treerepo.trees.forest import Forest, Mark, take

# Extended Newick: #H1 for a hybrid, #LGT1 for a transfer, #R1 for a recombination, #1 for any.
_RETICULATION = re.compile(r"#(?:H|LGT|R)?\d+$")


ORIGINAL_LABEL = "treerepo_label"
_RENAMED = re.compile(rf'\[&{ORIGINAL_LABEL}=":([^"]*)"\]')
_SIMMAP = re.compile(rb":\s*\{((?:[^{},:]+,[-+.\deE]+:?)+)\}")
_EDGE_NUMBER = re.compile(rb"(:[-+.\deE]+)\{(\d+)\}")


def plain_newick(text: bytes) -> bytes:
    """With SIMMAP's histories and the edge numbers of placement programs as comments."""

    def history(found: re.Match[bytes]) -> bytes:
        with suppress(ValueError):
            length = math.fsum(float(step.rpartition(b",")[2]) for step in found[1].split(b":") if step)
            return b':%s[&map="%s"]' % (f"{length:.15g}".encode(), found[1])
        return found[0]

    return _EDGE_NUMBER.sub(rb"\1[&edge_num=\2]", _SIMMAP.sub(history, text)) if b"{" in text else text


def with_original_labels(forest: Forest) -> Forest:
    """Those that our own NEXUS had to change."""
    if forest.node_comments is None or not contains(forest.node_comments, ORIGINAL_LABEL):
        return forest
    comments, labels = forest.node_comments.to_pylist(), np.full(forest.n_nodes, None)
    labels[forest.leaf_nodes()] = [forest.labels[leaf] for leaf in forest.leaves.tolist()]
    labels[forest.inner_nodes()] = None if forest.inner_labels is None else forest.inner_labels.to_pylist()
    for node, comment in enumerate(comments):
        if found := _RENAMED.match(comment or ""):
            labels[node], comments[node] = unquote(found[1]), comment[found.end() :]
    numbers: dict[str, int] = {}
    leaves = np.array([numbers.setdefault(label, len(numbers)) for label in labels[forest.leaf_nodes()]], np.int32)
    inner = to_texts(labels[forest.inner_nodes()].tolist())
    return replace(forest, labels=list(numbers), leaves=leaves, inner_labels=inner, node_comments=to_texts(comments))


def _trees_with(forest: Forest, nodes: Bools) -> Bools:
    return sizes_of(offsets_of(nodes)[forest.node_offsets]) > 0


def with_true_marks(forest: Forest) -> Forest:
    """MCMCtree writes its dated, and so rooted, tree as a UTREE."""
    if forest.marks is None or not (forest.marks == Mark.UNROOTED).any():
        return forest
    marks = forest.marks.copy()
    for comments in (forest.node_comments, forest.edge_comments):
        if contains(comments, "&95%"):
            marks[_trees_with(forest, matches(comments, r"\[&95%(?:HPD)?=")) & (marks == Mark.UNROOTED)] = Mark.ROOTED
    return replace(forest, marks=marks)


def networks(forest: Forest) -> Bools:
    """The trees that have the mark of a reticulation on a leaf, and again on another node. PAML's #1 is none."""
    is_network = np.zeros(len(forest), np.bool_)
    if "#" not in "".join(forest.labels):
        return is_network
    marks = {n: found[0] for n, label in enumerate(forest.labels) if (found := _RETICULATION.search(label))}
    places = np.flatnonzero(np.isin(forest.leaves, list(marks)))
    on_leaves = list(zip(forest.tree_of("leaf")[places].tolist(), forest.leaves[places].tolist(), strict=True))
    uses = Counter((tree, marks[label]) for tree, label in on_leaves)
    if forest.inner_labels is not None:
        rows = np.flatnonzero(matches(forest.inner_labels, _RETICULATION.pattern))
        labels = take(forest.inner_labels, rows).to_pylist()
        uses.update(
            zip(forest.tree_of("inner")[rows].tolist(), ("#" + its.rpartition("#")[2] for its in labels), strict=True)
        )
    for tree, label in on_leaves:
        is_sure = forest.labels[label] == marks[label] or not marks[label][1].isdigit()
        is_network[tree] |= is_sure and uses[tree, marks[label]] > 1
    return is_network


def with_sampled_ancestors(forest: Forest, is_trace: bool) -> Forest:
    """RevBayes writes one as a named node with one child. It becomes a leaf of length 0 there, as BEAST writes it."""
    is_marked = contains(forest.node_comments, "sampled_ancestor=true")
    if forest.inner_labels is None or not (is_trace or is_marked):
        return forest
    tree, inner, parent = forest.tree_of("inner"), forest.inner_nodes(), parents(forest)
    n_children = np.bincount(
        (parent + forest.node_offsets[forest.tree_of("node")])[parent >= 0], minlength=forest.n_nodes
    )
    chosen = is_valid(forest.inner_labels) & (n_children[inner] == 1)
    if not is_trace:
        chosen &= matches(forest.node_comments, "sampled_ancestor=true")[inner]
    if not len(rows := np.flatnonzero(chosen)):
        return forest
    numbers = {label: number for number, label in enumerate(forest.labels)}
    added = [numbers.setdefault(label, len(numbers)) for label in take(forest.inner_labels, rows).to_pylist()]
    first, through = forest.leaf_offsets[tree], offsets_of(chosen)
    places, earlier = (first + forest.hi)[rows], through[forest.inner_offsets[tree]]
    node_places = places + forest.inner_offsets[tree[rows]]

    def spread(comments: pa.Array | None) -> pa.Array | None:
        order = np.insert(np.arange(forest.n_nodes), node_places, forest.n_nodes)
        return None if comments is None else take(pa.concat_arrays([comments, pa.nulls(1, comments.type)]), order)

    return replace(
        forest,
        labels=list(numbers),
        leaf_offsets=forest.leaf_offsets + through[forest.inner_offsets],
        leaves=np.insert(forest.leaves, places, added),
        lo=(forest.lo + np.searchsorted(places, first + forest.lo, "right") - earlier).astype(np.int32),
        hi=(forest.hi + through[1:] - earlier).astype(np.int32),
        lengths=None if forest.lengths is None else np.insert(forest.lengths, node_places, 0.0),
        inner_labels=to_texts(
            [
                None if its else label
                for label, its in zip(forest.inner_labels.to_pylist(), chosen.tolist(), strict=True)
            ]
        ),
        node_comments=spread(forest.node_comments),
        edge_comments=spread(forest.edge_comments),
    )
