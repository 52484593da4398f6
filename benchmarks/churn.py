"""A million trees under a memory limit and on one thread, then after a thousand small ingests and removals."""

from pathlib import Path

import treerepo
from benchmarks.measure import TREEREPO, median_seconds, report, run
from benchmarks.scale import write_loci
from benchmarks.simulate import Simulation

N_CLUSTERS, N_CHANGES = 10_000, 1000
MEMORY_LIMIT_MB = 600


def run_in(folder: Path) -> None:
    simulation, loci, path = Simulation(N_CLUSTERS), folder / "loci-1m-0", folder / "churned.duckdb"
    write_loci(N_CLUSTERS, loci, range(N_CLUSTERS))
    path.unlink(missing_ok=True)
    limit = ["--memory-limit", f"{MEMORY_LIMIT_MB}MB"]
    done = run([*TREEREPO, "ingest", path, loci, *limit, "--threads", 1, "--commit-every", 2000])
    report(
        "ingest with `--threads 1 --commit-every 2000`",
        f"{done.seconds:.0f} s, {done.megabytes:.0f} MB",
        f"a limit of {MEMORY_LIMIT_MB} MB",
        done.megabytes <= MEMORY_LIMIT_MB,
    )
    names = simulation.species_list(81, 500)

    def measure(when: str) -> None:
        with treerepo.open(path) as repo:
            seconds = median_seconds(lambda: repo.query(names))
        report(f"81 names, {when}", f"{seconds * 1000:.0f} ms; the file is {path.stat().st_size / 1e6:.0f} MB")

    measure("when new")
    with treerepo.open(path, write=True) as repo:
        for cluster in range(0, N_CLUSTERS, 2 * N_CLUSTERS // N_CHANGES):
            repo.remove(simulation.name(cluster))
            repo.ingest(loci / f"{simulation.name(cluster)}.nwk")
    measure(f"after {N_CHANGES:,} removals and ingests")
    done = run([*TREEREPO, "compact", path, *limit])
    report(
        "`compact`",
        f"{done.seconds:.0f} s, {done.megabytes:.0f} MB",
        f"a limit of {MEMORY_LIMIT_MB} MB",
        done.megabytes <= MEMORY_LIMIT_MB,
    )
    measure("after that")
