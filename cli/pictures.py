"""`draw` and `serve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from treerepo.errors import InputError, UsageError
from treerepo.messages import counted, log

from .export import Outgroup, chosen_taxa
from .options import ClusterOrFiles, Column, ExactNames, Method, MinSupport, ReadRepo, output_file, pooled, reading

if TYPE_CHECKING:
    from treerepo import Hit, Repository


def _hit(
    repository: "Repository", names: list[str], cluster: str | None, rank: int | None, exact: bool, mean: bool
) -> "Hit":
    if cluster and rank:
        raise UsageError("Give CLUSTER or --hit, not both.")
    result = repository.query(
        names, limit=None if cluster else rank or 1, exact_names=exact, lengths="mean" if mean else None
    )
    for hit in result.hits:
        if hit.cluster == cluster or (not cluster and hit.rank == (rank or 1)):
            log.info("Drawing hit %d of %d: %s.", hit.rank, result.total_hits, hit.cluster)
            return hit
    wanted = repr(cluster) if cluster else f"of rank {rank or 1}"
    raise InputError(
        f"The list has {counted(result.total_hits, 'hit')}, and none is {wanted}. `treerepo query` shows them."
    )


def draw(
    repo: ReadRepo,
    out: Annotated[
        Path, typer.Option("--out", metavar="FILE", callback=output_file, help="The figure: .svg, .pdf or .png.")
    ],
    others: ClusterOrFiles = None,
    method: Method = "majority",
    tree: Annotated[int | None, typer.Option(metavar="N", help="The cluster's Nth tree, not its consensus.")] = None,
    taxa: Annotated[
        list[str] | None, typer.Option("--taxon", metavar="NAME", help="A hit for these taxa; repeat it for more.")
    ] = None,
    taxa_file: Annotated[
        Path | None, typer.Option("-f", "--taxa", metavar="FILE", help="A hit for this list: the best, or CLUSTER's.")
    ] = None,
    column: Column = None,
    hit: Annotated[int | None, typer.Option(metavar="RANK", min=1, help="The hit of this rank.")] = None,
    agreement: Annotated[
        float | None, typer.Option(metavar="GAMMA", help="The largest subtree in this share of the cluster's trees.")
    ] = None,
    highlight: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A taxon or genus to pick out; repeat it for more.")
    ] = None,
    outgroup: Outgroup = None,
    midpoint: Annotated[bool, typer.Option("--midpoint", help="Root in the middle of the longest path.")] = False,
    lengths: Annotated[bool, typer.Option(help="Draw branches to scale, if all have lengths.")] = True,
    mean_lengths: Annotated[
        bool, typer.Option("--mean-lengths", help="Draw a dated cluster with mean lengths, and no time axis.")
    ] = False,
    layout: Annotated[
        Literal["rectangular", "circular"], typer.Option(help="Circular suits large trees.")
    ] = "rectangular",
    min_support: MinSupport = 0,
    colours: Annotated[
        Path | None,
        typer.Option("--colours", "--colors", metavar="TABLE", help="Colour the leaves by a column of this."),
    ] = None,
    colour_by: Annotated[
        str | None,
        typer.Option("--colour-by", "--color-by", metavar="COLUMN", help="That column. Default: the first other."),
    ] = None,
    supports: Annotated[bool, typer.Option(help="Write supports on the branches.")] = True,
    title: Annotated[str | None, typer.Option(help="A line above the tree.")] = None,
    width: Annotated[
        float | None, typer.Option(metavar="MM", help="Fit this width, as far as the names allow.")
    ] = None,
    exact_names: ExactNames = False,
) -> None:
    """Draw a cluster's consensus, a stored tree, a query's hit or an agreement subtree."""
    from treerepo.display.figure import figure_kind

    figure_kind(out)
    names = chosen_taxa(repo, taxa, taxa_file, column)
    if hit and (names is None or agreement is not None):
        raise UsageError("--hit picks among the hits of a list. Give -f or --taxon, and no --agreement.")
    files, cluster = pooled(repo, others)
    with reading(files) as repository:
        repository.draw(
            repository.agreement(cluster, gamma=agreement, taxa=names, exact_names=exact_names)
            if agreement is not None
            else cluster
            if names is None
            else _hit(repository, names, cluster, hit, exact_names, mean_lengths),
            out,
            tree=tree,
            highlight=highlight or (),
            outgroup=outgroup or (),
            midpoint=midpoint,
            lengths="mean" if lengths and mean_lengths else lengths,
            supports=supports,
            title=title,
            width=width,
            method=method,
            layout=layout,
            min_support=min_support,
            colours=colours,
            colour_by=colour_by,
            exact_names=exact_names,
        )


def serve(
    repo: ReadRepo,
    port: Annotated[int, typer.Option(metavar="N", help="0 takes any that is free.")] = 8000,
    host: Annotated[str, typer.Option(help="0.0.0.0 opens it to the network, with no login.")] = "127.0.0.1",
) -> None:
    """Offer a repository or snapshot as a read-only site, with a JSON API."""
    with reading(repo) as repository:
        repository.serve(host=host, port=port)
