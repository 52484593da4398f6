"""Resolves the names of a query to sequences. A near miss is suggested, never substituted."""

import re
from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, repeat
from operator import attrgetter
from typing import Any, TypeAlias

from treerepo.errors import InputError, UsageError
from treerepo.formats.streams import limits
from treerepo.formats.tables.frames import as_names
from treerepo.messages import a_few, excerpt, log
from treerepo.names.matching import Asked, Found, match_names
from treerepo.names.suggestions import best_among, suggest
from treerepo.store.database import Database
from treerepo.store.reading.shards import OpenShards, Shards, on_all
from treerepo.taxa.labels import taxon_name
from treerepo.taxa.nomenclature import subgenus_of, without_citation
from treerepo.taxa.species import read_label

_EXAMPLES = 3
_FILE_NAME = re.compile(r"(?i)\S\.(?:txt|csv|tsv|xlsx?|lst|list|fa|fas|fasta|nwk)$")
_SEVERAL_NAMES = re.compile(r"[^\W\d][,;] ?[^\W\d]")
# Where files read a name differently, the first of these stands.
_STATUSES = ("ambiguous", "expanded", "matched", "synonym", "unknown")
_Taxon: TypeAlias = tuple[str, str]  # its identity and its name


@dataclass(frozen=True)
class NameMatch:
    """What became of one name: `matched`, `synonym`, `expanded`, `ambiguous` or `unknown`.

    `taxa` are the repository's. `suggestions` are similar names, or the lineages that a homonym may mean.
    `n_labels` counts the distinct leaf labels that it reached, and `examples` are the shortest few.
    """

    name: str
    status: str
    taxa: list[str]
    suggestions: list[str]
    note: str = ""
    n_labels: int = 0
    examples: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Resolution:
    names: list[NameMatch]
    sequences: list[Found]
    slots: list[int]  # numbers each sequence's taxon from 0; spellings and synonyms of one taxon share one
    taxa: list[str]  # what each of those taxa is called
    sequence_ids: list[dict[int, int]]  # for each file, the id there of each sequence that it has

    def slot_of_taxa(self) -> dict[str, int]:
        """For the stored taxa that were reached, and the species that they count as."""
        pairs = list(zip(self.sequences, self.slots, strict=True))
        species = {found.species: slot for found, slot in pairs if found.species == self.taxa[slot]}
        return species | {found.taxon: slot for found, slot in pairs}


def tidy_names(names: Iterable[str | int]) -> list[str]:
    if isinstance(names, str):
        raise UsageError(f"Give a list of names, such as [{names!r}], not one string.")
    tidy = [name for name in dict.fromkeys(as_names(names)) if name]
    if len(tidy) > limits.QUERY_NAMES:
        raise InputError(
            f"{len(tidy):,} names are over the limit of {limits.QUERY_NAMES:,}. Ask for a genus or a family instead."
        )
    return tidy


def _keep_exact_case(asked: Asked, table: str) -> None:
    """A label that carries the species stays, however it is spelt."""
    carriers = [found for found in asked.sequences if found.species]
    spelt = [taxon_name(found.taxon if table == "taxon" else found.label) for found in asked.sequences]
    if carriers or taxon_name(asked.name) in spelt:
        pairs = zip(asked.sequences, spelt, strict=True)
        asked.sequences = [found for found, text in pairs if found.species or text == taxon_name(asked.name)]
    elif len(set(spelt)) > 1:
        asked.status, asked.sequences, asked.suggestions = "ambiguous", [], list(dict.fromkeys(spelt))


def _settled(readings: Sequence[Asked]) -> Asked:
    """One name, from what each file makes of it."""
    if len(readings) == 1:
        return readings[0]
    first = min(readings, key=lambda asked: (_STATUSES.index(asked.status), not asked.nodes))
    sequences = [] if first.status == "ambiguous" else [found for asked in readings for found in asked.sequences]
    return replace(first, sequences=sequences, rank=first.rank or max(asked.rank for asked in readings))


def _breadth(asked: Asked) -> int:
    return 3 if asked.status == "expanded" else ("", "lower", "species").index(asked.rank)


def _as_one(asked: Asked) -> _Taxon:
    """The one taxon that all the matches of a species or subspecies are."""
    typed = " ".join(taxon_name(without_citation(asked.name) or asked.name).split())
    carried = [name for name in dict.fromkeys(map(attrgetter("species"), asked.sequences)) if name]
    if asked.rank == "species":
        names = [name for name in carried if asked.species and name.lower() in asked.species.keys] or carried
    else:
        names = [typed[:1].upper() + typed[1:] if asked.species else asked.nodes[0].name]
    name = names[0] if names else asked.sequences[0].taxon
    ranks = sorted(asked.species.lower_ranks) if asked.species else []
    return f"#{asked.nodes[0].tax_id}" if asked.nodes else " ".join([carried[0].lower(), *ranks]), name


