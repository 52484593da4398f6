"""One file's best hits. This is what runs where a shard is."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from treerepo.analyses.consensus.summary import exact_threshold
from treerepo.arrays import Bools, Int64s, sizes_of, to_numpy
from treerepo.search import scoring
from treerepo.search.options import QueryOptions
from treerepo.store.consensus_udf import Consensuses
from treerepo.store.database import Database
from treerepo.store.reading import lookup
from treerepo.trees.forest import Forest

# Fewer consensus trees than this cost less than another statement.
FIRST_ROUND = 200


@dataclass(frozen=True)
class Hits:
    """A column per figure. The forest's leaves are the query's numbers for its sequences, and it has no labels."""

    columns: dict[str, list[Any]]
    forest: Forest

    @staticmethod
    def best_of(parts: Sequence["Hits"], limit: int | None) -> "Hits":
        """Ties between parts go to the earlier."""
        columns = {name: [value for part in parts for value in part.columns[name]] for name in parts[0].columns}
        overlap = np.array(columns["overlap_taxa"], np.int64)
        best = scoring.ranking(np.array(columns["score"]), overlap, columns["cluster"])[:limit]
        return Hits(columns, Forest.concatenate([part.forest for part in parts])).take(best)

    def take(self, rows: Int64s) -> "Hits":
        chosen = rows.tolist()
        columns = {name: [values[row] for row in chosen] for name, values in self.columns.items()}
        return Hits(columns, self.forest.take(rows))


def _species_trees(trees: Consensuses, rooted: Bools, slots: Int64s) -> tuple[Consensuses, list[list[int]]]:
    """Each tree with one leaf per taxon, and the taxa that had to go."""
    from treerepo.trees.species_tree import one_leaf_per_taxon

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


@dataclass(frozen=True)
class _Search:
    database: Database
    wanted: lookup.Wanted
    options: QueryOptions

    def scored(self, least_taxa: int, most_taxa: int = 1 << 31) -> Hits:
        """The hits with that many of the taxa."""
        options, slots = self.options, np.array(self.wanted.slots, np.int64)
        clusters, trees = lookup.overlapping(
            self.database, self.wanted, least_taxa, most_taxa, options.min_sequences, exact_threshold(options.threshold)
        )
        overlap, rooted = to_numpy(clusters["overlap_taxa"], np.int64), to_numpy(clusters["rooted"], np.bool_)
        dropped: list[list[int]] = [[] for _ in overlap]
        if options.one_per_taxon and len(overlap):
            trees, dropped = _species_trees(trees, rooted, slots)
            overlap = sizes_of(trees.forest.leaf_offsets)
        qualities, means = scoring.quality(trees, rooted), scoring.mean_support(trees)
        scores = scoring.score(options.score, options.alpha, overlap, self.wanted.n_taxa, qualities, means)
        columns = clusters.rename_columns({"name": "cluster"}).to_pydict() | {
            "overlap_taxa": overlap.tolist(),
            "dropped_taxa": dropped,
            "n_splits": trees.n_splits.tolist(),
            "mean_support": means.tolist(),
            "max_support": trees.max_support.tolist(),
            "quality": qualities.tolist(),
            "score": scores.tolist(),
        }
        hits, is_large = Hits(columns, trees.forest), sizes_of(trees.forest.leaf_offsets) >= options.min_sequences
        return hits if is_large.all() else hits.take(np.flatnonzero(is_large))

    def bounded(self, limit: int) -> tuple[list[Hits], int]:
        """Scores the largest overlaps, then only those that full support could lift to the worst of the best."""
        options = self.options
        overlaps, counts = lookup.overlap_sizes(self.database, self.wanted, options.min_taxa, options.min_sequences)
        enough = int(np.searchsorted(np.cumsum(counts), max(2 * limit, FIRST_ROUND)))
        if enough >= len(overlaps) - 1:
            return [self.scored(options.min_taxa)], int(counts.sum())
        parts, rest = [self.scored(int(overlaps[enough]))], overlaps[enough + 1 :]
        to_beat = sorted(parts[0].columns["score"], reverse=True)[max(limit, 1) - 1]
        full = np.full(len(rest), 100.0)
        # Those left have less overlap, and so lose a tie.
        hopeful = rest[scoring.score(options.score, options.alpha, rest, self.wanted.n_taxa, full, full) > to_beat]
        if len(hopeful):
            parts.append(self.scored(int(hopeful[-1]), int(hopeful[0])))
        return parts, int(counts.sum())


def best_hits(database: Database, wanted: lookup.Wanted, options: QueryOptions) -> tuple[Hits, int]:
    """Up to the limit, and how many there are in all."""
    search = _Search(database, wanted, options)
    # Whether a species tree keeps enough taxa to be a hit is not known until it is built.
    if options.limit is None or options.one_per_taxon:
        parts = [search.scored(options.min_taxa)]
        total = len(parts[0].forest)
    else:
        parts, total = search.bounded(options.limit)
    return Hits.best_of(parts, options.limit), total
