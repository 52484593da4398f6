"""The vectorised functions behind sql/session.sql."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
from duckdb.func import ARROW

from treerepo.arrays import from_lists, offsets_of, run_offsets, sizes_of, to_numpy, to_texts, whole
from treerepo.formats.newick.newick import to_newick
from treerepo.store.index_rows import joined
from treerepo.store.reading.consensus import consensus_trees, exact_threshold
from treerepo.store.tree_rows import from_columns

_TREE = """STRUCT(
    leaves INTEGER[], lo INTEGER[], hi INTEGER[], lengths DOUBLE[],
    inner_labels VARCHAR[], node_comments VARCHAR[], edge_comments VARCHAR[]
)"""


def _newick(cluster_ids: pa.ChunkedArray, labels: pa.ChunkedArray, trees: pa.ChunkedArray) -> pa.Array:
    runs = run_offsets(to_numpy(cluster_ids, np.int32))
    lists = [labels[row].as_py() for row in runs[:-1].tolist()]
    offsets = offsets_of([len(listed) for listed in lists])
    first, count = (np.repeat(values, sizes_of(runs)) for values in (offsets[:-1], sizes_of(offsets)))
    rows = pa.RecordBatch.from_struct_array(whole(trees))
    forest = from_columns(rows, [label for listed in lists for label in listed], first, count)
    return to_texts(to_newick(forest, exact=True))


def _consensus_newick(
    clades: pa.ChunkedArray, wanted: pa.ChunkedArray, rooted: pa.ChunkedArray, thresholds: pa.ChunkedArray
) -> pa.Array:
    texts, cutoffs = [], to_numpy(thresholds, np.float64)
    for start, stop in pairwise(run_offsets(cutoffs).tolist()):
        if not 0.5 <= cutoffs[start] <= 1:
            raise ValueError("the threshold must be from 0.5 to 1")
        offsets, leaves = from_lists(wanted[start:stop])
        starts, parts = from_lists(clades[start:stop])
        trees = consensus_trees(
            "The repository",
            joined(parts, starts),
            offsets,
            to_numpy(leaves.field("leaf"), np.int32),
            np.arange(len(leaves), dtype=np.int32),
            to_numpy(rooted[start:stop], np.bool_),
            exact_threshold(cutoffs[start]),
        )
        texts += to_newick(replace(trees, labels=leaves.field("label").to_pylist()))
    return to_texts(texts)


def register(connection: duckdb.DuckDBPyConnection) -> None:
    for name, function, arguments in (
        ("_newick", _newick, ("INTEGER", "VARCHAR[]", _TREE)),
        (
            "_consensus_newick",
            _consensus_newick,
            ("BLOB[]", "STRUCT(leaf INTEGER, label VARCHAR)[]", "BOOLEAN", "DOUBLE"),
        ),
    ):
        types: list[Any] = [connection.sqltype(argument) for argument in arguments]
        connection.create_function(name, function, types, connection.sqltype("VARCHAR"), type=ARROW)
