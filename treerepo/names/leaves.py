"""Matches leaves with leaves: a reference tree's with the stored ones, and those of many trees with each other."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from treerepo.arrays import Bools, Int32s, Int64s, sizes_of, to_texts
from treerepo.errors import InputError
from treerepo.formats.trees.results import Tree
from treerepo.messages import a_few
from treerepo.names.matching import ReachedSequence, read_in_file
from treerepo.store.database import Database
from treerepo.store.reading import overlap, taxonomy
from treerepo.store.reading.overlap import Overlaps
from treerepo.store.reading.shards import Shards, on_all
from treerepo.taxa.keys import KeyKind, keys_of
from treerepo.taxa.labels import match_key, taxon_name
from treerepo.taxa.species import read_label
from treerepo.trees.forest import Forest


def _accepted(database: Database, keys: list[str]) -> dict[str, str]:
    """The identity of each key that a taxonomy is sure of."""
    accepted = {}
    for key, nodes in taxonomy.nodes_by_key(database, keys).items() if taxonomy.is_loaded(database) else ():
        counts = Counter(node.taxonomy_id for node in nodes)
        if sure := [node for node in nodes if counts[node.taxonomy_id] == 1]:
            accepted[key] = sure[0].identity
    return accepted


def species_of_taxa(shards: Shards, taxa: Sequence[str]) -> tuple[list[str], list[str]]:
    """For names of taxa, stored or not: what those of one species share, synonyms too; and that species as spelt there.

    A name that carries no species, and that no taxonomy knows, is all by itself.
    """
    keys, kinds, rows = keys_of(to_texts([taxon or "?" for taxon in taxa]))
    carried = np.flatnonzero(kinds & KeyKind.SPECIES).tolist()
    species = dict(zip(rows[carried].tolist(), map(keys.to_pylist().__getitem__, carried), strict=True))
    asked = [species.get(row) or match_key(taxon) for row, taxon in enumerate(taxa)]
    accepted: dict[str, str] = {}
    for in_file in reversed(on_all(shards, _accepted, list(set(asked)))):
        accepted |= in_file
    identities = [accepted.get(key) or (f"#{key}" if row in species else taxa[row]) for row, key in enumerate(asked)]
    return identities, [species[row].capitalize() if row in species else taxon for row, taxon in enumerate(taxa)]


def _reached(database: Database, names: dict[int, str], by: str, exact: bool) -> list[tuple[int, ReachedSequence]]:
    """Narrow names come first."""
    readings = read_in_file(database, list(names.values()), by, exact).readings if names else []
    by_breadth = sorted(zip(names, readings, strict=True), key=lambda pair: len(pair[1].sequences))
    return [(place, sequence) for place, reading in by_breadth for sequence in reading.sequences]


def matched_sequences(database: Database, reference: Tree, exact: bool) -> dict[ReachedSequence, tuple[int, int]]:
    """For each stored sequence that stands for a leaf of the reference: that leaf's place, and how loose the match is.

    A sequence goes by its label (0), else by its taxon (1), else as a query would find it (2). Last, a reference's
    label takes the others of its taxon or species (3), if no other leaf of the reference is of that.
    """
    leaves = reference._forest.names_in_order()
    labels = dict(enumerate(taxon_name(leaf.label or leaf.taxon) for leaf in leaves))
    if repeated := [label for label, count in Counter(labels.values()).items() if count > 1 or not label]:
        raise InputError(f"{reference.name} must give each leaf a label of its own, and has {a_few(repeated)}.")
    by_label, by_taxon = _reached(database, labels, "sequence", True), _reached(database, labels, "taxon", exact)
    same_label = [(place, sequence) for place, sequence in by_label if taxon_name(sequence.label) == labels[place]]
    same_taxon = [(place, sequence) for place, sequence in by_taxon if sequence.taxon == labels[place]]
    given = {place: sequence.taxon for place, sequence in same_label if sequence.taxon != labels[place]}
    taxa = {
        place: leaf.taxon or given.get(place) or ("" if exact else read_label(labels[place]).species)
        for place, leaf in enumerate(leaves)
    }
    uses = Counter(taxa.values())
    alone = {place: name for place, name in taxa.items() if name and uses[name] == 1 and name != labels[place]}
    matches: dict[int, tuple[ReachedSequence, tuple[int, int]]] = {}
    for looseness, pairs in enumerate(
        [same_label, same_taxon, by_label + by_taxon, _reached(database, alone, "taxon", exact)]
    ):
        for place, sequence in pairs:
            matches.setdefault(sequence.sequence_id, (sequence, (place, looseness)))
    return dict(matches.values())


def _closest(tree: Int64s, places: Int32s, loosenesses: Int32s) -> tuple[Bools, Bools]:
    """Which leaves are the best match in their tree for their place, and which of those have no equal."""
    cell = np.unique(tree << 32 | places + 1, return_inverse=True)[1]
    best = np.full(len(cell), loosenesses.max(initial=0))
    np.minimum.at(best, cell, loosenesses)
    is_best = loosenesses == best[cell]
    return is_best, is_best & (np.bincount(cell, is_best)[cell] == 1)


def clusters_on(database: Database, reference: Tree, exact: bool) -> tuple[Overlaps, Int32s]:
    """The clusters that have the reference's leaves, and the place in it of each of their sequences.

    Several leaves of a cluster may have one place. The loosest match counts only where the cluster has no other.
    """
    matches = matched_sequences(database, reference, exact)
    places, loosenesses = np.array(list(matches.values()), np.int32).reshape(-1, 2).T.copy()
    clusters = overlap.overlaps(database, dict(enumerate(sequence.sequence_id for sequence in matches)), places)
    if (is_loosest := loosenesses // 3).any():
        rows, sequences = np.repeat(np.arange(len(clusters)), sizes_of(clusters.offsets)), clusters.sequences
        clusters = clusters.only(_closest(rows, places[sequences], is_loosest[sequences])[0])
    return clusters, places


def places_in_reference(shards: Shards, forest: Forest, reference: Tree, exact: bool) -> Int32s:
    """For each leaf of some stored trees, the reference's leaf that it alone in its tree stands for, or -1."""
    labels = [taxon_name(leaf.label or leaf.taxon) for leaf in forest.leaf_names()]
    own = [taxon_name(leaf.label or leaf.taxon) for leaf in reference._forest.names_in_order()]
    matches = {label: (place, 0) for place, label in enumerate(own)}
    is_plain = all(label in matches for label in labels) or (len(forest) == 1 and matches.keys() <= set(labels))
    if len(matches) < len(own) or not is_plain:
        for in_file in on_all(shards, matched_sequences, reference, exact):
            matches = {
                taxon_name(sequence.label or sequence.taxon): match for sequence, match in in_file.items()
            } | matches
    places, loosenesses = np.array([matches.get(label, (-1, 0)) for label in labels], np.int32).T
    if np.bincount(places + 1, minlength=2)[1:].max() <= 1:
        return np.asarray(places[forest.leaves])
    is_alone = _closest(forest.tree_of("leaf"), places[forest.leaves], loosenesses[forest.leaves])[1]
    return np.where(is_alone, places[forest.leaves], np.int32(-1))
