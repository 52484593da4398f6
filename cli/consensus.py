"""`consensus`."""

from typing import Any

from treerepo.formats.suffixes import RESULT_FORMATS, chosen_format
from treerepo.messages import counted, log
from treerepo.options.analysing import ConsensusOptions

from .declaring import Flag
from .opening import pooled, reading
from .options import ClusterOrFiles, Out, ReadRepo, ResultFormat, flags, reference
from .output import write_result


@flags(
    ConsensusOptions,
    onto=reference("Put the support on this tree, which keeps its lengths"),
    root=Flag("Root in the middle of the longest path."),
)
def consensus(
    repo: ReadRepo, others: ClusterOrFiles = None, asked: ResultFormat = None, out: Out = None, **options: Any
) -> None:
    """Sum up a bootstrap set or a posterior as one tree.

    In Newick, an internal label is the percentage of trees that have the split. NEXUS and JSON also have node heights
    with their intervals, and summaries of the trees' other annotations.
    """
    (files, cluster), form = pooled(repo, others), chosen_format(asked, out, RESULT_FORMATS, "newick")
    with reading(files, options) as repository:
        tree = repository.consensus(cluster, annotations=form != "newick", **options)
    write_result(tree, form, out)
    rooting = "rooted" if tree.rooted else "unrooted"
    log.info("%s: %s, written as %s.", tree.cluster, counted(tree.n_trees, "tree"), rooting)
