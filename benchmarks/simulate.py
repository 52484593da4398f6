"""A seeded simulator of realistic repositories.

A binary tree is a row of leaves with a height in each gap: the highest gap is the root, and so on down.
The species tree is one such row. A cluster samples the species of one clade, and each replicate jitters
the heights and lets a few unstable leaves change places.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from treerepo.arrays import Floats, Int64s, offsets_of, positions_in, to_texts
from treerepo.formats.newick.newick import to_newick
from treerepo.kernels.shapes import parents
from treerepo.trees.forest import Forest
from treerepo.trees.reshape import prune

MEAN_LEAVES = 50
REPLICATES = 100
_SIZE_SPREAD = 0.8
_GENUS_HEIGHT = 2.3  # about ten species a genus
_SYLLABLES = ["".join(pair) for pair in product("bcdlmnprstvx", "aeiou")]


def invented_word(number: int, ending: str) -> str:
    scattered = number * 7_368_787 % len(_SYLLABLES) ** 4
    return "".join(_SYLLABLES[scattered // len(_SYLLABLES) ** place % len(_SYLLABLES)] for place in range(4)) + ending


def _next_higher(heights: Floats) -> Int64s:
    """For each gap of each row, the next gap to its right that is higher, or the number of gaps."""
    n_rows, n_gaps = heights.shape
    padded = np.column_stack([heights, np.full(n_rows, np.inf)]).ravel()
    found = np.arange(1, len(padded) + 1)
    searching = np.flatnonzero(np.isfinite(padded))
    while len(searching := searching[padded[found[searching]] <= padded[searching]]):
        found[searching] = found[found[searching]]
    gaps: Int64s = found.reshape(n_rows, -1)[:, :-1] % (n_gaps + 1)
    return gaps


def intervals(heights: Floats) -> tuple[Int64s, Int64s]:
    """The leaves below each gap's node, as lo and hi."""
    return heights.shape[1] - _next_higher(heights[:, ::-1])[:, ::-1], _next_higher(heights) + 1


def forest_of(labels: list[str], leaves: NDArray[np.integer], heights: Floats, *, rooted: bool) -> Forest:
    """Binary trees, a row each. Unrooted ones lose the root's last internal child, as programs write them."""
    n_trees, n_leaves = leaves.shape
    lo, hi = intervals(heights)
    postorder = np.argsort(hi * (n_leaves + 1) - lo, axis=1)
    if not rooted:
        postorder = np.delete(postorder, -2, axis=1)
    return Forest(
        labels,
        leaf_offsets=np.arange(n_trees + 1) * n_leaves,
        inner_offsets=np.arange(n_trees + 1) * postorder.shape[1],
        leaves=leaves.astype(np.int32).ravel(),
        lo=np.take_along_axis(lo, postorder, 1).astype(np.int32).ravel(),
        hi=np.take_along_axis(hi, postorder, 1).astype(np.int32).ravel(),
    )


@dataclass(frozen=True)
class Locus:
    """The true tree of one cluster, and how unsure its replicates are."""

    labels: list[str]
    heights: Floats
    wander: Floats
    jitter: float

    def replicates(self, rng: np.random.Generator, count: int, *, lengths: bool, decimals: int = 10) -> list[str]:
        n = len(self.labels)
        leaves = np.argsort(np.arange(n) + self.wander * rng.standard_normal((count, n)), axis=1)
        heights = self.heights + self.jitter * rng.standard_normal((count, n - 1))
        mirrored = rng.random(count) < 0.5
        leaves[mirrored], heights[mirrored] = leaves[mirrored, ::-1], heights[mirrored, ::-1]
        forest = forest_of(self.labels, leaves, heights, rooted=False)
        if lengths:
            edges = np.round(rng.exponential(0.03, forest.n_nodes), decimals)
            edges[forest.node_offsets[1:] - 1] = np.nan
            forest = replace(forest, lengths=edges)
        return to_newick(forest, exact=True)


