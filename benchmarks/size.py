"""Bytes per tree, all tables counted, with lengths of several precisions and with none."""

from pathlib import Path

import numpy as np

from benchmarks.measure import TREEREPO, report, run
from benchmarks.simulate import MEAN_LEAVES, REPLICATES, Taxonomy

N_CLUSTERS = 2000


def run_in(folder: Path) -> None:
    (loci := folder / "measured").mkdir(exist_ok=True)
    taxonomy, path, n_trees = Taxonomy(3000, 1), folder / "measured.duckdb", N_CLUSTERS * REPLICATES
    for decimals, most in ((0, None), (6, 600), (10, None), (20, None)):
        rng, n_bytes = np.random.default_rng(1), 0
        for cluster in range(N_CLUSTERS):
            locus = taxonomy.locus(rng, taxonomy.draw_species(rng, MEAN_LEAVES))
            trees = locus.replicates(rng, REPLICATES, lengths=decimals > 0, decimals=decimals)
            n_bytes += (loci / f"{cluster}.nwk").write_text("\n".join(trees))
        path.unlink(missing_ok=True)
        done, size = run([*TREEREPO, "ingest", path, loci]), path.stat().st_size / n_trees
        report(
            f"trees of {MEAN_LEAVES} leaves, " + (f"lengths of {decimals} decimals" if decimals else "no lengths"),
            f"{size:.0f} bytes each, {n_bytes / n_trees:.0f} as Newick; {n_trees / done.seconds:,.0f} trees a second",
            f"{most} bytes" if most else "",
            size <= most if most else None,
        )
