"""Whether characters have a perfect phylogeny: one tree, a few that conflict, or the most that do not."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from treerepo.analyses.perfect.choices import Matrix
from treerepo.analyses.perfect.shapes import Cells, Shape, is_convex, minimal
from treerepo.analyses.perfect.triangulation import OutOfTimeError, StateGraph, interrupting
from treerepo.kernels.perfect import ProperClusters, TooMuchWorkError, incompatible_pairs

# A minute or so, and a few hundred megabytes.
MOST_CLUSTERS, MOST_WORK = 200_000, 40_000_000_000
MOST_TAXA = 10_000


def proper_clusters(cells: Cells) -> ProperClusters:
    """A small matrix gives up sooner, since the SAT solver is then quick."""
    return ProperClusters(
        np.ascontiguousarray(cells), min(MOST_CLUSTERS, 2000 + cells.size), min(MOST_WORK, 10**7 + 20_000 * cells.size)
    )


def _by_recurrence(cells: Cells) -> Shape | None:
    rows, first, same = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    n = len(cells)
    parts = proper_clusters(rows).decide() if len(first) > 1 else {1: [0]}
    if parts is None:
        return None
    shape = {n + cluster: [n + part for part in children] for cluster, children in parts.items()}
    for taxon, row in enumerate(same.ravel().tolist()):
        shape.setdefault(n + row, []).append(taxon)
    return shape


class Tree(NamedTuple):
    shape: Shape
    cells: Cells  # of its characters, with a state for each cell that had a choice


def _with_missing(cells: Cells, deadline: float) -> Shape | set[int]:
    if cells.all():
        with suppress(TooMuchWorkError):
            return _by_recurrence(cells) or set(range(cells.shape[1]))
    return StateGraph(cells).tree(deadline)


def _attempt(matrix: Matrix, characters: Sequence[int], deadline: float) -> Tree | list[int]:
    """A tree for these characters, or those of them among which the trouble is."""
    waiting, trouble, n = [matrix.of(characters)], set[int](), len(matrix.cells)
    if len(characters) == 0:
        return Tree({n: list(range(n))}, waiting[0].cells)
    while waiting:
        found = _with_missing((trial := waiting.pop()).cells, deadline)
        if isinstance(found, set):
            trouble |= found
        elif not isinstance(settled := trial.settled_on(found), tuple):
            return Tree(found, settled)
        elif time.monotonic() >= deadline:
            raise OutOfTimeError
        else:
            waiting += [trial.with_state(settled, state) for state in trial.choices[settled]]
    return [characters[column] for column in sorted(trouble)]


def _minimal_conflict(matrix: Matrix, suspects: list[int], deadline: float) -> list[int]:
    """Each round finds, by bisection, the last character of the shortest run that conflicts."""
    needed: list[int] = []
    while suspects and (len(needed) < 2 or isinstance(_attempt(matrix, needed, deadline), Tree)):
        low, high = 1, len(suspects)
        while low < high:
            middle = (low + high) // 2
            fits = isinstance(_attempt(matrix, needed + suspects[:middle], deadline), Tree)
            low, high = (middle + 1, high) if fits else (low, middle)
        needed, suspects = [*needed, suspects[low - 1]], suspects[: low - 1]
    return sorted(needed)


def _checked(tree: Tree) -> Tree:
    shape = minimal(tree.shape, tree.cells)
    if not is_convex(shape, tree.cells):
        raise AssertionError("a character is not convex on the tree that was built")
    return Tree(shape, tree.cells)


def decide(matrix: Matrix, deadline: float) -> Tree | list[int]:
    """A minimal perfect phylogeny, or characters that have none, while any fewer of them have one."""
    cells = matrix.cells

    def a_pair() -> list[int]:
        pairs: list[list[int]] = incompatible_pairs(np.ascontiguousarray(cells.T), 1).tolist()
        return pairs[0] if pairs else []

    # Looking at every pair costs more than the recurrence, but among a few characters it is quick.
    if pair := (a_pair() if not cells.all() or cells.shape[1] <= 100 else []):
        return pair
    found = _attempt(matrix, range(cells.shape[1]), deadline)
    if isinstance(found, Tree):
        return _checked(found)
    return a_pair() or _minimal_conflict(matrix, found, deadline)


class MostCompatible:
    """Asks a MaxSAT solver for the most characters that avoid every known conflict, until they have no other."""

    def __init__(self, matrix: Matrix, deadline: float, progress: Callable[[int, int], None] | None) -> None:
        self._matrix, self._cells, self._deadline, self._progress = matrix, matrix.cells, deadline, progress
        cells, first = matrix.cells, matrix.cells[:, :1].copy()
        for (row, _), states in matrix.of([0]).choices.items():
            first[row] = states[0]
        self._pairs = incompatible_pairs(np.ascontiguousarray(cells.T), cells.shape[1] ** 2)
        self.kept: list[int] = [0]
        shape: Shape = {len(cells): []}
        for taxon, state in enumerate(first[:, 0].tolist()):  # one character always has a tree: a clade per state
            shape.setdefault(len(cells) + 1 + state, []).append(taxon)
        shape[len(cells)] = list(shape)[1:]
        self.tree, self.is_proven = Tree(shape, first), False

    def _repair(self, candidate: list[int]) -> list[list[int]]:
        """Drop a character of each conflict until there is a tree, and return the conflicts."""
        conflicts = []
        while not isinstance(found := _attempt(self._matrix, candidate, self._deadline), Tree):
            conflicts.append(_minimal_conflict(self._matrix, found, self._deadline))
            worst = max(conflicts[-1], key=lambda character: int((self._pairs == character).sum()))
            candidate = [character for character in candidate if character != worst]
            if len(candidate) <= len(self.kept):
                return conflicts
        if len(candidate) > len(self.kept):
            self.tree, self.kept = found, candidate
        return conflicts

    def _first_guess(self) -> None:
        """Characters in order of fewest clashes, each kept if it fits, so that there is soon an answer."""
        m = self._cells.shape[1]
        clashes = np.zeros((m, m), np.bool_)
        clashes[self._pairs[:, 0], self._pairs[:, 1]] = clashes[self._pairs[:, 1], self._pairs[:, 0]] = True
        chosen: list[int] = []
        shape: Shape = {len(self._cells): list(range(len(self._cells)))}
        for character in np.argsort(clashes.sum(axis=1), kind="stable").tolist():
            if time.monotonic() >= self._deadline:
                raise OutOfTimeError
            if clashes[character, chosen].any():
                continue
            trial = sorted([*chosen, character])
            settled = (
                self._matrix.of(trial).settled_on(shape) if is_convex(shape, self._cells[:, [character]]) else (0, 0)
            )
            found = (
                _attempt(self._matrix, trial, self._deadline) if isinstance(settled, tuple) else Tree(shape, settled)
            )
            if isinstance(found, Tree):
                chosen, shape = trial, found.shape
                self.tree, self.kept = found, chosen

    def _search(self) -> None:
        from pysat.examples.rc2 import RC2
        from pysat.formula import WCNF

        m, formula = self._cells.shape[1], WCNF()
        if len(self._pairs) == 0:
            self._repair(list(range(m)))
        if len(self.kept) == 1:
            self._first_guess()
        formula.extend((-1 - self._pairs).tolist())
        formula.extend([[character + 1] for character in range(m)], weights=[1] * m)
        with RC2(formula, adapt=True, exhaust=False) as solver:
            while len(self.kept) < m:
                with interrupting(solver, self._deadline):
                    model = solver.compute(expect_interrupt=True)
                if model is None:
                    raise OutOfTimeError
                candidate = [variable - 1 for variable in model if 0 < variable <= m]
                if self._progress:
                    self._progress(len(self.kept), len(candidate) + 1)
                if len(candidate) <= len(self.kept):
                    break
                for conflict in self._repair(candidate):
                    solver.add_clause([-1 - character for character in conflict])
        self.is_proven = True

    def run(self) -> "MostCompatible":
        with suppress(OutOfTimeError, KeyboardInterrupt):
            self._search()
        self.tree = _checked(self.tree)
        return self
