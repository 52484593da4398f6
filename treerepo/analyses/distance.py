"""Robinson-Foulds distances: the splits that only one of two trees has."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from treerepo.arrays import Int32s, offsets_of, to_arrow, to_texts
from treerepo.errors import InputError
from treerepo.formats.trees.results import Tree, read_reference
from treerepo.kernels.shapes import leaf_sets
from treerepo.kernels.splits import SplitTable, fill_distances, mirror, restricted_distances
from treerepo.messages import Progress, a_few, option
from treerepo.names.leaves import places_in_reference
from treerepo.options.analysing import DistanceOptions
from treerepo.search.gathering import Gathering, gather
from treerepo.store.reading.source import TreeSource
from treerepo.trees.forest import Forest

MOST_TREES = 50_000  # a 10 GB matrix
_PAIRS_AT_ONCE = 1 << 18
_CODED = pa.dictionary(pa.int32(), pa.large_string())


@dataclass(frozen=True)
class Distances:
    """`matrix[i, j]` is between the trees `rows[i]` and `columns[j]`, each a (cluster, tree number).

    It is NaN where they share too few leaves to have a split. `n_shared` has the same shape.
    """

    rows: list[tuple[str, int]]
    columns: list[tuple[str, int]]
    matrix: NDArray[np.floating]
    n_shared: NDArray[np.int32]
    rooted: bool
    _is_square: bool = field(repr=False)

    def _pairs(self) -> Iterator[pa.RecordBatch]:
        def names(trees: list[tuple[str, int]]) -> tuple[pa.Array, NDArray[np.int32], NDArray[np.int32]]:
            clusters, codes = np.unique([cluster for cluster, _ in trees], return_inverse=True)
            return to_texts(clusters.tolist()), codes.astype(np.int32), np.array([tree for _, tree in trees], np.int32)

        sides, step = (names(self.rows), names(self.columns)), max(1, _PAIRS_AT_ONCE // len(self.columns))
        for start in range(0, len(self.rows), step):
            rows = np.arange(start, min(start + step, len(self.rows)))
            a, b = np.nonzero(
                np.arange(len(self.columns)) > (rows[:, None] if self._is_square else rows[:, None] * 0 - 1)
            )
            columns = []
            for (clusters, codes, numbers), trees in zip(sides, (rows[a], b), strict=True):
                columns += [pa.DictionaryArray.from_arrays(to_arrow(codes[trees]), clusters), to_arrow(numbers[trees])]
            columns += [to_arrow(self.n_shared[rows[a], b]), to_arrow(self.matrix[rows[a], b].astype(np.float64))]
            yield pa.RecordBatch.from_arrays(columns, schema=_SCHEMA)

    def to_pandas(self) -> Any:
        """A row per pair."""
        return self.pairs().read_all().to_pandas()

    def pairs(self) -> pa.RecordBatchReader:
        """A row per pair, each once."""
        return pa.RecordBatchReader.from_batches(_SCHEMA, self._pairs())


_SCHEMA = pa.schema(
    {
        "cluster_a": _CODED,
        "tree_a": pa.int32(),
        "cluster_b": _CODED,
        "tree_b": pa.int32(),
        "n_shared": pa.int32(),
        "distance": pa.float64(),
    }
)


def _on_one_leaf_set(forest: Forest, rooted: bool, threads: int) -> NDArray[np.float32]:
    """A bit costs every pair a 64th of a step, and a list costs a step to each pair that is on it."""
    split, is_first = SplitTable(rooted).number(forest, forest.label_numbers(), False)
    tree, split = forest.tree_of("inner")[is_first], split[is_first]
    counts = np.bincount(split)
    tree, split = tree[counts[split] < len(forest)], split[counts[split] < len(forest)]
    is_common = (16 * counts > len(forest)) & (counts < len(forest))
    flags = np.zeros((len(forest), 64 * (int(is_common.sum()) // 64 + 1)), np.bool_)
    flags[tree[is_common[split]], (np.cumsum(is_common) - 1)[split[is_common[split]]]] = True
    common = np.packbits(flags, axis=1).view(np.uint64)
    is_rare = ((counts > 1) & ~is_common)[split]
    rare, rare_offsets = split[is_rare], offsets_of(np.bincount(tree[is_rare], minlength=len(forest)))
    holders = tree[is_rare][np.argsort(rare, kind="stable")].astype(np.int32)
    holder_offsets = offsets_of(np.bincount(rare))
    n_splits = np.bincount(tree, minlength=len(forest)).astype(np.int32)
    matrix = np.empty((len(forest), len(forest)), np.float32)

    def fill(first: int) -> None:
        fill_distances(common, rare_offsets, rare, holder_offsets, holders, n_splits, matrix, first, threads)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill, range(threads)))
    mirror(matrix)
    return matrix


def _among_all(
    forest: Forest, rooted: bool, threads: int, progress: Progress | None
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The distance of every pair, and the leaves that it shares."""
    if (size := len(forest)) > MOST_TREES:
        raise InputError(
            f"All pairs of {size:,} trees are over the limit of {MOST_TREES:,}. Use {option('against')}, or fewer "
            "trees."
        )
    digests, n_leaves = leaf_sets(forest, forest.label_numbers())[0], int(forest.leaf_offsets[1])
    if (digests == digests[0]).all() and n_leaves >= 4 - rooted:
        return _on_one_leaf_set(forest, rooted, threads), np.broadcast_to(np.int32(n_leaves), (size, size))
    matrix, n_shared = np.empty((size, size), np.float32), np.empty((size, size), np.int32)
    for row in range(size):
        shared, apart = restricted_distances(forest, np.full(row + 1, row), np.arange(row + 1), rooted)
        n_shared[row, : row + 1] = n_shared[: row + 1, row] = shared
        matrix[row, : row + 1] = matrix[: row + 1, row] = apart
        if progress:
            progress((row + 1) ** 2, size**2)
    matrix[n_shared < 4 - rooted] = np.nan
    return matrix, n_shared


