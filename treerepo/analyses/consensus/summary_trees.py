"""The summaries of a cluster that need its trees, and not only its query index."""

from collections import Counter
from dataclasses import replace

import numpy as np

from treerepo.analyses.consensus.split_summary import SplitSummary
from treerepo.analyses.consensus.topologies import greedy, most_credible
from treerepo.analyses.tree_set import identities
from treerepo.errors import InputError
from treerepo.formats.streams.sources import StrPath
from treerepo.formats.trees.one_tree import read_one_tree
from treerepo.messages import a_few, counted, log
from treerepo.store.database import Database
from treerepo.store.reading.catalog import Cluster
from treerepo.store.reading.stored_trees import leaves_of
from treerepo.taxa.labels import taxon_name
from treerepo.trees.forest import Forest


def from_trees(database: Database, cluster: Cluster, rooted: bool, shape: Forest | str, lengths: str) -> Forest:
    """`shape` is "greedy", "mcc", or a tree whose labels are the cluster's leaves."""
    summary = SplitSummary(
        database, cluster, rooted, np.arange(cluster.n_sequences, dtype=np.int32), heights=lengths == "heights"
    )
    if isinstance(shape, str):
        shape = greedy(summary) if shape == "greedy" and cluster.n_trees > 1 else most_credible(summary)
    return summary.annotated(shape, identities(shape), lengths)


def supported(database: Database, cluster: Cluster, rooted: bool, path: StrPath, lengths: str | None) -> Forest:
    """The tree in a file, with the cluster's support on its leaves: matched by label, or else by taxon."""
    tree, (leaves, _) = read_one_tree(path, "--onto"), leaves_of(database, [cluster])
    uses = Counter(leaf.taxon for leaf in leaves)
    number_of = {leaf.taxon: number for number, leaf in enumerate(leaves) if uses[leaf.taxon] == 1}
    number_of |= {taxon_name(leaf.label): number for number, leaf in enumerate(leaves)}
    if missing := [label for label in tree.labels if taxon_name(label) not in number_of]:
        raise InputError(f"{path} has leaves that {cluster.name!r} does not: {a_few(missing)}. Prune them first.")
    numbers = np.array([number_of[taxon_name(label)] for label in tree.labels], np.int32)
    if len(set(numbers[tree.leaves].tolist())) < len(tree.leaves):
        raise InputError(f"{path} has a leaf twice, so it cannot be matched with {cluster.name!r}.")
    kept = np.full(len(leaves), -1, np.int32)
    kept[numbers] = numbers
    if n_absent := len(leaves) - len(numbers):
        log.info("%s lacks %s of %r, whose trees were pruned to match.", path, counted(n_absent, "leaf"), cluster.name)
    names = [leaves[number]._replace(label=label) for number, label in zip(numbers.tolist(), tree.labels, strict=True)]
    summary = SplitSummary(database, cluster, rooted, kept, heights=lengths == "heights")
    return summary.annotated(replace(tree, identities=names), numbers, lengths)
