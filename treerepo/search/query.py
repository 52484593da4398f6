"""Answers a list of names with ranked consensus trees."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treerepo.arrays import Int32s, Int64s, is_valid, offsets_of, sizes_of
from treerepo.formats.newick.newick import to_newick
from treerepo.messages import log
from treerepo.names.matching import Found
from treerepo.names.resolution import Resolution, resolve
from treerepo.search import hits, scoring
from treerepo.search.ages import with_ages
from treerepo.search.hits import Hits, Wanted
from treerepo.search.options import QueryOptions
from treerepo.search.result import QueryResult, hits_from
from treerepo.store.reading.consensus import WEAK_SPLITS
from treerepo.store.reading.shards import Shards
from treerepo.taxa.labels import LeafName, sequence_id, taxon_name
from treerepo.trees.forest import Forest
from treerepo.trees.species_tree import one_leaf_per_taxon

# Ten thousand hits of a list of ten thousand would lack a hundred million names between them.
MOST_MISSING_NAMES = 250_000


def _leaf_label(sequence: Found, taxon: str, style: str | None) -> str:
    if style is None and sequence.label:
        return sequence.label
    joined, own_id = taxon.replace(" ", "_"), sequence_id(sequence.label)
    if style == "taxon":
        return sequence.label if taxon_name(sequence.label) == taxon else joined
    if style == "sequence":
        return own_id
    if style == "both" and joined.isdigit() and own_id.isdigit():
        return f"ti{joined}_gi{own_id}"
    if style == "both" and taxon_name(own_id) != taxon:
        return f"{joined}_{own_id}"
    return sequence.label or joined


def _labelled(forest: Forest, resolution: Resolution, options: QueryOptions) -> Forest:
    """With only the labels that it uses. A leaf's taxon is the one of the list that it counts as."""
    style = options.labels or ("taxon" if options.one_per_taxon else None)
    used, leaves = np.unique(forest.leaves, return_inverse=True)
    names = []
    for number in used.tolist():
        sequence, counted_as = resolution.sequences[number], resolution.taxa[resolution.slots[number]]
        shown = counted_as if style == "taxon" and not options.exact_names else sequence.taxon
        names.append(LeafName(_leaf_label(sequence, shown, style), counted_as))
    return replace(forest, labels=[name.label for name in names], identities=names, leaves=leaves.astype(np.int32))


def _running_count(forest: Forest, values: NDArray[Any]) -> Int64s:
    """How many distinct values the leaves of the first 1, 2, 3... trees have."""
    first_leaves = np.sort(np.unique(values, return_index=True)[1])
    return np.searchsorted(first_leaves, forest.leaf_offsets[1:])


def _figures(values: NDArray[Any]) -> list[float | None]:
    figures: list[float | None] = np.round(values, 6).tolist()
    for row in np.flatnonzero(np.isnan(values)).tolist():
        figures[row] = None
    return figures


def _missing(forest: Forest, slots: Int32s, n_present: Int64s, taxa: list[str]) -> list[list[str] | None]:
    """The list's taxa that each tree lacks, from the best tree down until there are too many."""
    offsets = offsets_of(len(taxa) - n_present)
    count = min(len(forest), max(1, int(np.searchsorted(offsets, MOST_MISSING_NAMES, "right")) - 1))
    lacks, n_leaves = np.ones((count, len(taxa)), np.bool_), forest.leaf_offsets[count]
    lacks[forest.tree_of("leaf")[:n_leaves], slots[forest.leaves[:n_leaves]]] = False
    names = np.broadcast_to(np.array(taxa, object), lacks.shape)[lacks].tolist()
    bounds = pairwise(offsets_of(lacks.sum(axis=1)).tolist())
    return [*(names[start:stop] for start, stop in bounds), *[None] * (len(forest) - count)]


