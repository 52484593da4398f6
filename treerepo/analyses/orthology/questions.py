"""What a user asks of gene trees, by the names of genes, species and clusters."""

from collections.abc import Iterable, Sequence

import pyarrow as pa

from treerepo.analyses.orthology import summaries
from treerepo.analyses.orthology.families import Families
from treerepo.analyses.orthology.pairs import ANY, ORTHOLOGS, PARALOGS, SCHEMA, Pairs
from treerepo.errors import UsageError
from treerepo.names.resolution import every_species, tidy_names
from treerepo.store.reading import catalog, genes


def pairs_of(
    families: Families,
    asked: Sequence[str] | None,
    *,
    are_orthologs: bool,
    rule: str,
    species: Sequence[str] = (),
    clusters: Sequence[str] = (),
    exact_names: bool = False,
) -> pa.RecordBatchReader:
    """Of some genes, or with None every pair once."""
    pairs = Pairs(families, ORTHOLOGS if are_orthologs else PARALOGS, rule)
    database, named = families.database, every_species(families.database, species, exact_names)
    as_species = {found.taxon: found.species for found in named.sequences if found.species}
    taxa = [frozenset({*its.taxa, *filter(None, map(as_species.get, its.taxa))}) for its in named.names]
    is_one = len(taxa) == len(named.taxa) == 1
    if asked is not None:
        batches = pairs.of_genes(tidy_names(asked), clusters, taxa)
    elif taxa and not clusters:
        batches = pairs.of_all(genes.clusters_with_taxa(database, sorted(frozenset[str]().union(*taxa))), taxa, is_one)
    else:
        batches = pairs.of_all(catalog.select(database, clusters), taxa, is_one)
    return pa.RecordBatchReader.from_batches(SCHEMA, batches)


def relation(families: Families, gene_a: str, gene_b: str, rule: str) -> pa.Table:
    return pa.Table.from_batches(Pairs(families, ANY, rule).of_genes([gene_a], (), partner=gene_b), SCHEMA)


def duplications(families: Families, clusters: Sequence[str]) -> pa.Table:
    chosen = families.usable(catalog.select(families.database, clusters))
    return summaries.as_table(summaries.duplications(families.of(chosen, with_labels=True)), summaries.DUPLICATIONS)


def single_copy(families: Families, species: Iterable[str], exact_names: bool) -> pa.Table:
    species_of = every_species(families.database, species, exact_names).slot_of_taxa()
    if len(set(species_of.values())) < 2:
        raise UsageError("Single-copy groups need at least two species.")
    first = [taxon for taxon, number in species_of.items() if number == 0]
    chosen = families.usable(genes.clusters_with_taxa(families.database, first))
    return summaries.as_table(summaries.single_copy_groups(families.of(chosen), species_of), summaries.GROUPS)
