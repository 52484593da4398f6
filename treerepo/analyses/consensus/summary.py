"""One tree that sums up a cluster. A majority consensus is a query's engine, asked for every leaf."""

from contextlib import closing
from dataclasses import replace
from fractions import Fraction

import numpy as np

from treerepo.analyses.consensus.hipstr import hipstr
from treerepo.analyses.consensus.onto import matched
from treerepo.analyses.consensus.options import ConsensusOptions
from treerepo.analyses.consensus.result import Consensus
from treerepo.analyses.consensus.sample import Sample, deviations
from treerepo.analyses.consensus.topologies import greedy, most_credible
from treerepo.analyses.tree_set import identities
from treerepo.arrays import Int32s
from treerepo.errors import InputError, UsageError
from treerepo.formats.newick.newick import to_newick
from treerepo.formats.trees.one_tree import read_one_tree
from treerepo.formats.trees.runs import is_mcmc_tree, no_burnin
from treerepo.kernels.splits import SplitTable
from treerepo.messages import counted, log
from treerepo.store.database import Database
from treerepo.store.reading import catalog
from treerepo.store.reading.catalog import Cluster
from treerepo.store.reading.consensus import WEAK_SPLITS, exact_threshold, whole_consensus
from treerepo.store.reading.dating import dating_of
from treerepo.trees import rooting
from treerepo.trees.ages import Dating, has_all_lengths
from treerepo.trees.forest import Forest, Mark
from treerepo.trees.node_summary import Figures, NodeSummary, dated_by, of_lengths, raised_note
from treerepo.trees.reshape import root_on_outgroup, without_weak_edges
from treerepo.trees.samples import Shelf

_DISAGREEING = 0.05  # MrBayes's manual calls up to this much adequate for some purposes, and 0.01 good


def _counts_as_rooted(database: Database, cluster: Cluster, options: ConsensusOptions, given: Forest | None) -> bool:
    """The trees' own roots mean nothing if the result is to have another, or none."""
    rooted = cluster.rooted if options.rooted is None else options.rooted
    if not rooted or options.asks_for_heights:
        return rooted
    if given is not None and options.rooted is None and not rooting.is_rooted(given):
        is_marked = given.marks is not None and given.marks[0] == Mark.UNROOTED
        return not is_marked and dating_of(database, cluster, True) != Dating.NONE
    if options.outgroup:
        in_all = whole_consensus(database, cluster, True, Fraction(1))
        turned, untouched, _ = root_on_outgroup(in_all, rooting.is_outgroup(in_all, options.outgroup))
        return turned is in_all and not untouched[0]
    return not options.midpoint or dating_of(database, cluster, True) != Dating.NONE


def _shape(sample: Sample, options: ConsensusOptions) -> Forest:
    if options.uses_index:
        cutoff = exact_threshold(1 if options.method == "strict" else options.threshold)
        return whole_consensus(sample.database, sample.cluster, sample.rooted, cutoff)
    if sample.cluster.n_trees == 1 or options.method == "mcc":
        return most_credible(sample)
    return greedy(sample) if options.method == "greedy" else hipstr(sample)


def _from_trees(
    sample: Sample, tree: Forest, numbers: Int32s, lengths: str | None, *, heights: bool, annotations: bool
) -> tuple[Forest, Figures]:
    """With the trees' supports, and those lengths or its own. `numbers` gives the leaf that each label is."""
    cluster, kept = sample.cluster, np.full(sample.cluster.n_sequences, -1, np.int32)
    kept[numbers] = numbers
    comments = ("node_comments", "edge_comments") * (annotations or (heights and cluster.n_trees == 1))
    with closing(Shelf()) as shelf:
        nodes = NodeSummary(tree, numbers, sample.rooted, shelf, heights=heights, annotations=annotations)
        for batch in sample.batches("lengths", *["supports"] * (cluster.n_trees == 1), *comments):
            if heights and not has_all_lengths(batch.forest).all():
                raise InputError(f"{cluster.name!r} has branches with no length, so its nodes have no heights.")
            nodes.add(batch.forest, kept, batch.votes)
        tree, figures = replace(tree, supports=nodes.supports()), nodes.figures()
    if lengths in (None, "mean"):
        return replace(tree, lengths=nodes.mean_lengths()) if lengths else tree, figures
    tree, n_raised = dated_by(tree, figures, str(lengths))
    if n_raised:
        log.info("%s", raised_note(cluster.name, n_raised))
    return tree, figures


