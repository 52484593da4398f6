"""Tables 2 to 4 of Ramu, Kahveci and Burleigh (2012), with their generator, and real sets from ../shared."""

import json
import random
from pathlib import Path
from statistics import mean
from typing import Any

from benchmarks.measure import CORPUS, TREEREPO, Run, report, run
from benchmarks.simulate import write_tree_set

DATASETS_PER_ROW = 10
# Taxa, trees, embedded taxa and noise; then the paper's mean sizes before and after growth.
ROWS = (
    (100, 50, 15, 0.2, 14.5, 16.0),
    (100, 100, 15, 0.2, 15.3, 15.8),
    (100, 200, 15, 0.2, 14.4, 15.4),
    (250, 100, 38, 0.2, 32.3, 38.8),
    (500, 100, 75, 0.2, 43.7, 76.0),
    (1000, 100, 150, 0.2, 69.8, 151.0),
    (100, 100, 15, 0.4, 13.6, 15.0),
    (100, 100, 15, 0.6, 12.7, 15.0),
)


def _insert(rng: random.Random, nodes: list[list[Any]], taxon: int) -> None:
    """Above a random node. A node is [taxon] or [left, right], and keeps its place in the tree by being reused."""
    node = rng.choice(nodes)
    node[:] = [list(node), [taxon]]
    nodes += node


def _newick(node: list[Any]) -> str:
    return f"t{node[0]}" if len(node) == 1 else f"({_newick(node[0])},{_newick(node[1])})"


def _tree(rng: random.Random, taxa: list[int]) -> list[list[Any]]:
    nodes: list[list[Any]] = [[taxa[0]]]
    for taxon in taxa[1:]:
        _insert(rng, nodes, taxon)
    return nodes


def dataset(seed: int, n_taxa: int, n_trees: int, n_embedded: int, noise: float) -> str:
    """80% of the trees have the embedded one, with each other taxon inside its clade by the chance `noise`."""
    rng, trees = random.Random(seed), []
    taxa = rng.sample(range(n_taxa), n_taxa)
    for _ in range(round(0.8 * n_trees)):
        inside, outside = _tree(random.Random(seed), taxa[:n_embedded]), [[-1]]
        for taxon in rng.sample(taxa[n_embedded:], n_taxa - n_embedded):
            _insert(rng, inside if rng.random() < noise else outside, taxon)
        trees.append(_newick(outside[0]).replace("t-1", _newick(inside[0])))
    trees += [_newick(_tree(rng, rng.sample(taxa, n_taxa))[0]) for _ in range(n_trees - len(trees))]
    return "".join(f"{tree};\n" for tree in rng.sample(trees, n_trees))


def _search(path: Path, gamma: float) -> tuple[Run, dict[str, Any]]:
    done = run([*TREEREPO, "agreement", path, "--gamma", gamma, "--format", "json"])
    return done, json.loads(done.output)


def _many_trees(path: Path, n_trees: int) -> float:
    write_tree_set(path, n_trees, 100)
    return _search(path, 0.7)[0].seconds


def run_in(folder: Path) -> None:
    for n_taxa, n_trees, n_embedded, noise, their_before, their_after in ROWS:
        runs = []
        for seed in range(DATASETS_PER_ROW):
            (folder / "trees.nwk").write_text(dataset(seed, n_taxa, n_trees, n_embedded, noise))
            runs.append(_search(folder / "trees.nwk", 0.7))
        before, after = (mean(found["phases"][phase] for _, found in runs) for phase in ("combined", "grown"))
        final = mean(found["subtrees"][0]["size"] for _, found in runs)
        seconds, megabytes = max(done.seconds for done, _ in runs), max(done.megabytes for done, _ in runs)
        report(
            f"{n_taxa} taxa, {n_trees} trees, {n_embedded} embedded, noise {noise}",
            f"{before:.1f}, {after:.1f}, final {final:.1f}; paper {their_before}, {their_after}; "
            f"at most {seconds:.1f} s, {megabytes:.0f} MB",
            f"{n_embedded}, 10 s, 1 GB",
            final >= n_embedded and seconds < 10 and megabytes < 1000,
        )
    usual, large = (_many_trees(folder / "trees.nwk", n_trees) for n_trees in (1000, 10_000))
    report("1,000 simulated trees of 100 leaves", f"{usual:.1f} s")
    report("ten times the trees", f"{large:.1f} s: {large / usual:.1f}x", "at most 10x", large <= 10 * usual)
    for name, gamma, least, most_seconds in (
        ("roguenarok", 1, 16, 5),
        *((name, gamma, 0, 60) for name in ("austronesian", "angiosperms") for gamma in (0.7, 0.9)),
    ):
        for path in CORPUS.glob(f"treesets/{name}*"):
            done, found = _search(path, gamma)
            size = found["subtrees"][0]["size"]
            target = f"{f'{least} taxa, ' if least else ''}{most_seconds} s"
            report(
                f"{name} at gamma {gamma}",
                f"{size} taxa in {done.seconds:.1f} s",
                target,
                size >= least and done.seconds < most_seconds,
            )
