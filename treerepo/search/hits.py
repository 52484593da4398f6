"""One file's best hits. This is what runs where a shard is."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treerepo.arrays import Bools, Int32s, Int64s, offsets_of, sizes_of
from treerepo.kernels.copies import conflict_free
from treerepo.search import scoring
from treerepo.search.options import QueryOptions
from treerepo.store.database import Database
from treerepo.store.reading import catalog, overlap, studies
from treerepo.store.reading.consensus import exact_threshold
from treerepo.store.reading.overlap import Overlaps
from treerepo.trees.forest import Forest
from treerepo.trees.reshape import without_weak_edges

# Fewer consensus trees than this cost less than another statement.
FIRST_ROUND = 200


class TooMuchError(Exception):
    """Its arguments are the hits, and the taxa in them all."""


@dataclass(frozen=True)
class Wanted:
    """A query numbers its sequences from 0. `ids` has one file's ids for those that it has."""

    ids: dict[int, int]
    slots: Int32s  # each one's taxon
    by_species: Bools  # whether it was found by the species in its label
    repeats: Sequence[int] = ()  # the clusters to pass over

    def overlaps(self, database: Database) -> Overlaps:
        found = overlap.overlaps(database, self.ids, self.slots)
        return found.take(np.flatnonzero(~np.isin(found.cluster_ids, self.repeats))) if self.repeats else found

    @property
    def n_taxa(self) -> int:
        return int(self.slots.max(initial=-1)) + 1


@dataclass(frozen=True)
class Hits:
    """A column per figure. The forest's leaves are the query's numbers for its sequences, and it has no labels."""

    columns: dict[str, NDArray[Any]]
    forest: Forest

    @staticmethod
    def best_of(parts: Sequence["Hits"], options: QueryOptions) -> "Hits":
        """Ties between parts go to the earlier."""
        columns = {name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns}
        best = scoring.ranking(columns, None if options.per_study else options.limit)
        if options.per_study:
            best = best[np.sort(np.unique(columns["study_key"][best], return_index=True)[1])][: options.limit]
        return Hits(columns, Forest.concatenate([part.forest for part in parts])).take(best)

    def take(self, rows: Int64s) -> "Hits":
        return Hits({name: values[rows] for name, values in self.columns.items()}, self.forest.take(rows))

    def with_columns(self, **columns: NDArray[Any]) -> "Hits":
        return Hits(self.columns | columns, self.forest)


@dataclass(frozen=True)
class Found:
    best: Hits
    total: int  # of all the hits, beyond the limit too
    study_keys: frozenset[str]  # of them all, under --per-study
    most_taxa: int  # in any of them


