"""Cells that are one of several states. They are first taken as missing, and only settled where a tree needs that."""

from collections.abc import Sequence
from dataclasses import dataclass

from treerepo.analyses.perfect.shapes import Cells, Shape, forced_states, is_convex


@dataclass(frozen=True)
class Matrix:
    cells: Cells
    choices: dict[tuple[int, int], list[int]]  # the states that each such cell, by row and column, may be

    def of(self, characters: Sequence[int]) -> "Matrix":
        place = {character: number for number, character in enumerate(characters)}
        kept = {(row, place[column]): its for (row, column), its in self.choices.items() if column in place}
        return Matrix(self.cells[:, characters], kept)

    def with_state(self, cell: tuple[int, int], state: int) -> "Matrix":
        cells = self.cells.copy()
        cells[cell] = state
        return Matrix(cells, {other: its for other, its in self.choices.items() if other != cell})

    def settled_on(self, shape: Shape) -> Cells | tuple[int, int]:
        """The cells with a state for each of those that keeps the tree perfect; or else one that got none."""
        if not self.choices:
            return self.cells
        cells, forced = self.cells.copy(), forced_states(shape, self.cells)
        parent, waiting = {child: node for node, children in shape.items() for child in children}, []
        for (row, column), states in self.choices.items():
            if (around := int(forced[parent[row]][column]).bit_length()) in states:
                cells[row, column] = around
            else:
                waiting.append((row, column))
        for row, column in waiting:
            for state in self.choices[row, column]:
                cells[row, column] = state
                if is_convex(shape, cells[:, [column]]):
                    break
            else:
                return row, column
        return cells
