import numpy as np
from numpy.typing import NDArray

from treerepo.trees.forest import Forest

class SplitTable:
    def __init__(self, rooted: bool) -> None: ...
    def __len__(self) -> int: ...
    def number(
        self, forest: Forest, identities: NDArray[np.int32], trivial_too: bool, known_only: bool = False
    ) -> tuple[NDArray[np.int32], NDArray[np.bool_]]: ...

def restricted_distances(
    forest: Forest, rows: NDArray[np.int64], columns: NDArray[np.int64], rooted: bool
) -> tuple[NDArray[np.int32], NDArray[np.int32]]: ...
def fill_distances(
    common: NDArray[np.uint64],
    rare_offsets: NDArray[np.int64],
    rare: NDArray[np.int32],
    holder_offsets: NDArray[np.int64],
    holders: NDArray[np.int32],
    n_splits: NDArray[np.int32],
    out: NDArray[np.float32],
    first: int,
    step: int,
) -> None: ...
def mirror(matrix: NDArray[np.float32]) -> None: ...
def nest_greedily(forest: Forest, clades: NDArray[np.int32], offered: NDArray[np.int64]) -> NDArray[np.int32]: ...
