"""The tree that stands for a cluster in a picture."""

from dataclasses import replace

from treerepo.analyses.orthology.families import Families
from treerepo.errors import UsageError
from treerepo.messages import counted
from treerepo.store.database import Database
from treerepo.store.reading import catalog
from treerepo.store.reading.consensus import whole_consensus
from treerepo.store.reading.stored_trees import stored_tree
from treerepo.trees.forest import Forest


def portrait(database: Database, name: str | None, number: int | None) -> tuple[Forest, bool, str]:
    """Its tree of that number, its only tree, or its consensus; whether that is rooted; and the cluster's name."""
    cluster = catalog.select_one(database, name)
    if number is None and cluster.n_trees > 1:
        tree = whole_consensus(database, cluster, cluster.rooted)
        return tree, cluster.rooted, cluster.name
    if number is not None and not 1 <= number <= cluster.n_trees:
        raise UsageError(
            f"{cluster.name!r} has {counted(cluster.n_trees, 'tree')}, numbered from 1, so there is no {number}."
        )
    tree = stored_tree(database, cluster, number or 1)
    has_copies = len({leaf.taxon for leaf in tree.leaf_names()}) < cluster.n_sequences
    if cluster.n_trees == 1 and cluster.rooted and cluster.has_species and has_copies:
        [family] = Families(database, None, None, None).of([cluster])
        tree = replace(tree, events=family.events)
    return tree, cluster.rooted, cluster.name
