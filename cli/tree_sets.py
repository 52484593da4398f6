"""`mrp` and `distance`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

import treerepo
from treerepo.errors import UsageError
from treerepo.messages import counted, log

from .export import chosen_taxa
from .options import Clusters, Column, ExactNames, Format, Out, ReadRepo, Rooted, Seed, output_file, reading
from .output import chosen_format, destination, is_stdout, write_arrow, write_matrix

ListedTaxa = Annotated[list[str] | None, typer.Option("--taxon", metavar="NAME", help="Use the hits for these taxa.")]
ListFile = Annotated[Path | None, typer.Option("-f", "--taxa", metavar="FILE", help="Use the hits for this list.")]
MinOverlap = Annotated[int, typer.Option("-k", "--min-overlap", metavar="N", help="The least overlap of those hits.")]


def _sources(
    repository: "treerepo.Repository",
    clusters: list[str] | None,
    names: list[str] | None,
    min_overlap: int,
    exact: bool,
) -> "list[str] | treerepo.QueryResult":
    if names is None:
        return clusters or []
    if clusters:
        raise UsageError("Give clusters or a list of taxa, not both.")
    return repository.query(names, min_overlap=min_overlap, exact_names=exact, lengths="mean")


def mrp(
    repo: ReadRepo,
    clusters: Clusters = None,
    matrix_format: Annotated[
        Literal["nexus", "phylip", "fasta"] | None,
        typer.Option("--format", help="Default: by the extension of --out, or nexus."),
    ] = None,
    dna: Annotated[bool, typer.Option("--dna", help="Write A, T and - for 1, 0 and ?.")] = False,
    randomize: Annotated[
        bool, typer.Option("--randomize", help="Swap 0 and 1 in a random half of the columns.")
    ] = False,
    seed: Seed = 0,
    outgroup_row: Annotated[
        str | None, typer.Option(metavar="NAME", help="Add a row that is outside every clade.")
    ] = None,
    merge: Annotated[bool, typer.Option("--merge", help="Write equal columns once, with a weight.")] = False,
    weights: Annotated[
        Path | None, typer.Option(metavar="FILE", callback=output_file, help="Write the weights here, for RAxML's -a.")
    ] = None,
    min_support: Annotated[float | None, typer.Option(metavar="PERCENT", help="Leave out clades with less.")] = None,
    consensus: Annotated[
        bool, typer.Option("--consensus", help="Use each cluster's consensus, not its trees.")
    ] = False,
    by_taxon: Annotated[bool, typer.Option("--by-taxon", help="A row per taxon, not per sequence.")] = False,
    columns: Annotated[
        Path | None, typer.Option(metavar="FILE", callback=output_file, help="Write each column's tree and clade here.")
    ] = None,
    strict_names: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", callback=output_file, help="Cut names to PHYLIP's ten letters, and list the changes here."
        ),
    ] = None,
    taxa: ListedTaxa = None,
    taxa_file: ListFile = None,
    column: Column = None,
    min_overlap: MinOverlap = 3,
    exact_names: ExactNames = False,
    out: Out = None,
) -> None:
    """Write the MRP matrix: a column per clade, with 1 inside it, 0 outside and ? for a leaf not in that tree."""
    names = chosen_taxa(repo, taxa, taxa_file, column)
    with reading(repo) as repository, destination(None) as text:
        n_rows, n_columns = repository.mrp(
            out if out and not is_stdout(out) else text.buffer,
            _sources(repository, clusters, names, min_overlap, exact_names),
            format=matrix_format,
            dna=dna,
            randomize=randomize,
            seed=seed,
            outgroup_row=outgroup_row,
            merge=merge,
            weights=weights,
            min_support=min_support,
            consensus=consensus,
            by_taxon=by_taxon,
            columns=columns,
            strict_names=strict_names,
        )
    log.info("Wrote %s and %s.", counted(n_rows, "row"), counted(n_columns, "column"))


def distance(
    repo: ReadRepo,
    clusters: Clusters = None,
    against: Annotated[
        Path | None, typer.Option(metavar="TREE", help="Compare each tree with the one in this file.")
    ] = None,
    normalize: Annotated[bool, typer.Option("--normalize", "--normalise", help="Divide by the most possible.")] = False,
    matrix: Annotated[bool, typer.Option("--matrix", help="A row per tree, not per pair.")] = False,
    rooted: Rooted = None,
    table_format: Format = None,
    out: Out = None,
) -> None:
    """Give Robinson-Foulds distances: the splits that only one of two trees has, on the taxa that they share."""
    with reading(repo) as repository:
        found = repository.distance(clusters or (), against=against, normalize=normalize, rooted=rooted)
    log.info("The trees were compared as %s.", "rooted" if found.rooted else "unrooted")
    if not matrix:
        write_arrow(found.pairs(), table_format, out)
        return
    row_names, column_names = ([f"{cluster}:{tree}" for cluster, tree in its] for its in (found.rows, found.columns))
    with destination(out) as file:
        write_matrix(
            ["tree", *column_names], row_names, found.matrix, not normalize, chosen_format(table_format, out), file
        )
