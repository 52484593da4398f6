"""Stored names that resemble an unknown one."""

from bisect import bisect_left
from collections.abc import Sequence

from treerepo.store import lookup
from treerepo.store.database import Database

MOST_SUGGESTIONS = 3
_LEAST_SIMILARITY = 0.72
# Past this many comparisons, a name is compared only with those that start as it does.
_COMPARISON_BUDGET = 20_000_000


def _starting_with(ordered: list[str], prefix: str, most: int) -> list[str]:
    start = bisect_left(ordered, prefix)
    return ordered[start : min(start + most, bisect_left(ordered, prefix + "\U0010ffff"))]


def _neighbours(ordered: list[str], key: str, count: int) -> list[str]:
    start = max(0, bisect_left(ordered, key) - count // 2)
    return ordered[start : start + count]


def suggest(database: Database, table: str, keys: Sequence[str]) -> list[list[str]]:
    if not keys:
        return []
    from rapidfuzz import process
    from rapidfuzz.distance import OSA

    spelling = dict(zip(*lookup.all_names(database, table), strict=True))
    ordered = sorted(spelling)
    reach = max(200, _COMPARISON_BUDGET // len(keys))

    def near(key: str) -> list[str]:
        if key.isdigit():  # one id says nothing about the next
            return []
        choices = ordered if reach >= len(ordered) else _neighbours(ordered, key, reach)
        similar = process.extract(
            key,
            choices,
            scorer=OSA.normalized_similarity,
            score_cutoff=_LEAST_SIMILARITY,
            limit=MOST_SUGGESTIONS,
        )
        # Labels are often a name cut short (Zea, Brachypodi) or with more after it (Zea mays AB123).
        shorter = [key[:size] for size in range(len(key) - 1, 2, -1) if size >= 8 or key[size] == " "]
        found = [choice for choice, _, _ in similar] + [part for part in shorter if part in spelling]
        found += _starting_with(ordered, key + " ", MOST_SUGGESTIONS)
        return [spelling[choice] for choice in dict.fromkeys(found)][:MOST_SUGGESTIONS]

    return [near(key[:200]) for key in keys]