def wanted_in_each(shards: Shards, resolution: Resolution) -> list[Wanted]:
    """A cluster that several files have, as a repository and its snapshot do, is left to the first."""
    slots = np.array(resolution.slots, np.int32)
    by_species = np.array([found.by_species for found in resolution.sequences], np.bool_)
    wanted = [Wanted(ids, slots, by_species) for ids in resolution.sequence_ids]
    if not shards.may_repeat:
        return wanted
    seen: set[tuple[str, ...]] = set()
    for number, found in enumerate(shards.map(hits.origins, [(its,) for its in wanted])):
        wanted[number] = replace(wanted[number], repeats=[its for its, origin in found.items() if origin in seen])
        seen.update(found.values())
    return wanted


def query(shards: Shards, names: Sequence[str], options: QueryOptions) -> QueryResult:
    """Names are settled among all the files first, since a score depends on how many of the taxa any of them has."""
    resolution = resolve(shards, names, options.by, options.exact_names)
    return answer(shards, resolution, options)


def _note_weak_splits(best: Hits, options: QueryOptions) -> None:
    forest = best.forest
    if options.threshold > 0.5 and forest.supports is not None:
        is_weak = (forest.supports < 100 * options.threshold) & (best.columns["n_trees"] == 1)[forest.tree_of("inner")]
        if is_weak.any():
            log.info("%s", WEAK_SPLITS.format(100 * options.threshold))


def _newicks_with_ages(labelled: Forest) -> list[str | None]:
    texts: list[str | None] = [None] * len(labelled)
    if labelled.node_comments is not None:
        rows = np.flatnonzero(is_valid(labelled.node_comments)[labelled.node_offsets[1:] - 1])
        for row, text in zip(rows.tolist(), to_newick(labelled.take(rows)), strict=True):
            texts[row] = text
    return texts


def answer(shards: Shards, resolution: Resolution, options: QueryOptions) -> QueryResult:
    wanted = wanted_in_each(shards, resolution)
    found = dict(zip(shards.names, shards.map(hits.best_hits, [(its, options) for its in wanted]), strict=True))
    parts = [its.best.with_columns(source=np.full(len(its.best.forest), name, object)) for name, its in found.items()]
    best = parts[0] if len(parts) == 1 else Hits.best_of(parts, options)
    forest, slots = best.forest, np.array(resolution.slots, np.int32)
    _note_weak_splits(best, options)
    has_support = ~np.isnan(np.asarray(forest.supports))
    is_unknown = (best.columns["n_trees"] == 1) & (sizes_of(offsets_of(has_support)[forest.inner_offsets]) == 0)
    dropped: list[list[str]] = [[] for _ in range(len(forest))]
    if options.one_per_taxon and len(forest):
        forest, gone = one_leaf_per_taxon(forest, slots, best.columns["rooted"])
        dropped = [[resolution.taxa[slot] for slot in its] for its in gone]
    figures = best.columns | scoring.shown_supports(forest, is_unknown)
    labelled = _labelled(with_ages(shards, wanted, best.columns, forest, options.lengths), resolution, options)
    columns: dict[str, Sequence[Any]] = {
        **{name: _figures(values) if values.dtype.kind == "f" else values.tolist() for name, values in figures.items()},
        "rank": range(1, len(forest) + 1),
        "overlap_sequences": sizes_of(forest.leaf_offsets).tolist(),
        "cumulative_taxa": _running_count(forest, slots[forest.leaves]).tolist(),
        "cumulative_sequences": _running_count(forest, forest.leaves).tolist(),
        "dropped_taxa": dropped,
        "missing_taxa": _missing(forest, slots, best.columns["overlap_taxa"], resolution.taxa),
        "newick": to_newick(replace(labelled, node_comments=None)),
        "newick_with_ages": _newicks_with_ages(labelled),
    }
    if options.per_study:
        total = len(frozenset[str]().union(*(its.study_keys for its in found.values())))
    else:
        total = sum(its.total for its in found.values())
    ranked = hits_from(columns, len(forest))
    most_taxa = max(its.most_taxa for its in found.values())
    return QueryResult(resolution.names, total, ranked, labelled, resolution.taxa, most_taxa)