def _summary(sample: Sample, options: ConsensusOptions, given: Forest | None) -> tuple[Forest, Figures]:
    cluster = sample.cluster
    if options.asks_for_heights and not sample.rooted:
        raise UsageError(f"{cluster.name!r} is unrooted, so its nodes have no heights. Add --rooted if it is dated.")
    dating = dating_of(sample.database, cluster, sample.rooted)
    heights = options.asks_for_heights or (dating != Dating.NONE and options.lengths is None)
    if given is not None:
        tree, numbers = matched(sample.database, cluster, given, options.onto or "")
        return _from_trees(sample, tree, numbers, options.lengths, heights=heights, annotations=options.annotations)
    tree = _shape(sample, options)
    needs_trees = options.annotations or options.asks_for_heights or (heights and dating == Dating.BY_TREES)
    if options.uses_index and not needs_trees:
        return tree, of_lengths(tree) if heights else Figures()
    lengths = options.lengths or ("heights" if heights and cluster.n_trees > 1 else "mean")
    return _from_trees(sample, tree, identities(tree), lengths, heights=heights, annotations=options.annotations)


def _credibility(tree: Forest, rooted: bool) -> float | None:
    _, is_first = SplitTable(rooted).number(tree, identities(tree), False)
    supports = np.empty(0) if tree.supports is None else tree.supports[is_first]
    return float(np.log(supports / 100).sum()) if (supports > 0).all() else None


def _check_runs(sample: Sample) -> tuple[float, float] | None:
    """Says how far pooled files agree, and if an MCMC sample still has its burn-in."""
    database, cluster = sample.database, sample.cluster
    n_files, n_burnin = catalog.files_of(database, cluster)
    if database.path and not n_burnin and is_mcmc_tree(*catalog.first_tree(database, cluster)):
        log.info("%s", no_burnin(cluster.name))
    if n_files < 2 or n_files == cluster.n_trees or not (found := deviations(sample, n_files)):
        return None
    said = f"standard deviation of split frequencies among {counted(n_files, 'file')} is {found[0]:.4f}"
    if found[0] > _DISAGREEING:
        log.warning(
            "The runs disagree: the average %s, the largest %.4f. Run longer, or leave out more.", said, found[1]
        )
    else:
        log.info("The average %s, the largest %.4f.", said, found[1])
    return found


def consensus(database: Database, name: str | None, options: ConsensusOptions) -> Consensus:
    cluster = catalog.select_one(database, name)
    given = None if options.onto is None else read_one_tree(options.onto, "--onto")
    sample = Sample(database, cluster, _counts_as_rooted(database, cluster, options, given))
    (tree, figures), rooted = _summary(sample, options, given), sample.rooted
    is_set = cluster.n_trees > 1
    if (firm := without_weak_edges(tree, options.min_support, np.array([not rooted]))) is not tree:
        tree, figures = firm, figures.moved(tree, firm, has_same_root=True)
    if (
        not is_set
        and tree.supports is not None
        and (tree.supports < 100 * options.threshold).any()
        and options.threshold > 0.5
    ):
        log.info("%s", WEAK_SPLITS.format(100 * options.threshold))
    credibility, spread = (_credibility(tree, rooted), _check_runs(sample)) if is_set else (None, None)
    if options.outgroup or (options.midpoint and (options.lengths or not (rooted and figures.heights is not None))):
        turned = rooting.on_outgroup(tree, options.outgroup) if options.outgroup else rooting.at_midpoint(tree)
        tree, figures, rooted = (
            turned,
            figures if turned is tree else figures.moved(tree, turned, has_same_root=False),
            True,
        )
    asdsf, largest = spread or (None, None)
    return Consensus(
        cluster.name, rooted, cluster.n_trees, to_newick(tree)[0], tree, credibility, asdsf, largest, figures
    )
