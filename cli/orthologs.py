"""`orthologs`, `paralogs`, `relation` and `duplications`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal

import typer

from treerepo.errors import UsageError
from treerepo.messages import log

from .names import gather_names
from .options import Clusters, Column, ExactNames, Format, Out, ReadRepo, reading
from .output import write_arrow

Events = Annotated[
    Literal["marked", "overlap", "reconcile"] | None,
    typer.Option(help="Where duplications come from. Default: a tree's marks if it has any, else species overlap."),
]
SpeciesTree = Annotated[Path | None, typer.Option(metavar="FILE", help="A rooted species tree to reconcile with.")]
Rule = Annotated[Literal["strict", "ensembl", "path"], typer.Option(help="What counts as an ortholog, and as many.")]
Species = Annotated[
    list[str] | None, typer.Option("--species", metavar="S", help="Only genes of this species; repeat it for more.")
]
Within = Annotated[list[str] | None, typer.Option("--cluster", metavar="CLUSTER", help="Only these gene trees.")]


def _pairs_command(kind: Literal["orthologs", "paralogs"], summary: str) -> Callable[..., None]:
    def command(
        repo: ReadRepo,
        genes: Annotated[
            list[str] | None, typer.Argument(metavar="GENE", help="Labels, gene ids or protein ids.")
        ] = None,
        file: Annotated[Path | None, typer.Option("-f", "--file", metavar="FILE", help="A list of genes.")] = None,
        column: Column = None,
        every: Annotated[bool, typer.Option("--all", help="Every pair, once.")] = False,
        species: Species = None,
        clusters: Within = None,
        events: Events = None,
        species_tree: SpeciesTree = None,
        rule: Rule = "strict",
        exact_names: ExactNames = False,
        table_format: Format = None,
        out: Out = None,
    ) -> None:
        if every and (genes or file):
            raise UsageError("Give genes or --all, not both.")
        if not (every or genes or file or species):
            raise UsageError("Give genes, --species or --all.")
        asked = gather_names(repo, genes, file, column, of_sequences=True) if genes or file else None
        with reading(repo) as repository:
            find = repository.orthologs if kind == "orthologs" else repository.paralogs
            pairs = find(
                asked,
                species=species or (),
                clusters=clusters or (),
                events=events,
                species_tree=species_tree,
                rule=rule,
                stream=True,
                exact_names=exact_names,
            )
            write_arrow(pairs, table_format, out)

    command.__doc__ = (
        f"{summary}\n\nWith genes, --species picks their partners. Without, it gives the pairs among those species."
    )
    return command


orthologs = _pairs_command("orthologs", "List genes of different species whose last common ancestor is a speciation.")
paralogs = _pairs_command("paralogs", "List genes whose last common ancestor is a duplication.")


def relation(
    repo: ReadRepo,
    gene_a: Annotated[str, typer.Argument(metavar="GENE_A")],
    gene_b: Annotated[str, typer.Argument(metavar="GENE_B")],
    events: Events = None,
    species_tree: SpeciesTree = None,
    rule: Rule = "strict",
    exact_names: ExactNames = False,
    table_format: Format = None,
    out: Out = None,
) -> None:
    """Say how two genes are related."""
    with reading(repo) as repository:
        found = repository.relation(
            gene_a, gene_b, events=events, species_tree=species_tree, rule=rule, exact_names=exact_names
        )
    if not len(found):
        log.info("No tree has both as different leaves.")
    write_arrow(found, table_format, out)


def duplications(
    repo: ReadRepo,
    clusters: Clusters = None,
    events: Events = None,
    species_tree: SpeciesTree = None,
    exact_names: ExactNames = False,
    table_format: Format = None,
    out: Out = None,
) -> None:
    """List the duplications of gene trees. Confidence is the share of a node's species that two children have."""
    with reading(repo) as repository:
        write_arrow(
            repository.duplications(clusters or (), events=events, species_tree=species_tree, exact_names=exact_names),
            table_format,
            out,
        )


def single_copy(
    repo: ReadRepo,
    species: Annotated[list[str] | None, typer.Argument(metavar="SPECIES", help="Two or more.")] = None,
    file: Annotated[Path | None, typer.Option("-f", "--file", metavar="FILE", help="A list of species.")] = None,
    column: Column = None,
    events: Events = None,
    species_tree: SpeciesTree = None,
    exact_names: ExactNames = False,
    table_format: Format = None,
    out: Out = None,
) -> None:
    """List the groups of orthologs that have exactly one gene of each species."""
    wanted = gather_names(repo, species, file, column)
    with reading(repo) as repository:
        write_arrow(
            repository.single_copy(wanted, events=events, species_tree=species_tree, exact_names=exact_names),
            table_format,
            out,
        )
