"""The search for large frequent sets of taxa: seeds, combination, growth, local search, and proof if it is small."""

import time
from collections.abc import Callable, Iterator, Sequence
from itertools import count

import numpy as np

from treerepo.arrays import Int32s, Int64s
from treerepo.kernels.agreement import Agreement
from treerepo.kernels.shapes import parents
from treerepo.options.analysing import AgreementOptions
from treerepo.trees.forest import Forest

# Budgets are in nodes visited, so that a seed gives one result on every machine. This is a few seconds' worth.
_WORK, _TAXA_FOR_ALL_WORK = 400_000_000, 150
_WORK_PER_STEP = 15_000  # what Python spends between calls
_SEEDING, _COMBINING, _IMPROVING = 0.15, 0.3, 1.0  # each phase ends at this share of it
_MOST_SEEDS = 20_000
_MOST_TAXA_TO_PROVE = 64
_PATIENCE_PER_TAXON = 6  # steps without a gain before starting afresh


def agreement_state(trees: Forest, votes: Int64s, least_votes: int, rooted: bool) -> Agreement:
    """Every tree must have every label once."""
    n, parent = len(trees.labels), parents(trees)
    linked = np.where(parent < 0, -1, parent - n + trees.inner_offsets[trees.tree_of("node")]).astype(np.int32)
    first_ancestor = np.empty((n, len(trees)), np.int32)
    first_ancestor[trees.leaves, trees.tree_of("leaf")] = linked[trees.leaf_nodes()]
    return Agreement(first_ancestor, linked[trees.inner_nodes()], votes, least_votes, rooted)


