"""`agreement`."""

from typing import Any, TextIO

import treerepo
from treerepo.messages import counted
from treerepo.options.analysing import AgreementOptions

from .declaring import Flag
from .opening import pooled, reading
from .options import ClusterOrFiles, Format, Out, ReadRepo, TableFormat, flags
from .output import chosen_format, destination, tree_format, write_result, write_table
from .terminal import printable

SHOWN_TAXA = 10


def _write_summary(result: "treerepo.AgreementResult", file: TextIO) -> None:
    for subtree in result.subtrees:
        proof = "proven largest" if subtree.optimal else "not proven largest"
        trees = f"{subtree.count:,} of {counted(result.n_trees, 'rooted tree' if result.rooted else 'unrooted tree')}"
        file.write(f"{counted(subtree.size, 'taxon')} in {trees} ({proof}):\n{printable(subtree.newick)}\n\n")
        if subtree.left_out:
            file.write(f"{len(subtree.left_out):,} left out. The least stable:\n")
            rows = [list(leaf.values()) for leaf in subtree.left_out[:SHOWN_TAXA]]
            write_table(list(subtree.left_out[0]), rows, TableFormat.table, file)


@flags(
    AgreementOptions,
    gamma=Flag("The share of the trees that must have the subtree."),
    top=Flag("How many subtrees to give.", "K"),
    effort=Flag("Search this many times as long."),
    seed_sizes=Flag("Taxa in a seed. Default: 3, 4 and 5.", "K", "--seed-size", list[int] | None),
    contractions=Flag("Taxa left out of a seed's clade. Default: 0 to 5.", "C", type=list[int] | None),
    combination=Flag("Which seed to add next."),
    exact=Flag("Try to prove the result best, on up to 64 taxa.", names="--exact/--no-exact"),
)
def agreement(
    repo: ReadRepo, others: ClusterOrFiles = None, table_format: Format = None, out: Out = None, **options: Any
) -> None:
    """Find the largest subtree that most of a cluster's trees share, and the taxa that wander.

    Ctrl-C stops the search and gives the best so far.
    """
    files, cluster = pooled(repo, others)
    style = None if not table_format and tree_format(out) else chosen_format(table_format, out)
    with reading(files, options) as repository:
        result = repository.agreement(cluster, **options)
    if style is None or style is TableFormat.json:
        write_result(result, style, out)
        return
    with destination(out) as stream:
        if style is TableFormat.table:
            _write_summary(result, stream)
        else:
            rows = (
                (s.size, s.count, s.optimal, s.newick, [leaf["label"] for leaf in s.left_out]) for s in result.subtrees
            )
            write_table(("size", "count", "optimal", "newick", "left_out"), rows, style, stream)
