"""The tree that stands for a cluster in a picture."""

from dataclasses import replace
from typing import NamedTuple

from treerepo.analyses.consensus.options import ConsensusOptions
from treerepo.analyses.consensus.summary import consensus
from treerepo.analyses.orthology.families import Families
from treerepo.errors import UsageError
from treerepo.messages import counted
from treerepo.store.database import Database
from treerepo.store.reading import catalog
from treerepo.store.reading.dating import dating_of
from treerepo.store.reading.stored_trees import stored_tree
from treerepo.trees.forest import Forest


class Pictured(NamedTuple):
    tree: Forest
    rooted: bool
    name: str
    dated: bool = False  # if its comments do not say so
    is_consensus: bool = False  # and so rooted as its options asked


def cluster_tree(
    database: Database, name: str | None, number: int | None, options: ConsensusOptions | None = None
) -> Pictured:
    """Its tree of that number, its only tree, or its consensus."""
    cluster = catalog.select_one(database, name)
    if number is None and cluster.n_trees > 1:
        found = consensus(database, cluster.name, options or ConsensusOptions())
        tree = found._forest if found._figures.heights is None else found._annotated
        return Pictured(tree, found.rooted, cluster.name, is_consensus=True)
    if number is not None and not 1 <= number <= cluster.n_trees:
        raise UsageError(
            f"{cluster.name!r} has {counted(cluster.n_trees, 'tree')}, numbered from 1, so there is no {number}."
        )
    tree = stored_tree(database, cluster, number or 1)
    has_copies = len({leaf.taxon for leaf in tree.leaf_names()}) < cluster.n_sequences
    if cluster.n_trees == 1 and cluster.rooted and cluster.has_species and has_copies:
        [family] = Families(database, None, None, None).of([cluster])
        tree = replace(tree, events=family.events)
    return Pictured(tree, cluster.rooted, cluster.name, bool(dating_of(database, cluster, cluster.rooted)))
