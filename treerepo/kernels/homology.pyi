import numpy as np
from numpy.typing import NDArray

from treerepo.trees.forest import Forest

RELATIONS: tuple[str, ...]

class GeneTree:
    def __init__(self, tree: Forest, parent: NDArray[np.int32], species: NDArray[np.int32]) -> None: ...
    def species_counts(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]: ...
    def pairs(
        self,
        events: NDArray[np.int8],
        genes: NDArray[np.int32],
        is_partner: NDArray[np.uint8],
        is_among_genes: NDArray[np.uint8],
        rule: str,
        wanted_relations: int,
    ) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int8], NDArray[np.bool_]]: ...
