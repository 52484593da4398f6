"""The deepest possible tree, at two sizes, to show that time grows with the leaves and not their square."""

from pathlib import Path

from benchmarks.measure import TREEREPO, report, run
from benchmarks.simulate import write_tree_set


def run_in(folder: Path) -> None:
    seconds = []
    for n in (250_000, 1_000_000):
        trees, path = folder / f"{n}.nwk", folder / f"{n}.duckdb"
        trees.write_text("(" * (n - 1) + "t0:1" + "".join(f",t{leaf}:1):1" for leaf in range(1, n)) + ";\n")
        ingest = run([*TREEREPO, "ingest", path, trees])
        query = run([*TREEREPO, "query", path, *(f"t{leaf}" for leaf in range(0, n, n // 200))])
        consensus = run([*TREEREPO, "consensus", path])
        if query.output.count("(") != 199 or consensus.output.count("(") != n - 1:
            raise SystemExit("The caterpillar lost some of its clades.")
        seconds.append(ingest.seconds + query.seconds + consensus.seconds)
        figure = (
            f"ingest {ingest.seconds:.1f} s ({ingest.megabytes:.0f} MB), query {query.seconds:.1f} s, consensus "
            f"{consensus.seconds:.1f} s"
        )
        report(f"caterpillar of {n:,} leaves", figure)
    for n in (10_000, 100_000):
        write_tree_set(folder / "wide.nwk", 20, n, lengths=False)
        greedy = run([*TREEREPO, "consensus", folder / "wide.nwk", "--method", "greedy"])
        report(f"`--method greedy`, 20 trees of {n:,} leaves", f"{greedy.seconds:.1f} s, {greedy.megabytes:.0f} MB")
    growth = seconds[1] / seconds[0]
    report("the caterpillar's growth for 4x the leaves", f"{growth:.1f}x", "near-linear: at most 6x", growth <= 6)
