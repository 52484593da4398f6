"""All pairs of 4,000 trees of 300 taxa, from the file to a matrix in memory, against rapidtrees."""

from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import treerepo
from benchmarks.measure import library, median_seconds, report
from benchmarks.simulate import write_tree_set

N_TREES = 4000


def run_in(folder: Path) -> None:
    library("rapidtrees")
    path = folder / "posterior.nwk"
    write_tree_set(path, N_TREES, 300)

    def ours() -> Any:
        with treerepo.open(path) as repo:
            return repo.distance().matrix

    def theirs() -> Any:
        with path.open() as lines:
            names = [str(number) for number in range(N_TREES)]
            _, cells = import_module("rapidtrees").pairwise_rf_from_newick_iter(
                names, map(str.strip, lines), [{}], [0] * N_TREES
            )
        return np.frombuffer(cells, np.uint32).reshape(N_TREES, N_TREES)

    if not np.array_equal(ours(), theirs()):
        raise SystemExit("rapidtrees has other distances.")
    with treerepo.open(folder / "lab.duckdb", write=True) as repo:
        repo.ingest(path)
        stored = median_seconds(repo.distance, 7)
    from_file, peer = median_seconds(ours, 7), median_seconds(theirs, 7)
    for what, seconds in (("the file", from_file), ("a repository", stored)):
        figure = f"{seconds:.2f} s; rapidtrees {peer:.2f} s: {peer / seconds:.2f}x as fast"
        report(f"all pairs of 4,000 trees, from {what}", figure, "1x", seconds <= peer)
