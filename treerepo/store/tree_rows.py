"""A `Forest` as rows of `_store.tree`, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from treerepo.arrays import (
    Bools,
    Floats,
    Int64s,
    from_lists,
    is_valid,
    offsets_of,
    positions_in,
    sizes_of,
    to_arrow,
    to_lists,
    to_numpy,
    whole,
)
from treerepo.kernels.shapes import decimal_lengths, first_malformed
from treerepo.trees.forest import LEVELS, Event, Forest, Mark, blank, take

_SINGULAR = {"marks": "mark", "names": "name", "comments": "comment", "weights": "weight"}
_ALWAYS_PRESENT = ("leaves", "lo", "hi")

_NUMBER_TYPES = {
    "leaves": "i4",
    "lo": "i4",
    "hi": "i4",
    "lengths": "f8",
    "supports": "f8",
    "events": "i1",
    "marks": "i1",
}


class MalformedRowError(Exception):
    """Its argument is the first row that is not a tree."""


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


def _length_columns(forest: Forest, lengths: Floats) -> dict[str, pa.Array]:
    """DuckDB packs whole numbers into the bits that they need, but with small blocks leaves doubles as they are."""
    digits, divisors = decimal_lengths(forest)
    offsets, fits, present = forest.node_offsets, ~np.isnan(divisors), ~np.isnan(lengths)
    sizes = sizes_of(offsets)
    columns = {}
    if not fits.all():
        in_digits = np.repeat(fits, sizes)
        columns["lengths"] = _optional_lists(offsets, np.where(in_digits, np.nan, lengths))
        digits, present = digits[in_digits], present[in_digits]
    lists = to_lists(offsets_of(sizes * fits), to_arrow(digits, present), fits)
    return columns | {"length_digits": lists, "length_divisor": to_arrow(divisors)}


def to_columns(forest: Forest) -> dict[str, pa.Array]:
    columns = {"mark": to_arrow(np.zeros(len(forest), np.int8))}
    for name, column in forest.columns().items():
        if LEVELS[name] == "tree":
            columns[_SINGULAR[name]] = _as_arrow(column)
        elif name == "lengths":
            columns |= _length_columns(forest, column)
        elif name in _ALWAYS_PRESENT:
            columns[name] = to_lists(forest.offsets(LEVELS[name]), to_arrow(column))
        else:
            columns[name] = _optional_lists(forest.offsets(LEVELS[name]), column)
    return columns


def column_name(name: str) -> str:
    return _SINGULAR.get(name, name)


def _from_arrow(name: str, column: pa.Array) -> Any:
    if name in _NUMBER_TYPES:
        return to_numpy(column, _NUMBER_TYPES[name])
    return column if column.type == pa.large_string() else column.cast(pa.large_string())


def _refuse(is_wrong: Bools) -> None:
    if is_wrong.any():
        raise MalformedRowError(int(is_wrong.argmax()))


def _filled_out(name: str, lists: pa.Array, offsets: Int64s) -> Any:
    """The items of lists that must be NULL or as long as `offsets` says."""
    stored_offsets, items = from_lists(lists)
    sizes = sizes_of(stored_offsets)
    _refuse((sizes != sizes_of(offsets)) & ((sizes > 0) | (name in _ALWAYS_PRESENT)))
    values = _from_arrow(name, items)
    if len(items) == offsets[-1]:
        return values
    if len(items) == 0:
        return None
    padded = blank(values, 1)
    padded = np.concatenate([values, padded]) if name in _NUMBER_TYPES else pa.concat_arrays([values, padded])
    places = np.full(offsets[-1], len(items))
    places[positions_in(offsets, np.flatnonzero(sizes))] = np.arange(len(items))
    return take(padded, places)


def from_columns(
    rows: pa.RecordBatch | pa.Table, labels: Sequence[str], first_labels: Int64s, n_labels: Int64s
) -> Forest:
    """Each row's leaves number `n_labels` labels from `first_labels` on.

    The rows may come from anyone's file, so nothing reaches a kernel unchecked.
    """
    leaf_offsets, inner_offsets = from_lists(rows["leaves"])[0], from_lists(rows["lo"])[0]
    _refuse(sizes_of(leaf_offsets) != n_labels)
    offsets = {"leaf": leaf_offsets, "inner": inner_offsets, "node": leaf_offsets + inner_offsets}
    columns: dict[str, Any] = {}
    for name, level in LEVELS.items():
        if column_name(name) in rows.schema.names:
            column = whole(rows[column_name(name)])
            if level != "tree":
                columns[name] = _filled_out(name, column, offsets[level])
            elif column.null_count < len(column):
                columns[name] = _from_arrow(name, column)
    tree_of_leaf = np.repeat(np.arange(len(rows)), n_labels)
    in_range = (columns["leaves"] >= 0) & (columns["leaves"] < n_labels[tree_of_leaf])
    columns["leaves"] = np.where(in_range, columns["leaves"] + first_labels[tree_of_leaf], -1).astype(np.int32)
    forest = Forest(labels, leaf_offsets, inner_offsets, **columns)
    if (malformed := first_malformed(forest)) >= 0:
        raise MalformedRowError(malformed)
    uses = np.bincount(forest.leaves + (leaf_offsets[:-1] - first_labels)[tree_of_leaf])
    wrong = np.zeros(len(rows), np.bool_)
    wrong[tree_of_leaf[: len(uses)][uses > 1]] = True
    if forest.events is not None:
        wrong[forest.tree_of("inner")[forest.events.view(np.uint8) > max(Event)]] = True
    _refuse(wrong if forest.marks is None else wrong | (forest.marks.view(np.uint8) > max(Mark)))
    return forest
