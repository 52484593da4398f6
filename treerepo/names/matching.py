"""Finds what names mean in one file."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from treerepo.store.database import Database
from treerepo.store.reading import lookup, taxonomy
from treerepo.store.reading.lookup import Found
from treerepo.store.reading.taxonomy import TaxonomyNode
from treerepo.taxa.labels import match_key, sequence_key
from treerepo.taxa.nomenclature import genus_key, without_citation

_TAXON_ID = re.compile(r"(?:ti|txid|taxid:? ?|ncbi(?:taxon)?:? ?)(\d+)")
_SEQUENCE_ID = re.compile(r"gi(\d+)")
_UNINFORMATIVE_RANKS = ("root", "cellular organisms")


@dataclass
class Asked:
    name: str
    keys: list[str]  # as typed, then without an id's prefix or a citation
    status: str = "unknown"
    taxon_ids: list[int] = field(default_factory=list)
    nodes: list[TaxonomyNode] = field(default_factory=list)
    sequences: list[Found] = field(default_factory=list)
    suggestions: list[str] = field(default_factory=list)
    note: str = ""


def _taxon_keys(name: str) -> list[str]:
    key = match_key(name)
    plainer = found[1] if (found := _TAXON_ID.fullmatch(key)) else match_key(without_citation(name) or "")
    return [key, plainer] if plainer else [key]


def _read_with_taxonomy(asked: Asked, linked: list[tuple[int, str]]) -> None:
    """Adds what the trees call the one node that the name means, and what they have under it."""
    [node], is_direct = asked.nodes, bool(asked.taxon_ids)
    relations = {relation for _, relation in linked}
    same = [taxon for taxon, relation in linked if relation != "member"]
    # Leaves numbered 1, 2, 3 are not the root of life and the bacteria.
    is_group = not genus_key(node.name) and node.rank != "species" and not (is_direct and asked.keys[-1].isdigit())
    members = [taxon for taxon, _ in linked] if is_group or not (same or is_direct) else []
    if set(members) - {*same, *asked.taxon_ids}:
        asked.status = "expanded"
    elif same and not is_direct:
        asked.status = "synonym" if node.standing or relations.isdisjoint(("same", "homonym")) else "matched"
    asked.taxon_ids += same + members
    asked.note = f"{node.name}, NCBI taxon {node.tax_id}" + ("" if asked.taxon_ids else ", is in no tree")


def _consult_taxonomy(database: Database, everyone: Sequence[Asked]) -> None:
    nodes = taxonomy.nodes_by_key(database, [key for asked in everyone for key in asked.keys])
    for asked in everyone:
        asked.nodes = next((nodes[key] for key in asked.keys if key in nodes), [])
        if asked.taxon_ids and len(asked.nodes) > 1 and asked.nodes[0].standing:
            asked.nodes = []  # a tree's own name is not made doubtful by being others' synonym
    linked = taxonomy.linked_taxa(database, [asked.nodes[0] for asked in everyone if len(asked.nodes) == 1])
    lineages = taxonomy.lineages(database, [node.tax_id for a in everyone if len(a.nodes) > 1 for node in a.nodes])
    for asked in everyone:
        if len(asked.nodes) == 1:
            _read_with_taxonomy(asked, linked.get(asked.nodes[0].tax_id, []))
        elif asked.nodes:
            asked.status, asked.taxon_ids, asked.note = "ambiguous", [], "ask for one by its taxon id"
            for node in asked.nodes:
                lineage = (name for name in lineages[node.tax_id] if name not in _UNINFORMATIVE_RANKS)
                asked.suggestions.append(f"{node.tax_id}: {' > '.join(lineage)}")


def _find_taxa(database: Database, names: Sequence[str]) -> list[Asked]:
    everyone = [Asked(name, _taxon_keys(name)) for name in names]
    stored = lookup.taxa_by_key(database, [key for asked in everyone for key in asked.keys])
    for asked in everyone:
        typed, plain = asked.keys[0], asked.keys[-1]
        asked.taxon_ids = stored[typed, "name"] + stored[plain, "name"]
        if typed == plain or not stored[typed, "name"]:  # Morus L. is not Morus Vieillot
            asked.taxon_ids += stored[plain, "bare"]
        asked.status = "matched" if asked.taxon_ids else "unknown"
    if taxonomy.is_loaded(database):
        _consult_taxonomy(database, everyone)
    for asked in everyone:
        if not asked.nodes and (species := stored[asked.keys[-1], "genus"]):
            asked.status, asked.taxon_ids = "expanded", asked.taxon_ids + species
    by_taxon: dict[int, list[Found]] = defaultdict(list)
    for sequence in lookup.sequences_of(database, list({taxon for asked in everyone for taxon in asked.taxon_ids})):
        by_taxon[sequence.taxon_id].append(sequence)
    for asked in everyone:
        asked.sequences = [sequence for taxon in dict.fromkeys(asked.taxon_ids) for sequence in by_taxon[taxon]]
    return everyone


def _find_sequences(database: Database, names: Sequence[str]) -> list[Asked]:
    keys = [sequence_key(name) for name in names]
    everyone = [
        Asked(name, [key, *(found.groups() if (found := _SEQUENCE_ID.fullmatch(key)) else ())])
        for name, key in zip(names, keys, strict=True)
    ]
    by_key: dict[str, list[Found]] = defaultdict(list)
    for sequence in lookup.sequences_by_key(database, [key for asked in everyone for key in asked.keys]):
        by_key[sequence.key].append(sequence)
    for asked in everyone:
        asked.sequences = by_key[asked.keys[0]] or by_key[asked.keys[-1]]
        asked.status = "matched" if asked.sequences else "unknown"
    return everyone


def _case_matters(database: Database, everyone: Sequence[Asked]) -> set[str]:
    """The keys that one cluster spells in two ways, which are then two taxa."""
    spellings: dict[str, set[int]] = defaultdict(set)
    for sequence in (sequence for asked in everyone for sequence in asked.sequences):
        spellings[sequence.taxon_key].add(sequence.taxon_id)
    rivals = [taxon_id for ids in spellings.values() if len(ids) > 1 for taxon_id in ids]
    return lookup.taxa_sharing_a_cluster(database, rivals) if rivals else set()


def match_names(database: Database, names: Sequence[str], table: str) -> tuple[list[Asked], set[str]]:
    """What became of each name, and the keys in which case matters."""
    everyone = _find_taxa(database, names) if table == "taxon" else _find_sequences(database, names)
    return everyone, _case_matters(database, everyone)
