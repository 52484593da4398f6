"""One tree that sums up a cluster. A majority consensus is a query's engine, asked for every leaf."""

from dataclasses import dataclass, field, replace

from treerepo.errors import UsageError
from treerepo.formats.newick.newick import to_newick
from treerepo.formats.streams.sources import StrPath
from treerepo.showing import shown
from treerepo.store.database import Database
from treerepo.store.reading import catalog
from treerepo.store.reading.consensus import exact_threshold, whole_consensus
from treerepo.trees.forest import Forest


@dataclass(frozen=True)
class Consensus:
    """A cluster's summary tree. `str()` gives its Newick."""

    cluster: str
    rooted: bool
    n_trees: int
    newick: str
    _forest: Forest = field(repr=False, compare=False)

    def __str__(self) -> str:
        return self.newick

    def _repr_svg_(self) -> str | None:
        return shown(self, "picture")


@dataclass(frozen=True)
class ConsensusOptions:
    method: str
    threshold: float
    rooted: bool | None
    lengths: str | None
    onto: StrPath | None
    outgroup: frozenset[str] | None
    midpoint: bool

    def __post_init__(self) -> None:
        if self.method not in ("majority", "strict", "greedy", "mcc"):
            raise UsageError(f"--method must be majority, strict, greedy or mcc, not {self.method!r}.")
        if self.lengths not in (None, "mean", "heights"):
            raise UsageError(f"--lengths must be mean or heights, not {self.lengths!r}.")
        if self.threshold != 0.5 and (
            self.onto or ((self.method, self.threshold) != ("strict", 1) and self.method != "majority")
        ):
            raise UsageError("--threshold is for a majority consensus. Leave out --method, --onto or --threshold.")
        if self.onto and self.method != "majority":
            raise UsageError("--onto gives the tree, so there is no --method to choose.")
        if self.midpoint and self.outgroup:
            raise UsageError("Give --outgroup or --midpoint, not both.")

    @property
    def needs_trees(self) -> bool:
        return self.method in ("greedy", "mcc") or self.lengths == "heights" or self.onto is not None


def _summary(database: Database, cluster: catalog.Cluster, rooted: bool, options: ConsensusOptions) -> Forest:
    shape: Forest | str = options.method
    if options.method in ("majority", "strict") and options.onto is None:
        cutoff = exact_threshold(1 if options.method == "strict" else options.threshold)
        shape = whole_consensus(database, cluster, rooted, cutoff)
        if not options.needs_trees:
            return shape
    from treerepo.analyses.consensus import summary_trees

    if options.lengths == "heights" and not rooted:
        raise UsageError(f"{cluster.name!r} is unrooted, so its nodes have no heights. Add --rooted if it is dated.")
    if options.onto is not None:
        return summary_trees.supported(database, cluster, rooted, options.onto, options.lengths)
    return summary_trees.from_trees(database, cluster, rooted, shape, options.lengths or "mean")


def consensus(database: Database, name: str | None, options: ConsensusOptions) -> Consensus:
    cluster = catalog.select_one(database, name)
    rooted = cluster.rooted if options.rooted is None else options.rooted
    tree = _summary(database, cluster, rooted, options)
    if options.outgroup or options.midpoint:
        from treerepo.trees import rooting

        tree = rooting.on_outgroup(tree, options.outgroup) if options.outgroup else rooting.at_midpoint(tree)
        tree, rooted = replace(tree, inner_labels=None), True
    return Consensus(cluster.name, rooted, cluster.n_trees, to_newick(tree)[0], tree)
