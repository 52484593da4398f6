"""The ranked search as the function behind the table macro `ranked_hits`."""

import json
from functools import partial
from typing import Any

from treerepo.names.resolution import report_names, tidy_names
from treerepo.search.options import QueryOptions
from treerepo.search.query import query
from treerepo.search.result import HIT_SCHEMA
from treerepo.store.database import Database
from treerepo.store.reading import user_sql
from treerepo.store.reading.shards import OpenShards


def _ranked_hits(database: Database, names: list[str | None], options: str) -> list[dict[str, Any]]:
    result = query(OpenShards([database]), tidy_names(filter(None, names)), QueryOptions(**json.loads(options)))
    report_names(result.names)
    hits: list[dict[str, Any]] = result.to_dict()["hits"]
    return hits


def with_search(database: Database) -> Database:
    user_sql.add_table_function(database, "_ranked_hits", partial(_ranked_hits, database.companion()), HIT_SCHEMA)
    return database
