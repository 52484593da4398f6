"""The trees that a supertree is made from, and the vote that each has."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treerepo.analyses.source_trees import check_has_hits, cluster_trees, hit_trees
from treerepo.analyses.tree_set import Part
from treerepo.arrays import Floats, Int64s
from treerepo.names.resolution import Resolution
from treerepo.search import hits
from treerepo.search.hits import Wanted
from treerepo.search.options import QueryOptions
from treerepo.search.query import wanted_in_each
from treerepo.search.result import QueryResult
from treerepo.store.database import Database
from treerepo.store.reading import catalog, overlap, studies
from treerepo.store.reading.consensus import MAJORITY
from treerepo.store.reading.shards import Shards
from treerepo.taxa.labels import taxon_name
from treerepo.trees.forest import Forest
from treerepo.trees.reshape import prune


@dataclass(frozen=True)
class Sources:
    """The labels are taxa. `columns` have each tree's `cluster`, `rooted`, `study`, `citation`, `doi` and `worth`.

    A tree of no known study has its worth as its vote: 1 for a gene tree, a share of that for a replicate.
    """

    forest: Forest
    columns: dict[str, NDArray[Any]]

    def take(self, rows: Int64s) -> "Sources":
        return Sources(self.forest.take(rows), {name: values[rows] for name, values in self.columns.items()})

    def voters(self) -> tuple[Int64s, list[str]]:
        """Who votes with each tree, and their names: its study, or else its cluster."""
        numbers: dict[tuple[str | None, str | None], int] = {}
        pairs = zip(self.columns["study"].tolist(), self.columns["cluster"].tolist(), strict=True)
        voter = [numbers.setdefault((study, None if study else cluster), len(numbers)) for study, cluster in pairs]
        return np.array(voter, np.int64), [study or cluster or "" for study, cluster in numbers]

    def has_study(self) -> NDArray[np.bool_]:
        return self.columns["study"].astype(np.bool_)

    def weights(self) -> Floats:
        """A study has one vote, shared among its trees."""
        voter, worth = self.voters()[0], self.columns["worth"]
        return np.where(self.has_study(), worth / np.maximum(np.bincount(voter, worth), 1e-300)[voter], worth)


def _cited(database: Database, collection_ids: NDArray[np.int32]) -> dict[str, NDArray[Any]]:
    cited = studies.citations(database, collection_ids)
    keys = [None if key[0] == studies.UNKNOWN else key for key in cited["study_key"].tolist()]
    return {"study": np.array(keys, object), "citation": cited["citation"], "doi": cited["doi"]}


def _worths(cluster: Int64s, votes: Int64s, is_in_set: NDArray[np.bool_]) -> Floats:
    """A cluster is worth 1, or in a set of gene trees as many as it has."""
    shares = votes / np.bincount(cluster, votes)[cluster]
    worths: Floats = shares * np.where(is_in_set, np.bincount(cluster)[cluster], 1)
    return worths


def _of_part(part: Part, **columns: NDArray[Any]) -> Sources:
    return Sources(part.forest, {"cluster": np.array(part.clusters, object), "rooted": part.rooted, **columns})


def of_hits(result: QueryResult) -> Sources:
    in_collection = Counter((hit.source, hit.collection_id) for hit in result.hits)
    worth = [hit.n_trees if in_collection[hit.source, hit.collection_id] > 1 else 1 for hit in result.hits]
    return _of_part(
        hit_trees(result, by_taxon=True),
        study=np.array([hit.study or (hit.doi and hit.doi.lower()) or hit.citation for hit in result.hits], object),
        citation=np.array([hit.citation for hit in result.hits], object),
        doi=np.array([hit.doi for hit in result.hits], object),
        worth=np.array(worth, np.float64),
    )


def of_clusters(database: Database, names: Sequence[str], *, replicates: bool, finds_gene_trees: bool) -> Sources:
    """With `finds_gene_trees`, a lone cluster and those of a set of gene trees give all their trees in any case."""
    clusters = catalog.select(database, names)
    collection_ids = np.array([cluster.collection_id for cluster in clusters], np.int32)
    is_in_set = np.isin(collection_ids, catalog.in_sets(database, collection_ids.tolist()))
    gives_all = (is_in_set | (len(clusters) == 1)) & finds_gene_trees | replicates
    part = cluster_trees(database, clusters, ~gives_all, by_taxon=True)
    number_of = {cluster.name: number for number, cluster in enumerate(clusters)}
    rows = np.array([number_of[name] for name in part.clusters])
    cited = {name: values[rows] for name, values in _cited(database, collection_ids).items()}
    return _of_part(part, **cited, worth=_worths(rows, part.votes, is_in_set[rows]))


def _in_file(database: Database, wanted: Wanted, options: QueryOptions, replicates: bool) -> Sources:
    """Their leaves are the query's numbers for its sequences. This is what runs where a shard is."""
    found, facts = hits.with_facts(database, hits.candidates(database, wanted, options), options)
    gives_all = is_in_set = facts["n_trees"] > 1
    if gives_all.any():
        is_in_set = np.isin(facts["collection_id"], catalog.in_sets(database, facts["collection_id"].tolist()))
        gives_all = gives_all & (is_in_set | replicates)
    summarised, whole = np.flatnonzero(~gives_all), np.flatnonzero(gives_all)
    summaries = overlap.reduced_trees(database, found.take(summarised), facts["rooted"][summarised], MAJORITY)
    parts = [(replace(summaries, lengths=None, supports=None), summarised, np.ones(len(summarised), np.int64))]
    for batch, its in overlap.every_tree(database, found.take(whole)):
        pruned = prune(batch.forest, batch.forest.leaves >= 0, np.zeros(len(its), np.bool_))
        parts.append((pruned, whole[its], batch.votes))
    rows, votes = (np.concatenate([part[place] for part in parts]) for place in (1, 2))
    facts |= _cited(database, facts["collection_id"])
    columns = {name: facts[name][rows] for name in ("cluster", "rooted", "n_trees", "study", "citation", "doi")}
    return Sources(
        Forest.concatenate([part[0] for part in parts]), columns | {"worth": _worths(rows, votes, is_in_set[rows])}
    )


def _labels(resolution: Resolution) -> list[str]:
    """For each taxon of the list, a label that is its name, so that it keeps its spelling."""
    written = {taxon_name(found.label): found.label for found in reversed(resolution.sequences)}
    return [written.get(taxon) or taxon.replace(" ", "_") for taxon in resolution.taxa]


def of_list(shards: Shards, resolution: Resolution, options: QueryOptions, replicates: bool) -> Sources:
    parts = shards.map(_in_file, [(wanted, options, replicates) for wanted in wanted_in_each(shards, resolution)])
    columns = {name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns}
    check_has_hits(len(columns["cluster"]))
    if len(columns["cluster"]) == 1 and columns["n_trees"][0] > 1:
        return of_list(shards, resolution, options, True)
    forest = Forest.concatenate([part.forest for part in parts])
    leaves = np.array(resolution.slots, np.int32)[forest.leaves]
    sources = Sources(replace(forest, labels=_labels(resolution), leaves=leaves), columns)
    return sources.take(np.argsort(columns["cluster"], kind="stable"))  # however they are spread over files
