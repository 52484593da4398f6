"""Resolves the names of a query to sequences. A near miss is suggested, never substituted."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from treerepo.search.suggestions import suggest
from treerepo.store import lookup
from treerepo.store.database import Database
from treerepo.store.lookup import Found
from treerepo.taxa import match_key, sequence_key, taxon_name

_PREFIXED_ID = {"taxon": re.compile(r"ti(\d+)"), "sequence": re.compile(r"gi(\d+)")}


@dataclass(frozen=True)
class NameMatch:
    """What became of one name: `matched`, `synonym`, `expanded`, `ambiguous` or `unknown`."""

    name: str
    status: str
    taxa: list[str]
    suggestions: list[str]


@dataclass(frozen=True)
class Resolution:
    names: list[NameMatch]
    sequences: list[Found]
    slots: list[int]  # numbers each sequence's taxon from 0; spellings that differ only in case share one


def _keys(name: str, table: str) -> list[str]:
    """The keys that a name may be stored under, best first."""
    key = match_key(name) if table == "taxon" else sequence_key(name)
    prefixed = _PREFIXED_ID[table].fullmatch(key)
    return [key, prefixed[1]] if prefixed else [key]


def _case_matters(database: Database, found: Sequence[Found]) -> set[str]:
    spellings: dict[str, set[int]] = defaultdict(set)
    for sequence in found:
        spellings[match_key(sequence.taxon)].add(sequence.taxon_id)
    rivals = [taxon_id for ids in spellings.values() if len(ids) > 1 for taxon_id in ids]
    return lookup.taxa_sharing_a_cluster(database, rivals) if rivals else set()


def _distinct(texts: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(texts))


def resolve(database: Database, names: Sequence[str], table: str) -> Resolution:
    """`table` says what the names are of: "taxon" or "sequence"."""
    keys = {name: _keys(name, table) for name in names}
    found = lookup.sequences_by_key(database, table, [key for options in keys.values() for key in options])
    by_key: dict[str, list[Found]] = defaultdict(list)
    for sequence in found:
        by_key[sequence.key].append(sequence)
    case_matters = _case_matters(database, found)

    matches: dict[str, NameMatch] = {}
    wanted: dict[int, Found] = {}
    for name, options in keys.items():
        candidates = next((by_key[key] for key in options if key in by_key), [])
        if any(match_key(sequence.taxon) in case_matters for sequence in candidates):
            spelt = [taxon_name(sequence.taxon if table == "taxon" else sequence.label) for sequence in candidates]
            exact = [sequence for sequence, text in zip(candidates, spelt, strict=True) if text == taxon_name(name)]
            if not exact and len(set(spelt)) > 1:
                matches[name] = NameMatch(name, "ambiguous", [], _distinct(spelt))
                continue
            candidates = exact or candidates
        if candidates:
            matches[name] = NameMatch(name, "matched", _distinct([sequence.taxon for sequence in candidates]), [])
            wanted |= {sequence.sequence_id: sequence for sequence in candidates}

    unknown = [name for name in keys if name not in matches]
    for name, suggestions in zip(unknown, suggest(database, table, [keys[name][0] for name in unknown]), strict=True):
        matches[name] = NameMatch(name, "unknown", [], suggestions)

    slot_of: dict[str, int] = {}
    slots = []
    for sequence in wanted.values():
        key = match_key(sequence.taxon)
        slots.append(slot_of.setdefault(sequence.taxon if key in case_matters else key, len(slot_of)))
    return Resolution([matches[name] for name in keys], list(wanted.values()), slots)
