"""Prepares the sources, runs a solver, and puts the sources' support on its tree."""

from dataclasses import dataclass, field, replace
from typing import Any, TextIO

import numpy as np
import pyarrow as pa

from treerepo.analyses.consensus.topologies import tree_of_children
from treerepo.analyses.supertree import by_quartets, solvers
from treerepo.analyses.supertree.edges import edge_table, tally
from treerepo.analyses.supertree.sources import in_own_order, of_selection, voters, weights
from treerepo.arrays import Bools, sizes_of
from treerepo.formats.newick.newick import to_newick
from treerepo.formats.trees.results import OneTree, Tree, write_newicks
from treerepo.messages import Progress, a_few, counted, log
from treerepo.options.analysing import SupertreeOptions
from treerepo.store.reading.source import TreeSource
from treerepo.trees.batch import TreeBatch
from treerepo.trees.forest import Forest
from treerepo.trees.reshape import contract, prune
from treerepo.trees.species_tree import one_leaf_per_taxon

_MOST_TRIES, _CELLS_FOR_RETRIES = 5, 2_000_000


@dataclass(frozen=True)
class Supertree(OneTree):
    """`edges` has a row per internal edge, in the order of the Newick's closing brackets.

    `unplaced_taxa` are not in the tree. `loose_taxa` are, but fit as well elsewhere.
    """

    newick: str
    solver: str
    rooted: bool
    n_sources: int
    n_taxa: int
    edges: pa.Table
    _forest: Forest = field(repr=False, compare=False)
    n_studies: int = 0
    unplaced_taxa: list[str] = field(default_factory=list)
    loose_taxa: list[str] = field(default_factory=list)
    citations: dict[str, str] = field(default_factory=dict, repr=False)  # of the studies that `edges` names
    _sources: TreeBatch | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        return self.newick

    @property
    def tree(self) -> Tree:
        return Tree(self._forest, self.rooted)

    def to_dict(self) -> dict[str, Any]:
        """What `treerepo supertree --format json` prints."""
        facts = {name: value for name, value in vars(self).items() if name[0] != "_"}
        return facts | {"edges": self.edges.to_pylist()}

    def _write_trees(self, file: TextIO, form: str) -> None:
        write_newicks([self.newick], self.rooted, form, file)

    def to_pandas(self) -> Any:
        """The edges, a row each."""
        return self.edges.to_pandas()


def _species_trees(forest: Forest, rooted: bool) -> Forest:
    """The sources with one leaf per taxon and no unary nodes."""
    forest = replace(forest, lengths=None, supports=None)
    if not (are_single := forest.has_distinct_leaves()).all():
        had, rows = np.unique(forest.leaves), np.flatnonzero(~are_single)
        reduced, _ = one_leaf_per_taxon(forest.take(rows), forest.label_numbers(), np.full(len(rows), rooted))
        order = np.argsort(np.concatenate([np.flatnonzero(are_single), rows]))
        forest = Forest.concatenate([forest.take(np.flatnonzero(are_single)), replace(reduced, lengths=None)]).take(
            order
        )
        log.info(
            "%s had several leaves of one taxon, and kept only what no copy contradicts.", counted(len(rows), "source")
        )
        if lost := np.setdiff1d(had, forest.leaves).tolist():
            log.warning(
                "Left out, because their copies disagree in every source: %s.", a_few([forest.labels[i] for i in lost])
            )
    return prune(forest, np.ones(len(forest.leaves), np.bool_), np.full(len(forest), not rooted))


def _has_edge(forest: Forest) -> Bools:
    return sizes_of(forest.inner_offsets) > 1


def _star(forest: Forest) -> Forest:
    return tree_of_children(forest, {-1: np.unique(forest.leaves).tolist()}, -1)


def _check_overlap(sources: Forest, rooted: bool) -> None:
    if len(groups := by_quartets.chains(sources, 3 - rooted)) > 1:
        apart = np.setdiff1d(sources.leaves, sources.take(np.array(groups[0])).leaves).tolist()
        log.warning(
            "The sources overlap too little to be joined: they fall into %d groups that share fewer than %d taxa. "
            "The place of %s is arbitrary.",
            len(groups),
            3 - rooted,
            a_few([sources.labels[label] for label in apart]),
        )


def _by_program(solver: str, sources: TreeBatch, rooted: bool, seed: int) -> Forest:
    """The least contradicted of a few searches, if they are quick, without the edges that no source supports."""
    forest = sources.forest
    if solver == "scs" and not rooted:
        log.warning("scs joins rooted trees, and takes these as they are written. The other solvers need no roots.")
    _check_overlap(forest, rooted)
    used, leaves = np.unique(forest.leaves, return_inverse=True)
    compact = replace(forest, labels=[forest.labels[label] for label in used.tolist()], leaves=leaves.astype(np.int32))
    attempts = []
    for attempt in range(int(np.clip(_CELLS_FOR_RETRIES // (len(used) * len(forest.lo)), 1, _MOST_TRIES))):
        tree = solvers.solve(solver, sources.with_forest(compact), rooted, seed * _MOST_TRIES + attempt)
        tree = replace(tree, labels=forest.labels, leaves=used[tree.leaves])
        counts = tally(tree, sources, rooted, by_study=False).sources
        attempts.append((counts[:, 1].sum(), attempt, contract(tree, counts[:, 0] > 0)))
        if attempts[-1][0] == 0:
            break
    return min(attempts)[2]


def joined_tree(
    sources: TreeBatch, rooted: bool | None, solver: str, seed: int, progress: Progress | None = None
) -> Supertree:
    rooted = bool(sources["rooted"].all()) if rooted is None else rooted
    as_written, sources = sources.forest, sources.with_forest(_species_trees(sources.forest, rooted))
    n_sources, labels, loose = len(as_written), as_written.labels, list[int]()
    if not (has_a_say := _has_edge(sources.forest) & (sources["share"] > 0)).any():
        tree = _star(sources.forest)
    elif solver == solvers.BUILT_IN:
        sources = sources.take(np.flatnonzero(has_a_say))
        ordered, numbers = in_own_order(sources)
        solution = by_quartets.solve(ordered.forest, weights(ordered), rooted, seed, progress)
        tree = replace(solution.tree, labels=labels, leaves=numbers[solution.tree.leaves])
        tree = prune(tree, np.ones(len(tree.leaves), np.bool_), np.array([not rooted]))
        loose = sorted(numbers[solution.loose].tolist())
    else:
        tree = _by_program(solver, sources, rooted, seed)
    tallies, names = tally(tree, sources, rooted, by_study=solver == solvers.BUILT_IN), voters(sources)[1]
    tree = replace(tree, supports=tallies.supports)
    pairs = zip(sources["known_study"].tolist(), sources["citation"].tolist(), strict=True)
    cited = {study: citation for study, citation in pairs if study}
    return Supertree(
        to_newick(tree)[0],
        solver,
        rooted,
        n_sources,
        len(tree.leaves),
        edge_table(tree, tallies, names),
        tree,
        len(cited),
        [labels[label] for label in np.setdiff1d(tree.label_numbers(), tree.leaves).tolist()],
        [labels[label] for label in loose],
        {study: citation for study, citation in cited.items() if citation},
        sources,
    )


def supertree(source: TreeSource, options: SupertreeOptions) -> Supertree:
    solver = solvers.choose_solver(options.solver)
    return joined_tree(of_selection(source, options), options.rooted, solver, options.seed, source.progress)
