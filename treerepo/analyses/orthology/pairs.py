"""Streams pairs of homologous genes as Arrow batches."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from treerepo.analyses.orthology.families import ClustersByFile, Families, Family
from treerepo.arrays import Bools, Int32s, to_arrow, to_texts
from treerepo.errors import InputError
from treerepo.kernels.homology import RELATIONS
from treerepo.messages import a_few, log
from treerepo.store.reading import genes

ORTHOLOGS, PARALOGS, ANY = RELATIONS[:3], RELATIONS[3:6], RELATIONS
_TEXT = pa.dictionary(pa.int32(), pa.large_string())
SCHEMA = pa.schema(
    {
        **dict.fromkeys(("gene_a", "species_a", "gene_b", "species_b", "relation"), _TEXT),
        "tree_compliant": pa.bool_(),
        "cluster": _TEXT,
    }
)
_PAIRS_AT_ONCE = 1 << 18


def _positions(family: Family) -> dict[tuple[str, bool], list[int]]:
    """The leaves that have each id: as it is spelt, and with False in lower case."""
    positions: dict[tuple[str, bool], list[int]] = {}
    for place, leaf in enumerate(family.leaves):
        ids = [text for text in (leaf.label, leaf.gene, *leaf.aliases.split()) if text]
        for key in {*((text, True) for text in ids), *((text.lower(), False) for text in ids)}:
            positions.setdefault(key, []).append(place)
    return positions


def _coded(texts: pa.Array, codes: np.ndarray) -> pa.Array:
    return pa.DictionaryArray.from_arrays(to_arrow(codes.astype(np.int32, copy=False)), texts, safe=False)


@dataclass
class Pairs:
    families: Families
    relations: Sequence[str]
    rule: str

    def _batches(self, family: Family, firsts: Int32s, is_partner: Bools, is_mutual: Bools) -> Iterator[pa.RecordBatch]:
        wanted = sum(1 << RELATIONS.index(relation) for relation in self.relations)
        names, species, relations = to_texts(family.genes), to_texts(family.species), to_texts(RELATIONS)
        step = max(1, _PAIRS_AT_ONCE // len(family.leaves))
        for start in range(0, len(firsts), step):
            a, b, relation, compliant = family.kernel.pairs(
                family.events,
                firsts[start : start + step],
                is_partner.view(np.uint8),
                is_mutual.view(np.uint8),
                self.rule,
                wanted,
            )
            if len(a):
                columns = [_coded(names, a), _coded(species, family.species_of[a])]
                columns += [_coded(names, b), _coded(species, family.species_of[b]), _coded(relations, relation)]
                columns += [to_arrow(compliant), _coded(to_texts([family.name]), np.zeros(len(a), np.int32))]
                yield pa.RecordBatch.from_arrays(columns, schema=SCHEMA)

    def of_all(
        self, clusters: ClustersByFile, species: Sequence[frozenset[str]], is_one_species: bool
    ) -> Iterator[pa.RecordBatch]:
        """Each pair once. Both genes are in the `species`, in that order; of one species, all its orthologs."""
        for family in self.families.of(self.families.usable(clusters)):
            ranks = [next((n for n, taxa in enumerate(species) if taxon in taxa), -1) for taxon in family.species]
            rank = np.array(ranks)[family.species_of] if species else np.zeros(len(family.leaves), int)
            firsts = np.unique(rank[rank >= 0]).tolist()
            if is_one_species and self.relations == ORTHOLOGS:
                rank[rank < 0] = 1
            for first in firsts:
                yield from self._batches(
                    family, np.flatnonzero(rank == first).astype(np.int32), rank >= first, rank == first
                )

    def _having(self, named: Sequence[str], clusters: ClustersByFile) -> Iterator[tuple[Family, dict[str, list[int]]]]:
        """Each family that has some of these ids, and their leaves. An exact spelling wins over other cases."""
        spelt, asked = set[str]().union(*(genes.spelt_so(*in_file, named) for in_file in clusters)), defaultdict(list)
        for gene in named:
            asked[(gene, True) if gene in spelt else (gene.lower(), False)].append(gene)
        for family in self.families.of(self.families.usable(clusters)):
            positions = _positions(family)
            yield family, {gene: positions[key] for key in positions.keys() & asked.keys() for gene in asked[key]}

    def by_gene(self, asked: Sequence[str], clusters: ClustersByFile) -> Iterator[tuple[str, pa.RecordBatch]]:
        for family, places in self._having(asked, clusters):
            everyone = np.ones(len(family.leaves), np.bool_)
            for gene, leaves in places.items():
                yield from (
                    (gene, batch) for batch in self._batches(family, np.array(leaves, np.int32), everyone, ~everyone)
                )

    def of_genes(
        self,
        asked: Sequence[str],
        clusters: ClustersByFile,
        species: Sequence[frozenset[str]] = (),
        partner: str | None = None,
    ) -> Iterator[pa.RecordBatch]:
        """The genes asked for, each with its partners in `species`, or with `partner` alone."""
        named, order = [*asked, *([partner] if partner else [])], {gene: number for number, gene in enumerate(asked)}
        seen, taxa = set[str](), frozenset[str]().union(*species)
        for family, places in self._having(named, clusters):
            seen |= places.keys()
            ids = sorted(places.keys() & order.keys(), key=order.__getitem__)
            firsts = np.array(list(dict.fromkeys(place for gene in ids for place in places[gene])), np.int32)
            is_partner = np.array([not species or taxon in taxa for taxon in family.species])[family.species_of]
            if partner:
                is_partner = np.isin(np.arange(len(family.leaves)), places.get(partner, []))
            yield from self._batches(family, firsts, is_partner, np.zeros_like(is_partner))
        if unknown := [gene for gene in named if gene not in seen]:
            message = f"No gene tree has {a_few(unknown)}. Give a leaf's label, gene id or protein id."
            if partner:
                raise InputError(message)
            log.warning("%s", message)
