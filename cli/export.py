"""`export`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from treerepo.errors import UsageError
from treerepo.messages import counted, log

from .names import gather_names
from .options import Clusters, Column, ExactNames, Out, ReadRepo, Root, reading
from .output import destination, is_stdout

Outgroup = Annotated[
    list[str] | None, typer.Option("--outgroup", metavar="NAME", help="Root on this taxon; repeat it for a clade.")
]
Taxa = Annotated[list[str] | None, typer.Option("--taxon", metavar="NAME", help="Keep this taxon; repeat it for more.")]
TaxaFile = Annotated[Path | None, typer.Option("-f", "--taxa", metavar="FILE", help="Keep the taxa in this list.")]


def chosen_taxa(repo: str, taxa: list[str] | None, file: Path | None, column: str | None) -> list[str] | None:
    return gather_names(repo, taxa, file, column) if taxa or file else None


def export(
    repo: ReadRepo,
    clusters: Clusters = None,
    tree_format: Annotated[
        Literal["newick", "nexus", "nhx", "phyloxml", "nexml", "parquet"] | None,
        typer.Option("--format", help="Default: by the extension of --out, or newick."),
    ] = None,
    taxa: Taxa = None,
    taxa_file: TaxaFile = None,
    column: Column = None,
    outgroup: Outgroup = None,
    root: Root = None,
    exact_names: ExactNames = False,
    out: Out = None,
) -> None:
    """Write stored trees as they were read, or pruned and rerooted. A support stays on its split."""
    kept = chosen_taxa(repo, taxa, taxa_file, column)
    if tree_format == "parquet" and is_stdout(out) and sys.stdout.isatty():
        raise UsageError("Parquet is not text. Give --out FILE.")
    with reading(repo) as repository, destination(None) as text:
        target = out if out and not is_stdout(out) else sys.stdout.buffer if tree_format == "parquet" else text
        n_trees = repository.export(
            target,
            clusters or (),
            format=tree_format,
            taxa=kept,
            outgroup=outgroup or None,
            exact_names=exact_names,
            root=root,
        )
    log.info("Exported %s.", counted(n_trees, "tree"))
