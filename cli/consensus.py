"""`consensus`."""

from typing import Annotated, Literal

import typer

from treerepo.wording import counted, log

from .options import Out, ReadRepo, Rooted, Threshold, reading
from .output import destination


def consensus(
    repo: ReadRepo,
    cluster: Annotated[str | None, typer.Argument(metavar="CLUSTER", help="Needed if there are several.")] = None,
    method: Annotated[Literal["majority", "strict"], typer.Option(help="Which splits to keep.")] = "majority",
    threshold: Threshold = 0.5,
    rooted: Rooted = None,
    out: Out = None,
) -> None:
    """Print a cluster's consensus tree in Newick.

    An internal label is the percentage of trees that have the split. A length is the mean over those trees.
    """
    with reading(repo, out) as repository:
        tree = repository.consensus(cluster, method=method, threshold=threshold, rooted=rooted)
    with destination(out) as file:
        file.write(tree.newick + "\n")
    log.info(
        "%s: %s, read as %s.",
        tree.cluster,
        counted(tree.n_trees, "tree"),
        "rooted" if tree.rooted else "unrooted",
    )
