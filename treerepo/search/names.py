"""Resolves the names of a query to sequences. A near miss is suggested, never substituted."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from treerepo.errors import InputError, UsageError
from treerepo.formats import limits
from treerepo.nomenclature import genus_key, without_citation
from treerepo.search.suggestions import suggest
from treerepo.store import lookup, taxonomy
from treerepo.store.database import Database
from treerepo.store.lookup import Found
from treerepo.store.taxonomy import TaxonomyNode
from treerepo.taxa import match_key, sequence_key, taxon_name
from treerepo.wording import a_few, excerpt, log

_TAXON_ID = re.compile(r"(?:ti|txid|taxid:? ?|ncbi(?:taxon)?:? ?)(\d+)")
_SEQUENCE_ID = re.compile(r"gi(\d+)")
_UNINFORMATIVE_RANKS = ("root", "cellular organisms")


@dataclass(frozen=True)
class NameMatch:
    """What became of one name: `matched`, `synonym`, `expanded`, `ambiguous` or `unknown`.

    `taxa` are the repository's. `suggestions` are similar names, or the lineages that a homonym may mean.
    """

    name: str
    status: str
    taxa: list[str]
    suggestions: list[str]
    note: str = ""


@dataclass(frozen=True)
class Resolution:
    names: list[NameMatch]
    sequences: list[Found]
    slots: list[int]  # numbers each sequence's taxon from 0; spellings and synonyms of one taxon share one


@dataclass
class _Asked:
    name: str
    keys: list[str]  # as typed, then without an id's prefix or a citation
    status: str = "unknown"
    taxon_ids: list[int] = field(default_factory=list)
    nodes: list[TaxonomyNode] = field(default_factory=list)
    sequences: list[Found] = field(default_factory=list)
    suggestions: list[str] = field(default_factory=list)
    note: str = ""


def tidy_names(names: Iterable[str | int]) -> list[str]:
    if isinstance(names, str):
        raise UsageError(f"Give a list of names, such as [{names!r}], not one string.")
    tidy = [name for name in dict.fromkeys(str(name).strip() for name in names) if name]
    if len(tidy) > limits.QUERY_NAMES:
        raise InputError(
            f"{len(tidy):,} names are over the limit of {limits.QUERY_NAMES:,}. Ask for a genus or a family instead."
        )
    return tidy


def _taxon_keys(name: str) -> list[str]:
    key = match_key(name)
    plainer = found[1] if (found := _TAXON_ID.fullmatch(key)) else match_key(without_citation(name) or "")
    return [key, plainer] if plainer else [key]


def _read_with_taxonomy(asked: _Asked, linked: list[tuple[int, str]]) -> None:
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


def _consult_taxonomy(database: Database, everyone: Sequence[_Asked]) -> None:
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


def _find_taxa(database: Database, names: Sequence[str]) -> list[_Asked]:
    everyone = [_Asked(name, _taxon_keys(name)) for name in names]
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


def _find_sequences(database: Database, names: Sequence[str]) -> list[_Asked]:
    keys = [sequence_key(name) for name in names]
    everyone = [
        _Asked(name, [key, *(found.groups() if (found := _SEQUENCE_ID.fullmatch(key)) else ())])
        for name, key in zip(names, keys, strict=True)
    ]
    by_key: dict[str, list[Found]] = defaultdict(list)
    for sequence in lookup.sequences_by_key(database, [key for asked in everyone for key in asked.keys]):
        by_key[sequence.key].append(sequence)
    for asked in everyone:
        asked.sequences = by_key[asked.keys[0]] or by_key[asked.keys[-1]]
        asked.status = "matched" if asked.sequences else "unknown"
    return everyone


def _case_matters(database: Database, everyone: Sequence[_Asked]) -> set[str]:
    """The keys that one cluster spells in two ways, which are then two taxa."""
    spellings: dict[str, set[int]] = defaultdict(set)
    for sequence in (sequence for asked in everyone for sequence in asked.sequences):
        spellings[sequence.taxon_key].add(sequence.taxon_id)
    rivals = [taxon_id for ids in spellings.values() if len(ids) > 1 for taxon_id in ids]
    return lookup.taxa_sharing_a_cluster(database, rivals) if rivals else set()


def _keep_exact_case(asked: _Asked, table: str) -> None:
    spelt = [taxon_name(sequence.taxon if table == "taxon" else sequence.label) for sequence in asked.sequences]
    if taxon_name(asked.name) in spelt:
        asked.sequences = [s for s, text in zip(asked.sequences, spelt, strict=True) if text == taxon_name(asked.name)]
    elif len(set(spelt)) > 1:
        asked.status, asked.sequences, asked.suggestions = "ambiguous", [], list(dict.fromkeys(spelt))


def resolve(database: Database, names: Sequence[str], table: str = "taxon") -> Resolution:
    """`table` says what the names are of: "taxon" or "sequence"."""
    everyone = _find_taxa(database, names) if table == "taxon" else _find_sequences(database, names)
    case_matters = _case_matters(database, everyone)
    for asked in everyone:
        if asked.status == "matched" and any(sequence.taxon_key in case_matters for sequence in asked.sequences):
            _keep_exact_case(asked, table)
    unknown = [asked for asked in everyone if asked.status == "unknown" and not asked.nodes]
    for asked, suggestions in zip(
        unknown, suggest(database, table, [asked.keys[-1] for asked in unknown]), strict=True
    ):
        asked.suggestions = suggestions

    wanted = list({sequence.sequence_id: sequence for asked in everyone for sequence in asked.sequences}.values())
    slot_of: dict[str, int] = {}
    slots = [slot_of.setdefault(s.taxon if s.taxon_key in case_matters else s.identity, len(slot_of)) for s in wanted]
    matches = [
        NameMatch(a.name, a.status, list(dict.fromkeys(s.taxon for s in a.sequences)), a.suggestions, a.note)
        for a in everyone
    ]
    return Resolution(matches, wanted, slots)


def report_names(matches: Iterable[NameMatch]) -> None:
    """A warning for each name that was left out, and a note for each that became another."""
    for match in matches:
        name, options = excerpt(match.name), " or ".join(map(repr, match.suggestions))
        if match.status == "ambiguous":
            log.warning(
                "%s is ambiguous and was left out%s. It could be %s.", name, match.note and f"; {match.note}", options
            )
        elif match.status == "unknown" and match.note:
            log.warning("%s was left out: %s.", name, match.note)
        elif match.status == "unknown":
            log.warning("%s is unknown and was left out.%s", name, options and f" Did you mean {options}?")
        elif match.status != "matched":
            log.info("%s %s %s.", name, "is" if match.status == "synonym" else "was expanded to", a_few(match.taxa, 3))


def species_named(database: Database, names: Iterable[str | int]) -> list[frozenset[str]]:
    """Each name's taxa. Here a name left out would change the question, so it is an error."""
    matches = resolve(database, tidy).names if (tidy := tidy_names(names)) else []
    for match in matches:
        if not match.taxa:
            options = " or ".join(map(repr, match.suggestions))
            raise InputError(
                f"The species {excerpt(match.name)} is {match.status}.{options and f' Did you mean {options}?'}"
            )
    return [frozenset(match.taxa) for match in matches]


def species_numbers(database: Database, names: Iterable[str | int]) -> dict[str, int]:
    """The taxa that the names stand for, numbered from 0. Spellings and synonyms of one species share a number."""
    species_named(database, tidy := tidy_names(names))
    resolution = resolve(database, tidy)
    return {found.taxon: slot for found, slot in zip(resolution.sequences, resolution.slots, strict=True)}


def taxa_named(database: Database, names: Iterable[str | int]) -> frozenset[str]:
    """For commands that have no table of names to show."""
    matches = resolve(database, tidy_names(names)).names
    report_names(matches)
    if not any(match.taxa for match in matches):
        raise InputError(f"None of these is in {database.shown}: {a_few([match.name for match in matches])}.")
    return frozenset(taxon for match in matches for taxon in match.taxa)
