"""The trees that a matrix or a supertree is made from: some clusters, or a query's hits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from treerepo.analyses.tree_set import Part, joined, stored_parts
from treerepo.arrays import Bools
from treerepo.errors import InputError
from treerepo.search.result import QueryResult
from treerepo.store.database import Database
from treerepo.store.files.opening import Opened
from treerepo.store.reading import catalog, overlap
from treerepo.store.reading.consensus import MAJORITY
from treerepo.store.reading.stored_trees import leaves_of

_CLUSTERS_AT_ONCE = 2048


def check_has_hits(n_hits: int) -> None:
    if not n_hits:
        raise InputError("The list has no hits, so there are no trees to work on. A lower -k asks for less.")


def hit_trees(result: QueryResult, *, by_taxon: bool) -> Part:
    check_has_hits(len(result.hits))
    names, rooted = [hit.cluster for hit in result.hits], [hit.rooted for hit in result.hits]
    return joined([Part.of_summaries(replace(result._forest, node_comments=None), names, rooted)], by_taxon=by_taxon)


def _consensus_trees(database: Database, clusters: Sequence[catalog.Cluster]) -> Part:
    by_id = sorted(clusters, key=lambda cluster: cluster.cluster_id)
    ids, sizes = np.array([(cluster.cluster_id, cluster.n_sequences) for cluster in by_id], np.int32).T
    rooted, (names, _) = np.array([cluster.rooted for cluster in by_id]), leaves_of(database, by_id)
    trees = overlap.reduced_trees(database, overlap.whole_clusters(ids, sizes), rooted, MAJORITY)
    trees = replace(trees, labels=[name.label or name.taxon for name in names], identities=names, lengths=None)
    as_asked = trees.take(np.searchsorted(ids, [cluster.cluster_id for cluster in clusters]))
    return Part.of_summaries(as_asked, [cluster.name for cluster in clusters], [cluster.rooted for cluster in clusters])


def cluster_trees(
    database: Database, clusters: Sequence[catalog.Cluster], as_consensus: Bools, *, by_taxon: bool
) -> Part:
    summarised = [cluster for cluster, its in zip(clusters, as_consensus, strict=True) if its and cluster.n_trees > 1]
    as_stored = list(set(clusters) - set(summarised))
    parts = list(stored_parts(database, as_stored, "supports", as_written=True))
    for start in range(0, len(summarised), _CLUSTERS_AT_ONCE):
        parts.append(_consensus_trees(database, summarised[start : start + _CLUSTERS_AT_ONCE]))
    return joined(parts, by_taxon=by_taxon)


def source_trees(opened: Opened, sources: Sequence[str] | QueryResult, *, consensus: bool, by_taxon: bool) -> Part:
    if isinstance(sources, QueryResult):
        return hit_trees(sources, by_taxon=by_taxon)
    clusters = catalog.select(database := opened.with_shapes(), sources)
    return cluster_trees(database, clusters, np.full(len(clusters), consensus), by_taxon=by_taxon)
