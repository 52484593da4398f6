"""Answers a list of names with ranked consensus trees."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treerepo.arrays import Int64s, sizes_of
from treerepo.formats.trees.newick import to_newick
from treerepo.names.resolution import Resolution, resolve
from treerepo.search.hits import Hits, best_hits
from treerepo.search.options import QueryOptions
from treerepo.search.result import HIT_FIELDS, Hit, QueryResult
from treerepo.store.reading.lookup import Found, Wanted
from treerepo.store.reading.shards import Shards
from treerepo.taxa.labels import LeafName, sequence_id, taxon_name
from treerepo.trees.forest import Forest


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


def _figures(values: list[float]) -> list[float | None]:
    return [None if math.isnan(value) else value for value in np.round(values, 6).tolist()]


def query(shards: Shards, names: Sequence[str], options: QueryOptions) -> QueryResult:
    """Names are settled among all the files first, since a score depends on how many of the taxa any of them has."""
    return answer(shards, resolve(shards, names, options.by), options)


def answer(shards: Shards, resolution: Resolution, options: QueryOptions) -> QueryResult:
    found = shards.map(best_hits, [(Wanted(ids, resolution.slots), options) for ids in resolution.sequence_ids])
    parts = [
        replace(hits, columns=hits.columns | {"source": [name] * len(hits.forest)})
        for name, (hits, _) in zip(shards.names, found, strict=True)
    ]
    best = parts[0] if len(parts) == 1 else Hits.best_of(parts, options.limit)

    style = options.labels or ("taxon" if options.one_per_taxon else None)
    leaves = [LeafName(_leaf_label(sequence, style), sequence.taxon) for sequence in resolution.sequences]
    forest = replace(best.forest, labels=[leaf.label for leaf in leaves], identities=leaves)
    taxon_of = {slot: sequence.taxon for slot, sequence in zip(resolution.slots, resolution.sequences, strict=True)}
    columns: dict[str, Sequence[Any]] = {
        **best.columns,
        **{name: _figures(best.columns[name]) for name in ("mean_support", "max_support", "quality", "score")},
        "rank": range(1, len(forest) + 1),
        "overlap_sequences": sizes_of(forest.leaf_offsets).tolist(),
        "cumulative_taxa": _running_count(forest, np.array(resolution.slots, np.int64)[forest.leaves]).tolist(),
        "cumulative_sequences": _running_count(forest, forest.leaves).tolist(),
        "dropped_taxa": [[taxon_of[slot] for slot in gone] for gone in best.columns["dropped_taxa"]],
        "newick": to_newick(forest),
    }
    hits = [Hit(*row) for row in zip(*(columns[name] for name in HIT_FIELDS), strict=True)]
    return QueryResult(resolution.names, sum(total for _, total in found), hits, forest)
