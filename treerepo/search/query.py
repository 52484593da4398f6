"""Answers a list of names with ranked consensus trees."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treerepo.analysis.consensus import exact_threshold
from treerepo.arrays import Bools, Floats, Int64s, sizes_of, to_numpy
from treerepo.errors import UsageError
from treerepo.forest import Forest
from treerepo.formats.newick import to_newick
from treerepo.search import scoring
from treerepo.search.names import resolve
from treerepo.search.result import HIT_FIELDS, Hit, QueryResult
from treerepo.store import lookup
from treerepo.store.consensus_udf import Consensuses
from treerepo.store.database import Database
from treerepo.store.lookup import Found
from treerepo.taxa import LeafName, sequence_id, taxon_name


@dataclass(frozen=True)
class QueryOptions:
    min_overlap: int
    alpha: float
    limit: int | None
    score: str
    threshold: float
    by: str
    overlap: str
    labels: str | None
    one_per_taxon: bool = False

    def __post_init__(self) -> None:
        if self.min_overlap < 1:
            raise UsageError(f"The minimum overlap (-k) must be at least 1, not {self.min_overlap}.")
        if not 0 <= self.alpha < math.inf:
            raise UsageError(f"--alpha must be 0 or more, not {self.alpha}.")
        if self.limit is not None and self.limit < 0:
            raise UsageError(f"--limit must be 0 or more, not {self.limit}.")
        exact_threshold(self.threshold)
        for option, allowed in (
            ("score", scoring.SCORES),
            ("by", ("taxon", "sequence")),
            ("overlap", ("taxon", "sequence")),
            ("labels", (None, "taxon", "sequence", "both")),
        ):
            if getattr(self, option) not in allowed:
                raise UsageError(f"{option} must be one of {allowed}, not {getattr(self, option)!r}.")


def _leaf_label(sequence: Found, style: str | None) -> str:
    taxon, own_id = sequence.taxon.replace(" ", "_"), sequence_id(sequence.label)
    if style == "taxon":
        return sequence.label if taxon_name(sequence.label) == sequence.taxon else taxon
    if style == "sequence":
        return own_id
    if style == "both" and taxon.isdigit() and own_id.isdigit():
        return f"ti{taxon}_gi{own_id}"
    if style == "both" and taxon_name(own_id) != sequence.taxon:
        return f"{taxon}_{own_id}"
    return sequence.label or taxon


def _running_count(forest: Forest, values: NDArray[Any]) -> Int64s:
    """How many distinct values the leaves of the first 1, 2, 3... trees have."""
    first_leaves = np.sort(np.unique(values, return_index=True)[1])
    return np.searchsorted(first_leaves, forest.leaf_offsets[1:])


def _figures(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in np.round(values, 6).tolist()]


def _species_trees(trees: Consensuses, rooted: Bools, slots: Int64s) -> tuple[Consensuses, list[list[int]]]:
    """Each tree with one leaf per taxon, and the taxa that had to go."""
    from treerepo.analysis.species_tree import one_leaf_per_taxon

    forest = trees.forest
    distinct = np.unique(forest.tree_of("leaf") * len(slots) + slots[forest.leaves]) // len(slots)
    has_copies = np.bincount(distinct, minlength=len(forest)) < sizes_of(forest.leaf_offsets)
    parts, dropped = [], []
    for number in range(len(forest)):
        tree, gone = forest.slice(number, number + 1), list[int]()
        if has_copies[number]:
            tree, gone = one_leaf_per_taxon(tree, slots, bool(rooted[number]))
        parts.append(tree)
        dropped.append(gone)
    return scoring.summarised(Forest.concatenate(parts), np.isnan(trees.max_support)), dropped


def query(database: Database, names: Sequence[str], options: QueryOptions) -> QueryResult:
    resolution = resolve(database, names, options.by)
    least, slots = min(options.min_overlap, 1 << 31), np.array(resolution.slots, np.int64)
    clusters, trees = lookup.overlapping(
        database,
        resolution.sequences,
        resolution.slots,
        min_taxa=least if options.overlap == "taxon" else 1,
        min_sequences=least,
        threshold=exact_threshold(options.threshold),
    )
    columns: dict[str, Any] = clusters.rename_columns({"name": "cluster"}).to_pydict()
    overlap, rooted = to_numpy(clusters["overlap_taxa"], np.int64), to_numpy(clusters["rooted"], np.bool_)
    columns["dropped_taxa"] = [[] for _ in overlap]
    style = options.labels
    if options.one_per_taxon and len(overlap):
        trees, dropped = _species_trees(trees, rooted, slots)
        taxon_of = {slot: found.taxon for slot, found in zip(resolution.slots, resolution.sequences, strict=True)}
        overlap, style = sizes_of(trees.forest.leaf_offsets), style or "taxon"
        columns |= {
            "overlap_taxa": overlap.tolist(),
            "dropped_taxa": [[taxon_of[slot] for slot in gone] for gone in dropped],
        }
    qualities, means = scoring.quality(trees, rooted), scoring.mean_support(trees)
    scores = scoring.score(options.score, options.alpha, overlap, len(set(resolution.slots)), qualities, means)
    ranked = scoring.ranking(scores, overlap, columns["cluster"])
    ranked = ranked[sizes_of(trees.forest.leaf_offsets)[ranked] >= least]
    best = ranked[: options.limit]

    leaves = [LeafName(_leaf_label(found, style), found.taxon) for found in resolution.sequences]
    forest = replace(trees.forest.take(best), labels=[leaf.label for leaf in leaves], identities=leaves)
    rows = best.tolist()
    columns = {name: [values[row] for row in rows] for name, values in columns.items()}
    columns |= {
        "rank": range(1, len(best) + 1),
        "overlap_sequences": sizes_of(forest.leaf_offsets).tolist(),
        "cumulative_taxa": _running_count(forest, slots[forest.leaves]).tolist(),
        "cumulative_sequences": _running_count(forest, forest.leaves).tolist(),
        "n_splits": trees.n_splits[best].tolist(),
        "mean_support": _figures(means[best]),
        "max_support": _figures(trees.max_support[best]),
        "quality": _figures(qualities[best]),
        "score": _figures(scores[best]),
        "newick": to_newick(forest),
    }
    hits = [Hit(*row) for row in zip(*(columns[name] for name in HIT_FIELDS), strict=True)]
    return QueryResult(resolution.names, len(ranked), hits, forest)
