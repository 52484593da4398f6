"""Ingest and queries as a repository grows tenfold. It also draws docs/scale.svg."""

import os
import shutil
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache, partial
from itertools import repeat
from pathlib import Path

import treerepo
from benchmarks.measure import TREEREPO, in_turns, median_seconds, medians_in_turns, report, run
from benchmarks.simulate import Simulation

MILLIONS = [int(size) for size in os.environ.get("MILLIONS", "1 10").split()]
LIST_SIZES = (10, 81, 1000, 10_000)
PLOT = Path(__file__).resolve().parents[1] / "docs/scale.svg"
_CLUSTERS_AT_ONCE = 100_000  # 11 GB of Newick
_BYTES_PER_TREE, _NEWICK_PER_TREE = 250, 1200
_TURNS, _REPEATS = 3, 3
_STEADY_USE = 200  # queries, by which the largest tables are in memory


_simulation = lru_cache(1)(Simulation)


def _write(n_clusters: int, folder: Path, clusters: range) -> None:
    _simulation(n_clusters).write(folder, clusters)


def write_loci(n_clusters: int, folder: Path, clusters: range) -> None:
    """On every core, unless an earlier run left them."""
    if not (folder / ".complete").exists():
        n_parts = os.cpu_count() or 1
        _simulation(n_clusters)  # for forked workers to inherit
        with ProcessPoolExecutor(n_parts) as pool:
            list(
                pool.map(
                    _write, [n_clusters] * n_parts, [folder] * n_parts, [clusters[n::n_parts] for n in range(n_parts)]
                )
            )
        (folder / ".complete").touch()


def _build(folder: Path, millions: int) -> Path:
    n_clusters, n_trees, path = 10_000 * millions, 10**6 * millions, folder / f"{millions}m.duckdb"
    newick = min(n_trees, 100 * _CLUSTERS_AT_ONCE) * _NEWICK_PER_TREE
    needed = 2 * n_trees * _BYTES_PER_TREE + newick  # `compact` writes a second file
    if shutil.disk_usage(folder).free < needed:
        raise SystemExit(f"{millions} million trees need {needed / 1e9:.0f} GB in {folder}.")
    path.unlink(missing_ok=True)
    runs = []
    for start in range(0, n_clusters, _CLUSTERS_AT_ONCE):
        loci = folder / f"loci-{millions}m-{start}"
        write_loci(n_clusters, loci, range(start, min(start + _CLUSTERS_AT_ONCE, n_clusters)))
        os.sync()  # or the ingest would share the machine with the writing of its input
        runs.append(run([*TREEREPO, "ingest", path, loci]))
        if n_clusters > _CLUSTERS_AT_ONCE:
            shutil.rmtree(loci)
    rate, megabytes = n_trees / sum(done.seconds for done in runs), max(done.megabytes for done in runs)
    size = path.stat().st_size / n_trees
    report(
        f"{millions} million trees: ingest",
        f"{rate:,.0f} trees a second, {megabytes:.0f} MB, {size:.0f} bytes per tree",
        "50,000 a second, 2 GB, 250 bytes",
        rate >= 50_000 and megabytes < 2000 and size <= 250,
    )
    return path


def _queries(path: Path, millions: int, lists: dict[int, list[str]]) -> list[tuple[int, float]]:
    """Each list's hits and warm time."""
    points = []
    for n_names, names in lists.items():
        (path.parent / "list.txt").write_text("\n".join(names) + "\n")
        with treerepo.open(path) as repo:
            n_hits, repeats = repo.query(names, limit=0).total_hits, 15 if n_names < 1000 else 3
            warm = median_seconds(lambda: repo.query(names), repeats)  # noqa: B023
            best = median_seconds(lambda: repo.query(names, limit=10), repeats)  # noqa: B023
        [whole] = in_turns(3, lambda: run([*TREEREPO, "query", path, "-f", path.parent / "list.txt"]))
        report(
            f"{millions} million trees: {n_names:,} names, {n_hits:,} hits",
            f"{warm * 1000:,.0f} ms warm, {best * 1000:,.0f} ms for the best ten; "
            f"{whole.seconds:.2f} s and {whole.megabytes:.0f} MB as a process",
            *(("the best ten in half the time", best <= warm / 2) if n_names == LIST_SIZES[-1] else ("", None)),
        )
        points.append((n_hits, warm))
    return points


def _compare(paths: list[Path], lists: list[list[list[str]]]) -> None:
    """The smallest and the largest, in turns. Each has its usual list first, then others like it."""
    with treerepo.open(paths[0]) as small, treerepo.open(paths[-1]) as large:

        def compare(when: str, *sources: Iterator[list[str]]) -> None:
            before, after = medians_in_turns(
                _TURNS,
                lambda: median_seconds(lambda: small.query(next(sources[0])), _REPEATS),
                lambda: median_seconds(lambda: large.query(next(sources[1])), _REPEATS),
            )
            figure = f"{after * 1000:.0f} ms and {before * 1000:.0f} ms: {after / before:.2f}x"
            what = f"81 names at {MILLIONS[-1]} million against {MILLIONS[0]}, {when}"
            report(what, figure, "2.5x", after <= 2.5 * before)

        usual = [repeat(its[0]) for its in (lists[0], lists[-1])]
        compare("in the first queries", *usual)
        for _ in range(_STEADY_USE):
            large.query(lists[-1][0])
        compare(f"after {_STEADY_USE} more", *usual)
        compare("then for lists not seen before", iter(lists[0][1:]), iter(lists[-1][1:]))
    commands = []
    for path, (names, *_) in ((paths[0], lists[0]), (paths[-1], lists[-1])):
        path.with_suffix(".txt").write_text("\n".join(names) + "\n")
        commands.append(partial(run, [*TREEREPO, "query", path, "-f", path.with_suffix(".txt")]))
    before, after = (done.seconds for done in in_turns(9, *commands))
    report("as a whole process", f"{after:.2f} s and {before:.2f} s: {after / before:.2f}x", "2x", after <= 2 * before)


def _compact(path: Path) -> None:
    before = path.stat().st_size
    done = run([*TREEREPO, "compact", path])
    after = path.stat().st_size
    figure = f"{done.seconds:.0f} s, {done.megabytes:.0f} MB; from {before / 1e9:.2f} GB to {after / 1e9:.2f}"
    report(f"{MILLIONS[-1]} million trees: `compact`", figure, "never larger", after <= before)


def _plot(curves: list[list[tuple[int, float]]]) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="hits", ylabel="milliseconds, repository open")
    for millions, points in zip(MILLIONS, curves, strict=True):
        axes.plot(
            [hits for hits, _ in points], [1000 * time for _, time in points], "o-", label=f"{millions} million trees"
        )
    axes.set_title("Lists of " + ", ".join(f"{size:,}" for size in LIST_SIZES) + " names (simulated data)", fontsize=10)
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "treerepo"}):
        figure.savefig(PLOT, metadata={"Date": None, "Creator": None})


def run_in(folder: Path) -> None:
    paths, usual, curves = [], [], []
    for millions in MILLIONS:
        paths.append(_build(folder, millions))
        simulation = _simulation(10_000 * millions)
        lists = {size: simulation.species_list(size, 500 * size // 81) for size in LIST_SIZES}
        others = [simulation.species_list(81, 500, 3 + seed) for seed in range(_TURNS * (_REPEATS + 1))]
        usual.append([lists[81], *others])
        curves.append(_queries(paths[-1], millions, lists))
    _compare(paths, usual)
    _plot(curves)
    _compact(paths[-1])
