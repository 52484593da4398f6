"""`mrp` and `distance`."""

from typing import Annotated, Any

import typer

from treerepo.messages import counted, log
from treerepo.options.analysing import DistanceOptions, MatrixOptions

from .declaring import Flag
from .opening import named_clusters, reading
from .options import Clusters, Format, Out, ReadRepo, flags, reference, written_flag
from .output import chosen_format, destination, is_stdout, write_arrow, write_matrix


@flags(
    MatrixOptions,
    format=Flag("Default: by the suffix of --out, or nexus."),
    dna=Flag("Write A, T and - for 1, 0 and ?."),
    randomize=Flag("Swap 0 and 1 in a random half of the columns."),
    outgroup_row=Flag("Add a row that is outside every clade.", "NAME"),
    merge=Flag("Write equal columns once, with a weight."),
    weights=written_flag("Write the weights here, for RAxML's -a."),
    min_support=Flag("Leave out clades with less.", "PERCENT"),
    by_taxon=Flag("A row per taxon or species, not per sequence."),
    columns=written_flag("Write each column's tree and clade here."),
    strict_names=written_flag("Cut names to PHYLIP's ten letters, and list the changes here."),
)
def mrp(repo: ReadRepo, clusters: Clusters = None, out: Out = None, **options: Any) -> None:
    """Write the MRP matrix: a column per clade, with 1 inside it, 0 outside and ? for a leaf not in that tree.

    With a list, the trees are its hits.
    """
    chosen = named_clusters(repo, clusters, options)
    with reading(repo, options) as repository, destination(None) as text:
        n_rows, n_columns = repository.mrp(out if out and not is_stdout(out) else text.buffer, chosen, **options)
    log.info("Wrote %s and %s.", counted(n_rows, "row"), counted(n_columns, "column"))


@flags(
    DistanceOptions,
    against=reference("Compare each tree with this one"),
    normalize=Flag("Divide by the most possible.", names="--normalize --normalise"),
    names_as_asked=None,
)
def distance(
    repo: ReadRepo,
    clusters: Clusters = None,
    matrix: Annotated[bool, typer.Option("--matrix", help="A row per tree, not per pair.")] = False,
    table_format: Format = None,
    out: Out = None,
    **options: Any,
) -> None:
    """Give Robinson-Foulds distances: the splits that only one of two trees has, on the taxa that they share."""
    style, chosen = chosen_format(table_format, out), named_clusters(repo, clusters, options)
    with reading(repo, options) as repository:
        result = repository.distance(chosen, **options)
    log.info("The trees were compared as %s.", "rooted" if result.rooted else "unrooted")
    if not matrix:
        write_arrow(result.pairs(), style, out)
        return
    rows, columns = ([f"{cluster}:{tree}" for cluster, tree in side] for side in (result.rows, result.columns))
    with destination(out) as stream:
        write_matrix(["tree", *columns], rows, result.matrix, "normalize" not in options, style, stream)
