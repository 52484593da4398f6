"""Stored names that resemble an unknown one."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from treerepo.store.database import Database
from treerepo.store.reading import lookup, taxonomy
from treerepo.taxa.labels import match_key

MOST_SUGGESTIONS = 3
_LEAST_SIMILARITY = 0.72
# Past this many comparisons, a name is compared only with its neighbours in the alphabet.
_COMPARISON_BUDGET = 5_000_000
# Past this many stored names, reading them all would cost more than the query. One slip spares one end of a name.
ALL_NAMES_UP_TO = 30_000
_KEYS_AT_ONCE = 32
_TAXONOMY_SEARCHES = 10


def _starting_with(ordered: list[str], prefix: str, most: int) -> list[str]:
    start = bisect_left(ordered, prefix)
    return ordered[start : min(start + most, bisect_left(ordered, prefix + "\U0010ffff"))]


def _similar(keys: Sequence[str], choices: Sequence[str]) -> list[list[str]]:
    from rapidfuzz import process
    from rapidfuzz.distance import OSA

    similarities = process.cdist(keys, choices, scorer=OSA.normalized_similarity, score_cutoff=_LEAST_SIMILARITY)
    found = []
    for row in similarities:
        near = np.flatnonzero(row)
        found.append([choices[choice] for choice in near[np.argsort(-row[near], kind="stable")][:MOST_SUGGESTIONS]])
    return found


def _similar_stored(keys: Sequence[str], ordered: list[str]) -> dict[str, list[str]]:
    reach, in_order = max(50, _COMPARISON_BUDGET // len(keys)), sorted(keys)
    found: dict[str, list[str]] = {}
    for block in (in_order[start : start + _KEYS_AT_ONCE] for start in range(0, len(keys), _KEYS_AT_ONCE)):
        margin = reach if reach >= len(ordered) else reach // 2
        choices = ordered[max(0, bisect_left(ordered, block[0]) - margin) : bisect_left(ordered, block[-1]) + margin]
        found.update(zip(block, _similar(block, choices), strict=True))
    return found


def _from_taxonomy(database: Database, key: str) -> list[str]:
    """Millions of names are too many to compare, so only those with the same first letters are."""
    tax_ids = taxonomy.names_starting(database, key[:2])
    best = [str(tax_ids[choice]) for choice in _similar([key], list(tax_ids))[0]]
    nodes = taxonomy.nodes_by_key(database, best) if best else {}
    return list(dict.fromkeys(nodes[tax_id][0].name for tax_id in best))


def suggest(database: Database, table: str, keys: Sequence[str]) -> list[list[str]]:
    if not keys:
        return []
    spelling = dict(zip(*lookup.names_near(database, table, keys, ALL_NAMES_UP_TO), strict=True))
    ordered = sorted(spelling)
    keys = [key[:200] for key in keys]
    similar = _similar_stored(keys, ordered)
    taxonomy_searches = _TAXONOMY_SEARCHES if table == "taxon" and taxonomy.is_loaded(database) else 0
    suggestions = []
    for key in keys:
        # Labels are often a name cut short (Zea, Brachypodi) or with more after it (Zea mays AB123).
        shorter = [key[:size] for size in range(len(key) - 1, 2, -1) if size >= 8 or key[size] == " "]
        found = (
            similar[key]
            + [part for part in shorter if part in spelling]
            + _starting_with(ordered, key + " ", MOST_SUGGESTIONS)
        )
        names = [spelling[choice] for choice in dict.fromkeys(found)][:MOST_SUGGESTIONS]
        if key.isdigit():  # one id says nothing about the next
            names = []
        elif not names and taxonomy_searches:
            names, taxonomy_searches = _from_taxonomy(database, key), taxonomy_searches - 1
        suggestions.append(names)
    return suggestions


def best_among(key: str, offered: Sequence[list[str]]) -> list[str]:
    """Of the suggestions that several files make."""
    from rapidfuzz.distance import OSA

    if len(offered) == 1:
        return offered[0]
    names = {name: match_key(name) for names in offered for name in names}
    return sorted(names, key=lambda name: (-OSA.normalized_similarity(key, names[name]), names[name]))[
        :MOST_SUGGESTIONS
    ]
