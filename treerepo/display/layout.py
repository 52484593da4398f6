"""Places a tree's branches, names, supports and marks."""

import math
from dataclasses import dataclass
from itertools import compress

import numpy as np

from treerepo.arrays import Int64s
from treerepo.display.scene import ACCENT, FAINT, INK, Scene, Square, Text, box, pie
from treerepo.errors import InputError
from treerepo.kernels.shapes import parents
from treerepo.messages import log
from treerepo.taxa.labels import LeafName, match_key, taxon_name
from treerepo.taxa.nomenclature import first_word_key
from treerepo.trees.forest import Event, Forest

MOST_LEAVES = 5000
_MARGIN, _LEAST_SPAN, _LONGEST_NAME = 10.0, 90.0, 100
# These stay apart for the colour-blind, and in grey.
_SLICES = {
    "concordant": "#0b6bb3",
    "main alternative": "#e69f00",
    "second alternative": "#f3dc6b",
    "other conflict": "#8d9899",
    "unresolved": "#dde3e1",
}
_MARKS = {Event.DUPLICATION: ("duplication", True), Event.DUBIOUS: ("dubious duplication", False)}


@dataclass(frozen=True)
class Style:
    rooted: bool
    description: str = "A phylogenetic tree"
    title: str | None = None
    lengths: bool = True
    supports: bool = True
    highlighted: frozenset[str] = frozenset()  # taxa
    width: float | None = None  # in points. The branches give way, and the text keeps its size
    pies: Int64s | None = None  # per internal node, the trees in each of the slices


def _rows(children: list[list[int]], sizes: list[int]) -> list[float]:
    """Each node's row, with smaller clades above larger ones, which keeps a tall tree easy to follow."""
    first = [0] * len(children)
    for node in reversed(range(len(children))):
        row = first[node]
        children[node].sort(key=sizes.__getitem__)
        for child in children[node]:
            first[child], row = row, row + sizes[child]
    rows: list[float] = []
    for node, below in enumerate(children):
        rows.append((rows[below[0]] + rows[below[-1]]) / 2 if below else first[node])
    return rows


def _depths(parent: list[int], lengths: list[float]) -> list[float]:
    depths = [0.0] * len(parent)
    for node in reversed(range(len(parent) - 1)):
        depths[node] = depths[parent[node]] + lengths[node]
    return depths


def _levels(children: list[list[int]]) -> list[float]:
    """Depths for a tree with no lengths: its leaves line up."""
    heights: list[float] = []
    for below in children:
        heights.append(1 + max(heights[child] for child in below) if below else 0)
    return [heights[-1] - height for height in heights]


def _usable_lengths(tree: Forest) -> list[float] | None:
    """A missing length would have to be made up, so then none is drawn."""
    if tree.lengths is None or not np.isfinite(tree.lengths[:-1]).all() or not (tree.lengths[:-1] > 0).any():
        return None
    lengths: list[float] = np.maximum(tree.lengths, 0).tolist()
    if not 1e-300 < max(lengths[:-1]) < 1e300:
        log.warning("The branch lengths are too large or too small to be drawn to scale.")
        return None
    return lengths


def _name(leaf: LeafName) -> tuple[str, bool]:
    """What a leaf shows, and whether that is a binomial."""
    spaced = taxon_name(leaf.label or leaf.taxon)
    if leaf.taxon and match_key(leaf.taxon) not in match_key(spaced):
        words, is_binomial = f"{leaf.label} ({leaf.taxon})", False
    else:
        is_binomial = bool(first_word_key(spaced)) and spaced[:1].isupper()
        words = spaced if is_binomial or not leaf.label else leaf.label
    return words if len(words) <= _LONGEST_NAME else words[: _LONGEST_NAME - 1] + "…", is_binomial


def support_text(support: float) -> str:
    """100 is kept for what every tree has."""
    return "100" if support >= 100 else str(min(round(support), 99))


def _round_length(most: float) -> float:
    power = 10.0 ** math.floor(math.log10(most))
    return max((step * power for step in (1, 2, 5) if step * power <= most), default=power)


