"""Guesses what a collection's trees are to each other, where the user has not said."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from treerepo.arrays import Int32s, run_offsets, sizes_of
from treerepo.formats.streams.sources import Source
from treerepo.formats.trees.runs import is_sample_file
from treerepo.trees.ages import Dating, has_all_lengths, lone_datings
from treerepo.trees.forest import Forest

_NAMED_AS_GENES = re.compile(r"(?i)(?:genes|gene[-_. ]?trees)(?![a-z])[^/]*$")
_NAMED_AS_REPLICATES = re.compile(r"(?i)boot|posterior")
_FEWEST_REPLICATES, _FEWEST_TO_MEASURE, _FEWEST_LEAVES = 10, 20, 8
# The third quartile of the trees' lengths over the first. It is at most 1.25 in the real samples that were tried.
_SPREAD_OF_GENES = 1.3


class KindOfTrees(NamedTuple):
    kind: str
    is_doubtful: bool = False  # it is a guess, and another kind would count the trees otherwise


def kind_of_lone_trees(forest: Forest) -> list[str]:
    """For files of one tree each, whose kind changes no count. A tree with events is of a gene family."""
    has_events = np.zeros(len(forest), np.bool_)
    if forest.events is not None:
        has_events[forest.tree_of("inner")[forest.events != 0]] = True
    return ["genes" if is_family else "published" for is_family in has_events.tolist()]


def _vary_as_genes(trees: Forest) -> bool:
    """Genes evolve at different rates, which stretch all of a tree's branches together. So do a dated sample's ages."""
    if len(trees) < _FEWEST_TO_MEASURE or trees.lengths is None or len(trees.leaves) < _FEWEST_LEAVES * len(trees):
        return False
    lengths = np.nan_to_num(trees.lengths)
    totals = np.add.reduceat(lengths, trees.node_offsets[:-1])
    low, high = np.sort(totals)[[len(totals) // 4, 3 * len(totals) // 4]]
    if high <= _SPREAD_OF_GENES * low or not has_all_lengths(trees).any():
        return False
    of_leaves = np.add.reduceat(lengths[trees.leaf_nodes()], trees.leaf_offsets[:-1])
    ranks = [np.argsort(np.argsort(values)) for values in (of_leaves, totals - of_leaves)]
    is_dated = lone_datings(trees.slice(0, 1), np.ones(1, np.bool_))[0] != Dating.NONE
    return bool(np.asarray(np.corrcoef(ranks[0], ranks[1]))[0, 1] > 0.5) and not is_dated


def guess_kind(
    sources: Sequence[Source], leaf_sets: Int32s, *, n_lone: int, is_sample: bool, last_trees: Callable[[], Forest]
) -> KindOfTrees:
    """`leaf_sets` numbers each tree's set of leaves, and `n_lone` counts the files of one tree.

    `last_trees` gives some trees that share a file and their leaves.
    """
    if len(leaf_sets) == 1:
        return KindOfTrees(kind_of_lone_trees(last_trees())[0])
    if is_sample or all(map(is_sample_file, sources)):
        return KindOfTrees("replicates")
    runs = sizes_of(run_offsets(leaf_sets))
    n_sets = 1 if len(runs) == 1 else len(np.unique(leaf_sets))
    if n_sets == len(leaf_sets):
        return KindOfTrees("genes")
    n_short = int((runs < _FEWEST_REPLICATES).sum())
    is_in_blocks = len(runs) == 1 or (n_short < len(runs) <= max(n_sets, len(sources)) and n_short <= n_lone)
    if is_in_blocks and all(_NAMED_AS_REPLICATES.search(source.name) for source in sources):
        return KindOfTrees("replicates")
    are_genes = (
        not is_in_blocks
        or len(sources) == len(leaf_sets) >= _FEWEST_TO_MEASURE
        or all(_NAMED_AS_GENES.search(source.name) for source in sources)
        or (len(leaf_sets) >= _FEWEST_TO_MEASURE and _vary_as_genes(last_trees()))
    )
    return KindOfTrees("genes" if are_genes else "replicates", is_doubtful=True)