class Taxonomy:
    """Species with invented binomials, in the order of their tree."""

    def __init__(self, n_species: int, seed: int) -> None:
        self.heights = np.random.default_rng(seed).exponential(size=n_species - 1)
        genus = np.concatenate([[0], np.cumsum(self.heights > _GENUS_HEIGHT)]).tolist()
        self.species = [
            f"{invented_word(genus[i], 'a').capitalize()}_{invented_word(i, 'sis')}" for i in range(n_species)
        ]
        lo, hi = intervals(self.heights[np.newaxis])
        by_size = np.argsort(hi[0] - lo[0], kind="stable")
        self._clade_starts, self._clade_sizes = lo[0][by_size], (hi[0] - lo[0])[by_size]

    def draw_species(self, rng: np.random.Generator, count: int) -> Int64s:
        """From one clade with up to eight times as many."""
        first, last = np.searchsorted(self._clade_sizes, [count, 8 * count])
        clade = rng.integers(first, max(last, first + 1))
        chosen: Int64s = np.sort(rng.choice(self._clade_sizes[clade], count, replace=False))
        return chosen + int(self._clade_starts[clade])

    def locus(self, rng: np.random.Generator, species: Int64s) -> Locus:
        heights = np.maximum.reduceat(self.heights[: species[-1]], species[:-1])
        wander = rng.exponential(0.22, len(species))
        return Locus([self.species[i] for i in species.tolist()], heights, wander, rng.uniform(0.25, 0.6))


