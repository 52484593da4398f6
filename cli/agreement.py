"""`agreement`."""

from typing import Annotated, Literal

import typer

from treerepo.messages import counted

from .export import Taxa, TaxaFile, chosen_taxa
from .options import Column, ExactNames, Format, MaxTime, OneCluster, Out, ReadRepo, Rooted, Seed, TableFormat, reading
from .output import chosen_format, destination, tree_format, write_json, write_newicks, write_table
from .terminal import printable

SHOWN_TAXA = 10


def agreement(
    repo: ReadRepo,
    cluster: OneCluster = None,
    gamma: Annotated[float, typer.Option(help="The share of the trees that must have the subtree.")] = 0.7,
    rooted: Rooted = None,
    top: Annotated[int, typer.Option(metavar="K", help="How many subtrees to give.")] = 1,
    max_time: MaxTime = None,
    effort: Annotated[float, typer.Option(help="Search this many times as long.")] = 1.0,
    seed: Seed = 0,
    seed_sizes: Annotated[
        list[int] | None, typer.Option("--seed-size", metavar="K", help="Taxa in a seed. Default: 3, 4 and 5.")
    ] = None,
    contractions: Annotated[
        list[int] | None,
        typer.Option("--contractions", metavar="C", help="Taxa left out of a seed's clade. Default: 0 to 5."),
    ] = None,
    combination: Annotated[Literal["overlap", "in-order"], typer.Option(help="Which seed to add next.")] = "overlap",
    exact: Annotated[bool, typer.Option(help="Try to prove the result best, on up to 64 taxa.")] = True,
    taxa: Taxa = None,
    taxa_file: TaxaFile = None,
    column: Column = None,
    exact_names: ExactNames = False,
    table_format: Format = None,
    out: Out = None,
) -> None:
    """Find the largest subtree that most of a cluster's trees share, and the taxa that wander.

    Ctrl-C stops the search and gives the best so far.
    """
    kept = chosen_taxa(repo, taxa, taxa_file, column)
    with reading(repo) as repository:
        result = repository.agreement(
            cluster,
            gamma=gamma,
            rooted=rooted,
            taxa=kept,
            top=top,
            max_time=max_time,
            effort=effort,
            seed=seed,
            seed_sizes=seed_sizes or (3, 4, 5),
            contractions=contractions or range(6),
            combination=combination,
            exact=exact,
            exact_names=exact_names,
        )
    style = chosen_format(table_format, out)
    with destination(out) as file:
        if form := not table_format and tree_format(out):
            write_newicks((subtree.newick for subtree in result.subtrees), result.rooted, form, file)
        elif style is TableFormat.json:
            write_json(result.to_dict(), file)
        elif style is not TableFormat.table:
            rows = (
                (s.size, s.count, s.optimal, s.newick, [leaf["label"] for leaf in s.left_out]) for s in result.subtrees
            )
            write_table(("size", "count", "optimal", "newick", "left_out"), rows, style, file)
        for subtree in result.subtrees if style is TableFormat.table else ():
            proof = "proven largest" if subtree.optimal else "not proven largest"
            trees = (
                f"{subtree.count:,} of {counted(result.n_trees, 'rooted tree' if result.rooted else 'unrooted tree')}"
            )
            file.write(f"{counted(subtree.size, 'taxon')} in {trees} ({proof}):\n{printable(subtree.newick)}\n\n")
            if subtree.left_out:
                file.write(f"{len(subtree.left_out):,} left out. The least stable:\n")
                write_table(
                    list(subtree.left_out[0]),
                    [list(leaf.values()) for leaf in subtree.left_out[:SHOWN_TAXA]],
                    style,
                    file,
                )
