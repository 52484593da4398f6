"""The vectorised functions behind sql/session.sql."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
from duckdb.func import ARROW

from treerepo.arrays import Int32s, from_lists, offsets_of, run_offsets, sizes_of, to_numpy, to_texts, whole
from treerepo.formats.newick.newick import to_newick
from treerepo.options.analysing import ConsensusOptions
from treerepo.store.database import Database
from treerepo.store.index_rows import joined
from treerepo.store.reading import dating, overlap
from treerepo.store.reading.consensus import consensus_trees, exact_threshold
from treerepo.store.reading.overlap import Overlaps
from treerepo.store.tree_rows import from_columns
from treerepo.trees.forest import Forest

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


def _dated(database: Database, cluster_id: int, leaves: Int32s, tree: Forest, lengths: str) -> Forest:
    """`leaves` are those of the cluster that the tree's stand for, in order of their numbers."""
    ids, numbers = np.array([cluster_id], np.int32), np.sort(tree.leaves)
    facts = overlap.cluster_facts(database, ids)
    is_dated = facts["rooted"][0] if lengths else dating.datings_of(database, ids, facts["dating"])[0]
    if not is_dated or facts["n_trees"][0] == 1:
        return tree
    cluster = Overlaps(ids, np.array([len(leaves)]), offsets_of([len(leaves)]), leaves, numbers)
    return next(
        (dated for _, dated, _, _ in dating.dated_summaries(database, cluster, tree, lengths or "heights")), tree
    )


def _consensus_newick(
    database: Database,
    clades: pa.ChunkedArray,
    wanted: pa.ChunkedArray,
    rooted: pa.ChunkedArray,
    thresholds: pa.ChunkedArray,
    timed: pa.ChunkedArray,
    lengths: pa.ChunkedArray,
) -> pa.Array:
    """`timed` has the id of each cluster whose lengths may have to come from heights, and else 0."""
    texts, cutoffs, ids, kinds = [], to_numpy(thresholds, np.float64), to_numpy(timed, np.int32), lengths.to_pylist()
    for kind in set(kinds):
        ConsensusOptions(lengths=kind or None)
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
        trees = replace(trees, labels=leaves.field("label").to_pylist())
        texts += to_newick(trees)
        for row in np.flatnonzero(ids[start:stop]).tolist():
            of_tree = to_numpy(leaves.field("leaf"), np.int32)[offsets[row] : offsets[row + 1]]
            [texts[start + row]] = to_newick(
                _dated(database, ids[start + row], of_tree, trees.slice(row, row + 1), kinds[start + row])
            )
    return to_texts(texts)


def register(connection: duckdb.DuckDBPyConnection, database: Database) -> None:
    def consensus(clades: Any, wanted: Any, rooted: Any, thresholds: Any, timed: Any, lengths: Any) -> pa.Array:
        return _consensus_newick(database, clades, wanted, rooted, thresholds, timed, lengths)

    for name, function, arguments in (
        ("_newick", _newick, ("INTEGER", "VARCHAR[]", _TREE)),
        (
            "_consensus_newick",
            consensus,
            ("BLOB[]", "STRUCT(leaf INTEGER, label VARCHAR)[]", "BOOLEAN", "DOUBLE", "INTEGER", "VARCHAR"),
        ),
    ):
        types: list[Any] = [connection.sqltype(argument) for argument in arguments]
        connection.create_function(name, function, types, connection.sqltype("VARCHAR"), type=ARROW)
