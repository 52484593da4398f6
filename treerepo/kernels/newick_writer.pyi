import numpy as np
from numpy.typing import NDArray

from treerepo.trees.forest import Forest

_Texts = tuple[NDArray[np.int64], NDArray[np.uint8]] | None

def write_trees(
    forest: Forest,
    labels: _Texts,
    inner_labels: _Texts,
    node_comments: _Texts,
    edge_comments: _Texts,
    exact: bool,
    quotes: bool,
) -> list[str]: ...
