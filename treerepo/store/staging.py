"""Gives each leaf its taxon, and stages both for sql/post.sql to number and index."""

import numpy as np

from treerepo.store.loader import Loader
from treerepo.taxa import TaxonRules, default_taxon, match_key, sequence_key

# Forgetting a label only means staging it twice.
_REMEMBERED_LABELS = 1 << 19


class SequenceStage:
    def __init__(self, loader: Loader, rules: TaxonRules) -> None:
        self._loader, self._rules = loader, rules
        self._staged: dict[str, tuple[int, str]] = {}
        self.n_staged = 0
        self.n_unassigned = 0
        self.unassigned_examples: list[str] = []

    def add_leaves(self, cluster_id: int, labels: list[str]) -> int:
        """Returns the number of taxa among them."""
        if len(self._staged) > _REMEMBERED_LABELS:
            self._staged.clear()
        if new := [label for label in dict.fromkeys(labels) if label not in self._staged]:
            self._stage(new)
        staged_ids, taxa = zip(*map(self._staged.__getitem__, labels), strict=True)
        self._loader.add_block(
            "staged_leaf",
            cluster_id=np.full(len(labels), cluster_id, np.int32),
            leaf=np.arange(len(labels), dtype=np.int32),
            staged_id=np.array(staged_ids, np.int32),
        )
        return len(set(taxa) - {""})

    def _taxon(self, label: str) -> str:
        if not self._rules:
            return default_taxon(label)
        taxon = self._rules.assigned(label)
        if taxon is None:
            self.n_unassigned += 1
            if len(self.unassigned_examples) < 3:
                self.unassigned_examples.append(label)
        return taxon or default_taxon(label)

    def _stage(self, labels: list[str]) -> None:
        if "" in labels:
            labels.remove("")
            self._staged[""] = (-1, "")
        taxa = [self._taxon(label) for label in labels]
        staged_ids = range(self.n_staged, self.n_staged + len(labels))
        self.n_staged += len(labels)
        self._staged.update(zip(labels, zip(staged_ids, taxa, strict=True), strict=True))
        self._loader.add_columns(
            "staged_sequence",
            staged_id=staged_ids,
            label=labels,
            match_key=[sequence_key(label) for label in labels],
            taxon=taxa,
            taxon_key=[match_key(taxon) for taxon in taxa],
        )
