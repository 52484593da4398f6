"""Concordance factors and quartet shares for each branch of a reference tree (Minh, Hahn and Lanfear 2020)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from treerepo.analyses.evidence.branches import NO_PAIRING, NOT_DECISIVE, Branches, Stances
from treerepo.analyses.evidence.matching import matched_leaves
from treerepo.analyses.evidence.verdicts import Verdict
from treerepo.arrays import Floats, Int32s, Int64s, to_arrow, to_text_lists, to_texts
from treerepo.errors import InputError, UsageError
from treerepo.formats.newick.newick import to_newick
from treerepo.formats.streams.output import text_file
from treerepo.formats.streams.sources import StrPath
from treerepo.formats.trees.one_tree import read_one_tree
from treerepo.formats.trees.writing import format_for, write_results
from treerepo.messages import a_few, log
from treerepo.showing import shown
from treerepo.store.database import Database
from treerepo.store.reading import catalog, overlap
from treerepo.store.reading.consensus import MAJORITY
from treerepo.store.reading.overlap import Overlaps
from treerepo.trees.annotations import as_comment
from treerepo.trees.forest import Forest
from treerepo.trees.reshape import check_support, without_weak_edges

SLICES = ("concordant", "alt1", "alt2", "other", "unresolved")
_OTHER, _UNRESOLVED = NO_PAIRING, NO_PAIRING + 1
_ROWS_AT_ONCE = 1 << 18
_ANNOTATED = ("branch", "n_decisive", "n_concordant", "n_alt1", "n_alt2", "n_other", "gcf", "q1", "q2", "q3")


@dataclass(frozen=True)
class _Slices:
    """Each tree's slice of each branch, or -1."""

    clusters: list[str]
    cluster: Int32s
    number: Int32s
    slices: NDArray[np.int8]


