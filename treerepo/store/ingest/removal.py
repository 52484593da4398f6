"""Removes clusters, and whatever only they used."""

import re
from collections.abc import Sequence

from treerepo.errors import RepositoryError
from treerepo.messages import a_few, excerpt, log
from treerepo.store.database import Database, among, as_list
from treerepo.store.reading import catalog
from treerepo.store.schema import load
from treerepo.store.transactions import transaction
from treerepo.store.views import refresh_study_view

_SURELY_A_GLOB = re.compile(r"\\|\[[!\[]|\[[^\]]*\w-\w")


def _delete(database: Database, column: str, ids: Sequence[int]) -> None:
    doomed = f"SELECT cluster_id FROM _store.cluster WHERE {among(column)}"
    database.run(f"CREATE TEMP TABLE doomed AS {doomed}", ids=as_list(ids))
    database.run(load("remove"))
    refresh_study_view(database)


def delete_collections(database: Database, collection_ids: Sequence[int]) -> None:
    _delete(database, "collection_id", collection_ids)


def delete_clusters(database: Database, cluster_ids: Sequence[int]) -> None:
    _delete(database, "cluster_id", cluster_ids)


def _named(database: Database, name: str) -> list[catalog.Cluster]:
    """`its[2]` is more likely a name that is gone than a glob for its2, and a removal cannot be undone."""
    clusters = catalog.select(database, [name])
    sql = "SELECT 1 FROM _store.cluster WHERE name = $name UNION SELECT 1 FROM _store.collection WHERE name = $name"
    if not (re.search(r"[*?]", name) or database.rows(sql, name=name)):
        matched = a_few([cluster.name for cluster in clusters])
        if not _SURELY_A_GLOB.search(name) and len({cluster.collection_id for cluster in clusters}) == 1:
            raise RepositoryError(
                f"{database.shown} has no cluster or collection {excerpt(name)}, so nothing was removed. "
                f"As a glob it would match {matched}: name that to remove it."
            )
        log.warning("%s was read as a glob, and matched %s.", excerpt(name), matched)
    return clusters


def remove(database: Database, names: Sequence[str]) -> list[str]:
    if not names:
        return []
    with transaction(database):
        clusters = {cluster.cluster_id: cluster.name for name in names for cluster in _named(database, name)}
        delete_clusters(database, list(clusters))
    return list(clusters.values())
