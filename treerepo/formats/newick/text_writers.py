"""Writes Newick, NHX and NEXUS files, a batch of trees at a time."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import count
from typing import Any, TextIO

from treerepo.arrays import to_texts
from treerepo.formats.newick.newick import to_newick
from treerepo.formats.newick.nexus_writer import FOOTER, NexusWriter, tree_commands
from treerepo.taxa.labels import taxon_name
from treerepo.trees.annotations import escaped, pairs_in
from treerepo.trees.forest import Event, Forest, Mark

_MARKS = {Mark.ROOTED: "[&R]", Mark.UNROOTED: "[&U]"}
_NHX_UNSAFE = re.compile(r"[\[\]:=,()\0-\x1f]")
_NHX_EVENTS = {
    Event.SPECIATION: {"D": "N"},
    Event.DUPLICATION: {"D": "Y"},
    Event.DUBIOUS: {"DD": "Y"},
    Event.GENE_SPLIT: {"D": "Y", "gene_split": "1"},
    Event.TRANSFER: {"D": "N", "Ev": "transfer"},
}
_NHX_KEYS = {"taxon": "S", "gene": "G", "alias": "AC"}


def _listed(column: Any, size: int) -> list[Any]:
    return [None] * size if column is None else list(column.tolist())


def _marked(forest: Forest, newicks: list[str]) -> list[str]:
    """Each tree after its rooting, its weight and its comments."""
    columns = (_listed(column, len(forest)) for column in (forest.marks, forest.weights, forest.comments))
    return [
        " ".join(filter(None, (_MARKS.get(mark), weight and f"[&W {weight}]", comment, newick)))
        for mark, weight, comment, newick in zip(*columns, newicks, strict=True)
    ]


def write_newick(forests: Iterable[Forest], file: TextIO, *, exact: bool = True) -> None:
    for forest in forests:
        file.writelines(tree + "\n" for tree in _marked(forest, to_newick(forest, exact=exact)))


def write_nexus(forests: Iterable[Forest], writer: NexusWriter, file: TextIO, *, exact: bool = True) -> None:
    file.write(writer.header())
    numbers = count(1)
    for forest in forests:
        names = [
            name or f"tree_{number}" for name, number in zip(_listed(forest.names, len(forest)), numbers, strict=False)
        ]
        file.writelines(tree_commands(names, _marked(forest, writer.newicks(forest, exact=exact))))
    file.write(FOOTER)


def _in_nhx(forest: Forest) -> Forest:
    """With one NHX comment per node, for its annotations and whatever else is known of it."""
    comments = zip(*(_listed(c, forest.n_nodes) for c in (forest.node_comments, forest.edge_comments)), strict=True)
    tags = []
    for before, after in comments:
        text = (before or "") + (after or "")
        tags.append({_NHX_KEYS.get(key, key): value for key, value in pairs_in(text) if key != "event"})
        if plain := " ".join(re.findall(r"\[([^&\d.\]][^\]]*)\]", text)):
            tags[-1]["comment"] = plain
    names = forest.leaf_names()
    for node, leaf in zip(forest.leaf_nodes().tolist(), forest.leaves.tolist(), strict=True):
        own = tags[node].get("S") or tags[node].get("T") or names[leaf].label
        if names[leaf].taxon and taxon_name(own) != names[leaf].taxon:
            tags[node]["S"] = names[leaf].taxon.replace(" ", "_")
    inner = forest.inner_nodes().tolist()
    for node, support, event in zip(
        inner, *(_listed(c, len(inner)) for c in (forest.supports, forest.events)), strict=True
    ):
        if support is not None and not math.isnan(support):
            tags[node].setdefault("B", f"{support:.12g}")
        if not {"D", "DD", "Ev"} & tags[node].keys():
            tags[node] |= _NHX_EVENTS.get(event, {})
    texts = [
        "".join(f":{escaped(key, _NHX_UNSAFE)}={escaped(value, _NHX_UNSAFE)}" for key, value in node.items())
        for node in tags
    ]
    return replace(forest, node_comments=None, edge_comments=to_texts([text and f"[&&NHX{text}]" for text in texts]))


def write_nhx(forests: Iterable[Forest], file: TextIO) -> None:
    write_newick(map(_in_nhx, forests), file)
