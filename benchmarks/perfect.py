"""Perfect phylogeny as taxa, characters and states grow, beside PerfectPhy's times; and the corpus matrices."""

import json
from pathlib import Path

import numpy as np

import treerepo
from benchmarks.measure import CORPUS, TREEREPO, median_seconds, report, run
from benchmarks.simulate import intervals

STATES = (4, 10, 20)
# Seconds on its authors' machine, from their slides, for n = m.
SLIDES = {
    50: (0.005, 0.024, 0.303),
    100: (0.028, 0.113, 1.55),
    500: (3.21, 17.6, 239),
    1000: (51.9, 271, 2320),
    2000: (529, 2590, 19300),
}
# Seconds on one core of a machine like ours, from the corpus's notes.
PERFECTPHY = (0.8, 3.6, 37)


def write_matrix(path: Path, n: int, m: int, k: int) -> None:
    """Each character changes to a new state on k - 1 random edges of a random tree."""
    rng = np.random.default_rng([n, m, k])
    lo, hi = (np.append(ends[0], np.arange(n) + end) for end, ends in enumerate(intervals(rng.random((1, n - 1)))))
    cells = np.zeros((n, m), int)
    for character in range(m):
        edges = rng.choice(len(lo), k - 1, replace=False)
        for state, edge in enumerate(edges[np.argsort(lo[edges] - hi[edges])], start=1):
            cells[lo[edge] : hi[edge], character] = state
    np.savetxt(path, rng.permutation(cells), "%d", header=f"0\n{n} {m}", comments="")


def _seconds(path: Path, repeats: int) -> float:
    """Reading the file, deciding, and building and checking the tree."""

    def decide() -> None:
        if treerepo.perfect(path).newick is None:
            raise SystemExit(f"{path} should have a perfect phylogeny.")

    return median_seconds(decide, repeats)


def _counting(path: Path) -> None:
    """Few characters of many states leave many minimal trees."""
    for n, m, k in ((50, 10, 10), (50, 5, 10), (100, 10, 10), (200, 15, 15), (200, 20, 20), (500, 30, 20)):
        write_matrix(path, n, m, k)
        seconds = median_seconds(lambda: treerepo.perfect(path).count(), 1)
        report(
            f"counting, {n} x {m}, {k} states", f"{treerepo.perfect(path).count():,} minimal trees in {seconds:.3f} s"
        )


def run_in(folder: Path) -> None:
    _counting(folder / "matrix.txt")
    for k, theirs in zip(STATES, PERFECTPHY, strict=True):
        for path in CORPUS.glob(f"characters/timing/*_k{k}.*"):
            ours = _seconds(path, 7)
            report(
                path.name, f"{ours:.2f} s; PerfectPhy {theirs} s: {theirs / ours:.1f}x faster", "3x", theirs / ours >= 3
            )
    for n, published in SLIDES.items():
        for k, theirs in zip(STATES, published, strict=True):
            write_matrix(folder / "matrix.txt", n, n, k)
            ours, has_target = _seconds(folder / "matrix.txt", 1), (n, k) == (1000, 10)
            report(
                f"{n} x {n}, {k} states",
                f"{ours:.3f} s; slides {theirs} s",
                "15 s" * has_target,
                ours < 15 if has_target else None,
            )
    for path in sorted([*CORPUS.glob("characters/*.nex"), *CORPUS.glob("characters/*.csv")]):
        layout = ["--transpose", "--skip-columns", 4] * (path.suffix == ".csv")
        done = run([*TREEREPO, "perfect", path, "--max-compatible", "--format", "json", *layout])
        found = json.loads(done.output)
        figure = (
            f"{len(found['kept_characters'])} characters, {'proven' if found['optimal'] else 'not proven'}, in "
            f"{done.seconds:.1f} s"
        )
        report(path.name, figure, "60 s", done.seconds < 60)
