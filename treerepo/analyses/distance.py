"""Robinson-Foulds distances: the splits that only one of two trees has."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from treerepo.analyses.tree_set import Part, comparable, identities, stored_parts
from treerepo.arrays import offsets_of, to_arrow, to_texts
from treerepo.errors import InputError
from treerepo.formats.streams.sources import StrPath
from treerepo.kernels.shapes import leaf_sets
from treerepo.kernels.splits import SplitTable, fill_distances, mirror, restricted_distances
from treerepo.store.database import Database
from treerepo.store.reading import catalog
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
    split, is_first = SplitTable(rooted).number(forest, identities(forest), False)
    tree, split = forest.tree_of("inner")[is_first], split[is_first]
    counts = np.bincount(split)
    tree, split = tree[counts[split] < len(forest)], split[counts[split] < len(forest)]
    is_common = (16 * counts > len(forest)) & (counts < len(forest))
    flags = np.zeros((len(forest), 64 * (int(is_common.sum()) // 64 + 1)), np.bool_)
    flags[tree[is_common[split]], (np.cumsum(is_common) - 1)[split[is_common[split]]]] = True
    common = np.packbits(flags, axis=1).view(np.uint64)
    is_rare = ((counts > 1) & ~is_common)[split]
    rare, rare_offsets = split[is_rare], offsets_of(np.bincount(tree[is_rare], minlength=len(forest)))
    holders, holder_offsets = (
        tree[is_rare][np.argsort(rare, kind="stable")].astype(np.int32),
        offsets_of(np.bincount(rare)),
    )
    n_splits, matrix = (
        np.bincount(tree, minlength=len(forest)).astype(np.int32),
        np.empty((len(forest), len(forest)), np.float32),
    )

    def fill(first: int) -> None:
        fill_distances(common, rare_offsets, rare, holder_offsets, holders, n_splits, matrix, first, threads)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill, range(threads)))
    mirror(matrix)
    return matrix


def distances(
    trees: Part,
    rooted: bool,
    *,
    against_last: bool,
    normalize: bool,
    threads: int,
    progress: Callable[[int, int], None] | None,
) -> Distances:
    """Among all the trees, or of the others against the last."""
    forest, names = trees.forest, list(zip(trees.clusters, trees.numbers.tolist(), strict=True))
    digests, are_distinct = leaf_sets(forest, identities(forest))
    if not are_distinct.all():
        raise InputError(
            f"A tree of {trees.clusters[are_distinct.argmin()]!r} repeats a label, so its leaves cannot be matched."
        )
    rows, columns = (names[:-1], names[-1:]) if against_last else (names, names)
    if len(columns) > MOST_TREES:
        raise InputError(
            f"All pairs of {len(names):,} trees are over the limit of {MOST_TREES:,}. Use --against, or fewer trees."
        )
    matrix: NDArray[np.floating]
    if not against_last and (digests == digests[0]).all() and len(forest.labels) >= 4 - rooted:
        matrix = _on_one_leaf_set(forest, rooted, threads)
        n_shared = np.broadcast_to(np.int32(len(forest.labels)), matrix.shape)
    else:
        matrix, n_shared = (
            np.empty((len(rows), len(columns)), np.float32),
            np.empty((len(rows), len(columns)), np.int32),
        )
        if against_last:
            n_shared[:, 0], matrix[:, 0] = restricted_distances(
                forest, np.arange(len(rows)), np.full(len(rows), len(rows)), rooted
            )
        for row in range(0 if against_last else len(rows)):
            shared, found = restricted_distances(forest, np.full(row + 1, row), np.arange(row + 1), rooted)
            n_shared[row, : row + 1] = n_shared[: row + 1, row] = shared
            matrix[row, : row + 1] = matrix[: row + 1, row] = found
            if progress:
                progress((row + 1) ** 2, len(rows) ** 2)
        matrix[n_shared < 4 - rooted] = np.nan
    if normalize:
        matrix = matrix / np.maximum(2 * (n_shared - 3 + rooted), 1)
    return Distances(rows, columns, matrix, n_shared, rooted, not against_last)


def among_clusters(
    database: Database,
    clusters: Sequence[str],
    against: StrPath | None,
    normalize: bool,
    rooted: bool | None,
    progress: Callable[[int, int], None] | None,
) -> Distances:
    chosen = catalog.select(database, clusters)
    trees = comparable(list(stored_parts(database, chosen)), against)
    rooted = bool(trees.rooted.all()) if rooted is None else rooted
    return distances(
        trees,
        rooted,
        against_last=against is not None,
        normalize=normalize,
        threads=database.resources.threads,
        progress=progress,
    )
