"""The answer for one matrix, with everything that follows from its minimal trees worked out on demand."""

import math
import time
from collections.abc import Iterator
from functools import cached_property
from typing import Literal

import numpy as np

from treerepo.analyses.perfect import shapes
from treerepo.analyses.perfect.choices import Matrix
from treerepo.analyses.perfect.dag import Dag
from treerepo.analyses.perfect.decide import MOST_TAXA, MostCompatible, Tree, decide
from treerepo.analyses.perfect.triangulation import OutOfTimeError
from treerepo.errors import InputError, UsageError
from treerepo.formats.matrices.characters import read_characters
from treerepo.kernels.perfect import TooMuchWorkError
from treerepo.messages import counted, log, option
from treerepo.options.analysing import PerfectOptions
from treerepo.options.base import takes

DEFAULT_SECONDS = 40.0


class PerfectPhylogeny:
    """From `treerepo.perfect`. Characters are numbered from 0.

    `newick` is one minimal tree for the `kept_characters`, or None. `conflict` has a few characters with no
    perfect phylogeny. `optimal` says that no larger set of characters has one.
    """

    @takes(PerfectOptions)
    def __init__(self, options: PerfectOptions) -> None:
        layout = {name: getattr(options, name) for name in ("transpose", "skip_columns", "gaps", "ambiguous", "block")}
        matrix, max_time = read_characters(options.path, **layout), options.max_time
        as_written = matrix.cells.astype(np.int64)
        for cell, states in matrix.choices.items():
            as_written[cell] = hash(tuple(states))
        rows = (
            np.sort(np.unique(as_written, axis=0, return_index=True)[1])
            if options.merge_duplicates
            else np.arange(len(matrix.taxa))
        )
        if len(rows) > MOST_TAXA:
            raise InputError(
                f"{len(rows):,} taxa are over the limit of {MOST_TAXA:,}. Try {option('merge_duplicates', True)}."
            )
        self.taxa, self.characters = [matrix.taxa[row] for row in rows], matrix.characters
        place = {row: number for number, row in enumerate(rows.tolist())}
        choices = {(place[row], column): allowed for (row, column), allowed in matrix.choices.items() if row in place}
        self._matrix = Matrix(matrix.cells[rows], choices)
        self._symbols = matrix.symbols
        self._seconds = max_time or math.inf
        self._tree: Tree | None = None
        self.kept_characters, self.conflict, self.optimal = list(range(len(self.characters))), list[int](), True
        deadline = time.monotonic() + (max_time or DEFAULT_SECONDS)
        try:
            decision = decide(self._matrix, deadline)
        except OutOfTimeError:
            raise InputError(f"The solver could not decide this matrix in time. Raise {option('max_time')}.") from None
        self.has_perfect_phylogeny = isinstance(decision, Tree)
        if isinstance(decision, Tree):
            self._tree = decision
            return
        self.conflict, self.kept_characters, self.optimal = decision, [], False
        if options.max_compatible:
            most = MostCompatible(self._matrix, deadline, options.progress).run()
            self._tree, self.kept_characters, self.optimal = most.tree, most.kept, most.is_proven
            self._matrix = self._matrix.of(most.kept)

    @property
    def _cells(self) -> shapes.Cells:
        return self._matrix.cells

    @property
    def newick(self) -> str | None:
        return None if self._tree is None else shapes.newick(self._tree.shape, self.taxa)

    def ancestral_states(self, tree: int | Literal["smallest", "best"] | None = None) -> list[list[str]]:
        """The state of each kept character, for each closing bracket of `newick` or of that minimal tree."""
        if self._tree is None:
            return []
        symbols = [["?", *self._symbols[character]] for character in self.kept_characters]
        rows = shapes.ancestral_states(*(self._tree if tree is None else (self._shape(tree), self._cells)))
        return [[known[state] for known, state in zip(symbols, row.tolist(), strict=True)] for row in rows]

    def _built(self, enough: int | None) -> Dag:
        if self._tree is None:
            raise InputError(
                f"The matrix has no perfect phylogeny. {option('max_compatible', True)} finds characters that have one."
            )
        if self._matrix.choices:
            log.warning(
                "To count and list trees, %s of several states are taken as missing, so a tree may need another there.",
                counted(len(self._matrix.choices), "cell"),
            )
        try:
            return Dag(self._cells, time.monotonic() + self._seconds, enough)
        except (TooMuchWorkError, OutOfTimeError) as error:
            cause = "missing cells" if not self._cells.all() else "its states"
            cause = (
                option("max_time")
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
        return 0 if self._tree is None else self._dag.root.count

    def is_unique(self) -> bool:
        """Whether there is just one. It stops at the second."""
        return self._tree is not None and (self._dag if "_dag" in vars(self) else self._built(2)).root.count == 1

    def _text(self, shape: shapes.Shape) -> str:
        if not shapes.is_convex(shape, self._cells):
            raise AssertionError("a character is not convex on a tree that was listed")
        return shapes.newick(shape, self.taxa)

    def _shape(self, which: int | str) -> shapes.Shape:
        if which == "smallest":
            return self._dag.best(lambda _: -1)
        if which == "best":
            supports = self._dag.supports()
            return self._dag.best(lambda choice: supports.get(choice.taxa, 0))
        if isinstance(which, str) or not 0 <= which < self._dag.root.count:
            raise UsageError(f"The minimal trees are numbered from 0 to {self.count() - 1}, so there is no {which}.")
        return self._dag.tree(which)

    def tree(self, number: int) -> str:
        """The minimal tree with this number, from 0."""
        return self._text(self._shape(number))

    def trees(self) -> Iterator[str]:
        return map(self.tree, range(self.count()))

    def smallest(self) -> str:
        """A minimal tree with the fewest nodes."""
        return self._text(self._shape("smallest"))

    def best_supported(self) -> str:
        """A minimal tree whose splits have the greatest total support."""
        return self._text(self._shape("best"))

    def supports(self) -> dict[tuple[str, ...], int]:
        """How many minimal trees have each split, given by its side without the first taxon; most first."""
        ranked = sorted(self._dag.supports().items(), key=lambda item: (-item[1], item[0]))
        return {tuple(name for taxon, name in enumerate(self.taxa) if side >> taxon & 1): n for side, n in ranked}

    def graphviz(self) -> str:
        """The sum-product graph of all the minimal trees, in Graphviz's language."""
        return "".join(line + "\n" for line in self._dag.graphviz(self.taxa))


perfect = PerfectPhylogeny
