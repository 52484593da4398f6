"""Stored names that resemble an unknown one."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence

from treerepo.store import lookup, taxonomy
from treerepo.store.database import Database

MOST_SUGGESTIONS = 3
_LEAST_SIMILARITY = 0.72
# Past this many comparisons, a name is compared only with its neighbours in the alphabet.
_COMPARISON_BUDGET = 10_000_000
_TAXONOMY_SEARCHES = 10


def _starting_with(ordered: list[str], prefix: str, most: int) -> list[str]:
    start = bisect_left(ordered, prefix)
    return ordered[start : min(start + most, bisect_left(ordered, prefix + "\U0010ffff"))]


def _neighbours(ordered: list[str], key: str, count: int) -> list[str]:
    start = max(0, bisect_left(ordered, key) - count // 2)
    return ordered[start : start + count]


def _similar(key: str, choices: Iterable[str]) -> list[str]:
    from rapidfuzz import process
    from rapidfuzz.distance import OSA

    similarity = OSA.normalized_similarity
    found = process.extract(key, choices, scorer=similarity, score_cutoff=_LEAST_SIMILARITY, limit=MOST_SUGGESTIONS)
    return [choice for choice, _, _ in found]


def _from_taxonomy(database: Database, key: str) -> list[str]:
    """Millions of names are too many to compare, so only those with the same first letters are."""
    tax_ids = taxonomy.names_starting(database, key[:2])
    best = [str(tax_ids[choice]) for choice in _similar(key, list(tax_ids))]
    nodes = taxonomy.nodes_by_key(database, best) if best else {}
    return list(dict.fromkeys(nodes[tax_id][0].name for tax_id in best))


def suggest(database: Database, table: str, keys: Sequence[str]) -> list[list[str]]:
    if not keys:
        return []
    spelling = dict(zip(*lookup.all_names(database, table), strict=True))
    ordered = sorted(spelling)
    reach = max(50, _COMPARISON_BUDGET // len(keys))
    taxonomy_searches = _TAXONOMY_SEARCHES if table == "taxon" and taxonomy.is_loaded(database) else 0
    suggestions = []
    for key in (key[:200] for key in keys):
        # Labels are often a name cut short (Zea, Brachypodi) or with more after it (Zea mays AB123).
        shorter = [key[:size] for size in range(len(key) - 1, 2, -1) if size >= 8 or key[size] == " "]
        found = _similar(key, ordered if reach >= len(ordered) else _neighbours(ordered, key, reach))
        found += [part for part in shorter if part in spelling] + _starting_with(ordered, key + " ", MOST_SUGGESTIONS)
        names = [spelling[choice] for choice in dict.fromkeys(found)][:MOST_SUGGESTIONS]
        if key.isdigit():  # one id says nothing about the next
            names = []
        elif not names and taxonomy_searches:
            names, taxonomy_searches = _from_taxonomy(database, key), taxonomy_searches - 1
        suggestions.append(names)
    return suggestions
