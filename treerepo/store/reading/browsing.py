"""Pages of clusters, and where one came from."""

import json
from typing import Any

from treerepo.store.database import Database
from treerepo.store.schema import load


def cluster_page(database: Database, text: str, offset: int, limit: int) -> tuple[int, list[dict[str, Any]]]:
    """How many clusters have the text in their name, and some of them."""
    found = f"FROM ({load('list')}) WHERE contains(lower(cluster), lower($text))"
    [(total,)] = database.rows(f"SELECT count(*) {found}", text=text)
    sql = f"{found} ORDER BY cluster_id LIMIT $limit OFFSET $offset"
    return total, database.table(sql, text=text, limit=limit, offset=offset).to_pylist()


def provenance(database: Database, name: str) -> dict[str, Any] | None:
    rows = database.table(f"FROM ({load('list')}) WHERE cluster = $name", name=name).to_pylist()
    if not rows:
        return None
    number = rows[0]["collection_id"]
    [(settings, origin)] = database.rows(
        "SELECT settings, origin FROM _store.collection WHERE collection_id = $id", id=number
    )
    files = database.table(
        "SELECT file_name, sha256, n_bytes, n_trees, n_burnin FROM _store.source WHERE collection_id = $id "
        "ORDER BY source",
        id=number,
    )
    return {
        **rows[0],
        "settings": json.loads(settings),
        "origin": origin and json.loads(origin),
        "files": files.to_pylist(),
    }
