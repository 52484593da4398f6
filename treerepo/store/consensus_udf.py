"""The reduced consensus as a vectorised SQL function, and its results as a `Forest`."""

from collections.abc import Sequence
from dataclasses import dataclass

import duckdb
import numpy as np
import pyarrow as pa
from duckdb.func import ARROW

from treerepo.arrays import Floats, Int32s, from_lists, text_buffers, to_arrow, to_lists, to_numpy, whole
from treerepo.kernels.reduce import reduced_consensus
from treerepo.trees.forest import Forest

_ARGUMENTS = ("BLOB", "STRUCT(leaf INTEGER, label INTEGER)[]", "BOOLEAN", "BIGINT", "BIGINT")
_RESULT = """STRUCT(
    leaves INTEGER[], lo INTEGER[], hi INTEGER[], lengths DOUBLE[], supports DOUBLE[],
    n_splits INTEGER, support_sum DOUBLE, max_support DOUBLE
)"""


@dataclass(frozen=True)
class Consensuses:
    forest: Forest
    n_splits: Int32s  # those with more than 50% support
    support_sum: Floats  # over those
    max_support: Floats  # NaN where support is unknown


def _consensus(
    clades: pa.ChunkedArray,
    wanted: pa.ChunkedArray,
    rooted: pa.ChunkedArray,
    numerator: pa.ChunkedArray,
    denominator: pa.ChunkedArray,
) -> pa.Array:
    wanted_offsets, leaves = from_lists(wanted)
    found = reduced_consensus(
        *text_buffers(clades),
        wanted_offsets,
        to_numpy(leaves.field("leaf"), np.int32),
        to_numpy(leaves.field("label"), np.int32),
        to_numpy(rooted, np.bool_).view(np.uint8),
        numerator[0].as_py(),
        denominator[0].as_py(),
    )
    per_leaf, per_inner = found["leaf_offsets"], found["inner_offsets"]
    lists = {
        "leaves": per_leaf,
        "lo": per_inner,
        "hi": per_inner,
        "lengths": per_leaf + per_inner,
        "supports": per_inner,
    }
    fields = {name: to_lists(offsets, to_arrow(found[name])) for name, offsets in lists.items()}
    fields |= {name: to_arrow(found[name]) for name in ("n_splits", "support_sum", "max_support")}
    return pa.StructArray.from_arrays(list(fields.values()), list(fields))


def register_consensus(connection: duckdb.DuckDBPyConnection) -> None:
    """`_consensus(clades, wanted leaves, rooted, numerator, denominator)`, with one threshold per statement."""
    connection.create_function(
        "_consensus",
        _consensus,
        [connection.sqltype(name) for name in _ARGUMENTS],
        connection.sqltype(_RESULT),
        type=ARROW,
    )


def unpack(column: pa.ChunkedArray, labels: Sequence[str]) -> Consensuses:
    found = whole(column)
    leaf_offsets, leaves = from_lists(found.field("leaves"))
    inner_offsets, lo = from_lists(found.field("lo"))
    forest = Forest(
        labels=labels,
        leaf_offsets=leaf_offsets,
        inner_offsets=inner_offsets,
        leaves=to_numpy(leaves, np.int32),
        lo=to_numpy(lo, np.int32),
        hi=to_numpy(from_lists(found.field("hi"))[1], np.int32),
        lengths=to_numpy(from_lists(found.field("lengths"))[1], np.float64),
        supports=to_numpy(from_lists(found.field("supports"))[1], np.float64),
    )
    return Consensuses(
        forest,
        n_splits=to_numpy(found.field("n_splits"), np.int32),
        support_sum=to_numpy(found.field("support_sum"), np.float64),
        max_support=to_numpy(found.field("max_support"), np.float64),
    )
