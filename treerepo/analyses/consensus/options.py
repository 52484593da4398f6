"""What a consensus asks for."""

from dataclasses import dataclass

from treerepo.errors import UsageError
from treerepo.formats.streams.sources import StrPath
from treerepo.store.ingest.settings import Detail
from treerepo.trees.ages import check_lengths
from treerepo.trees.reshape import check_support

METHODS = ("majority", "strict", "greedy", "mcc", "hipstr")


@dataclass(frozen=True)
class ConsensusOptions:
    method: str = "majority"
    threshold: float = 0.5
    rooted: bool | None = None
    lengths: str | None = None
    onto: StrPath | None = None
    outgroup: frozenset[str] | None = None
    midpoint: bool = False
    annotations: bool = False
    min_support: float = 0

    def __post_init__(self) -> None:
        check_support(self.min_support)
        if self.method not in METHODS:
            raise UsageError(f"--method must be one of {', '.join(METHODS)}, not {self.method!r}.")
        check_lengths(self.lengths)
        if self.threshold != 0.5 and (
            self.onto or ((self.method, self.threshold) != ("strict", 1) and self.method != "majority")
        ):
            raise UsageError("--threshold is for a majority consensus. Leave out --method, --onto or --threshold.")
        if self.onto and self.method != "majority":
            raise UsageError("--onto gives the tree, so there is no --method to choose.")
        if self.midpoint and self.outgroup:
            raise UsageError("Give --outgroup or --midpoint, not both.")

    @property
    def uses_index(self) -> bool:
        return self.method in ("majority", "strict") and self.onto is None

    @property
    def asks_for_heights(self) -> bool:
        return self.lengths not in (None, "mean")

    @property
    def detail(self) -> Detail:
        """How much of tree files has to be read."""
        if self.annotations:
            return Detail.TREES
        return Detail.INDEX if self.uses_index and not (self.asks_for_heights or self.rooted) else Detail.LENGTHS
