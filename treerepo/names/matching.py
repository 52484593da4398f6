"""Finds what names mean in one file."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise, repeat
from operator import add
from typing import NamedTuple

import numpy as np

from treerepo.arrays import offsets_of, sizes_of
from treerepo.store.database import Database
from treerepo.store.reading import lookup, taxonomy
from treerepo.store.reading.lookup import StoredSequence
from treerepo.store.reading.taxonomy import TaxonomyNode
from treerepo.taxa.keys import Kind
from treerepo.taxa.labels import match_key, sequence_key
from treerepo.taxa.nomenclature import (
    SpeciesName,
    bare_key,
    first_word_key,
    species_name,
    subgenus_of,
    without_citation,
)
from treerepo.taxa.species import lower_ranks, read_label

_TAXON_ID = re.compile(r"(?:ti|txid|taxid:? ?|ncbi(?:taxon)?:? ?)(\d+)")
_SEQUENCE_ID = re.compile(r"gi(\d+)")
_UNINFORMATIVE_RANKS = ("root", "cellular organisms")
_BELOW_SPECIES = ("subspecies", "varietas", "subvariety", "forma", "forma specialis", "strain")


class Found(NamedTuple):
    """A sequence that a name reached. Those with one `identity` are one taxon of the query."""

    sequence_id: int
    label: str
    taxon: str
    taxon_key: str
    identity: str
    species: str = ""  # if it counts as that, and not as its own taxon
    by_species: bool = False  # its whole name is not the one that it counts as


@dataclass
class Asked:
    name: str
    keys: list[str]  # as typed, then without an id's prefix or a citation
    species: SpeciesName | None = None
    status: str = "unknown"
    taxon_ids: list[int] = field(default_factory=list)
    carriers: dict[int, str] = field(default_factory=dict)  # the taxa whose labels carry the species, with its key
    nodes: list[TaxonomyNode] = field(default_factory=list)
    rank: str = ""  # "species" or "lower", if all that it reaches is one taxon
    sequences: list[Found] = field(default_factory=list)
    suggestions: list[str] = field(default_factory=list)
    note: str = ""


class Matches(NamedTuple):
    everyone: list[Asked]
    case_matters: set[str]  # the keys that one cluster spells in two ways, which are then two taxa
    needs_upgrade: bool  # its labels may carry species, but its format has no index of them


def _asked(name: str, exact: bool) -> Asked:
    key = match_key(name)
    plainer = found[1] if (found := _TAXON_ID.fullmatch(key)) else match_key(without_citation(name) or "")
    return Asked(name, [key, plainer] if plainer else [key], None if exact else species_name(name))


def _taxonomy_keys(asked: Asked) -> list[str]:
    """Also as NCBI spells a hybrid, a rank below the species, and a subgenus."""
    if asked.species is None:
        return [*asked.keys, subgenus.lower()] if (subgenus := subgenus_of(asked.name)) else asked.keys
    spellings = [spelling for key in asked.species.keys for spelling in (key, key.replace(" ", " x "))]
    for epithet in asked.species.lower_ranks:
        spellings = [f"{asked.species.keys[0]} {rank}{epithet}" for rank in ("subsp. ", "", "var. ", "f. ")]
    return asked.keys + spellings if len(asked.species.lower_ranks) < 2 else asked.keys


def _read_with_taxonomy(asked: Asked, linked: list[tuple[int, str]], exact: bool) -> None:
    """Adds what the trees call the one node that the name means, and what they have under it."""
    [node], is_direct = asked.nodes, bool(asked.taxon_ids or asked.carriers)
    relations = {relation for _, relation in linked}
    same = [taxon for taxon, relation in linked if relation in ("same", "synonym", "homonym")]
    # Leaves numbered 1, 2, 3 are not the root of life and the bacteria.
    is_number = is_direct and asked.keys[-1].isdigit()
    if not exact and (node.rank == "species" or node.rank in _BELOW_SPECIES):
        asked.rank, members = "species" if node.rank == "species" else "lower", [taxon for taxon, _ in linked]
        if members and not is_direct:
            other_names = {"synonym"} if asked.keys[-1].isdigit() else {"synonym", "species"}
            asked.status = "synonym" if node.standing or relations <= other_names else "matched"
    else:
        is_group = not first_word_key(node.name) and node.rank != "species" and not is_number
        members = [taxon for taxon, _ in linked] if is_group or not (same or is_direct) else []
        if set(members) - {*same, *asked.taxon_ids}:
            asked.status, asked.rank = "expanded", ""
        elif same and not is_direct:
            asked.status = "synonym" if node.standing or relations.isdisjoint(("same", "homonym")) else "matched"
    asked.taxon_ids += same + members
    asked.note = f"{node.name}, NCBI taxon {node.tax_id}" + ("" if is_direct or asked.taxon_ids else ", is in no tree")


def _consult_taxonomy(database: Database, everyone: Sequence[Asked], exact: bool) -> None:
    keys = [_taxonomy_keys(asked) for asked in everyone]
    nodes = taxonomy.nodes_by_key(database, [key for its in keys for key in its])
    for asked, its in zip(everyone, keys, strict=True):
        asked.nodes = next((nodes[key] for key in its if key in nodes), [])
        if subgenus_of(asked.name) and asked.keys[0] not in nodes:
            asked.nodes = [node for node in asked.nodes if node.rank == "subgenus"]
        if (asked.taxon_ids or asked.carriers) and len(asked.nodes) > 1 and asked.nodes[0].standing:
            asked.nodes = []  # a tree's own name is not made doubtful by being others' synonym
    certain = [asked.nodes[0] for asked in everyone if len(asked.nodes) == 1]
    linked = taxonomy.linked_taxa(database, certain, exact=exact or database.is_old)
    lineages = taxonomy.lineages(database, [node.tax_id for a in everyone if len(a.nodes) > 1 for node in a.nodes])
    for asked in everyone:
        if len(asked.nodes) == 1:
            _read_with_taxonomy(asked, linked.get(asked.nodes[0].tax_id, []), exact)
        elif asked.nodes:
            asked.status, asked.taxon_ids, asked.carriers = "ambiguous", [], {}
            asked.note = "ask for one by its taxon id"
            for node in asked.nodes:
                lineage = (name for name in lineages[node.tax_id] if name not in _UNINFORMATIVE_RANKS)
                asked.suggestions.append(f"{node.tax_id}: {' > '.join(lineage)}")


def _carriers(database: Database, name: SpeciesName, stored: dict[tuple[str, Kind], list[int]]) -> dict[int, str]:
    """Many programs write a hyphen as `_`, after which `Capsella_bursa_pastoris` looks like a subspecies."""
    carriers: dict[int, str] = {}
    first_part, _, second_part = name.keys[0].rpartition("-")
    readings = [(key, name.lower_ranks) for key in name.keys] + [(first_part, name.lower_ranks | {second_part})]
    for key, ranks in readings:
        taxa = stored[key, Kind.SPECIES]
        if taxa and ranks:
            names = lookup.taxon_names(database, taxa)
            taxa = [taxon for taxon in taxa if ranks <= lower_ranks(read_label(names[taxon]))]
        carriers |= dict.fromkeys(taxa, name.keys[0] if first_part else key)
    return carriers


def _match_directly(database: Database, asked: Asked, stored: dict[tuple[str, Kind], list[int]]) -> None:
    typed, plain = asked.keys[0], asked.keys[-1]
    asked.taxon_ids = stored[typed, Kind.NAME] + stored[plain, Kind.NAME]
    if typed == plain or not stored[typed, Kind.NAME]:  # Morus L. is not Morus Vieillot
        asked.taxon_ids += stored[plain, Kind.BARE]
    elif not bare_key(asked.name):  # Zea mays Mexico is a label here, and no author's species
        asked.species = None
    if asked.species:
        asked.carriers = _carriers(database, asked.species, stored)
        if asked.carriers:
            asked.rank = "lower" if asked.species.lower_ranks else "species"
    asked.status = "matched" if asked.taxon_ids or asked.carriers else "unknown"


@lru_cache(maxsize=1 << 15)
def _reading(taxon: str, species: str) -> tuple[str, str, str, bool]:
    """The last four fields of `Found`, where there is no taxonomy."""
    key = match_key(taxon) or taxon
    own = key if key == species.lower() else bare_key(taxon) or key
    return key, species.lower() or own, species, bool(species) and own != species.lower()


def _as_node(found: Found, node: int | None) -> Found:
    return found._replace(identity=f"#{node}") if node else found


def _attach_sequences(database: Database, everyone: Sequence[Asked], has_taxonomy: bool, exact: bool) -> None:
    """Each counts as the species that its label carries, if that was asked for, and else as its own taxon."""
    reached = [dict.fromkeys(asked.taxon_ids, "") | asked.carriers for asked in everyone]
    taxon_ids = [taxon for its in reached for taxon in its]
    offsets, numbers, labels, taxa = lookup.sequences_of(database, taxon_ids)
    owners = np.repeat(np.arange(len(taxon_ids)), sizes_of(offsets)).tolist()
    species = list(map([key.capitalize() for its in reached for key in its.values()].__getitem__, owners))
    bounds = list(pairwise(offsets[offsets_of([len(its) for its in reached])].tolist()))
    for asked, (start, stop) in zip(everyone, bounds, strict=True):
        if not exact and (asked.status == "expanded" or asked.rank):
            species[start:stop] = [species[row] or read_label(taxa[row]).species for row in range(start, stop)]
    fields = map(add, zip(numbers, labels, taxa, strict=True), map(_reading, taxa, species))
    found = list(map(tuple.__new__, repeat(Found), fields))  # the class's own constructor is slow
    if has_taxonomy and (nodes := taxonomy.nodes_of_taxa(database, list(set(taxon_ids)))):
        pairs = zip(found, owners, strict=True)
        found = [_as_node(its, nodes.get((taxon_ids[owner], bool(its.species)))) for its, owner in pairs]
    for asked, (start, stop) in zip(everyone, bounds, strict=True):
        asked.sequences = found[start:stop]


def _find_taxa(database: Database, names: Sequence[str], exact: bool) -> list[Asked]:
    everyone = [_asked(name, exact) for name in names]
    keys = [key for asked in everyone for key in (*asked.keys, *(asked.species.keys if asked.species else ()))]
    stored = lookup.taxa_by_key(database, keys + [key.rpartition("-")[0] for key in keys if "-" in key])
    for asked in everyone:
        _match_directly(database, asked, stored)
    if has_taxonomy := taxonomy.is_loaded(database):
        _consult_taxonomy(database, everyone, exact)
    genus = Kind.FIRST_WORD if exact or database.is_old else Kind.GENUS
    for asked in everyone:
        if not asked.nodes and (members := stored[asked.keys[-1], genus]):
            asked.status, asked.taxon_ids = "expanded", asked.taxon_ids + members
    _attach_sequences(database, everyone, has_taxonomy, exact)
    return everyone


def _find_sequences(database: Database, names: Sequence[str]) -> list[Asked]:
    keys = [sequence_key(name) for name in names]
    everyone = [
        Asked(name, [key, *(found.groups() if (found := _SEQUENCE_ID.fullmatch(key)) else ())])
        for name, key in zip(names, keys, strict=True)
    ]
    sequences = lookup.sequences_by_key(database, [key for asked in everyone for key in asked.keys])
    nodes = taxonomy.nodes_of_taxa(database, [sequence.taxon_id for sequence in sequences])
    by_key: dict[str, list[StoredSequence]] = defaultdict(list)
    for sequence in sequences:
        by_key[sequence_key(sequence.label)].append(sequence)
    for asked in everyone:
        matched = by_key[asked.keys[0]] or by_key[asked.keys[-1]]
        asked.sequences = [
            _as_node(Found(number, label, taxon, *_reading(taxon, "")), nodes.get((taxon_id, False)))
            for number, label, taxon_id, taxon in matched
        ]
        asked.status = "matched" if matched else "unknown"
    return everyone


def _case_matters(database: Database, everyone: Sequence[Asked]) -> set[str]:
    """Two spellings that count as one species are no rivals."""
    spellings = {found.taxon_key: set[str]() for asked in everyone for found in asked.sequences if not found.species}
    for found in [found for asked in everyone for found in asked.sequences if found.taxon_key in spellings]:
        spellings[found.taxon_key].add(found.taxon)
    keys = [key for key, taxa in spellings.items() if len(taxa) > 1]
    return lookup.keys_twice_in_a_cluster(database, keys) if keys else set()


def match_names(database: Database, names: Sequence[str], table: str, exact: bool) -> Matches:
    everyone = _find_taxa(database, names, exact) if table == "taxon" else _find_sequences(database, names)
    needs_upgrade = database.is_old and table == "taxon" and not exact and lookup.has_long_names(database)
    return Matches(everyone, _case_matters(database, everyone), needs_upgrade)
