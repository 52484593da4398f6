"""Orthologs, paralogs and duplications."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal, TypeAlias, TypedDict, Unpack

import pyarrow as pa

from treerepo.api.arguments import listed
from treerepo.errors import UsageError
from treerepo.formats.streams.sources import StrPath
from treerepo.names.resolution import every_species, tidy_names
from treerepo.store.files.opening import Opened
from treerepo.store.reading import catalog, genes

if TYPE_CHECKING:
    from treerepo.analyses.orthology.families import Families

Events: TypeAlias = Literal["marked", "overlap", "reconcile"] | None
Rule: TypeAlias = Literal["strict", "ensembl", "path"]


class PairOptions(TypedDict, total=False):
    species: str | Iterable[str]
    clusters: str | Iterable[str]
    events: Events
    species_tree: StrPath | None
    rule: Rule
    stream: bool
    exact_names: bool


class GeneTreeMethods:
    _opened: Opened

    def _families(self, events: Events, species_tree: StrPath | None, exact_names: bool) -> "Families":
        from treerepo.analyses.orthology.families import Families

        return Families(self._opened.with_trees(), events, species_tree, self._opened.progress, exact_names)

    def _pairs(
        self,
        are_orthologs: bool,
        asked: str | Iterable[str] | None,
        *,
        species: str | Iterable[str] = (),
        clusters: str | Iterable[str] = (),
        events: Events = None,
        species_tree: StrPath | None = None,
        rule: Rule = "strict",
        stream: bool = False,
        exact_names: bool = False,
    ) -> pa.Table | pa.RecordBatchReader:
        from treerepo.analyses.orthology.pairs import ORTHOLOGS, PARALOGS, SCHEMA, Pairs

        families = self._families(events, species_tree, exact_names)
        pairs = Pairs(families, ORTHOLOGS if are_orthologs else PARALOGS, rule)
        database, named = families.database, every_species(families.database, listed(species), exact_names)
        as_species = {found.taxon: found.species for found in named.sequences if found.species}
        taxa = [frozenset({*its.taxa, *filter(None, map(as_species.get, its.taxa))}) for its in named.names]
        is_one = len(taxa) == len(named.taxa) == 1
        if asked is not None:
            batches = pairs.of_genes(tidy_names(listed(asked)), listed(clusters), taxa)
        elif taxa and not clusters:
            batches = pairs.of_all(
                genes.clusters_with_taxa(database, sorted(frozenset[str]().union(*taxa))), taxa, is_one
            )
        else:
            batches = pairs.of_all(catalog.select(database, listed(clusters)), taxa, is_one)
        return pa.RecordBatchReader.from_batches(SCHEMA, batches) if stream else pa.Table.from_batches(batches, SCHEMA)

    def orthologs(self, genes: str | Iterable[str] | None = None, **options: Unpack[PairOptions]) -> pa.Table:
        """The orthologs of some genes, or with none every pair once.

        Options: `species`, `clusters`, `events`, `species_tree`, `rule`, `exact_names`, and `stream` for a reader in
        place of a table.
        """
        return self._pairs(True, genes, **options)

    def paralogs(self, genes: str | Iterable[str] | None = None, **options: Unpack[PairOptions]) -> pa.Table:
        """Like `orthologs`."""
        return self._pairs(False, genes, **options)

    def relation(
        self,
        gene_a: str,
        gene_b: str,
        *,
        events: Events = None,
        species_tree: StrPath | None = None,
        rule: Rule = "strict",
        exact_names: bool = False,
    ) -> pa.Table:
        """A row for each tree that has both genes."""
        from treerepo.analyses.orthology.pairs import ANY, SCHEMA, Pairs

        pairs = Pairs(self._families(events, species_tree, exact_names), ANY, rule)
        return pa.Table.from_batches(pairs.of_genes([gene_a], (), partner=gene_b), SCHEMA)

    def duplications(
        self,
        clusters: str | Iterable[str] = (),
        *,
        events: Events = None,
        species_tree: StrPath | None = None,
        exact_names: bool = False,
    ) -> pa.Table:
        """A row per duplication, dubious node and gene split."""
        from treerepo.analyses.orthology import summaries

        families = self._families(events, species_tree, exact_names)
        chosen = families.usable(catalog.select(families.database, listed(clusters)))
        return summaries.as_table(summaries.duplications(families.of(chosen, with_labels=True)), summaries.DUPLICATIONS)

    def single_copy(
        self,
        species: Iterable[str],
        *,
        events: Events = None,
        species_tree: StrPath | None = None,
        exact_names: bool = False,
    ) -> pa.Table:
        """A row per gene of each group of orthologs that has exactly one gene of every species."""
        from treerepo.analyses.orthology import summaries

        families = self._families(events, species_tree, exact_names)
        species_of = every_species(families.database, species, exact_names).slot_of_taxa()
        if len(set(species_of.values())) < 2:
            raise UsageError("Single-copy groups need at least two species.")
        first = [taxon for taxon, number in species_of.items() if number == 0]
        chosen = families.usable(genes.clusters_with_taxa(families.database, first))
        return summaries.as_table(summaries.single_copy_groups(families.of(chosen), species_of), summaries.GROUPS)