def _counted(
    everyone: Sequence[Asked], case_matters: set[str], key_of: Callable[[Found], Hashable]
) -> tuple[dict[Hashable, Found], list[_Taxon]]:
    """Each sequence, and the taxon that it counts as. Of two names that reach it, the narrower decides."""
    keys = [list(map(key_of, asked.sequences)) for asked in everyone]
    sequences: dict[Hashable, Any] = dict.fromkeys(chain(*keys))
    taxa = sequences.copy()
    for asked, its in sorted(zip(everyone, keys, strict=True), key=lambda pair: _breadth(pair[0]), reverse=True):
        sequences.update(zip(its, asked.sequences, strict=True))
        if its and 0 < _breadth(asked) < 3:
            taxa.update(zip(its, repeat(_as_one(asked))))
        else:
            own = [(found.identity, found.species or found.taxon) for found in asked.sequences]
            taxa.update(zip(its, own, strict=True))
    for key, found in sequences.items() if case_matters else ():
        if found.taxon_key in case_matters and not found.species:
            taxa[key] = (found.taxon, found.taxon)
    return sequences, list(taxa.values())


def _slots(taxa: Sequence[_Taxon]) -> tuple[list[int], list[str]]:
    slots, slot_of, names = dict.fromkeys(taxa, 0), dict[str, int](), list[str]()
    # One file may have a taxonomy and another none.
    linked = {name.lower(): identity for identity, name in slots if identity[0] == "#"}
    for identity, name in slots:
        slots[identity, name] = slot_of.setdefault(linked.get(identity, identity), len(slot_of))
        if len(names) < len(slot_of):
            names.append(name.strip() or name)
    return list(map(slots.__getitem__, taxa)), names


def _probably_meant(name: str) -> str:
    if _FILE_NAME.search(name):
        return f"it looks like a file, which is given with -f {name}"
    if _SEVERAL_NAMES.search(name) and not without_citation(name):
        return "it looks like several names, each of which needs an argument or a line of its own"
    return "it is a subgenus, which only a taxonomy can know" if subgenus_of(name) else ""


def _match(asked: Asked) -> NameMatch:
    labels = sorted({found.label for found in asked.sequences} - {""}, key=len)
    n_short = bisect_right(labels, len(labels[:_EXAMPLES][-1]), key=len) if labels else 0
    examples = sorted(sorted(labels[:n_short]), key=len)[:_EXAMPLES]
    taxa = list(dict.fromkeys([found.taxon for found in asked.sequences]))
    return NameMatch(asked.name, asked.status, taxa, asked.suggestions, asked.note, len(labels), examples)


def resolve(shards: Shards, names: Sequence[str], table: str = "taxon", exact: bool = False) -> Resolution:
    """`table` says what the names are of: "taxon" or "sequence". Unless `exact`, species are found inside labels."""
    by_file = on_all(shards, match_names, names, table, exact)
    for shown in (shown for shown, matches in zip(shards.names, by_file, strict=True) if matches.needs_upgrade):
        log.warning(
            "%s has format 1, in which species are not found inside labels. Run: treerepo upgrade %s", *[shown] * 2
        )
    everyone = [_settled(readings) for readings in zip(*(matches.everyone for matches in by_file), strict=True)]
    case_matters = {key for matches in by_file for key in matches.case_matters}
    for asked in everyone if case_matters else ():
        if asked.status == "matched" and any(sequence.taxon_key in case_matters for sequence in asked.sequences):
            _keep_exact_case(asked, table)
    if unknown := [asked for asked in everyone if asked.status == "unknown" and not asked.nodes]:
        offers = on_all(shards, suggest, table, [asked.keys[-1] for asked in unknown])
        for asked, *offered in zip(unknown, *offers, strict=True):
            asked.suggestions, asked.note = best_among(asked.keys[-1], offered), _probably_meant(asked.name)

    key_of = attrgetter("sequence_id") if len(by_file) == 1 else attrgetter("taxon", "label")
    sequences, taxa = _counted(everyone, case_matters, key_of)
    sequence_ids: list[dict[int, Any]] = [dict(enumerate(sequences))]
    if len(by_file) != 1:
        number_of = {key: number for number, key in enumerate(sequences)}
        in_each = ((found for asked in matches.everyone for found in asked.sequences) for matches in by_file)
        sequence_ids = [
            {number_of[key]: found.sequence_id for found in its if (key := key_of(found)) in number_of}
            for its in in_each
        ]
    return Resolution(list(map(_match, everyone)), list(sequences.values()), *_slots(taxa), sequence_ids)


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
            taxa = list(dict.fromkeys(read_label(taxon).species or taxon for taxon in match.taxa))
            log.info("%s %s %s.", name, "is" if match.status == "synonym" else "was expanded to", a_few(taxa, 3))


def every_species(database: Database, names: Iterable[str | int], exact: bool) -> Resolution:
    """Here a name left out would change the question, so it is an error."""
    tidy = tidy_names(names)
    resolution = resolve(OpenShards([database]), tidy, exact=exact) if tidy else Resolution([], [], [], [], [])
    for match in resolution.names:
        if not match.taxa:
            options = " or ".join(map(repr, match.suggestions))
            raise InputError(
                f"The species {excerpt(match.name)} is {match.status}.{options and f' Did you mean {options}?'}"
            )
    return resolution


def taxa_named(database: Database, names: Iterable[str | int], exact: bool) -> dict[str, int]:
    """The stored taxa, each with its number in the list. For commands that have no table of names to show."""
    resolution = resolve(OpenShards([database]), tidy_names(names), exact=exact)
    report_names(resolution.names)
    if not resolution.sequences:
        raise InputError(f"None of these is in {database.shown}: {a_few([match.name for match in resolution.names])}.")
    return {found.taxon: slot for found, slot in zip(resolution.sequences, resolution.slots, strict=True)}
