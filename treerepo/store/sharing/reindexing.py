"""Indexes stored trees again, to check what was derived from them or to restore it."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from treerepo.arrays import Int32s
from treerepo.kernels.clade_index import CladeIndexer
from treerepo.store.database import Database
from treerepo.store.reading.catalog import Cluster
from treerepo.store.reading.stored_trees import SHAPE, by_cluster
from treerepo.store.sharing.copying import piece_starts
from treerepo.store.tree_weights import votes_of

_CLUSTERS_AT_ONCE = 2000


@dataclass(frozen=True)
class Rebuilt:
    index: bytes
    first_seen: Int32s
    slack: int
    votes_match: bool


def runs_of(clusters: Sequence[Cluster]) -> Iterator[tuple[int, int]]:
    """Few enough at a time for their indexes to fit in memory."""
    starts = piece_starts(np.array([cluster.n_trees * cluster.n_sequences for cluster in clusters], np.int64))
    return pairwise(sorted({*starts, *range(0, len(clusters), _CLUSTERS_AT_ONCE), len(clusters)}))


def index_again(
    database: Database, clusters: Sequence[Cluster], packed: Container[int] = ()
) -> Iterator[tuple[Cluster, Rebuilt | None]]:
    """None for a cluster whose weights cannot be read."""
    sql = """
        WITH trees AS (SELECT cluster_id, tree, weight FROM _store.tree WHERE cluster_id BETWEEN $first AND $last)
        SELECT cluster_id, list(weight ORDER BY tree)
        FROM trees SEMI JOIN (FROM trees WHERE weight IS NOT NULL) USING (cluster_id) GROUP BY 1 HAVING count(*) > 1
    """
    weights = dict(database.rows(sql, first=clusters[0].cluster_id, last=clusters[-1].cluster_id))
    for cluster, pieces in by_cluster(database, clusters, (*SHAPE, "lengths", "supports")):
        try:
            votes, slack = votes_of(weights[cluster.cluster_id]) if cluster.cluster_id in weights else (None, 0)
        except (ValueError, ZeroDivisionError):
            yield cluster, None
            continue
        indexer, stored_votes = CladeIndexer(cluster.n_sequences, cluster.n_trees, votes, slack), []
        for trees, their_votes in pieces:
            indexer.add(trees, 0, len(trees), trees.leaves)
            stored_votes.append(their_votes)
        votes_match = bool((np.concatenate(stored_votes) == (1 if votes is None else votes)).all())
        yield cluster, Rebuilt(*indexer.finish(cluster.cluster_id in packed), slack, votes_match)
