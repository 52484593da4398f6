"""What a query asks for, besides its names."""

import math
from dataclasses import dataclass

from treerepo.analyses.consensus.summary import exact_threshold
from treerepo.errors import UsageError
from treerepo.search import scoring


@dataclass(frozen=True)
class QueryOptions:
    min_overlap: int
    alpha: float
    limit: int | None
    score: str
    threshold: float
    by: str
    overlap: str
    labels: str | None
    one_per_taxon: bool = False

    def __post_init__(self) -> None:
        if self.min_overlap < 1:
            raise UsageError(f"The minimum overlap (-k) must be at least 1, not {self.min_overlap}.")
        if not 0 <= self.alpha < math.inf:
            raise UsageError(f"--alpha must be 0 or more, not {self.alpha}.")
        if self.limit is not None and self.limit < 0:
            raise UsageError(f"--limit must be 0 or more, not {self.limit}.")
        exact_threshold(self.threshold)
        for option, allowed in (
            ("score", scoring.SCORES),
            ("by", ("taxon", "sequence")),
            ("overlap", ("taxon", "sequence")),
            ("labels", (None, "taxon", "sequence", "both")),
        ):
            if getattr(self, option) not in allowed:
                raise UsageError(f"{option} must be one of {allowed}, not {getattr(self, option)!r}.")

    @property
    def min_sequences(self) -> int:
        return min(self.min_overlap, 1 << 31)

    @property
    def min_taxa(self) -> int:
        return self.min_sequences if self.overlap == "taxon" else 1
