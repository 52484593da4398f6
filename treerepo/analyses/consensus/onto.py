"""Matches the leaves of a given tree with a cluster's."""

from collections import Counter
from dataclasses import replace

import numpy as np

from treerepo.arrays import Int32s
from treerepo.errors import InputError
from treerepo.formats.streams.sources import StrPath
from treerepo.messages import a_few, counted, log
from treerepo.store.database import Database
from treerepo.store.reading.catalog import Cluster
from treerepo.store.reading.stored_trees import leaves_of
from treerepo.taxa.labels import taxon_name
from treerepo.trees.forest import Forest


def matched(database: Database, cluster: Cluster, tree: Forest, path: StrPath) -> tuple[Forest, Int32s]:
    """The tree with the cluster's taxa, and the leaf that each of its labels is: by label, or else by taxon."""
    leaves, _ = leaves_of(database, [cluster])
    uses = Counter(leaf.taxon for leaf in leaves)
    number_of = {leaf.taxon: number for number, leaf in enumerate(leaves) if uses[leaf.taxon] == 1}
    number_of |= {taxon_name(leaf.label): number for number, leaf in enumerate(leaves)}
    if missing := [label for label in tree.labels if taxon_name(label) not in number_of]:
        raise InputError(f"{path} has leaves that {cluster.name!r} does not: {a_few(missing)}. Prune them first.")
    numbers = np.array([number_of[taxon_name(label)] for label in tree.labels], np.int32)
    if len(set(numbers[tree.leaves].tolist())) < len(tree.leaves):
        raise InputError(f"{path} has a leaf twice, so it cannot be matched with {cluster.name!r}.")
    if n_absent := len(leaves) - len(numbers):
        log.info("%s lacks %s of %r, whose trees were pruned to match.", path, counted(n_absent, "leaf"), cluster.name)
    names = [leaves[number]._replace(label=label) for number, label in zip(numbers.tolist(), tree.labels, strict=True)]
    return replace(tree.shape(), lengths=tree.lengths, identities=names), numbers
