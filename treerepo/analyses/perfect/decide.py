"""Whether characters have a perfect phylogeny: one tree, a few that conflict, or the most that do not."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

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


def _attempt(cells: Cells, characters: Sequence[int], deadline: float) -> Shape | list[int]:
    """A tree for these characters, or those of them among which the trouble is."""
    chosen = cells[:, characters]
    if len(characters) == 0:
        return {len(cells): list(range(len(cells)))}
    if chosen.all():
        try:
            return _by_recurrence(chosen) or list(characters)
        except TooMuchWorkError:
            pass
    found = StateGraph(chosen).tree(deadline)
    return [characters[column] for column in sorted(found)] if isinstance(found, set) else found


def _minimal_conflict(cells: Cells, suspects: list[int], deadline: float) -> list[int]:
    """Each round finds, by bisection, the last character of the shortest run that conflicts."""
    needed: list[int] = []
    while suspects and (len(needed) < 2 or isinstance(_attempt(cells, needed, deadline), dict)):
        low, high = 1, len(suspects)
        while low < high:
            middle = (low + high) // 2
            fits = isinstance(_attempt(cells, needed + suspects[:middle], deadline), dict)
            low, high = (middle + 1, high) if fits else (low, middle)
        needed, suspects = [*needed, suspects[low - 1]], suspects[: low - 1]
    return sorted(needed)


def _checked(shape: Shape, cells: Cells) -> Shape:
    shape = minimal(shape, cells)
    if not is_convex(shape, cells):
        raise AssertionError("a character is not convex on the tree that was built")
    return shape


def decide(cells: Cells, deadline: float) -> Shape | list[int]:
    """A minimal perfect phylogeny, or characters that have none, while any fewer of them have one."""

    def a_pair() -> list[int]:
        pairs: list[list[int]] = incompatible_pairs(np.ascontiguousarray(cells.T), 1).tolist()
        return pairs[0] if pairs else []

    # Looking at every pair costs more than the recurrence, but among a few characters it is quick.
    if pair := (a_pair() if not cells.all() or cells.shape[1] <= 100 else []):
        return pair
    found = _attempt(cells, range(cells.shape[1]), deadline)
    if isinstance(found, dict):
        return _checked(found, cells)
    return a_pair() or _minimal_conflict(cells, found, deadline)


class MostCompatible:
    """Asks a MaxSAT solver for the most characters that avoid every known conflict, until they have no other."""

    def __init__(self, cells: Cells, deadline: float, progress: Callable[[int, int], None] | None) -> None:
        self._cells, self._deadline, self._progress = cells, deadline, progress
        self._pairs = incompatible_pairs(np.ascontiguousarray(cells.T), cells.shape[1] ** 2)
        self.kept: list[int] = [0]
        self.shape: Shape = {len(cells): []}
        for taxon, state in enumerate(cells[:, 0].tolist()):  # one character always has a tree: a clade per state
            self.shape.setdefault(len(cells) + 1 + state, []).append(taxon)
        self.shape[len(cells)] = list(self.shape)[1:]
        self.is_proven = False

    def _repair(self, candidate: list[int]) -> list[list[int]]:
        """Drop a character of each conflict until there is a tree, and return the conflicts."""
        conflicts = []
        while not isinstance(found := _attempt(self._cells, candidate, self._deadline), dict):
            conflicts.append(_minimal_conflict(self._cells, found, self._deadline))
            worst = max(conflicts[-1], key=lambda character: int((self._pairs == character).sum()))
            candidate = [character for character in candidate if character != worst]
            if len(candidate) <= len(self.kept):
                return conflicts
        if len(candidate) > len(self.kept):
            self.shape, self.kept = _checked(found, self._cells[:, candidate]), candidate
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
            found = (
                shape if is_convex(shape, self._cells[:, [character]]) else _attempt(self._cells, trial, self._deadline)
            )
            if isinstance(found, dict):
                chosen, shape = trial, found
                self.shape, self.kept = shape, chosen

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
        self.shape = _checked(self.shape, self._cells[:, self.kept])
        return self
