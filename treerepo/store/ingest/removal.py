"""Removes clusters, and whatever only they used."""

from collections.abc import Sequence

from treerepo.store.database import Database, among, as_list
from treerepo.store.ingest.studies import refresh_view
from treerepo.store.reading import catalog
from treerepo.store.schema import load


def _delete(database: Database, column: str, ids: Sequence[int]) -> None:
    doomed = f"SELECT cluster_id FROM _store.cluster WHERE {among(column)}"
    database.run(f"CREATE TEMP TABLE doomed AS {doomed}", ids=as_list(ids))
    database.run(load("remove"))
    refresh_view(database)


def delete_collections(database: Database, collection_ids: Sequence[int]) -> None:
    _delete(database, "collection_id", collection_ids)


def remove(database: Database, names: Sequence[str]) -> list[str]:
    with database.transaction():
        clusters = catalog.select(database, names)
        _delete(database, "cluster_id", [cluster.cluster_id for cluster in clusters])
    return [cluster.name for cluster in clusters]