def _against(forest: Forest, places: Int32s, reference: Tree, rooted: bool) -> tuple[NDArray[Any], NDArray[Any]]:
    """Like `_among_all`, with one column. A leaf that stands for none of the reference's keeps a number of its own."""
    shape, size = reference._forest.shape(), len(forest)
    labels = [""] * ((n_places := len(shape.leaves)) + len(forest.labels))
    stored = replace(forest.shape(), labels=labels, leaves=np.where(places < 0, forest.leaves + n_places, places))
    both = Forest.concatenate([stored, replace(shape, leaves=np.arange(n_places, dtype=np.int32))])
    shared, apart = restricted_distances(both, np.arange(size), np.full(size, size), rooted)
    if not shared.any():
        lacking = a_few([leaf.label for leaf in shape.names_in_order()])
        raise InputError(f"No tree has any leaf of {reference.name}: {lacking}. Check them with `treerepo names`.")
    return np.where(shared < 4 - rooted, np.nan, apart).astype(np.float32)[:, None], shared.astype(np.int32)[:, None]


def distance(source: TreeSource, options: DistanceOptions) -> Distances:
    """Leaves are matched by species if no tree has one twice, else by taxon, else by label."""
    reference = None if options.against is None else read_reference(options.against, "against")
    how = Gathering(options.consensus, options.min_support, as_written=False)
    gathered = gather(shards := source.shards(how.columns), options, how)
    trees = gathered.by("label" if reference else "species", only_if_distinct=True)
    forest, rows = trees.forest, list(zip(trees["cluster"].tolist(), trees["tree"].tolist(), strict=True))
    if not (are_distinct := forest.has_distinct_leaves()).all():
        raise InputError(
            f"A tree of {rows[are_distinct.argmin()][0]!r} repeats a label, so its leaves cannot be matched."
        )
    rooted = (
        bool(trees["rooted"].all() and (not reference or reference.rooted))
        if options.rooted is None
        else options.rooted
    )
    if reference:
        matrix, n_shared = _against(
            forest, places_in_reference(shards, forest, reference, options.exact_names), reference, rooted
        )
    else:
        matrix, n_shared = _among_all(forest, rooted, source.resources.threads, source.progress)
    if options.normalize:
        matrix = matrix / np.maximum(2 * (n_shared - 3 + rooted), 1)
    return Distances(rows, [(reference.name, 1)] if reference else rows, matrix, n_shared, rooted, not reference)
