"""The consensus of a whole cluster: a query's engine, asked for every leaf."""

from dataclasses import dataclass, field
from fractions import Fraction

from treerepo.errors import UsageError
from treerepo.forest import Forest
from treerepo.formats.newick import to_newick
from treerepo.store import catalog, lookup
from treerepo.store.database import Database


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


def exact_threshold(threshold: float) -> Fraction:
    """The decimal that was typed, not the float nearest to it: 0.7 of 10 trees is 7."""
    if not 0.5 <= threshold <= 1:
        hint = f" For {threshold:g}%, give {threshold / 100:g}." if 50 <= threshold <= 100 else ""
        raise UsageError(f"--threshold must be from 0.5 to 1, not {threshold}.{hint}")
    return Fraction(str(threshold)).limit_denominator(10**18)


def consensus(database: Database, name: str | None, method: str, threshold: float, rooted: bool | None) -> Consensus:
    if method not in ("majority", "strict"):
        raise UsageError(f"--method must be majority or strict, not {method!r}.")
    if method == "strict" and threshold not in (0.5, 1):
        raise UsageError("A strict consensus has the threshold 1. Leave out --method or --threshold.")
    cutoff = exact_threshold(1 if method == "strict" else threshold)
    cluster = catalog.select_one(database, name)
    rooted = cluster.rooted if rooted is None else rooted
    forest = lookup.whole_consensus(database, cluster, rooted, cutoff).forest
    return Consensus(cluster.name, rooted, cluster.n_trees, to_newick(forest)[0], forest)
