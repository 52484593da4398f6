"""One leaf per taxon, from trees in which a taxon may have several. kernels/copies.pyx has the method."""

from dataclasses import replace

import numpy as np

from treerepo.arrays import Bools, Int32s, offsets_of
from treerepo.kernels.copies import conflict_free, straddled_edges
from treerepo.trees.forest import Forest
from treerepo.trees.reshape import prune


def _contracted(forest: Forest, taxa: Int32s) -> tuple[Forest, Bools]:
    """Without the edges that copies straddle; and which leaves are first copies, now at the mean distance of all."""
    straddled, lengths, first = straddled_edges(forest, taxa)
    leaves, stays = forest.leaf_nodes(), ~straddled[forest.inner_nodes()]
    lengths[leaves] = (np.bincount(first, lengths[leaves]) / np.maximum(np.bincount(first), 1))[first]
    straddled[leaves] = False
    contracted = replace(
        forest,
        inner_offsets=offsets_of(stays)[forest.inner_offsets],
        lo=forest.lo[stays],
        hi=forest.hi[stays],
        lengths=lengths[~straddled],
        supports=None if forest.supports is None else forest.supports[stays],
    )
    return contracted, first == np.arange(len(first))


def one_leaf_per_taxon(forest: Forest, taxon_of_label: Int32s, rooted: Bools) -> tuple[Forest, list[list[int]]]:
    """The species trees of trees with no annotations, and the taxa that had to go from each."""
    taxa = taxon_of_label[forest.leaves]
    keep, _ = conflict_free(forest, taxa, rooted.view(np.uint8), 0)
    gone: list[set[int]] = [set() for _ in rooted]
    for tree, taxon in zip(forest.tree_of("leaf")[~keep].tolist(), taxa[~keep].tolist(), strict=True):
        gone[tree].add(taxon)
    contracted, is_first = _contracted(replace(prune(forest, keep, ~rooted), inner_labels=None), taxa[keep])
    species_trees = replace(prune(contracted, is_first, ~rooted), inner_labels=None)
    first_taxa = taxon_of_label[species_trees.leaves[species_trees.leaf_offsets[:-1]]].tolist()
    return species_trees, [sorted(its - {kept}) for its, kept in zip(gone, first_taxa, strict=True)]
