"""Stored trees as gene families, with an event at every node."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from treerepo.analyses.orthology.reconcile import SpeciesTree
from treerepo.arrays import Int32s
from treerepo.errors import InputError, UsageError
from treerepo.formats.streams.sources import StrPath
from treerepo.kernels.homology import GeneTree
from treerepo.kernels.shapes import parents
from treerepo.messages import a_few, counted, log
from treerepo.store.database import Database
from treerepo.store.reading import genes
from treerepo.store.reading.catalog import Cluster
from treerepo.store.reading.stored_trees import SHAPE, stored_trees
from treerepo.taxa.labels import LeafName
from treerepo.taxa.species import read_label
from treerepo.trees.forest import Event, Forest

_HOW = {"marked": "the marks in", "overlap": "species overlap in", "reconcile": "reconciling"}


@dataclass(frozen=True)
class Family:
    name: str
    tree: Forest
    leaves: Sequence[LeafName]
    parent: Int32s
    species: list[str]
    species_of: Int32s
    kernel: GeneTree
    events: NDArray[np.int8]

    @property
    def genes(self) -> list[str]:
        return [leaf.gene or leaf.label for leaf in self.leaves]


def _unfit(cluster: Cluster, has_species: bool, is_old: bool) -> str | None:
    if not has_species:
        upgrade = ", or run `treerepo upgrade` to have species read from the labels" * is_old
        return f"have leaves with no species; ingest with --taxon-map or --taxon-pattern{upgrade}"
    if cluster.n_trees > 1:
        return "are sets of several trees; ingest with --per-tree, or ingest their consensus"
    if not cluster.rooted:
        return "are unrooted; ingest with --root duplications or --root midpoint, or with --rooted if they are"
    return None


class Families:
    """`events` is None for each tree's marks if it has any, and species overlap if not."""

    def __init__(
        self,
        database: Database,
        events: str | None,
        species_tree: StrPath | Forest | None,
        progress: Callable[[int, int], None] | None = None,
        exact_names: bool = False,
    ) -> None:
        events = events or ("reconcile" if species_tree else None)
        if events not in (None, *_HOW):
            raise UsageError(f"--events must be marked, overlap or reconcile, not {events!r}.")
        if (events == "reconcile") != (species_tree is not None):
            raise UsageError("--events reconcile and --species-tree FILE go together.")
        self.database, self._events, self._progress = database, events, progress
        self.exact_names = exact_names
        self._species_tree = None if species_tree is None else SpeciesTree(species_tree)

    def usable(self, clusters: Sequence[Cluster]) -> list[Cluster]:
        """The others get a warning, or an error if there is nothing else."""
        unfit = defaultdict(list)
        unassigned = [] if self.exact_names else [cluster for cluster in clusters if not cluster.has_species]
        labelled = genes.labelled_by_species(self.database, unassigned) if unassigned else set()
        for cluster in clusters:
            has_species = cluster.has_species or cluster.cluster_id in labelled
            unfit[_unfit(cluster, has_species, self.database.is_old)].append(cluster)
        usable = unfit.pop(None, [])
        messages = [
            f"These {cause}: {a_few([cluster.name for cluster in group], 3)}." for cause, group in unfit.items()
        ]
        if messages and not usable:
            raise InputError("No gene tree can be used. " + " ".join(messages))
        for message in messages:
            log.warning("Some clusters were left out. %s", message)
        if n_labelled := sum(not cluster.has_species for cluster in usable):
            log.info("In %s the species were read from the labels.", counted(n_labelled, "tree"))
        return usable

    def of(self, clusters: Sequence[Cluster], *, with_labels: bool = False) -> Iterator[Family]:
        used: Counter[str] = Counter()
        for batch in stored_trees(self.database, clusters, (*SHAPE, "events", *["inner_labels"] * with_labels)):
            names = batch.forest.leaf_names()
            for number in range(len(batch.forest)):
                tree, cluster = batch.forest.slice(number, number + 1), batch.clusters[batch.cluster[number]]
                is_marked = tree.events is not None and bool(tree.events.any())
                how = self._events or ("marked" if is_marked else "overlap")
                if how == "marked" and not is_marked:
                    raise InputError(f"{cluster.name!r} has no event marks. Use --events overlap or reconcile.")
                used[how] += 1
                leaves = [names[leaf] for leaf in tree.leaves.tolist()]
                if not cluster.has_species:
                    leaves = [leaf._replace(taxon=read_label(leaf.taxon).species) for leaf in leaves]
                yield self._family(cluster.name, tree, leaves, how)
            if self._progress:
                self._progress(used.total(), len(clusters))
        if used:
            log.info(
                "Events are from %s.", " and ".join(f"{_HOW[how]} {counted(n, 'tree')}" for how, n in used.items())
            )

    def _family(self, name: str, tree: Forest, leaves: list[LeafName], how: str) -> Family:
        numbers: dict[str, int] = {}
        species_of = np.array([numbers.setdefault(leaf.taxon, len(numbers)) for leaf in leaves], np.int32)
        parent = parents(tree)
        kernel = GeneTree(tree, parent, species_of)
        if how == "marked" and tree.events is not None:
            events = np.maximum(tree.events, np.int8(Event.SPECIATION))
        else:
            is_duplication = kernel.species_counts()[1] > 0
            if self._species_tree:
                is_duplication = self._species_tree.duplications(tree, parent, [leaf.taxon for leaf in leaves], name)
            events = np.where(is_duplication, Event.DUPLICATION, Event.SPECIATION).astype(np.int8)
        return Family(name, tree, leaves, parent, list(numbers), species_of, kernel, events)
