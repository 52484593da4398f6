"""`consensus`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from treerepo.messages import counted, log

from .export import Outgroup
from .options import ExactNames, OneCluster, Out, ReadRepo, Rooted, Threshold, reading
from .output import destination


def consensus(
    repo: ReadRepo,
    cluster: OneCluster = None,
    method: Annotated[
        Literal["majority", "strict", "greedy", "mcc"], typer.Option(help="Which splits to keep.")
    ] = "majority",
    threshold: Threshold = 0.5,
    rooted: Rooted = None,
    lengths: Annotated[
        Literal["mean", "heights"] | None,
        typer.Option(
            help="From mean lengths, or for dated trees mean node heights. Default: mean; with --onto, its own."
        ),
    ] = None,
    onto: Annotated[Path | None, typer.Option(metavar="TREE", help="Put the support on the tree in this file.")] = None,
    outgroup: Outgroup = None,
    midpoint: Annotated[bool, typer.Option("--midpoint", help="Root in the middle of the longest path.")] = False,
    exact_names: ExactNames = False,
    out: Out = None,
) -> None:
    """Print a cluster's consensus tree in Newick.

    An internal label is the percentage of trees that have the split. A length is the mean over those trees.
    """
    with reading(repo) as repository:
        tree = repository.consensus(
            cluster,
            method=method,
            threshold=threshold,
            rooted=rooted,
            lengths=lengths,
            onto=onto,
            outgroup=outgroup or None,
            midpoint=midpoint,
            exact_names=exact_names,
        )
    with destination(out) as file:
        file.write(tree.newick + "\n")
    log.info(
        "%s: %s, written as %s.",
        tree.cluster,
        counted(tree.n_trees, "tree"),
        "rooted" if tree.rooted else "unrooted",
    )
