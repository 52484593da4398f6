"""`concordance` against IQ-TREE, and `supertree` against Python's own start and at scale."""

import json
import statistics
import sys
from pathlib import Path

from benchmarks.measure import CORPUS, IMPORTS, TREEREPO, in_turns, peer, report, run
from benchmarks.simulate import write_gene_trees


def _concordance(folder: Path) -> None:
    (folder / "species.nwk").write_text(write_gene_trees(folder / "genes.nwk", 5000, 200))
    run([*TREEREPO, "ingest", "genes.duckdb", "genes.nwk", "--replace"], folder)
    iqtree = [peer("iqtree2", "iqtree"), "-t", "species.nwk", "--gcf", "genes.nwk", "-redo"]
    ours, theirs = in_turns(
        3,
        lambda: run([*TREEREPO, "concordance", "genes.duckdb", "--tree", "species.nwk", "--format", "json"], folder),
        lambda: run(iqtree, folder),
    )
    ratio, gcf = theirs.seconds / ours.seconds, statistics.mean(row["gcf"] for row in json.loads(ours.output))
    figure = f"{ours.seconds:.1f} s; `iqtree2 --gcf` {theirs.seconds:.1f} s: {ratio:.1f}x"
    report(f"`concordance`, 5,000 simulated gene trees of 200 taxa (mean gCF {gcf:.0f})", figure, "1x", ratio >= 1)


def _one_kp() -> None:
    ours, imports = in_turns(
        5,
        lambda: run([*TREEREPO, "supertree", CORPUS / "treesets/onekp_genetrees.nwk.gz"]),
        lambda: run([sys.executable, "-c", IMPORTS]),
    )
    ratio = ours.seconds / imports.seconds
    figure = f"{ours.seconds:.2f} s; the imports alone {imports.seconds:.2f} s: {ratio:.1f}x"
    report("`supertree` of the 424 gene trees of 1KP, from the file", figure, "at most 6x", ratio <= 6)


def _large(folder: Path) -> None:
    (folder / "true.nwk").write_text(write_gene_trees(folder / "large.nwk", 1000, 1000))
    ours = run([*TREEREPO, "supertree", "large.nwk", "--out", "found.nwk"], folder)
    compared = run([*TREEREPO, "distance", "found.nwk", "--against", "true.nwk", "--format", "json"], folder)
    figure = f"{ours.seconds:.0f} s, {ours.megabytes:.0f} MB; RF distance {json.loads(compared.output)[0]['distance']}"
    met = ours.seconds <= 120 and ours.megabytes <= 2000
    report("`supertree` of 1,000 simulated trees of 1,000 taxa", f"{figure} from the true tree", "2 min, 2 GB", met)


def run_in(folder: Path) -> None:
    if CORPUS.is_dir():
        _one_kp()
    _concordance(folder)
    _large(folder)