class Simulation:
    def __init__(self, n_clusters: int, seed: int = 1) -> None:
        self.n_clusters, self.seed = n_clusters, seed
        self.taxonomy = Taxonomy(max(3 * n_clusters // 2, 2000), seed)
        rng = np.random.default_rng([seed, 0])
        sizes = rng.lognormal(np.log(MEAN_LEAVES) - _SIZE_SPREAD**2 / 2, _SIZE_SPREAD, n_clusters)
        self.members = [self.taxonomy.draw_species(rng, size) for size in np.clip(sizes.round(), 4, 1000).astype(int)]

    @staticmethod
    def name(cluster: int) -> str:
        return f"locus{cluster:07d}"

    def trees(self, cluster: int, *, lengths: bool = False) -> list[str]:
        rng = np.random.default_rng([self.seed, 1, cluster])
        return self.taxonomy.locus(rng, self.members[cluster]).replicates(rng, REPLICATES, lengths=lengths)

    def write(self, folder: Path, clusters: range | None = None, *, lengths: bool = False) -> None:
        """A file per cluster."""
        folder.mkdir(parents=True, exist_ok=True)
        for cluster in clusters or range(self.n_clusters):
            (folder / f"{self.name(cluster)}.nwk").write_text("\n".join(self.trees(cluster, lengths=lengths)) + "\n")

    @cached_property
    def _clusters_by_species(self) -> tuple[Int64s, Int64s]:
        """As a ragged array: its offsets and items."""
        species = np.concatenate(self.members)
        cluster = np.repeat(np.arange(self.n_clusters), [len(members) for members in self.members])
        return offsets_of(np.bincount(species, minlength=len(self.taxonomy.species))), cluster[np.argsort(species)]

    def species_list(self, n_names: int, n_hits: int, seed: int = 2) -> list[str]:
        """A local flora: species of a few related groups, as many as bring the hits nearest to `n_hits`."""
        offsets, clusters = self._clusters_by_species
        n_species, rng = len(self.taxonomy.species), np.random.default_rng([self.seed, seed])

        def candidates() -> Iterator[Int64s]:
            for n_groups in [*range(1, 21)] * 8:
                width = min(max(30, 2 * n_names // n_groups), n_species - 1)
                pool = np.unique(rng.integers(0, n_species - width, (n_groups, 1)) + np.arange(width))
                yield rng.choice(pool, min(n_names, len(pool)), replace=False)

        def miss(chosen: Int64s) -> int:
            return abs(int((np.bincount(clusters[positions_in(offsets, chosen)]) >= 3).sum()) - n_hits)

        return [self.taxonomy.species[i].replace("_", " ") for i in min(candidates(), key=miss).tolist()]


def write_tree_set(path: Path, n_trees: int, n_taxa: int, seed: int = 1, *, lengths: bool = True) -> None:
    """One large cluster, like a long posterior."""
    rng = np.random.default_rng(seed)
    locus = Taxonomy(n_taxa, seed).locus(rng, np.arange(n_taxa))
    with path.open("w") as file:
        for done in range(0, n_trees, 500):
            file.writelines(tree + "\n" for tree in locus.replicates(rng, min(500, n_trees - done), lengths=lengths))


def write_gene_trees(path: Path, n_trees: int, n_taxa: int, seed: int = 1) -> str:
    """Trees that disagree on many branches, and each lack a tenth of the taxa. Gives the species tree."""
    rng, taxonomy = np.random.default_rng(seed), Taxonomy(n_taxa, seed)
    order, unrooted = np.arange(n_taxa), np.ones(n_trees, np.bool_)
    leaves = np.argsort(order + rng.exponential(0.2, n_taxa) * rng.standard_normal((n_trees, n_taxa)), axis=1)
    heights = taxonomy.heights + 0.4 * rng.standard_normal((n_trees, n_taxa - 1))
    genes = prune(forest_of(taxonomy.species, leaves, heights, rooted=False), rng.random(leaves.size) > 0.1, unrooted)
    path.write_text("\n".join(to_newick(genes)) + "\n")
    return to_newick(forest_of(taxonomy.species, order[np.newaxis], taxonomy.heights[np.newaxis], rooted=False))[0]


def write_dated_trees(path: Path, n_trees: int, n_taxa: int, seed: int = 1) -> None:
    """A posterior as BEAST writes one: numbered leaves of age 0, and a rate on every branch."""
    rng, taxonomy = np.random.default_rng(seed), Taxonomy(n_taxa, seed)
    numbers, wander = [str(number + 1) for number in range(n_taxa)], rng.exponential(0.1, n_taxa)
    rates = to_texts([f"[&rate={rate!r}]" for rate in rng.lognormal(-6, 0.3, 100_000).tolist()])
    with path.open("w") as file:
        names = taxonomy.species
        file.write(f"#NEXUS\nBegin taxa;\nDimensions ntax={n_taxa};\nTaxlabels\n" + "\n".join(names) + "\n;\nEnd;\n")
        file.write("Begin trees;\nTranslate\n" + ",\n".join(map(" ".join, zip(numbers, names, strict=True))) + "\n;\n")
        for done in range(0, n_trees, 500):
            count = min(500, n_trees - done)
            leaves = np.argsort(np.arange(n_taxa) + wander * rng.standard_normal((count, n_taxa)), axis=1)
            ages = taxonomy.heights * rng.lognormal(0, 0.1, (count, n_taxa - 1))
            forest, (lo, hi) = forest_of(numbers, leaves, ages, rooted=True), intervals(ages)
            in_postorder = np.take_along_axis(ages, np.argsort(hi * (n_taxa + 1) - lo, axis=1), 1)
            heights, above = np.hstack([np.zeros(leaves.shape), in_postorder]), parents(forest).reshape(count, -1)
            lengths = np.where(above < 0, np.nan, np.take_along_axis(heights, above, 1) - heights).ravel()
            comments = rates.take(rng.integers(len(rates), size=forest.n_nodes))
            trees = to_newick(replace(forest, lengths=lengths, edge_comments=comments), exact=True)
            file.writelines(f"tree STATE_{done + number} = [&R] {tree}\n" for number, tree in enumerate(trees))
        file.write("End;\n")
