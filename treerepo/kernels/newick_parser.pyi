from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

_Texts = tuple[NDArray[np.int64], NDArray[np.uint8]] | None

class _Columns(TypedDict):
    labels: list[bytes]
    leaf_offsets: NDArray[np.int64]
    leaves: NDArray[np.int32]
    inner_offsets: NDArray[np.int64]
    lo: NDArray[np.int32]
    hi: NDArray[np.int32]
    lengths: NDArray[np.float64] | None
    marks: NDArray[np.int8]
    inner_labels: _Texts
    node_comments: _Texts
    edge_comments: _Texts
    names: _Texts
    comments: _Texts
    weights: _Texts
    n_joined_labels: int
    n_prefixes: int
    n_extra_brackets: int

class NewickError(Exception): ...

def first_word(data: bytes) -> int: ...
def split_statements(data: bytes) -> tuple[NDArray[np.int64], NDArray[np.bool_]]: ...
def split_words(statement: bytes) -> list[tuple[bytes, bool]]: ...
def parse_trees(data: bytes, start: int, stop: int, nexus: bool) -> _Columns: ...
def comment_values(offsets: NDArray[np.int64], text: NDArray[np.uint8], rows: NDArray[np.int64]) -> dict[str, Any]: ...
def has_text(text: NDArray[np.uint8], word: bytes) -> bool: ...
