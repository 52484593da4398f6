"""Resolves the names of a query to sequences. A near miss is suggested, never substituted."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from treerepo.errors import InputError, UsageError
from treerepo.formats.streams import limits
from treerepo.messages import a_few, excerpt, log
from treerepo.names.matching import Asked, match_names
from treerepo.names.suggestions import best_among, suggest
from treerepo.store.database import Database
from treerepo.store.reading.lookup import Found
from treerepo.store.reading.shards import OpenShards, Shards, on_all
from treerepo.taxa.labels import taxon_name

# Where files read a name differently, the first of these stands.
_STATUSES = ("ambiguous", "expanded", "matched", "synonym", "unknown")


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
    sequence_ids: list[dict[int, int]]  # for each file, the id there of each sequence that it has


def tidy_names(names: Iterable[str | int]) -> list[str]:
    if isinstance(names, str):
        raise UsageError(f"Give a list of names, such as [{names!r}], not one string.")
    tidy = [name for name in dict.fromkeys(str(name).strip() for name in names) if name]
    if len(tidy) > limits.QUERY_NAMES:
        raise InputError(
            f"{len(tidy):,} names are over the limit of {limits.QUERY_NAMES:,}. Ask for a genus or a family instead."
        )
    return tidy


def _keep_exact_case(asked: Asked, table: str) -> None:
    spelt = [taxon_name(sequence.taxon if table == "taxon" else sequence.label) for sequence in asked.sequences]
    if taxon_name(asked.name) in spelt:
        asked.sequences = [s for s, text in zip(asked.sequences, spelt, strict=True) if text == taxon_name(asked.name)]
    elif len(set(spelt)) > 1:
        asked.status, asked.sequences, asked.suggestions = "ambiguous", [], list(dict.fromkeys(spelt))


def _settled(readings: Sequence[Asked]) -> Asked:
    """One name, from what each file makes of it."""
    if len(readings) == 1:
        return replace(readings[0])
    first = min(readings, key=lambda asked: (_STATUSES.index(asked.status), not asked.nodes))
    sequences = [] if first.status == "ambiguous" else [found for asked in readings for found in asked.sequences]
    return replace(first, sequences=sequences)


def _slots(wanted: Sequence[Found], case_matters: set[str]) -> list[int]:
    # One file may have a taxonomy and another none.
    linked = {found.taxon_key: found.identity for found in wanted if found.identity.startswith("#")}
    slot_of: dict[str, int] = {}
    identities = (s.taxon if s.taxon_key in case_matters else linked.get(s.taxon_key, s.identity) for s in wanted)
    return [slot_of.setdefault(identity, len(slot_of)) for identity in identities]


def resolve(shards: Shards, names: Sequence[str], table: str = "taxon") -> Resolution:
    """`table` says what the names are of: "taxon" or "sequence"."""
    by_file = on_all(shards, match_names, names, table)
    everyone = [_settled(readings) for readings in zip(*(readings for readings, _ in by_file), strict=True)]
    case_matters = {key for _, keys in by_file for key in keys}
    for asked in everyone:
        if asked.status == "matched" and any(sequence.taxon_key in case_matters for sequence in asked.sequences):
            _keep_exact_case(asked, table)
    if unknown := [asked for asked in everyone if asked.status == "unknown" and not asked.nodes]:
        offers = on_all(shards, suggest, table, [asked.keys[-1] for asked in unknown])
        for asked, *offered in zip(unknown, *offers, strict=True):
            asked.suggestions = best_among(asked.keys[-1], offered)

    wanted = {(found.taxon, found.label): found for asked in everyone for found in asked.sequences}
    number_of = {name: number for number, name in enumerate(wanted)}
    sequence_ids = [
        {
            number: found.sequence_id
            for asked in readings
            for found in asked.sequences
            if (number := number_of.get((found.taxon, found.label))) is not None
        }
        for readings, _ in by_file
    ]
    matches = [
        NameMatch(a.name, a.status, list(dict.fromkeys(s.taxon for s in a.sequences)), a.suggestions, a.note)
        for a in everyone
    ]
    sequences = list(wanted.values())
    return Resolution(matches, sequences, _slots(sequences, case_matters), sequence_ids)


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
    matches = resolve(OpenShards([database]), tidy).names if (tidy := tidy_names(names)) else []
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
    resolution = resolve(OpenShards([database]), tidy)
    return {found.taxon: slot for found, slot in zip(resolution.sequences, resolution.slots, strict=True)}


def taxa_named(database: Database, names: Iterable[str | int]) -> frozenset[str]:
    """For commands that have no table of names to show."""
    matches = resolve(OpenShards([database]), tidy_names(names)).names
    report_names(matches)
    if not any(match.taxa for match in matches):
        raise InputError(f"None of these is in {database.shown}: {a_few([match.name for match in matches])}.")
    return frozenset(taxon for match in matches for taxon in match.taxa)