class _Layout:
    def __init__(self, tree: Forest, style: Style) -> None:
        self.tree, self.style, self.n_leaves = tree, style, len(tree.leaves)
        self.scene, self.parent = Scene(style.description), parents(tree).tolist()
        self.children: list[list[int]] = [[] for _ in self.parent]
        for node, above in enumerate(self.parent[:-1]):
            self.children[above].append(node)
        self.font = float(np.interp(self.n_leaves, [30, 200], [11, 8]))
        lengths = _usable_lengths(tree) if style.lengths else None
        depths = _depths(self.parent, lengths) if lengths else _levels(self.children)
        self.deepest, self.has_lengths = max(depths) or 1, lengths is not None
        self.radius = 0.0 if style.pies is None else 0.85 * self.font
        if lengths:
            self.span = float(np.interp(self.n_leaves, [4, 30, 400], [180, 320, 520]))
        else:
            self.span = min(max(self.deepest * (self.font * 2.3 + self.radius), 60), 900 + 60 * self.radius)
        self.left, top = _MARGIN + 2 * self.font, _MARGIN + self.font + (24 if style.title else 0)
        if style.width:
            names = tree.leaf_names()
            longest = max(
                Text(0, 0, _name(names[leaf])[0], self.font, bold=bool(style.highlighted)).width
                for leaf in tree.leaves.tolist()
            )
            self.span = max(style.width - self.left - 4 - longest - _MARGIN, _LEAST_SPAN)
        sizes = [1] * self.n_leaves + (tree.hi - tree.lo).tolist()
        self.x = [self.left + depth / self.deepest * self.span for depth in depths]
        self.y = [top + row * (self.font * 1.55 + self.radius / 2) for row in _rows(self.children, sizes)]

    def branches(self) -> None:
        x, y, lines = self.x, self.y, self.scene.lines
        lines += [(x[above], y[node], x[node], y[node]) for node, above in enumerate(self.parent[:-1])]
        lines += [(x[n], y[below[0]], x[n], y[below[-1]]) for n, below in enumerate(self.children) if below]
        if self.style.rooted:
            lines.append((x[-1] - self.font, y[-1], x[-1], y[-1]))

    def names(self) -> None:
        names = self.tree.leaf_names()
        for node, leaf in enumerate(names[label] for label in self.tree.leaves.tolist()):
            (words, italic), x, y = _name(leaf), self.x[node], self.y[node]
            is_lit = (leaf.taxon or taxon_name(leaf.label)) in self.style.highlighted
            colour = ACCENT if is_lit else INK
            self.scene.texts.append(
                Text(x + 4, y + 0.35 * self.font, words, self.font, "start", colour, italic, is_lit)
            )
            if is_lit:
                self.scene.accents.append((self.x[self.parent[node]], y, x, y))

    def supports(self) -> None:
        """Behind the node, on the side away from its parent, or on the other if that is taken."""
        if self.tree.supports is None or not self.style.supports:
            return
        size, placed = 0.72 * self.font, dict[int, list[Text]]()

        def crowding(text: Text) -> int:
            near = (other for band in (-1, 0, 1) for other in placed.get(int(text.y // size) + band, ()))
            return sum(
                abs(o.y - text.y) < 0.8 * size and o.x - o.width < text.x and text.x - text.width < o.x for o in near
            )

        for node, support in enumerate(self.tree.supports[:-1].tolist(), start=self.n_leaves):
            if not math.isnan(support):
                x, y = self.x[node] - (2 if self.tree.events is None else 4) - self.radius, self.y[node]
                sides = (y - 0.3 * size, y + 1.02 * size)[:: 1 if y <= self.y[self.parent[node]] else -1]
                text = min(
                    (Text(x, at, support_text(support), size, "end", FAINT, halo=True) for at in sides), key=crowding
                )
                placed.setdefault(int(text.y // size), []).append(text)
                self.scene.texts.append(text)

    def pies(self) -> None:
        for node, sizes in enumerate([] if self.style.pies is None else self.style.pies.tolist(), start=self.n_leaves):
            self.scene.patches += pie(self.x[node], self.y[node], self.radius, sizes, list(_SLICES.values()))

    def marks_and_key(self) -> None:
        scene, x, y, side = self.scene, self.left, max(self.y) + 2.6 * self.font, 0.55 * self.font
        if self.has_lengths:
            length = _round_length(self.deepest / 4)
            end = x + length / self.deepest * self.span
            scene.lines += [(x, y, end, y), (x, y - 2, x, y + 2), (end, y - 2, end, y + 2)]
            scene.texts.append(Text(end + 4, y + 3, f"{length:g}", 9))
            x = end + scene.texts[-1].width + 24
        for event, (meaning, filled) in _MARKS.items():
            nodes = (
                [] if self.tree.events is None else (self.n_leaves + np.flatnonzero(self.tree.events == event)).tolist()
            )
            if nodes:
                scene.squares += [Square(self.x[node], self.y[node], side, filled) for node in nodes]
                scene.squares.append(Square(x, y, side, filled))
                scene.texts.append(Text(x + side + 2, y + 3, meaning, 9))
                x += scene.texts[-1].width + 24
        if not self.style.rooted:
            scene.texts.append(Text(x, y + 3, "unrooted", 9, colour=FAINT))
        if self.style.pies is not None:
            scene.texts.append(
                Text(
                    self.left, y + 20, "Pies show the decisive trees, and numbers the percentage that is concordant.", 9
                )
            )
            for row, (meaning, colour) in enumerate(compress(_SLICES.items(), self.style.pies.sum(axis=0)), start=2):
                scene.patches.append(box(self.left, y + 14 * row - 2, self.left + 9, y + 14 * row + 7, colour))
                scene.texts.append(Text(self.left + 14, y + 14 * row + 6, meaning, 9))
        if self.style.title:
            scene.texts.append(Text(_MARGIN, _MARGIN + 12, self.style.title, 13, bold=True))


def lay_out(tree: Forest, style: Style) -> Scene:
    if len(tree.leaves) > MOST_LEAVES:
        raise InputError(
            f"{len(tree.leaves):,} leaves are over the {MOST_LEAVES:,} that a figure can hold. "
            "Draw the tree for a list of taxa."
        )
    layout = _Layout(tree, style)
    layout.branches()
    layout.names()
    layout.supports()
    layout.pies()
    layout.marks_and_key()
    scene = layout.scene
    scene.width = _MARGIN + max(text.x + text.width * (text.anchor == "start") for text in scene.texts)
    scene.width = max(scene.width, style.width or 0)
    scene.height = _MARGIN + max(text.y for text in scene.texts)
    return scene
