"""A `Forest` as rows of `_store.tree`."""

from typing import Any

import numpy as np
import pyarrow as pa

from treerepo.arrays import Bools, Int64s, is_valid, offsets_of, positions_in, sizes_of, to_arrow, to_lists
from treerepo.forest import LEVELS, Forest, take

_SINGULAR = {"marks": "mark", "names": "name", "comments": "comment", "weights": "weight"}
_ALWAYS_PRESENT = ("leaves", "lo", "hi")


def _has_value(column: Any) -> Bools:
    if not isinstance(column, np.ndarray):
        return is_valid(column)
    present: Bools = ~np.isnan(column) if column.dtype.kind == "f" else column != 0
    return present


def _as_arrow(column: Any) -> pa.Array:
    return to_arrow(column) if isinstance(column, np.ndarray) else column


def _optional_lists(offsets: Int64s, column: Any) -> pa.Array:
    """A tree with no value at all gets NULL, which takes no room."""
    sizes = sizes_of(offsets)
    used = sizes > 0
    if used.any():
        used[used] = np.logical_or.reduceat(_has_value(column), offsets[:-1][used])
    if not used.all():
        column = take(column, positions_in(offsets, np.flatnonzero(used)))
        offsets = offsets_of(sizes * used)
    return to_lists(offsets, _as_arrow(column), used)


def to_columns(forest: Forest) -> dict[str, pa.Array]:
    columns = {"mark": to_arrow(np.zeros(len(forest), np.int8))}
    for name, column in forest.columns().items():
        if LEVELS[name] == "tree":
            columns[_SINGULAR[name]] = _as_arrow(column)
        elif name in _ALWAYS_PRESENT:
            columns[name] = to_lists(forest.offsets(LEVELS[name]), to_arrow(column))
        else:
            columns[name] = _optional_lists(forest.offsets(LEVELS[name]), column)
    return columns