@dataclass(frozen=True)
class _Search:
    database: Database
    wanted: Wanted
    options: QueryOptions

    def _judged_by_leaf(self, forest: Forest) -> Bools:
        """The trees whose quality counts leaves. The others are judged as species trees, so strains add nothing."""
        options = self.options
        if options.one_per_taxon or "sequence" in (options.by, options.overlap) or options.assume_support:
            return np.full(len(forest), not options.one_per_taxon and "sequence" in (options.by, options.overlap))
        return np.equal(sizes_of(offsets_of(self.wanted.by_species[forest.leaves])[forest.leaf_offsets]), 0)

    def scored(self, found: Overlaps, facts: dict[str, NDArray[Any]]) -> Hits:
        options, rooted = self.options, facts["rooted"]
        forest = overlap.reduced_trees(self.database, found, rooted, exact_threshold(options.threshold))
        forest = without_weak_edges(forest, options.min_support, ~rooted)
        by_leaf, n_leaves, taxa = self._judged_by_leaf(forest), sizes_of(forest.leaf_offsets), self.wanted.slots
        units = taxa[forest.leaves]
        if by_leaf.any():
            places = np.arange(len(units)) - np.repeat(forest.leaf_offsets[:-1], n_leaves)
            units = np.where(np.repeat(by_leaf, n_leaves), places, units).astype(np.int32)
        _, said = conflict_free(forest, units, rooted.view(np.uint8), options.assume_support)
        n_taxa = said["n_taxa"].astype(np.int64) if options.one_per_taxon else found.n_taxa
        size = np.where(by_leaf, n_leaves, n_taxa)
        quality = scoring.per_split(said["support_sum"], size, rooted)
        means = said["support_sum"] / np.maximum(said["n_counted"], 1)
        hits = Hits(facts, forest).with_columns(
            overlap_taxa=n_taxa,
            quality=quality,
            resolution=np.round(scoring.per_split(100.0 * said["n_edges"], size, rooted), scoring.DECIMALS),
            score=scoring.score(options.score, options.alpha, n_taxa, self.wanted.n_taxa, quality, means),
        )
        is_hit = said["n_edges"] >= min(options.min_splits, 1 << 30)
        if options.one_per_taxon:
            is_hit &= n_taxa >= options.min_sequences
        return hits if is_hit.all() else hits.take(np.flatnonzero(is_hit))

    def _scored_among(self, found: Overlaps, chosen: Bools) -> Hits:
        part = found.take(np.flatnonzero(chosen))
        return self.scored(part, overlap.cluster_facts(self.database, part.cluster_ids))

    def bounded(self, found: Overlaps, limit: int) -> list[Hits]:
        """Scores the largest overlaps, then only those that full support could lift to the worst of the best."""
        options, first = self.options, min(max(2 * limit, FIRST_ROUND), len(found))
        is_large = found.n_taxa >= (np.partition(found.n_taxa, -first)[-first] if first else 0)
        parts = [self._scored_among(found, is_large)]
        if not is_large.all():
            to_beat, full = np.sort(parts[0].columns["score"])[-max(limit, 1)], np.full(len(found), 100.0)
            # Those left have less overlap, and so lose a tie.
            could = scoring.score(options.score, options.alpha, found.n_taxa, self.wanted.n_taxa, full, full) > to_beat
            if (hopeful := could & ~is_large).any():
                parts.append(self._scored_among(found, hopeful))
        return parts

    def all_hits(self, found: Overlaps) -> Hits:
        found, facts = with_facts(self.database, found, self.options)
        if self.options.per_study:
            facts["study_key"] = studies.study_keys(self.database, facts["collection_id"])
        return self.scored(found, facts)


def origins(database: Database, wanted: Wanted) -> dict[int, tuple[str, ...]]:
    return catalog.origins(database, wanted.overlaps(database).cluster_ids.tolist())


def candidates(database: Database, wanted: Wanted, options: QueryOptions) -> Overlaps:
    """The clusters that have enough of the list."""
    found = wanted.overlaps(database)
    has_enough = (found.n_taxa >= options.min_taxa) & (sizes_of(found.offsets) >= options.min_sequences)
    found = found.take(np.flatnonzero(has_enough))
    if options.most_work and (len(found) > options.most_work[0] or found.n_taxa.sum() > options.most_work[1]):
        raise TooMuchError(len(found), int(found.n_taxa.sum()))
    return found


def with_facts(database: Database, found: Overlaps, options: QueryOptions) -> tuple[Overlaps, dict[str, NDArray[Any]]]:
    """The clusters that the options allow, and what is stored about each."""
    facts = overlap.cluster_facts(database, found.cluster_ids)
    if options.cluster is not None:
        rows = np.flatnonzero(facts["cluster"] == options.cluster)
    elif options.where is not None:
        allowed = studies.collections_where(database, facts["collection_id"], options.where)
        rows = np.flatnonzero(np.isin(facts["collection_id"], allowed))
    else:
        return found, facts
    return found.take(rows), {name: values[rows] for name, values in facts.items()}


def best_hits(database: Database, wanted: Wanted, options: QueryOptions) -> Found:
    """Up to the limit."""
    search, found = _Search(database, wanted, options), candidates(database, wanted, options)
    # With any of these, which clusters are hits is not known from their overlap alone.
    if (
        options.limit is None
        or options.one_per_taxon
        or options.min_splits
        or options.per_study
        or (options.where, options.cluster) != (None, None)
    ):
        parts = [search.all_hits(found)]
        total = len(parts[0].forest)
    else:
        parts, total = search.bounded(found, options.limit), len(found)
    best, most_taxa = Hits.best_of(parts, options), int(parts[0].columns["overlap_taxa"].max(initial=0))
    best = best.with_columns(**studies.citations(database, best.columns["collection_id"], with_keys=False))
    return Found(best, total, frozenset(parts[0].columns["study_key"].tolist() if options.per_study else ()), most_taxa)
