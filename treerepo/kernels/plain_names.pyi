from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from treerepo.arrays import Int64s

def plain_keys(
    offsets: Int64s, text: NDArray[np.uint8], watched: Iterable[str], fragments: Iterable[str]
) -> tuple[tuple[Int64s, NDArray[np.uint8]], NDArray[np.int8], Int64s, Int64s]: ...
