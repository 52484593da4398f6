"""Which leaf of a reference tree each stored leaf stands for."""

from collections import Counter

import numpy as np

from treerepo.arrays import Int32s, sizes_of
from treerepo.errors import InputError
from treerepo.messages import a_few
from treerepo.names.matching import Found, match_names
from treerepo.store.database import Database
from treerepo.store.reading import overlap
from treerepo.store.reading.overlap import Overlaps
from treerepo.taxa.labels import taxon_name
from treerepo.taxa.species import read_label
from treerepo.trees.forest import Forest


def _reached(database: Database, names: dict[int, str], table: str, exact: bool) -> list[tuple[int, Found]]:
    """Narrow names come first."""
    everyone = match_names(database, list(names.values()), table, exact).everyone if names else []
    by_breadth = sorted(zip(names, everyone, strict=True), key=lambda pair: len(pair[1].sequences))
    return [(place, found) for place, asked in by_breadth for found in asked.sequences]


def matched_leaves(database: Database, reference: Forest, shown: str, exact: bool) -> tuple[Overlaps, Int32s]:
    """The clusters that have the reference's leaves, and the place in it of each of their sequences.

    A stored leaf goes by its label, else by its taxon, else as a query would find it. Last, a reference's label
    that has a species and more, and alone has that species, takes it in the clusters that have no better match.
    """
    leaves = reference.names_in_order()
    labels = dict(enumerate(taxon_name(leaf.label or leaf.taxon) for leaf in leaves))
    if repeated := [label for label, count in Counter(labels.values()).items() if count > 1 or not label]:
        raise InputError(f"{shown} must give each leaf a label of its own, and has {a_few(repeated)}.")
    by_label, by_taxon = _reached(database, labels, "sequence", True), _reached(database, labels, "taxon", exact)
    same = [(place, found) for place, found in by_label if taxon_name(found.label) == labels[place]]
    same += [(place, found) for place, found in by_taxon if found.taxon == labels[place]]
    place_of = {found.sequence_id: place for place, found in reversed(same + by_label + by_taxon)}
    n_close = len(place_of)

    carried = {place: leaf.taxon or read_label(labels[place]).species for place, leaf in enumerate(leaves)}
    uses = Counter(carried.values())
    alone = {place: name for place, name in carried.items() if name and uses[name] == 1 and name != labels[place]}
    for place, found in _reached(database, {} if exact else alone, "taxon", exact):
        place_of.setdefault(found.sequence_id, place)

    places = np.array(list(place_of.values()), np.int32)
    clusters = overlap.overlaps(database, dict(enumerate(place_of)), places)
    if n_close < len(place_of):
        pairs = np.repeat(np.arange(len(clusters)), sizes_of(clusters.offsets)) << 32 | places[clusters.sequences]
        is_close = clusters.sequences < n_close
        clusters = clusters.only(is_close | ~np.isin(pairs, pairs[is_close]))
    return clusters, places
