"""Writes trees as Parquet: a row per tree, with its Newick and its nodes as parallel lists."""

from collections.abc import Iterable
from typing import IO, Any

import numpy as np
import pyarrow as pa

from treerepo.arrays import to_arrow, to_lists, to_texts
from treerepo.formats.newick.newick import to_newick
from treerepo.kernels.shapes import parents
from treerepo.trees.batch import TreeBatch
from treerepo.trees.forest import Forest, take
from treerepo.trees.weights import exact_weight

_TEXT = pa.large_string()
_PER_NODE = {"parent": pa.int32(), "label": _TEXT, "taxon": _TEXT, "length": pa.float64(), "support": pa.float64()}
_SCHEMA = pa.schema(
    {
        "cluster": _TEXT,
        "tree": pa.int32(),
        "name": _TEXT,
        "rooted": pa.bool_(),
        "weight": pa.float64(),
        "annotation": _TEXT,
        "newick": _TEXT,
        **{name: pa.large_list(kind) for name, kind in _PER_NODE.items()},
    }
)


def _node_columns(forest: Forest) -> list[pa.Array]:
    place = np.empty(forest.n_nodes, np.int64)
    place[np.concatenate([forest.leaf_nodes(), forest.inner_nodes()])] = np.arange(forest.n_nodes)

    def per_node(of_leaves: pa.Array, of_inner: Any) -> pa.Array:
        of_inner = pa.nulls(len(forest.lo), of_leaves.type) if of_inner is None else of_inner
        return take(pa.concat_arrays([of_leaves, of_inner]), place)

    return [
        to_arrow(parents(forest) + np.int32(1)),
        per_node(take(to_texts(forest.labels), forest.leaves), forest.inner_labels),
        per_node(take(to_texts([name.taxon for name in forest.leaf_names()]), forest.leaves), None),
        pa.nulls(forest.n_nodes, pa.float64()) if forest.lengths is None else to_arrow(forest.lengths),
        per_node(
            pa.nulls(len(forest.leaves), pa.float64()), None if forest.supports is None else to_arrow(forest.supports)
        ),
    ]


def write_parquet(batches: Iterable[TreeBatch], file: IO[bytes]) -> None:
    import pyarrow.parquet as pq

    with pq.ParquetWriter(file, _SCHEMA, compression="zstd") as writer:
        for batch in batches:
            forest, nothing = batch.forest, pa.nulls(len(batch.forest), _TEXT)
            weights = (nothing if forest.weights is None else forest.weights).to_pylist()
            columns = [
                to_texts(batch["cluster"].tolist()),
                to_arrow(batch["tree"]),
                nothing if forest.names is None else forest.names,
                to_arrow(batch["rooted"]),
                to_arrow(np.array([float(exact_weight(weight)) for weight in weights])),
                nothing if forest.comments is None else forest.comments,
                to_texts(to_newick(forest, exact=True)),
                *(to_lists(forest.node_offsets, column) for column in _node_columns(forest)),
            ]
            writer.write_batch(pa.RecordBatch.from_arrays(columns, schema=_SCHEMA))
