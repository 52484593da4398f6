"""The ranked search and reconciling, as the functions behind the macros of sql/queries/session.sql."""

import json
from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from treerepo.analyses.orthology.pairs import ANY, SCHEMA, Pairs
from treerepo.analyses.orthology.questions import families_of
from treerepo.formats.trees.results import Tree, parse_tree
from treerepo.messages import quietly
from treerepo.names.resolution import tidy_names
from treerepo.options.choosing import QueryOptions
from treerepo.options.genes import PairOptions
from treerepo.search.query import search
from treerepo.search.result import HIT_SCHEMA
from treerepo.store.database import Database
from treerepo.store.reading.genes import clusters_with_genes
from treerepo.store.reading.shards import OpenShards
from treerepo.store.reading.user_sql.session import add_table_function

Rows = list[dict[str, Any]]
_PAIRS = pa.schema([(column.name, pa.bool_() if column.type == pa.bool_() else pa.string()) for column in SCHEMA])


def _ranked_hits(database: Database, lists: list[list[str | None]], options: str) -> list[Rows]:
    asked = (QueryOptions(list(filter(None, names)), **json.loads(options)) for names in lists)
    return [search(OpenShards([database]), one).to_dict()["hits"] for one in asked]


def _reconciled(database: Database, lists: list[list[str | None]], options: str) -> list[Rows]:
    """Each list has one gene. A family is reconciled once for all of its genes that are asked for."""
    given, asked = PairOptions(**json.loads(options)), tidy_names(gene for genes in lists for gene in genes if gene)
    tree = Tree(parse_tree(str(given.species_tree or "")), True, "The species tree")  # never a path
    pairs = Pairs(families_of(OpenShards([database]), replace(given, species_tree=tree)), ANY, given.rule)
    rows = defaultdict[str, Rows](list)
    with quietly():
        for gene, batch in pairs.by_gene(asked, [(database, clusters_with_genes(database, asked))]):
            rows[gene] += batch.to_pylist()
    return [rows[(gene or "").strip()] for [gene] in lists]


def with_functions(database: Database) -> Database:
    add_table_function(database, "_ranked_hits", partial(_ranked_hits, database.companion()), HIT_SCHEMA)
    add_table_function(database, "_reconciled", partial(_reconciled, database.companion()), _PAIRS)
    return database
