"""What a site serves: one file or a folder of shards."""

import threading
from collections import Counter, OrderedDict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar, cast

from fastapi import HTTPException

from treerepo.store.database import Database
from treerepo.store.reading import browsing, catalog
from treerepo.store.reading.shards import OpenShards, on_all
from treerepo.taxa.labels import match_key
from treerepo.web import shapes
from treerepo.web.examples import example_lists

_Answer = TypeVar("_Answer")
_MOST_REMEMBERED, _MOST_COMPLETIONS = 16, 8


class Holdings:
    def __init__(self, name: str, databases: Sequence[Database]) -> None:
        self.name, self.shards = name, OpenShards(databases)
        self._answers, self._lock = OrderedDict[str, object](), threading.Lock()

    def remembered(self, question: str, answer: Callable[[], _Answer]) -> _Answer:
        """For what a visitor will ask more about, such as the branches of a supertree."""
        with self._lock:
            known = self._answers.pop(question, None)
        found = answer() if known is None else cast(_Answer, known)
        with self._lock:
            self._answers[question] = found
            if len(self._answers) > _MOST_REMEMBERED:
                self._answers.popitem(last=False)
        return found

    @cached_property
    def info(self) -> dict[str, Any]:
        return {"name": self.name, **catalog.joint_info(self.shards)}

    @cached_property
    def overview(self) -> shapes.Overview:
        keys, firsts, lasts = zip(*on_all(self.shards, browsing.study_facts), strict=True)
        clusters_of: dict[str, set[tuple[int, int]]] = {}
        for shard, rows in enumerate(on_all(self.shards, browsing.commonest_species)):
            for species, cluster_ids in rows:
                clusters_of.setdefault(species, set()).update((shard, number) for number in cluster_ids)
        return shapes.Overview(
            n_studies=len(set[str]().union(*keys)),
            first_year=min(filter(None, firsts), default=None),
            last_year=max(filter(None, lasts), default=None),
            examples=example_lists(clusters_of),
        )

    def completions(self, start: str) -> list[str]:
        """Genera and species if there are any, the commonest first, and else whole names."""
        if not (key := match_key(start)):
            return []
        each = on_all(self.shards, browsing.names_starting, key + " " * (start[-1] in " _"), _MOST_COMPLETIONS)
        rows, counts = sorted((row for its in each for row in its), key=lambda row: row[2]), Counter[str]()
        for is_latin, n_taxa, name in rows:
            if is_latin or not any(row[0] for row in rows):
                counts[name] += n_taxa
        return [name for name, _ in counts.most_common(_MOST_COMPLETIONS)]

    def cluster_page(self, text: str, offset: int, limit: int) -> shapes.Page:
        page = shapes.Page(total=0, rows=[])
        for database in self.shards.databases:
            total, rows = browsing.cluster_page(database, text, max(offset - page.total, 0), limit - len(page.rows))
            page = shapes.Page(total=page.total + total, rows=page.rows + rows)
        return page

    def cluster(self, name: str) -> tuple[Database, dict[str, Any]]:
        """The file that has it, and where it came from."""
        for database in self.shards.databases:
            if found := browsing.provenance(database, name):
                return database, found
        raise HTTPException(404, f"There is no cluster {name!r}.")
