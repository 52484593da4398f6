"""Infers duplications from a species tree."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from treerepo.arrays import Bools, Int32s
from treerepo.errors import InputError
from treerepo.formats.trees.results import Tree
from treerepo.kernels.shapes import parents
from treerepo.messages import a_few, option
from treerepo.names.leaves import species_of_taxa
from treerepo.store.reading.shards import Shards
from treerepo.taxa.labels import match_key, taxon_name
from treerepo.trees.forest import Forest


class SpeciesTree:
    """Rooted as it is written."""

    def __init__(self, given: Tree, shards: Shards | None) -> None:
        """With `shards`, a species is also found inside a label, and by its synonyms."""
        tree, self._shown, self._shards = given._forest, given.name, shards
        # TreeBeST marks a fully sequenced species with '*'.
        self._names = keys = [taxon_name(tree.labels[leaf].partition("*")[0]) for leaf in tree.leaves.tolist()]
        self._leaf_of = {match_key(name): leaf for leaf, name in enumerate(keys)}
        if len(self._leaf_of) < len(keys):
            raise InputError(f"{self._shown} has a species twice, so it is no species tree. Remove one.")
        self._parent = parents(tree).tolist()
        self._hi = [*range(1, len(keys) + 1), *tree.hi.tolist()]
        self._child_starts: list[list[int]] = [[] for _ in self._parent]
        for node, lo in sorted(enumerate([*range(len(keys)), *tree.lo.tolist()][:-1]), key=lambda pair: pair[1]):
            self._child_starts[self._parent[node]].append(lo)

    def _lacking(self, species: Sequence[str]) -> list[str]:
        """Those that are not in the tree by name, nor the only leaf there of their species."""
        missing = sorted({taxon for taxon in species if match_key(taxon) not in self._leaf_of})
        if missing and self._shards:
            identities, _ = species_of_taxa(self._shards, self._names + missing)
            own = identities[: len(self._names)]
            for taxon, identity in zip(missing, identities[len(own) :], strict=True):
                if own.count(identity) == 1:
                    self._leaf_of[match_key(taxon)] = own.index(identity)
        return [taxon for taxon in missing if match_key(taxon) not in self._leaf_of]

    def _ancestor(self, first: int, last: int) -> int:
        while self._hi[first] <= last:
            first = self._parent[first]
        return first

    def duplications(self, tree: Forest, parent: Int32s, species: Sequence[str], name: str) -> Bools:
        """A node is one if two of its children have genes in the same lineage below the species' ancestor.

        On a binary species tree that is the usual rule, and a polytomy gives only the duplications that
        every resolution of it would.
        """
        if missing := self._lacking(species):
            raise InputError(
                f"{self._shown} lacks species of {name!r}: {a_few(missing)}. Add them, or use "
                f"{option('events', 'overlap')}."
            )
        children: list[list[set[int]]] = [[] for _ in parent]
        is_duplication = np.zeros(len(tree.lo), np.bool_)
        for node, above in enumerate(parent.tolist()):
            below = set[int]().union(*children[node]) or {self._leaf_of[match_key(species[node])]}
            if len(children[node]) > 1:
                starts = self._child_starts[self._ancestor(min(below), max(below))]
                lineages = [{bisect_right(starts, leaf) for leaf in child} for child in children[node]]
                is_duplication[node - len(species)] = sum(map(len, lineages)) > len(set[int]().union(*lineages))
            children[node] = []
            children[above].append(below)
        return is_duplication
