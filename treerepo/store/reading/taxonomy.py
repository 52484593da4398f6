"""Looks names up in the taxonomy, and finds the taxa that are linked to its nodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from treerepo.arrays import to_numpy
from treerepo.store.database import Database, among, as_list
from treerepo.store.schema import load

# sql/schema/tables.sql says what each relation means. A name is read with one of these sets or the other.
_BY_FIRST_WORDS = "relation NOT IN ('species', 'genus')"
_BY_SPECIES = "relation != 'member'"
_LISTED_NODES = 5000


class TaxonomyNode(NamedTuple):
    tax_id: int
    standing: int  # of the name that found it: 0 scientific, 1 a synonym, 2 common
    name: str
    rank: str
    lo: int
    hi: int


def is_loaded(database: Database) -> bool:
    return database.has_rows("taxonomy_node")


def nodes_by_key(database: Database, keys: Sequence[str]) -> dict[str, list[TaxonomyNode]]:
    found: dict[str, list[TaxonomyNode]] = {}
    for key, *node in database.rows(load("taxonomy_nodes"), keys=as_list(keys)):
        found.setdefault(key, []).append(TaxonomyNode(*node))
    return found


def linked_taxa(database: Database, nodes: Sequence[TaxonomyNode], *, exact: bool) -> dict[int, list[tuple[int, str]]]:
    """The (taxon_id, relation) at or under each node. One that is under it is a 'member'."""
    if not nodes:
        return {}
    sql = f"""SELECT lo, taxon_id, relation FROM _store.taxon_link
        WHERE lo >= $lo AND lo < $hi AND {_BY_FIRST_WORDS if exact else _BY_SPECIES} AND {{wanted}}
        ORDER BY lo, taxon_id"""
    parameters = {"lo": min(node.lo for node in nodes), "hi": max(node.hi for node in nodes)}
    # DuckDB would join thousands of ranges by a nested loop.
    if sum(node.hi - node.lo for node in nodes) <= _LISTED_NODES:
        places = as_list([place for node in nodes for place in range(node.lo, node.hi)])
        links = database.table(sql.format(wanted=among("lo")), ids=places, **parameters)
    else:
        links = database.table(sql.format(wanted="true"), **parameters)
    bounds = np.searchsorted(to_numpy(links["lo"], np.int32), [(node.lo, node.lo + 1, node.hi) for node in nodes])
    taxa, relations = to_numpy(links["taxon_id"], np.int32).tolist(), links["relation"].to_pylist()
    return {
        node.tax_id: [
            (taxa[row], relations[row] if row < under else "member")
            for row in range(first, last)
            if row < under or relations[row] != "homonym"
        ]
        for node, (first, under, last) in zip(nodes, bounds.tolist(), strict=True)
    }


def nodes_of_taxa(database: Database, taxon_ids: Sequence[int]) -> dict[tuple[int, bool], int]:
    """The node that each taxon is, under (taxon_id, False), and that of its species, under (taxon_id, True)."""
    sql = f"""SELECT taxon_id, relation = 'species', tax_id FROM _store.taxon_link
        WHERE relation IN ('same', 'synonym', 'species') AND {among("taxon_id")}"""
    return {(taxon, of_species): node for taxon, of_species, node in database.rows(sql, ids=as_list(taxon_ids))}


def lineages(database: Database, tax_ids: Sequence[int]) -> dict[int, list[str]]:
    """The names from the root down to each node."""
    return dict(database.rows(load("lineages"), ids=as_list(tax_ids))) if tax_ids else {}


def names_starting(database: Database, prefix: str) -> dict[str, int]:
    sql = "SELECT match_key, tax_id FROM _store.taxonomy_name WHERE match_key >= $prefix AND match_key < $beyond"
    found = database.table(sql, prefix=prefix, beyond=prefix + "\U0010ffff")
    return dict(zip(found[0].to_pylist(), found[1].to_pylist(), strict=True))
