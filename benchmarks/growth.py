"""Every command at a usual size, and at ten times it in trees, in leaves and in clusters."""

import os
import re
import shlex
import time
from contextlib import chdir, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
from treerepo.cli.main import run as run_here

from benchmarks.measure import report
from benchmarks.simulate import Taxonomy, write_dated_trees

# Trees in a cluster, their leaves, and clusters.
SIZES = {"usual": (200, 100, 20), "trees": (2000, 100, 20), "leaves": (200, 1000, 20), "clusters": (200, 100, 200)}
MOST_GROWTH = 15
_TREES_PER_FAMILY = 40  # each cluster also gives a gene tree for so many of its trees
COMMANDS = [
    "ingest r.duckdb loci",
    "ingest g.duckdb genes.nwk --taxon-pattern '(.*)_g'",
    "annotate r.duckdb studies.csv",
    "info r.duckdb",
    "list r.duckdb",
    "names r.duckdb -f list.txt",
    "query r.duckdb -f list.txt",
    "query r.duckdb -f list.txt --one-per-taxon",
    "clade r.duckdb -f group.txt",
    "consensus r.duckdb 0 --out one.nwk",
    "consensus r.duckdb 0 --method greedy",
    "consensus r.duckdb 0 --method mcc",
    "consensus r.duckdb 0 --method hipstr",
    "consensus dated.nex --format nexus",
    "concordance r.duckdb --tree one.nwk --consensus",
    "supertree r.duckdb",
    "distance r.duckdb 0 --against one.nwk",
    "distance r.duckdb 0",
    "distance r.duckdb 0 --matrix",
    "agreement r.duckdb 0",
    "mrp r.duckdb 0 --merge",
    "mrp r.duckdb --consensus",
    "draw r.duckdb 0 --out one.svg",
    "orthologs g.duckdb --all",
    "paralogs g.duckdb {gene}",
    "relation g.duckdb {gene} {other_gene}",
    "duplications g.duckdb",
    "single-copy g.duckdb -f group.txt",
    "sql r.duckdb 'SELECT avg(size) FROM bipartition'",
    "export r.duckdb",
    "snapshot r.duckdb s.duckdb",
    "verify s.duckdb",
    "verify g.duckdb",
    "merge m.duckdb s.duckdb",
    "remove r.duckdb 1",
    "compact r.duckdb",
]
# Their output is itself a square of that size.
SQUARES = {"distance r.duckdb 0": "trees", "distance r.duckdb 0 --matrix": "trees"}
SQUARES |= dict.fromkeys(("orthologs g.duckdb --all", "mrp r.duckdb 0 --merge", "mrp r.duckdb --consensus"), "leaves")


def _write_inputs(n_trees: int, n_leaves: int, n_clusters: int) -> list[str]:
    """Gives two genes."""
    rng, taxonomy = np.random.default_rng(1), Taxonomy(n_leaves * 11 // 10, 1)
    Path("loci").mkdir()
    loci = [taxonomy.locus(rng, taxonomy.draw_species(rng, n_leaves)) for _ in range(n_clusters)]
    for number, locus in enumerate(loci):
        Path(f"loci/{number}.nwk").write_text("\n".join(locus.replicates(rng, n_trees, lengths=True, decimals=6)))
    families = (tree for locus in loci for tree in locus.replicates(rng, n_trees // _TREES_PER_FAMILY, lengths=False))
    Path("genes.nwk").write_text(
        "".join(f"[&R]{re.sub('(?<=sis)(?=[,)])', f'_g{n}', tree)}\n" for n, tree in enumerate(families))
    )
    Path("studies.csv").write_text("file,year\n" + "".join(f"{number}.nwk,2000\n" for number in range(n_clusters)))
    Path("list.txt").write_text("\n".join(taxonomy.species[::2]))
    Path("group.txt").write_text("\n".join(loci[0].labels[:4]))
    write_dated_trees(Path("dated.nex"), n_trees, n_leaves)
    return [f"{label}_g0" for label in loci[0].labels[:2]]


def _seconds(command: str) -> float:
    """In this process, since starting one would hide the growth."""
    with Path(os.devnull).open("w") as out, redirect_stdout(out), redirect_stderr(notes := StringIO()):
        start, status = time.perf_counter(), run_here(shlex.split(command))
    if status:
        raise SystemExit(f"{command} failed: {notes.getvalue()}")
    return time.perf_counter() - start


def _times(folder: Path, size: tuple[int, int, int]) -> list[float]:
    folder.mkdir()
    with chdir(folder):
        gene, other_gene = _write_inputs(*size)
        return [_seconds(command.format(gene=gene, other_gene=other_gene)) for command in COMMANDS]


def _larger_still(folder: Path) -> None:
    """Where the usual sizes are too small to show what one more cluster or tree costs."""
    folder.mkdir()
    with chdir(folder):
        _write_inputs(_TREES_PER_FAMILY * 5, 50, 2000)
        for command in COMMANDS[:2]:
            _seconds(command)
        for command, count, what in (
            ("mrp r.duckdb --consensus", 2000, "clusters"),
            ("verify g.duckdb", 10_000, "gene trees"),
        ):
            report(f"`{command}`, {count:,} {what} of 50 leaves", f"{1000 * _seconds(command) / count:.2f} ms each")


def run_in(folder: Path) -> None:
    _times(folder / "to warm up", (40, 20, 2))
    _larger_still(folder / "larger still")
    usual, *larger = (_times(folder / name, size) for name, size in SIZES.items())
    for command, base, *times in zip(COMMANDS, usual, *larger, strict=True):
        growth = {name: seconds / base for name, seconds in zip(list(SIZES)[1:], times, strict=True)}
        report(
            f"`{command}`",
            f"{base:.2f} s; " + ", ".join(f"{name} {its:.1f}x" for name, its in growth.items()),
            f"at most {MOST_GROWTH}x" + (f", squared in {SQUARES[command]}" if command in SQUARES else ""),
            all(its <= MOST_GROWTH * (10 if SQUARES.get(command) == name else 1) for name, its in growth.items()),
        )