class Search:
    """`best` always holds maximal sets only, so the search can be stopped at any moment."""

    def __init__(self, trees: Forest, votes: Int64s, least_votes: int, rooted: bool, options: AgreementOptions) -> None:
        self._trees, self._votes, self._rooted, self._options = trees, votes, rooted, options
        self._state = agreement_state(trees, votes, least_votes, rooted)
        self._everyone = np.arange(len(trees.labels), dtype=np.int32)
        self._rng, self._n_steps = np.random.default_rng(options.seed), 0
        self._budget = _WORK * options.effort * min(1.0, (len(trees.labels) / _TAXA_FOR_ALL_WORK) ** 2)
        self.best: dict[tuple[int, ...], int] = {}  # with their votes, the largest first
        self.is_proven = False
        self.sizes = {"combined": 0, "grown": 0}  # the best after the paper's second and third phases

    def _spent(self) -> float:
        return (self._state.work + self._n_steps * _WORK_PER_STEP) / self._budget

    def _record(self) -> Int32s:
        taxa, (trees, fingerprints) = self._state.taxa(), self._state.subtrees()
        if len(self.best) < self._options.top or len(taxa) >= len(next(reversed(self.best))):
            votes = max(int(self._votes[trees[fingerprints == one]].sum()) for one in set(fingerprints.tolist()))
            ranked = sorted(
                {**self.best, tuple(taxa.tolist()): votes}.items(), key=lambda it: (-len(it[0]), -it[1], it[0])
            )
            self.best = dict(ranked[: self._options.top])
        self.is_proven |= len(taxa) == len(self._everyone)
        return taxa

    def _grow(self) -> Int32s:
        self._state.grow(self._rng.permutation(self._everyone))
        return self._record()

    def _small_clades(self) -> Iterator[tuple[Int32s, list[int]]]:
        """Each distinct clade of k + c taxa, tree by tree in random order, with the values of k."""
        options, seen = self._options, set()
        useful_sizes = [k for k in options.seed_sizes if k >= 4 - self._rooted] or options.seed_sizes
        for number in self._rng.permutation(len(self._trees)).tolist():
            tree = self._trees.slice(number, number + 1)
            for lo, hi in zip(tree.lo.tolist(), tree.hi.tolist(), strict=True):
                if (sizes := [k for k in useful_sizes if hi - lo - k in options.contractions]) and (
                    (key := frozenset(tree.leaves[lo:hi].tolist())) not in seen
                ):
                    seen.add(key)
                    yield tree.leaves[lo:hi], sizes

    def _seed_and_combine(self) -> Iterator[None]:
        votes_of: dict[tuple[int, ...], int] = {}
        for clade, sizes in self._small_clades():
            votes_of.update(self._state.seeds(clade, sizes))
            yield
            if self._spent() > _SEEDING:
                break
        ranked = sorted(votes_of, key=lambda seed: (-votes_of[seed], -len(seed)))[:_MOST_SEEDS]
        width = max(self._options.seed_sizes)
        seeds = np.array([[*seed, *[-1] * (width - len(seed))] for seed in ranked], np.int32)
        for start in [0, *self._rng.permutation(len(seeds)).tolist()] if ranked else []:
            self._state.choose(seeds[start][seeds[start] >= 0])
            self._state.combine(seeds, self._options.combination == "overlap")
            self.sizes["combined"] = max(self.sizes["combined"], len(self._state.taxa()))
            self.sizes["grown"] = max(self.sizes["grown"], len(self._grow()))
            yield
            if self._spent() > _COMBINING:
                break

    def _shaken(self, taxa: Int32s) -> Int32s:
        """Drop a few taxa, scattered or side by side in some tree, and regrow with the others first."""
        n_dropped = min(len(taxa), int(self._rng.geometric(0.4)))
        if self._rng.random() < 0.5:
            dropped = self._rng.choice(taxa, n_dropped, replace=False)
        else:
            tree = self._trees.leaves.reshape(len(self._trees), -1)[self._rng.integers(len(self._trees))]
            start = self._rng.integers(len(taxa) - n_dropped + 1)
            dropped = tree[np.isin(tree, taxa, kind="table")][start : start + n_dropped]
        self._state.choose(np.setdiff1d(taxa, dropped, assume_unique=True))
        self._state.grow(self._rng.permutation(np.setdiff1d(self._everyone, taxa, assume_unique=True)))
        self._state.grow(self._rng.permutation(dropped))
        return self._record()

    def _improve(self) -> Iterator[None]:
        current = np.array(next(iter(self.best)), np.int32)
        peak, idle = len(current), 0
        while self._spent() < _IMPROVING:
            shaken = self._shaken(current)
            peak, idle = (len(shaken), 0) if len(shaken) > peak else (peak, idle + 1)
            if len(shaken) >= len(current) or (len(shaken) >= peak - 1 and self._rng.random() < 0.05):
                current = shaken
            if idle > _PATIENCE_PER_TAXON * (peak + 10):
                self._state.choose(self._rng.choice(self._everyone, min(2, len(self._everyone)), replace=False))
                current = self._grow()
                peak, idle = len(current), 0
            yield

    def _prove(self) -> Iterator[None]:
        """Branch and bound: a set's candidates are the later taxa that could each join it."""
        limit = self._spent() + _WORK * self._options.effort / self._budget / 2
        waiting = [(self._everyone[:0], self._everyone)]
        while waiting and self._spent() < limit:
            taxa, candidates = waiting.pop()
            to_beat = len(next(reversed(self.best))) if len(self.best) == self._options.top else 0
            if len(taxa) + len(candidates) <= to_beat:
                continue
            self._state.choose(taxa)
            candidates = candidates[self._state.trials(candidates)[0] > 0]
            if len(candidates) == 0 and not self._state.trials(self._everyone)[0].any():
                self._record()
            waiting += [(np.append(taxa, candidates[i]), candidates[i + 1 :]) for i in reversed(range(len(candidates)))]
            yield
        self.is_proven |= not waiting

    def run(self, progress: Callable[[int, int], None] | None = None) -> bool:
        """Returns whether it ran to its end, without running out of time or being interrupted."""
        deadline = time.monotonic() + (np.inf if self._options.max_time is None else self._options.max_time)
        self._grow()
        phases = [self._seed_and_combine, self._improve]
        phases += [self._prove] * (self._options.exact and len(self._everyone) <= _MOST_TAXA_TO_PROVE)
        try:
            for self._n_steps, _ in zip(count(), (step for phase in phases for step in phase())):
                if self.is_proven or time.monotonic() >= deadline:
                    return self.is_proven
                if progress:
                    progress(min(int(1000 * self._spent()), 999), 1000)
        except KeyboardInterrupt:
            return False
        return True

    def examine(self, taxa: Sequence[int]) -> tuple[list[int], Int64s]:
        """A tree with each frequent subtree on these taxa, and the `trials` of every taxon."""
        self._state.choose(np.array(taxa, np.int32))
        trees, fingerprints = self._state.subtrees()
        return sorted(trees[np.unique(fingerprints, return_index=True)[1]].tolist()), self._state.trials(
            self._everyone, True
        )
