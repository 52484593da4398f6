"""Gives each leaf its taxon, and stages both for sql/post.sql to number and index."""

from functools import lru_cache
from typing import Any

import numpy as np

from treerepo.store.ingest.loader import Loader
from treerepo.taxa.labels import LeafName, TaxonRules, match_key, sequence_key, stated_taxon, taxon_name
from treerepo.taxa.nomenclature import bare_key, genus_key

# Forgetting a label only means staging it twice.
_REMEMBERED_LABELS = 1 << 18


@lru_cache(maxsize=1 << 14)
def _taxon_keys(taxon: str) -> tuple[str, str, str]:
    return match_key(taxon) or taxon, bare_key(taxon), genus_key(taxon)


class SequenceStage:
    def __init__(self, loader: Loader, rules: TaxonRules) -> None:
        self._loader, self._rules = loader, rules
        self._staged: dict[LeafName, tuple[int, str, bool]] = {}
        self.n_staged = 0
        self.n_unassigned = 0
        self.unassigned_examples: list[str] = []

    def add_leaves(self, cluster_id: int, leaves: list[LeafName], *, are_genes: bool) -> tuple[int, bool]:
        """Returns the number of their taxa, and whether each was given one. Genes can be looked up by their ids."""
        if len(self._staged) > _REMEMBERED_LABELS:
            self._staged.clear()
        found: list[Any] = list(map(self._staged.get, leaves))
        if None in found:
            self._stage([leaf for leaf in dict.fromkeys(leaves) if leaf not in self._staged])
            found = list(map(self._staged.__getitem__, leaves))
        staged_ids, taxa, are_given = zip(*found, strict=True)
        self._loader.add_block(
            "staged_leaf",
            cluster_id=np.full(len(leaves), cluster_id, np.int32),
            leaf=np.arange(len(leaves), dtype=np.int32),
            staged_id=np.array(staged_ids, np.int32),
            is_gene=np.full(len(leaves), are_genes),
        )
        return len(set(taxa) - {""}), all(are_given)

    def _given_taxon(self, leaf: LeafName) -> str | None:
        taxon = self._rules.assigned(leaf.label) if self._rules else None
        if taxon is None and self._rules and not leaf.taxon:
            self.n_unassigned += 1
            if len(self.unassigned_examples) < 3:
                self.unassigned_examples.append(leaf.label)
        return taxon or stated_taxon(leaf)

    def _stage(self, leaves: list[LeafName]) -> None:
        given = [self._given_taxon(leaf) for leaf in leaves]
        taxa = [taxon or taxon_name(leaf.label) for taxon, leaf in zip(given, leaves, strict=True)]
        staged_ids = range(self.n_staged, self.n_staged + len(leaves))
        self.n_staged += len(leaves)
        self._staged.update(zip(leaves, zip(staged_ids, taxa, map(bool, given), strict=True), strict=True))
        labels, _, genes, aliases = zip(*leaves, strict=True)
        keys, bare_keys, genus_keys = zip(*map(_taxon_keys, taxa), strict=True)
        self._loader.add_columns(
            "staged_sequence",
            staged_id=staged_ids,
            label=labels,
            match_key=[sequence_key(label) for label in labels],
            gene=genes,
            aliases=aliases,
            taxon=taxa,
            taxon_key=keys,
            bare_key=bare_keys,
            genus_key=genus_keys,
        )
