"""Prepares the sources, runs a solver, and keeps the edges that some source supports."""

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from treerepo.analyses.consensus.topologies import tree_of_clades
from treerepo.analyses.supertree.evidence import overlapping_groups, tally_edges
from treerepo.analyses.supertree.solvers import choose_solver, solve
from treerepo.analyses.tree_set import Part, identities
from treerepo.arrays import offsets_of
from treerepo.formats.newick.newick import to_newick
from treerepo.kernels.shapes import leaf_sets
from treerepo.messages import a_few, counted, log
from treerepo.showing import shown
from treerepo.trees.forest import Forest
from treerepo.trees.reshape import prune
from treerepo.trees.species_tree import one_leaf_per_taxon

_MOST_TRIES, _CELLS_FOR_RETRIES = 5, 2_000_000
_EDGES = pa.schema(
    {"supporting": pa.int64(), "contradicting": pa.int64(), "size": pa.int64(), "taxa": pa.list_(pa.string())}
)


@dataclass(frozen=True)
class Supertree:
    """`edges` has a row per internal edge, in the order of the Newick's closing brackets."""

    newick: str
    solver: str
    rooted: bool
    n_sources: int
    n_taxa: int
    edges: pa.Table
    _forest: Forest = field(repr=False, compare=False)

    def __str__(self) -> str:
        return self.newick

    def _repr_svg_(self) -> str | None:
        return shown(self, "picture")


def _species_trees(sources: Part, rooted: bool) -> Forest:
    """With one leaf per taxon, no unary nodes, and only the labels that are left."""
    forest = replace(sources.forest, lengths=None, supports=None)
    if not (are_single := leaf_sets(forest, identities(forest))[1]).all():
        forest, _ = one_leaf_per_taxon(forest, identities(forest), np.full(len(forest), rooted))
        log.info(
            "%s had several leaves of one taxon, and kept only what no copy contradicts.",
            counted(int((~are_single).sum()), "source"),
        )
    used, leaves = np.unique(forest.leaves, return_inverse=True)
    if lost := np.setdiff1d(identities(forest), used).tolist():
        log.warning(
            "Left out, because their copies disagree in every source: %s.", a_few([forest.labels[i] for i in lost])
        )
    forest = replace(forest, labels=[forest.labels[label] for label in used.tolist()], leaves=leaves.astype(np.int32))
    return prune(forest, np.ones(len(leaves), np.bool_), np.full(len(forest), not rooted))


def _check_overlap(sources: Forest, rooted: bool) -> None:
    least = 2 if rooted else 3
    if len(groups := overlapping_groups(sources, least)) > 1:
        apart = [sources.labels[label] for label in sorted(set[int]().union(*groups[1:]) - groups[0])]
        log.warning(
            "The sources overlap too little to be joined: they fall into %d groups that share fewer than %d taxa. "
            "The place of %s is arbitrary.",
            len(groups),
            least,
            a_few(apart),
        )


def _solved(solver: str, sources: Part, rooted: bool, seed: int) -> Forest:
    """The least contradicted of a few searches, if they are quick. Solvers refuse too few rows or no columns."""
    forest = sources.forest
    if (
        len(forest.labels) + rooted >= 4
        and (forest.hi - forest.lo < np.diff(forest.leaf_offsets)[forest.tree_of("inner")]).any()
    ):
        tries = int(np.clip(_CELLS_FOR_RETRIES // (len(forest.labels) * len(forest.lo)), 1, _MOST_TRIES))
        found = []
        for attempt in range(tries):
            tree = solve(solver, sources, rooted, seed * _MOST_TRIES + attempt)
            found.append((tally_edges(tree, forest, rooted)[1].sum(), attempt, tree))
            if found[-1][0] == 0:
                break
        return min(found)[2]
    return tree_of_clades(forest.labels, np.empty((0, len(forest.labels)), np.bool_))


def supertree(sources: Part, rooted: bool | None, solver: str | None, seed: int) -> Supertree:
    solver = choose_solver(solver)
    rooted = bool(sources.rooted.all()) if rooted is None else rooted
    if solver == "scs" and not rooted:
        log.warning("scs joins rooted trees, and takes these as they are written. RAxML and IQ-TREE do not need roots.")
    forest = _species_trees(sources, rooted)
    _check_overlap(forest, rooted)
    tree = _solved(solver, replace(sources, forest=forest), rooted, seed)
    supporting, contradicting = tally_edges(tree, forest, rooted)
    is_edge = supporting > 0
    stays = is_edge | (tree.hi - tree.lo == len(tree.leaves))
    supports = np.where(is_edge, 100 * supporting / np.maximum(supporting + contradicting, 1), np.nan)
    taxa = [
        [tree.labels[leaf] for leaf in tree.leaves[lo:hi].tolist()]
        for lo, hi in zip(tree.lo[is_edge], tree.hi[is_edge], strict=True)
    ]
    edges = pa.table(
        [supporting[is_edge].tolist(), contradicting[is_edge].tolist(), list(map(len, taxa)), taxa], schema=_EDGES
    )
    tree = replace(
        tree,
        inner_offsets=offsets_of([int(stays.sum())]),
        lo=tree.lo[stays],
        hi=tree.hi[stays],
        supports=supports[stays],
    )
    return Supertree(to_newick(tree)[0], solver, rooted, len(forest), len(tree.leaves), edges, tree)
