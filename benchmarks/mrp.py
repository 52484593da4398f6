"""A 1 GB matrix from 500 trees of 200 taxa out of 10,000, against writing as many zero bytes."""

import sys
from pathlib import Path

import numpy as np

from benchmarks.measure import TREEREPO, Run, in_turns, report, run
from benchmarks.simulate import Taxonomy

_ZEROS = """
import sys
with open("out", "wb") as file:
    for _ in range(int(sys.argv[1]) >> 20):
        file.write(bytes(1 << 20))
"""


def run_in(folder: Path) -> None:
    rng, taxonomy = np.random.default_rng(1), Taxonomy(10_000, 1)
    loci = (taxonomy.locus(rng, np.sort(rng.choice(10_000, 200, replace=False))) for _ in range(500))
    (folder / "sources.nwk").write_text("".join(locus.replicates(rng, 1, lengths=False)[0] + "\n" for locus in loci))

    def afresh(command: list[str]) -> Run:
        (folder / "out").unlink(missing_ok=True)
        return run(command, folder)

    mrp = [*TREEREPO, "mrp", "sources.nwk", "--out", "out"]
    afresh(mrp)
    size = (folder / "out").stat().st_size
    ours, zeros = in_turns(7, lambda: afresh(mrp), lambda: afresh([sys.executable, "-c", _ZEROS, str(size)]))
    extra = ours.seconds - zeros.seconds
    figure = f"{ours.seconds:.2f} s, {ours.megabytes:.0f} MB; zeros {zeros.seconds:.2f} s: {extra:.2f} s more"
    report(
        f"`mrp FILE`, a matrix of {size / 1e6:.0f} MB",
        figure,
        "1.2 s more, 250 MB",
        extra <= 1.2 and ours.megabytes < 250,
    )
