"""Gives each leaf its taxon, and stages both for sql/post.sql to number and index."""

import numpy as np

from treerepo.nomenclature import bare_key, genus_key
from treerepo.store.loader import Loader
from treerepo.taxa import LeafName, TaxonRules, default_taxon, match_key, sequence_key

# Forgetting a label only means staging it twice.
_REMEMBERED_LABELS = 1 << 19


class SequenceStage:
    def __init__(self, loader: Loader, rules: TaxonRules) -> None:
        self._loader, self._rules = loader, rules
        self._staged: dict[LeafName, tuple[int, str]] = {}
        self.n_staged = 0
        self.n_unassigned = 0
        self.unassigned_examples: list[str] = []

    def add_leaves(self, cluster_id: int, leaves: list[LeafName], *, are_genes: bool) -> int:
        """Returns the number of taxa among them. Genes can be looked up by their ids."""
        if len(self._staged) > _REMEMBERED_LABELS:
            self._staged.clear()
        if new := [leaf for leaf in dict.fromkeys(leaves) if leaf not in self._staged]:
            self._stage(new)
        staged_ids, taxa = zip(*map(self._staged.__getitem__, leaves), strict=True)
        self._loader.add_block(
            "staged_leaf",
            cluster_id=np.full(len(leaves), cluster_id, np.int32),
            leaf=np.arange(len(leaves), dtype=np.int32),
            staged_id=np.array(staged_ids, np.int32),
            is_gene=np.full(len(leaves), are_genes),
        )
        return len(set(taxa) - {""})

    def _taxon(self, leaf: LeafName) -> str:
        if not self._rules:
            return default_taxon(leaf)
        taxon = self._rules.assigned(leaf.label)
        if taxon is None:
            self.n_unassigned += 1
            if len(self.unassigned_examples) < 3:
                self.unassigned_examples.append(leaf.label)
        return taxon or default_taxon(leaf)

    def _stage(self, leaves: list[LeafName]) -> None:
        taxa = [self._taxon(leaf) for leaf in leaves]
        staged_ids = range(self.n_staged, self.n_staged + len(leaves))
        self.n_staged += len(leaves)
        self._staged.update(zip(leaves, zip(staged_ids, taxa, strict=True), strict=True))
        labels, _, genes, aliases = zip(*leaves, strict=True)
        self._loader.add_columns(
            "staged_sequence",
            staged_id=staged_ids,
            label=labels,
            match_key=[sequence_key(label) for label in labels],
            gene=genes,
            aliases=aliases,
            taxon=taxa,
            taxon_key=[match_key(taxon) or taxon for taxon in taxa],
            bare_key=[bare_key(taxon) for taxon in taxa],
            genus_key=[genus_key(taxon) for taxon in taxa],
        )
