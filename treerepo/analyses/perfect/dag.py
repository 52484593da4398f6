"""All minimal perfect phylogenies, as a graph of choices that is far smaller than the list of them.

Hang every tree from the first taxon. A node divides the taxa below it into proper clusters and single taxa
whose splitting vectors agree, and its label is the union of those vectors and its own. A tree is minimal
just if the labels at the ends of each internal edge conflict. So a *sum* is a cluster under a parent's
label, and has a *product* for each division whose label conflicts with that; a product has a sum per part.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

import numpy as np

from treerepo.analyses.perfect.decide import MOST_CLUSTERS, MOST_WORK
from treerepo.analyses.perfect.shapes import Cells, Shape
from treerepo.analyses.perfect.triangulation import OutOfTimeError
from treerepo.kernels.perfect import ProperClusters, TooMuchWorkError

MOST_STEPS = 60_000_000
MOST_SUMS = 1_000_000
_KNOWN = bytes([0]) + bytes([255]) * 255


class _Label(NamedTuple):
    """A byte per character, in two integers, so that comparing labels is one operation."""

    states: int
    known: int

    @classmethod
    def of(cls, vector: bytes) -> "_Label":
        return cls(int.from_bytes(vector), int.from_bytes(vector.translate(_KNOWN)))


@dataclass(eq=False, slots=True)
class Sum:
    taxa: int  # as bits
    count: int = 0
    products: list[tuple[int, list["Sum"]]] = field(default_factory=list)  # each with its count


class _Divisions:
    """A cluster's divisions with their labels, found only as far as they are asked for."""

    def __init__(self, search: Iterator[tuple[_Label, tuple[int, ...]]]) -> None:
        self._search, self._found = search, list[tuple[_Label, tuple[int, ...]]]()

    def __iter__(self) -> Iterator[tuple[_Label, tuple[int, ...]]]:
        for place in count():
            if place == len(self._found):
                if (division := next(self._search, None)) is None:
                    return
                self._found.append(division)
            yield self._found[place]


