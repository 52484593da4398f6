"""Checks a repository against its checksum, and everything derived against the trees."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from treerepo.arrays import run_offsets, to_numpy
from treerepo.errors import DamagedError
from treerepo.kernels.clade_index import CladeIndexer, is_packed
from treerepo.store import schema
from treerepo.store.database import Database
from treerepo.store.ingest.indexing import bipartition_columns
from treerepo.store.ingest.studies import OTHER_FIELD
from treerepo.store.ingest.tree_weights import votes_of
from treerepo.store.reading import catalog
from treerepo.store.reading.catalog import Cluster
from treerepo.store.reading.stored_trees import SHAPE, StoredTrees, stored_trees
from treerepo.store.schema import load
from treerepo.store.sharing.checksum import content_checksum, first_bad_byte

# Shapes only: DuckDB does not print stored SQL the same way from one version, or one opening, to the next.
_DEFINITIONS = f"""
    SELECT schema_name || '.' || table_name, list((column_name, data_type) ORDER BY column_index)::VARCHAR
    FROM duckdb_columns() WHERE database_name = 'repo' AND NOT internal
        AND (schema_name, table_name, comment) IS DISTINCT FROM ('main', 'study', '{OTHER_FIELD}')
    GROUP BY 1
    UNION ALL SELECT schema_name || '.' || function_name, parameters::VARCHAR
    FROM duckdb_functions() WHERE database_name = 'repo'
    UNION ALL SELECT 'the view ' || schema_name || '.' || view_name, '' FROM duckdb_views()
    WHERE database_name = 'repo' AND NOT internal
"""
_CLUSTERS_AT_ONCE = 2000


@cache
def _expected_definitions(version: int) -> dict[str, str]:
    with Database(None, write=True) as fresh:
        current = "".join(map(load, schema.TABLES + schema.VIEWS))
        fresh.run(load("schema/stamp") + (schema.released(version) if version in schema.OLD_FORMATS else current))
        return dict(fresh.rows(_DEFINITIONS))


def _check_definitions(database: Database) -> Iterator[str]:
    """A user may add views of their own to a repository, but not to a snapshot."""
    database.ensure_views()
    expected, found = _expected_definitions(database.format_version()), dict(database.rows(_DEFINITIONS))
    is_closed = database.is_snapshot()
    for name in sorted(expected.keys() | {name for name in found if is_closed or "_store." in name}):
        if found.get(name) != expected.get(name):
            yield f"{name} is {'missing' if name not in found else 'not as treerepo defines it'}."


def check_seal(database: Database) -> Iterator[str]:
    if database.path is None or not database.is_snapshot():
        return
    [(block_size,)] = database.rows("SELECT block_size FROM pragma_database_size() WHERE database_name = 'repo'")
    # Reading the file by another handle would release this process's lock on it, which no snapshot needs.
    if (offset := first_bad_byte(database.path, block_size)) is not None:
        yield f"The block at byte {offset:,} fails its checksum."
    elif catalog.metadata(database).get("checksum") != content_checksum(database):
        yield "The content does not match the snapshot's checksum."


def _check_rows(database: Database) -> Iterator[str]:
    for check in load("verify").split(";\n")[:-1]:
        yield from (problem for (problem,) in database.rows(f"FROM ({check}) ORDER BY 1 LIMIT 20"))


def _pieces(batches: Iterator[StoredTrees]) -> Iterator[tuple[Cluster, StoredTrees, int, int]]:
    for batch in batches:
        for start, stop in pairwise(run_offsets(batch.cluster).tolist()):
            yield batch.clusters[batch.cluster[start]], batch, start, stop


def _same(stored: pa.Table, expected: dict[str, Any]) -> bool:
    return all(
        np.array_equal(to_numpy(stored[name], values.dtype), values, equal_nan=True)
        for name, values in expected.items()
    )


def _check_indexes(database: Database, clusters: Sequence[Cluster]) -> Iterator[str]:
    """Index the trees again, and compare."""
    where = f"WHERE cluster_id BETWEEN {clusters[0].cluster_id} AND {clusters[-1].cluster_id}"
    # A join, so that the clusters are found through the table's index, as a query finds them.
    indexes = dict(
        database.rows(
            "SELECT cluster_id, clades FROM _store.query_index JOIN (SELECT cluster_id FROM _store.cluster "
            f"{where}) USING (cluster_id)"
        )
    )
    slacks = dict(database.rows(f"SELECT cluster_id, vote_slack FROM _store.cluster {where}"))
    weights = dict(
        database.rows(
            f"SELECT cluster_id, list(weight ORDER BY tree) FROM _store.tree {where} GROUP BY 1 HAVING "
            "count(weight) > 0 AND count(*) > 1"
        )
    )
    splits = database.table(f"FROM repo._store.bipartition {where} ORDER BY cluster_id, bipartition").combine_chunks()
    split_clusters = to_numpy(splits["cluster_id"], np.int32)
    pieces = _pieces(stored_trees(database, clusters, (*SHAPE, "lengths", "supports")))
    for cluster, its_pieces in groupby(pieces, lambda piece: piece[0]):
        try:
            votes, slack = votes_of(weights[cluster.cluster_id]) if cluster.cluster_id in weights else (None, 0)
        except (ValueError, ZeroDivisionError):
            yield f"Cluster {cluster.name!r}: its weights are not valid."
            continue
        indexer, stored_votes = CladeIndexer(cluster.n_sequences, cluster.n_trees, votes, slack), []
        for _, batch, start, stop in its_pieces:
            leaves = batch.forest.leaves[batch.forest.leaf_offsets[start] : batch.forest.leaf_offsets[stop]]
            indexer.add(batch.forest, start, stop, leaves - np.int32(batch.first_labels[batch.cluster[start]]))
            stored_votes.append(batch.votes[start:stop])
        index, first_seen = indexer.finish(is_packed(indexes.get(cluster.cluster_id) or b""))
        if (
            slack != slacks[cluster.cluster_id]
            or (np.concatenate(stored_votes) != (1 if votes is None else votes)).any()
        ):
            yield f"Cluster {cluster.name!r}: its votes do not match its weights."
        if index != indexes.get(cluster.cluster_id):
            yield f"Cluster {cluster.name!r}: its query index does not match its trees."
        first, last = np.searchsorted(split_clusters, [cluster.cluster_id, cluster.cluster_id + 1])
        are_stored = cluster.n_trees > 1 or database.is_old
        if not (
            _same(splits[first:last], bipartition_columns(index, first_seen, cluster.rooted))
            if are_stored
            else first == last
        ):
            yield f"Cluster {cluster.name!r}: its bipartitions do not match its trees."


def _check_clusters(database: Database, progress: Callable[[int, int], None] | None) -> Iterator[str]:
    clusters = catalog.select(database, [])
    for start in range(0, len(clusters), _CLUSTERS_AT_ONCE):
        yield from _check_indexes(database, clusters[start : start + _CLUSTERS_AT_ONCE])
        if progress:
            progress(min(start + _CLUSTERS_AT_ONCE, len(clusters)), len(clusters))


def verify(database: Database, progress: Callable[[int, int], None] | None = None) -> list[str]:
    """What is wrong. A step runs only if those that it relies on found nothing."""
    problems: list[str] = []
    try:
        problems += _check_definitions(database)
        if not problems:
            problems += check_seal(database)
            counts_are_wrong = list(_check_rows(database))
            problems += counts_are_wrong or _check_clusters(database, progress)
    except DamagedError as error:
        problems.append(str(error))
    return problems
