"""Writes a batch whose columns each have few distinct values, by spelling each value once."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from treerepo.arrays import numpy_type, text_buffers, to_numpy, to_texts
from treerepo.kernels.rows import join_rows

# Text with none of this is written as it is, in CSV and in TSV.
_NEEDS_CARE = re.compile(r'[",\t\r\n]|\0[\s=+@-]')
_CELLS_AT_ONCE = 1 << 19
_CODABLE = (pa.dictionary(pa.int32(), pa.large_string()), pa.bool_(), pa.int32(), pa.float64())


def is_coded(schema: pa.Schema) -> bool:
    return all(kind in _CODABLE for kind in schema.types)


def _number(value: float) -> float | None:
    return None if math.isnan(value) else int(value) if value == int(value) else value


def coded_text(batch: pa.RecordBatch, spell: Callable[[Any], str], around: Sequence[tuple[str, str]]) -> np.ndarray:
    """`around` has the text before and after each column's cell."""
    pieces: list[str] = []
    cells = np.empty((batch.num_columns, len(batch)), np.int32)
    for number, (column, (before, after)) in enumerate(zip(batch.columns, around, strict=True)):
        if column.type == pa.bool_():
            texts, codes = [spell(False), spell(True)], to_numpy(column, np.bool_)
        elif not pa.types.is_dictionary(column.type):
            values, codes = np.unique(to_numpy(column, numpy_type(column.type)), return_inverse=True)
            texts = [spell(_number(value)) for value in values.tolist()]
        else:
            texts, codes = column.dictionary.to_pylist(), to_numpy(column.indices, np.int32)
            if _NEEDS_CARE.search("\0" + "\0".join(text or "=" for text in texts)) or spell("a") != "a":
                texts = list(map(spell, texts))
        np.add(codes, np.int32(len(pieces)), out=cells[number], casting="unsafe")
        pieces += [f"{before}{text}{after}" for text in texts]
    return join_rows(*text_buffers(to_texts(pieces)), cells)


def matrix_lines(
    starts: Sequence[str], befores: Sequence[str], matrix: np.ndarray, spell: Callable[[float], str], end: str
) -> Iterator[np.ndarray]:
    """Some rows at a time. `starts` has the text before each row, and `befores` that before each column's cell."""
    step, width = max(1, _CELLS_AT_ONCE // len(befores)), len(befores)
    for first in range(0, len(starts), step):
        block, own = matrix[first : first + step], starts[first : first + step]
        values = np.unique(block)
        pieces = [*map(spell, values.tolist()), *befores, *own, end]
        cells = np.full((len(block), 2 * width + 2), len(pieces) - 1, np.int32)
        cells[:, 0] = len(values) + width + np.arange(len(block))
        cells[:, 1:-1:2], cells[:, 2:-1:2] = len(values) + np.arange(width), np.searchsorted(values, block)
        yield join_rows(*text_buffers(to_texts(pieces)), cells.reshape(1, -1))
