"""Decides matrices that the recurrence cannot: those with missing cells, or too many proper clusters.

Join two states if some taxon has both. A perfect phylogeny exists just if this graph can be made chordal
without joining two states of one character (Buneman 1974), and an elimination order then gives the tree.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations
from typing import Any

import numpy as np

from treerepo.analyses.perfect.shapes import Cells, Shape
from treerepo.errors import InputError

MOST_STATES = 220  # the formula grows with the cube of this


class OutOfTimeError(Exception):
    pass


@contextmanager
def interrupting(solver: Any, deadline: float) -> Iterator[None]:
    if time.monotonic() >= deadline:
        raise OutOfTimeError
    timer = threading.Timer(min(deadline - time.monotonic(), threading.TIMEOUT_MAX), solver.interrupt)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def _bits(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


def _masks(flags: np.ndarray) -> list[int]:
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(flags, axis=1, bitorder="little")]


def _eliminate(neighbours: dict[int, int], vertex: int) -> int:
    """Remove a vertex, joining its neighbours, and return them."""
    near = neighbours.pop(vertex)
    for other in _bits(near):
        neighbours[other] = (neighbours[other] | near) & ~(1 << other | 1 << vertex)
    return near


class StateGraph:
    """A state that one taxon has constrains nothing, and neither does a character with one other state."""

    def __init__(self, cells: Cells) -> None:
        counts = np.stack([np.bincount(column, minlength=65)[1:] for column in cells.T]) > 1
        self.character, states = np.nonzero(counts & (counts.sum(axis=1, keepdims=True) > 1))
        self._has = cells[:, self.character] == states + 1
        if len(states) > 100 * MOST_STATES:
            raise InputError(
                f"With missing cells, {len(states):,} informative states are too many. Use fewer characters."
            )
        joined = self._has.T.astype(np.float32) @ self._has.astype(np.float32) > 0
        rivals = self.character[:, None] == self.character
        self._neighbours = dict(enumerate(_masks(joined & ~rivals)))
        self._rivals = _masks(rivals & ~np.eye(len(states), dtype=np.bool_))

    def _greedy_order(self) -> list[int] | None:
        neighbours, order = dict(self._neighbours), []
        while neighbours:
            by_degree = sorted(neighbours, key=lambda vertex: neighbours[vertex].bit_count())
            safe = (
                v for v in by_degree if not any(self._rivals[other] & neighbours[v] for other in _bits(neighbours[v]))
            )
            if (vertex := next(safe, None)) is None:
                return None
            _eliminate(neighbours, vertex)
            order.append(vertex)
        return order

    def _without_simplicial(self) -> tuple[list[int], dict[int, int]]:
        """A vertex whose neighbours are all joined can safely go first."""
        neighbours, order, before = dict(self._neighbours), list[int](), -1
        while before < len(order):
            before = len(order)
            for vertex in list(neighbours):
                near = neighbours[vertex]
                if all(not near & ~neighbours[other] & ~(1 << other) for other in _bits(near)):
                    _eliminate(neighbours, vertex)
                    order.append(vertex)
        return order, neighbours

    def _solved_order(self, deadline: float) -> list[int] | set[int]:
        from pysat.solvers import Glucose4

        order, neighbours = self._without_simplicial()
        vertices, n = list(neighbours), len(neighbours)
        if n > MOST_STATES:
            raise InputError(
                f"This matrix needs the SAT solver for {n:,} states, over its limit of {MOST_STATES}. "
                "Use fewer characters, or fill in missing cells."
            )
        # arc[i, j]: i goes before j, and they are joined by then. earlier[i, j]: i goes before j.
        arc = np.arange(1, n * n + 1).reshape(n, n)
        earlier = np.triu(arc + n * n, 1) - np.triu(arc + n * n, 1).T
        switch = {int(character): 2 * n * n + 1 + int(character) for character in self.character[vertices]}
        with Glucose4() as solver:
            for i, j in combinations(range(n), 2):
                ij, ji, first = int(arc[i, j]), int(arc[j, i]), int(earlier[i, j])
                solver.append_formula([[-ij, first], [-ji, -first]])
                if neighbours[vertices[i]] >> vertices[j] & 1:
                    solver.add_clause([ij, ji])
                elif self._rivals[vertices[i]] >> vertices[j] & 1:
                    solver.append_formula([[-switch[self.character[vertices[i]]], -way] for way in (ij, ji)])
            js, ks = np.triu_indices(n, 1)
            for i in range(n):
                j, k = js[(js != i) & (ks != i)], ks[(js != i) & (ks != i)]
                solver.append_formula(np.stack([-arc[i, j], -arc[i, k], arc[j, k], arc[k, j]], 1).tolist())
                cycle = np.stack([earlier[i, j], earlier[j, k], earlier[k, i]], 1)[j > i]
                solver.append_formula(np.vstack([cycle, -cycle]).tolist())
                if time.monotonic() >= deadline:
                    raise OutOfTimeError
            with interrupting(solver, deadline):
                verdict = solver.solve_limited(list(switch.values()), expect_interrupt=True)
            if verdict is None:
                raise OutOfTimeError
            if not verdict:
                return {variable - 2 * n * n - 1 for variable in solver.get_core()}
            true = np.isin(earlier, solver.get_model())
        return order + [vertices[i] for i in np.argsort(true.sum(axis=0), kind="stable")]

    def tree(self, deadline: float) -> Shape | set[int]:
        """A perfect phylogeny, or else some characters that have none."""
        order = self._greedy_order()
        found = self._solved_order(deadline) if order is None else order
        if isinstance(found, set):
            return found
        n = len(self._has)
        neighbours = dict(self._neighbours)
        turn = {vertex: turn for turn, vertex in enumerate(found)}
        root = n + len(found)
        shape: Shape = {root: []}
        for taxon, states in enumerate(self._has):
            shape.setdefault(
                n + min(map(turn.__getitem__, np.flatnonzero(states).tolist()), default=len(found)), []
            ).append(taxon)
        for vertex in found:
            above = n + min(map(turn.__getitem__, _bits(_eliminate(neighbours, vertex))), default=len(found))
            if n + turn[vertex] in shape:
                shape.setdefault(above, []).append(n + turn[vertex])
        return shape
