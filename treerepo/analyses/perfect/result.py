"""The answer for one matrix, with everything that follows from its minimal trees worked out on demand."""

import math
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Literal

import numpy as np

from treerepo.analyses.perfect import shapes
from treerepo.analyses.perfect.dag import Dag
from treerepo.analyses.perfect.decide import MOST_TAXA, MostCompatible, decide
from treerepo.analyses.perfect.triangulation import OutOfTimeError
from treerepo.errors import InputError, UsageError
from treerepo.formats.matrices.characters import read_characters
from treerepo.formats.streams.sources import StrPath
from treerepo.kernels.perfect import TooMuchWorkError

DEFAULT_SECONDS = 40.0


class PerfectPhylogeny:
    """From `treerepo.perfect`. Characters are numbered from 0.

    `newick` is one minimal tree for the `kept_characters`, or None. `conflict` has a few characters with no
    perfect phylogeny. `optimal` says that no larger set of characters has one.
    """

    def __init__(
        self,
        path: StrPath,
        *,
        max_compatible: bool = False,
        merge_duplicates: bool = False,
        max_time: float | None = None,
        transpose: bool = False,
        skip_columns: int = 1,
        gaps: Literal["missing", "state"] = "missing",
        progress: Callable[[int, int], None] | None = None,
    ) -> None:
        if not (max_time is None or max_time > 0):
            raise UsageError(f"--max-time must be above 0, not {max_time}.")
        matrix = read_characters(path, transpose=transpose, skip_columns=skip_columns, gaps=gaps)
        rows = (
            np.sort(np.unique(matrix.cells, axis=0, return_index=True)[1])
            if merge_duplicates
            else np.arange(len(matrix.taxa))
        )
        if len(rows) > MOST_TAXA:
            raise InputError(f"{len(rows):,} taxa are over the limit of {MOST_TAXA:,}. Try --merge-duplicates.")
        self.taxa, self.characters = [matrix.taxa[row] for row in rows], matrix.characters
        self._cells, self._symbols, self._seconds = matrix.cells[rows], matrix.symbols, max_time or math.inf
        self._shape: shapes.Shape | None = None
        self.kept_characters, self.conflict, self.optimal = list(range(len(self.characters))), list[int](), True
        deadline = time.monotonic() + (max_time or DEFAULT_SECONDS)
        try:
            found = decide(self._cells, deadline)
        except OutOfTimeError:
            raise InputError("The solver could not decide this matrix in time. Raise --max-time.") from None
        self.has_perfect_phylogeny = isinstance(found, dict)
        if isinstance(found, dict):
            self._shape = found
            return
        self.conflict, self.kept_characters, self.optimal = found, [], False
        if max_compatible:
            most = MostCompatible(self._cells, deadline, progress).run()
            self._shape, self.kept_characters, self.optimal = most.shape, most.kept, most.is_proven
            self._cells = self._cells[:, most.kept]

    @property
    def newick(self) -> str | None:
        return None if self._shape is None else shapes.newick(self._shape, self.taxa)

    def ancestral_states(self) -> list[list[str]]:
        """For each closing bracket of `newick`, the state of each kept character."""
        symbols = [["?", *self._symbols[character]] for character in self.kept_characters]
        rows = [] if self._shape is None else shapes.ancestral_states(self._shape, self._cells)
        return [[known[state] for known, state in zip(symbols, row.tolist(), strict=True)] for row in rows]

    def _built(self, enough: int | None) -> Dag:
        if self._shape is None:
            raise InputError("The matrix has no perfect phylogeny. --max-compatible finds characters that have one.")
        try:
            return Dag(self._cells, time.monotonic() + self._seconds, enough)
        except (TooMuchWorkError, OutOfTimeError) as error:
            cause = "missing cells" if not self._cells.all() else "its states"
            cause = (
                "--max-time"
                if isinstance(error, OutOfTimeError)
                else f"the limit, because {cause} allow so many clusters"
            )
            raise InputError(
                f"The minimal trees cannot be counted within {cause}. One tree can still be had."
            ) from None

    @cached_property
    def _dag(self) -> Dag:
        return self._built(None)

    def count(self) -> int:
        """The number of minimal perfect phylogenies."""
        return 0 if self._shape is None else self._dag.root.count

    def is_unique(self) -> bool:
        """Whether there is just one. It stops at the second."""
        return self._shape is not None and (self._dag if "_dag" in vars(self) else self._built(2)).root.count == 1

    def _text(self, shape: shapes.Shape) -> str:
        if not shapes.is_convex(shape, self._cells):
            raise AssertionError("a character is not convex on a tree that was listed")
        return shapes.newick(shape, self.taxa)

    def tree(self, number: int) -> str:
        """The minimal tree with this number, from 0."""
        if not 0 <= number < self._dag.root.count:
            raise UsageError(f"The minimal trees are numbered from 0 to {self.count() - 1}, so there is no {number}.")
        return self._text(self._dag.tree(number))

    def trees(self) -> Iterator[str]:
        return map(self.tree, range(self.count()))

    def smallest(self) -> str:
        """A minimal tree with the fewest nodes."""
        return self._text(self._dag.best(lambda _: -1))

    def best_supported(self) -> str:
        """A minimal tree whose splits have the greatest total support."""
        supports = self._dag.supports()
        return self._text(self._dag.best(lambda choice: supports.get(choice.taxa, 0)))

    def supports(self) -> dict[tuple[str, ...], int]:
        """How many minimal trees have each split, given by its side without the first taxon; most first."""
        ranked = sorted(self._dag.supports().items(), key=lambda item: (-item[1], item[0]))
        return {tuple(name for taxon, name in enumerate(self.taxa) if side >> taxon & 1): n for side, n in ranked}

    def graphviz(self) -> str:
        """The sum-product graph of all the minimal trees, in Graphviz's language."""
        return "".join(line + "\n" for line in self._dag.graphviz(self.taxa))


perfect = PerfectPhylogeny
