"""`consensus`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from treerepo.messages import counted, log

from .export import Outgroup
from .options import (
    ClusterOrFiles,
    ExactNames,
    Lengths,
    Method,
    MinSupport,
    Out,
    ReadRepo,
    Rooted,
    Threshold,
    pooled,
    reading,
)
from .output import destination, tree_format, write_json


def consensus(
    repo: ReadRepo,
    others: ClusterOrFiles = None,
    method: Method = "majority",
    threshold: Threshold = 0.5,
    min_support: MinSupport = 0,
    rooted: Rooted = None,
    lengths: Lengths = None,
    onto: Annotated[
        Path | None,
        typer.Option(metavar="TREE", help="Put the support on the tree in this file, which keeps its lengths."),
    ] = None,
    outgroup: Outgroup = None,
    midpoint: Annotated[bool, typer.Option("--midpoint", help="Root in the middle of the longest path.")] = False,
    exact_names: ExactNames = False,
    asked: Annotated[
        Literal["newick", "nexus", "json"] | None,
        typer.Option("--format", help="Default: by the extension of --out, or newick."),
    ] = None,
    out: Out = None,
) -> None:
    """Sum up a bootstrap set or a posterior as one tree.

    In Newick, an internal label is the percentage of trees that have the split. NEXUS and JSON also have node heights
    with their intervals, and summaries of the trees' other annotations.
    """
    files, cluster = pooled(repo, others)
    form = asked or ("json" if out and out.suffix.lower() == ".json" else tree_format(out) or "newick")
    with reading(files) as repository:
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
            annotations=form != "newick",
            min_support=min_support,
        )
    with destination(out) as file:
        if form == "json":
            write_json(tree.to_dict(), file)
        else:
            file.write(tree.newick + "\n" if form == "newick" else tree._text(form))
    rooting = "rooted" if tree.rooted else "unrooted"
    log.info("%s: %s, written as %s.", tree.cluster, counted(tree.n_trees, "tree"), rooting)