class Dag:
    """With `enough`, each sum stops once it has that many trees, and only `root.count` up to it means anything."""

    def __init__(self, cells: Cells, deadline: float, enough: int | None = None) -> None:
        self._n, self._deadline, self._enough, self._steps = len(cells), deadline, enough, 0
        self.sums: list[Sum] = []  # each after its parts
        self._leaves = [Sum(1 << taxon, 1) for taxon in range(len(cells))]
        if len(cells) < 4:
            self.root = Sum((1 << len(cells)) - 2, 1, [(1, self._leaves[1:])])
            self.sums.append(self.root)
            return
        self._clusters = ProperClusters(np.ascontiguousarray(cells), MOST_CLUSTERS, MOST_WORK // 10)
        self._taxa, self._vectors = map(
            list, zip(*map(self._clusters.describe, range(len(self._clusters))), strict=True)
        )
        self._taxa.append(self._taxa[self._n] - 1)
        self._vectors.append(self._vectors[0])
        self._labels = [_Label.of(vector) for vector in self._vectors]
        self._divisions: dict[int, _Divisions] = {}
        self._known: dict[tuple[int, int], Sum] = {}
        self.root = self._build()

    def _step(self, work: int) -> None:
        self._steps += work
        if self._steps > MOST_STEPS or len(self._known) > MOST_SUMS:
            raise TooMuchWorkError
        if time.monotonic() > self._deadline:
            raise OutOfTimeError

    def _divide(self, cluster: int) -> Iterator[tuple[_Label, tuple[int, ...]]]:
        """Exact covers: the first taxon not yet covered chooses its part, and the candidates thin out."""
        taxa, labels, whole = self._taxa, self._labels, self._taxa[cluster]
        candidates = [part for part in self._clusters.parts_of(whole, self._vectors[cluster]) if taxa[part] != whole]
        waiting: list[tuple[int, _Label, tuple[int, ...], list[int]]] = [(whole, labels[cluster], (), candidates)]
        while waiting:
            left, (states, known), parts, candidates = waiting.pop()
            if not left:
                yield _Label(states, known), parts
                continue
            self._step(len(candidates))
            candidates = [
                part
                for part in candidates
                if not taxa[part] & ~left and not (labels[part].states ^ states) & labels[part].known & known
            ]
            covered = 0
            for part in candidates:
                covered |= taxa[part]
            for part in candidates if covered == left else ():
                if taxa[part] & left & -left:
                    label = _Label(states | labels[part].states, known | labels[part].known)
                    waiting.append((left & ~taxa[part], label, (*parts, part), candidates))

    def _sum(self, cluster: int, above: _Label | None) -> Generator[tuple[int, _Label], Sum, Sum]:
        """Yields each (part, label) whose sum it needs."""
        if cluster not in self._divisions:
            self._divisions[cluster] = _Divisions(self._divide(cluster))
        made = Sum(self._taxa[cluster])
        for label, parts in self._divisions[cluster]:
            self._step(1)
            if above is not None and not (label.states ^ above.states) & label.known & above.known:
                continue
            product, children = 1, []
            for part in parts:
                children.append(self._leaves[part] if part < self._n else (yield part, label))
                if not (product := product * children[-1].count):
                    break
            else:
                made.count += product
                made.products.append((product, children))
                if self._enough and made.count >= self._enough:
                    break
        self.sums.append(made)
        return made

    def _build(self) -> Sum:
        """Runs `_sum` on a stack of its own, since trees can be deeper than Python's."""
        stack = [((-1, 0), self._sum(len(self._taxa) - 1, None))]
        answer: Sum | None = None
        while True:
            try:
                part, label = stack[-1][1].send(answer)  # type: ignore[arg-type]
            except StopIteration as stop:
                finished: Sum = stop.value
                answer = self._known[stack.pop()[0]] = finished
                if not stack:
                    return finished
                continue
            key = (part, label.states)
            if (answer := self._known.get(key)) is None:
                stack.append((key, self._sum(part, label)))

    def _shape(self, choose: Callable[[Sum, int], list[tuple[Sum, int]]], start: int = 0) -> Shape:
        shape: Shape = {self._n: [0]}
        waiting = [(self._n, self.root, start)]
        while waiting:
            node, choice, number = waiting.pop()
            for child, its_number in choose(choice, number):
                shape[node].append(self._n + len(shape) if child.products else child.taxa.bit_length() - 1)
                if child.products:
                    waiting.append((shape[node][-1], child, its_number))
                    shape[shape[node][-1]] = []
        return shape

    def tree(self, number: int) -> Shape:
        """Tree `number`, from 0, without making those before it."""

        def choose(choice: Sum, number: int) -> list[tuple[Sum, int]]:
            for product, children in choice.products:
                if number < product:
                    chosen = []
                    for child in children:
                        number, digit = divmod(number, child.count)
                        chosen.append((child, digit))
                    return chosen
                number -= product
            raise IndexError(number)

        return self._shape(choose, number)

    def best(self, worth: Callable[[Sum], int]) -> Shape:
        """The tree whose internal edges have the greatest total worth."""
        total: dict[Sum, int] = defaultdict(int)
        best: dict[Sum, list[Sum]] = {}
        for choice in (choice for choice in self.sums if choice.count):
            best[choice] = max(
                (children for _, children in choice.products), key=lambda parts: sum(total[p] for p in parts)
            )
            total[choice] = worth(choice) + sum(total[part] for part in best[choice])
        return self._shape(lambda choice, _: [(child, 0) for child in best[choice]])

    def _uses(self) -> dict[Sum, int]:
        """How many trees go through each sum."""
        uses: dict[Sum, int] = defaultdict(int, {self.root: self.root.count})
        for choice in (choice for choice in reversed(self.sums) if choice.count and choice in uses):
            for product, children in choice.products:
                for child in children:
                    uses[child] += uses[choice] // choice.count * product
        return uses

    def supports(self) -> dict[int, int]:
        """How many trees have each split, given by its side without the first taxon."""
        supports: dict[int, int] = defaultdict(int)
        for choice, n_trees in self._uses().items():
            if choice.products and choice is not self.root:
                supports[choice.taxa] += n_trees
        return supports

    def graphviz(self, taxa: Sequence[str]) -> Iterator[str]:
        """Ellipses are sums, with their counts; points are products; boxes are taxa."""
        numbers = {choice: number for number, choice in enumerate(self._uses())}
        yield "digraph minimal_perfect_phylogenies {"
        for choice, number in numbers.items():
            if not choice.products:
                name = (
                    taxa[choice.taxa.bit_length() - 1].replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
                )
                yield f'  s{number} [shape=box, label="{name}"];'
                continue
            yield f'  s{number} [label="{choice.taxa.bit_count()} taxa\\n{choice.count} trees"];'
            for place, (_, children) in enumerate(choice.products):
                yield f"  p{number}_{place} [shape=point]; s{number} -> p{number}_{place};"
                yield from (f"  p{number}_{place} -> s{numbers[child]};" for child in children)
        yield "}"
