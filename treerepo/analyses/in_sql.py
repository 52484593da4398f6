"""The ranked search and reconciling, as the functions behind the macros of sql/queries/session.sql."""

import json
from collections import defaultdict
from functools import partial
from typing import Any

import pyarrow as pa

from treerepo.analyses.orthology.families import Families
from treerepo.analyses.orthology.pairs import ANY, SCHEMA, Pairs
from treerepo.errors import InputError
from treerepo.formats.newick.newick import forest_of
from treerepo.messages import quietly
from treerepo.names.resolution import report_names, tidy_names
from treerepo.search.options import QueryOptions
from treerepo.search.query import query
from treerepo.search.result import HIT_SCHEMA
from treerepo.store.database import Database
from treerepo.store.reading.shards import OpenShards
from treerepo.store.reading.user_sql.session import add_table_function

Rows = list[dict[str, Any]]
_PAIRS = pa.schema([(column.name, pa.bool_() if column.type == pa.bool_() else pa.string()) for column in SCHEMA])


def _ranked_hits(database: Database, lists: list[list[str | None]], options: str) -> list[Rows]:
    results = (
        query(OpenShards([database]), tidy_names(filter(None, its)), QueryOptions(**json.loads(options)))
        for its in lists
    )
    hits = []
    for result in results:
        report_names(result.names)
        hits.append(result.to_dict()["hits"])
    return hits


def _reconciled(database: Database, lists: list[list[str | None]], options: str) -> list[Rows]:
    """Each list has one gene. A family is reconciled once for all of its genes that are asked for."""
    given = json.loads(options)
    if len(tree := forest_of(given["species_tree"] or "")) != 1:
        raise InputError("The species tree must be one tree in Newick.")
    pairs, found = Pairs(Families(database, "reconcile", tree), ANY, given["rule"]), defaultdict[str, Rows](list)
    with quietly():
        for gene, batch in pairs.by_gene(tidy_names(gene for its in lists for gene in its if gene)):
            found[gene] += batch.to_pylist()
    return [found[(gene or "").strip()] for [gene] in lists]


def with_functions(database: Database) -> Database:
    add_table_function(database, "_ranked_hits", partial(_ranked_hits, database.companion()), HIT_SCHEMA)
    add_table_function(database, "_reconciled", partial(_reconciled, database.companion()), _PAIRS)
    return database
