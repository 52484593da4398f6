"""What a query asks for, besides its names."""

import math
from dataclasses import dataclass

from treerepo.errors import UsageError
from treerepo.search import scoring
from treerepo.store.reading.consensus import exact_threshold
from treerepo.trees.ages import check_lengths
from treerepo.trees.reshape import check_support


@dataclass(frozen=True)
class QueryOptions:
    min_overlap: int = 3
    alpha: float = 1.0
    limit: int | None = None
    score: str = "normalized"
    threshold: float = 0.5
    by: str = "taxon"
    overlap: str = "taxon"
    labels: str | None = None
    one_per_taxon: bool = False
    exact_names: bool = False
    assume_support: float = 50
    min_splits: int = 0
    per_study: bool = False
    where: str | None = None
    lengths: str | None = None
    min_support: float = 0
    cluster: str | None = None  # the only one to give
    most_work: tuple[int, int] | None = None  # hits in a file, and taxa in them all

    def __post_init__(self) -> None:
        check_lengths(self.lengths)
        check_support(self.min_support)
        if self.min_overlap < 1:
            raise UsageError(f"The minimum overlap (-k) must be at least 1, not {self.min_overlap}.")
        if not 0 <= self.alpha < math.inf:
            raise UsageError(f"--alpha must be 0 or more, not {self.alpha}.")
        if self.limit is not None and self.limit < 0:
            raise UsageError(f"--limit must be 0 or more, not {self.limit}.")
        if not 0 <= self.assume_support <= 100:
            raise UsageError(f"--assume-support is a percentage, from 0 to 100, not {self.assume_support}.")
        if self.min_splits < 0:
            raise UsageError(f"--min-splits must be 0 or more, not {self.min_splits}.")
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
