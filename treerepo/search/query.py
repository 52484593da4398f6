"""Answers a list of names with ranked consensus trees."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treerepo.analysis.consensus import exact_threshold
from treerepo.arrays import Floats, Int64s, sizes_of, to_numpy
from treerepo.errors import UsageError
from treerepo.forest import Forest
from treerepo.formats.newick import to_newick
from treerepo.search import scoring
from treerepo.search.names import resolve
from treerepo.search.result import HIT_FIELDS, Hit, QueryResult
from treerepo.store import lookup
from treerepo.store.database import Database
from treerepo.store.lookup import Found
from treerepo.taxa import sequence_id, taxon_name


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


def tidy_names(names: Iterable[str | int]) -> list[str]:
    if isinstance(names, str):
        raise UsageError(f"Give a list of names, such as [{names!r}], not one string.")
    return [name for name in dict.fromkeys(str(name).strip() for name in names) if name]


def _leaf_label(sequence: Found, style: str | None) -> str:
    taxon, own_id = sequence.taxon.replace(" ", "_"), sequence_id(sequence.label)
    if style == "taxon":
        return taxon
    if style == "sequence":
        return own_id
    if style == "both" and taxon.isdigit() and own_id.isdigit():
        return f"ti{taxon}_gi{own_id}"
    if style == "both" and taxon_name(own_id) != sequence.taxon:
        return f"{taxon}_{own_id}"
    return sequence.label


def _running_count(forest: Forest, values: NDArray[Any]) -> Int64s:
    """How many distinct values the leaves of the first 1, 2, 3... trees have."""
    first_leaves = np.sort(np.unique(values, return_index=True)[1])
    return np.searchsorted(first_leaves, forest.leaf_offsets[1:])


def _figures(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in np.round(values, 6).tolist()]


def query(database: Database, names: Sequence[str], options: QueryOptions) -> QueryResult:
    resolution = resolve(database, names, options.by)
    least = min(options.min_overlap, 1 << 31)
    clusters, trees = lookup.overlapping(
        database,
        resolution.sequences,
        resolution.slots,
        min_taxa=least if options.overlap == "taxon" else 1,
        min_sequences=least,
        threshold=exact_threshold(options.threshold),
    )
    overlap = to_numpy(clusters["overlap_taxa"], np.int64)
    qualities, means = (
        scoring.quality(trees, to_numpy(clusters["rooted"], np.bool_)),
        scoring.mean_support(trees),
    )
    scores = scoring.score(options.score, options.alpha, overlap, len(set(resolution.slots)), qualities, means)
    columns: dict[str, Any] = clusters.rename_columns({"name": "cluster"}).to_pydict()
    best = scoring.ranking(scores, overlap, columns["cluster"])[: options.limit]

    forest = replace(
        trees.forest.take(best), labels=[_leaf_label(found, options.labels) for found in resolution.sequences]
    )
    rows = best.tolist()
    columns = {name: [values[row] for row in rows] for name, values in columns.items()}
    columns |= {
        "rank": range(1, len(best) + 1),
        "overlap_sequences": sizes_of(forest.leaf_offsets).tolist(),
        "cumulative_taxa": _running_count(forest, np.array(resolution.slots)[forest.leaves]).tolist(),
        "cumulative_sequences": _running_count(forest, forest.leaves).tolist(),
        "n_splits": trees.n_splits[best].tolist(),
        "mean_support": _figures(means[best]),
        "max_support": _figures(trees.max_support[best]),
        "quality": _figures(qualities[best]),
        "score": _figures(scores[best]),
        "newick": to_newick(forest),
    }
    hits = [Hit(*row) for row in zip(*(columns[name] for name in HIT_FIELDS), strict=True)]
    return QueryResult(resolution.names, len(clusters), hits, forest)