@dataclass(frozen=True)
class Concordance:
    """`branches` has a row per internal branch. `newick` is the reference, with gCF as labels and more in comments."""

    branches: pa.Table
    newick: str
    rooted: bool
    n_trees: int
    _forest: Forest = field(repr=False, compare=False)
    _pies: Int64s = field(repr=False, compare=False)  # per internal node, the trees in each slice
    _slices: _Slices | None = field(repr=False, compare=False)

    def per_tree(self) -> pa.RecordBatchReader:
        """A row for each branch and each tree that is decisive for it: `branch`, `cluster`, `tree` and `slice`."""
        if (kept := self._slices) is None:
            raise UsageError("Ask `concordance` for that with per_tree=True.")
        clusters, names = to_texts(kept.clusters), to_texts(SLICES)

        def batch(start: int, stop: int) -> pa.RecordBatch:
            branch, tree = (kept.slices[:, start:stop].T >= 0).nonzero()
            columns = {
                "branch": to_arrow((start + branch + 1).astype(np.int32)),
                "cluster": pa.DictionaryArray.from_arrays(to_arrow(kept.cluster[tree]), clusters),
                "tree": to_arrow(kept.number[tree]),
                "slice": pa.DictionaryArray.from_arrays(
                    to_arrow(kept.slices[tree, start + branch].astype(np.int32)), names
                ),
            }
            return pa.RecordBatch.from_arrays(list(columns.values()), list(columns))

        step = max(1, _ROWS_AT_ONCE // max(self.n_trees, 1))
        batches = (batch(start, start + step) for start in range(0, len(self.branches), step))
        return pa.RecordBatchReader.from_batches(batch(0, 0).schema, batches)

    def to_pandas(self) -> Any:
        """The branches, a row each."""
        return self.branches.to_pandas()

    def write_tree(self, path: StrPath) -> None:
        """The annotated reference, in the format that the extension says."""
        with text_file(path) as file:
            write_results(self._forest, [self.rooted], ["reference"], format_for(None, path), file)

    def _repr_svg_(self) -> str | None:
        return shown(self, "picture")


@dataclass(frozen=True)
class ConcordanceOptions:
    min_support: float
    consensus: bool
    rooted: bool
    per_tree: bool
    exact_names: bool


def _trees(database: Database, found: Overlaps, options: ConcordanceOptions) -> Iterator[tuple[Forest, Int64s, Int32s]]:
    """With the row of `found` that each is from, and its number there: 0 for a consensus."""
    as_stored, is_weighted = np.arange(len(found)), False
    if options.consensus:
        n_trees = overlap.cluster_facts(database, found.cluster_ids)["n_trees"]
        rows, as_stored = np.flatnonzero(n_trees > 1), np.flatnonzero(n_trees == 1)
        summaries = overlap.reduced_trees(database, found.take(rows), np.full(len(rows), options.rooted), MAJORITY)
        yield replace(summaries, lengths=None), rows, np.zeros(len(rows), np.int32)
    for batch, rows in overlap.every_tree(database, found.take(as_stored), *["supports"] * bool(options.min_support)):
        is_weighted |= bool((batch.votes != 1).any())
        yield batch.forest, as_stored[rows], batch.number
    if is_weighted:
        log.warning("Each tree was counted once, whatever its weight. --consensus uses the weights.")


def _slices(branches: Branches, stances: Stances) -> NDArray[np.int8]:
    """A branch at a polytomy goes by the verdicts alone."""
    by_verdict = np.array([NOT_DECISIVE, 0, _OTHER, _UNRESOLVED], np.int8)[stances.verdicts]
    is_open = (stances.pairings == NO_PAIRING) & (stances.verdicts == Verdict.UNRESOLVED)
    return np.where(branches.has_four_groups & ~is_open, stances.pairings, by_verdict)


def _table(branches: Branches, counts: Int64s, shares: Floats, rivals: Int64s) -> pa.Table:
    n_decisive, numbers = counts.sum(axis=1), range(len(branches))
    with np.errstate(invalid="ignore"):
        gcf, quartets = 100 * counts[:, 0] / n_decisive, shares / shares.sum(axis=1, keepdims=True)
    has_rivals = branches.has_four_groups.tolist()
    columns = {
        "taxa": to_text_lists([branches.side(branch) for branch in numbers]),
        "n_decisive": to_arrow(n_decisive),
        **{f"n_{name}": to_arrow(counts[:, place]) for place, name in enumerate(SLICES[:_OTHER])},
        "n_other": to_arrow(counts[:, _OTHER:].sum(axis=1)),
        "gcf": to_arrow(np.round(gcf, 6)),
        **{f"q{place + 1}": to_arrow(np.round(quartets[:, place], 9)) for place in range(3)},
        "n_unresolved": to_arrow(counts[:, _UNRESOLVED]),
        "branch": to_arrow(np.arange(1, len(branches) + 1)),
        **{
            f"alt{place}_taxa": to_text_lists(
                [branches.side(branch, rivals[branch, place]) if has_rivals[branch] else [] for branch in numbers]
            )
            for place in (1, 2)
        },
    }
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def _annotated(reference: Forest, at_nodes: Int64s, table: pa.Table) -> Forest:
    rows: list[dict[str, float | None]] = [*table.select(_ANNOTATED).to_pylist(), {}]
    comments = [
        as_comment(
            (key, f"{value:.6g}" if isinstance(value, float) else str(value))
            for key, value in row.items()
            if value is not None
        )
        for row in rows
    ]
    supports = np.array([row.get("gcf") for row in rows], np.float64)
    return replace(
        reference,
        supports=supports[at_nodes],
        events=None,
        comments=None,
        weights=None,
        inner_labels=None,
        node_comments=to_texts([""] * len(reference.leaves) + [comments[branch] for branch in at_nodes.tolist()]),
        edge_comments=None,
    )


def _sources(
    database: Database, names: Sequence[str], reference: Forest, file: str, options: ConcordanceOptions
) -> tuple[Overlaps, Int32s]:
    found, places = matched_leaves(database, reference, file, options.exact_names)
    has_enough = found.n_taxa + options.rooted >= 4
    if names:
        has_enough &= np.isin(found.cluster_ids, [cluster.cluster_id for cluster in catalog.select(database, names)])
    found = found.take(np.flatnonzero(has_enough))
    absent = np.setdiff1d(np.arange(len(reference.leaves)), places[found.sequences])
    lacking = a_few([reference.labels[leaf] for leaf in reference.leaves[absent].tolist()])
    if not len(found):
        raise InputError(
            f"No tree has {4 - options.rooted} of the leaves of {file}: {lacking}. Check them with `treerepo names`."
        )
    if lacking:
        log.warning("No tree has these leaves of %s: %s.", file, lacking)
    return found, places


def concordance(
    database: Database,
    names: Sequence[str],
    tree: StrPath,
    options: ConcordanceOptions,
    progress: Callable[[int, int], None] | None,
) -> Concordance:
    check_support(options.min_support)
    reference = read_one_tree(tree, "--tree")
    if not len(branches := Branches.of(reference, options.rooted)):
        raise InputError(f"{tree} has no internal branch to judge. Give a tree that has some.")
    found, places = _sources(database, names, reference, Path(tree).name, options)
    places = np.append(np.int32(len(reference.leaves)), places)  # for a leaf of -1
    counts, shares = np.zeros((len(branches), len(SLICES)), np.int64), np.zeros((len(branches), 3))
    kept: list[tuple[Int64s, Int32s, NDArray[np.int8]]] = []
    n_trees = 0
    for forest, rows, numbers in _trees(database, found, options):
        forest = without_weak_edges(forest, options.min_support, np.full(len(forest), not options.rooted))
        for stances in branches.stances(replace(forest, leaves=forest.leaves + 1), places, database.resources.threads):
            slices = _slices(branches, stances)
            counts += np.stack([(slices == place).sum(axis=0) for place in range(len(SLICES))], axis=1)
            shares += stances.shares.sum(axis=0)
            if options.per_tree:
                kept.append((rows[stances.trees], numbers[stances.trees], slices))
        n_trees += len(forest)
        if progress and len(rows):
            progress(int(rows[-1]) + 1, len(found))

    swapped = (counts[:, 2] > counts[:, 1]) | ((counts[:, 2] == counts[:, 1]) & (shares[:, 2] > shares[:, 1]))
    order = np.where(
        swapped[:, None], [0, 2, 1, _OTHER, _UNRESOLVED, NOT_DECISIVE], [*range(len(SLICES)), NOT_DECISIVE]
    )
    counts, shares = np.take_along_axis(counts, order[:, :-1], 1), np.take_along_axis(shares, order[:, :3], 1)
    table, at_nodes, each = _table(branches, counts, shares, order), branches.at_nodes(reference), None
    if options.per_tree:
        rows, numbers, slices = map(np.concatenate, zip(*kept, strict=True))
        slices = order.astype(np.int8)[np.arange(len(branches)), slices]
        clusters = overlap.cluster_facts(database, found.cluster_ids)["cluster"].tolist()
        each = _Slices(clusters, rows.astype(np.int32), numbers, slices)
    annotated, pies = _annotated(reference, at_nodes, table), np.pad(counts, ((0, 1), (0, 0)))[at_nodes]
    return Concordance(table, to_newick(annotated)[0], options.rooted, n_trees, annotated, pies, each)
