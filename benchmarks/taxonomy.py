"""A simulated taxdump of three million nodes, and 10,000 names against it."""

from pathlib import Path

import numpy as np

import treerepo
from benchmarks.measure import TREEREPO, median_seconds, report, run
from benchmarks.simulate import invented_word

N_GROUPS, N_GENERA, N_SPECIES = 20_000, 280_000, 2_700_000


def write_taxdump(folder: Path, rng: np.random.Generator) -> list[str]:
    """Returns each node's name, at its id less one. Every fifth species has a synonym: its name and `vetus`."""
    genus = N_GROUPS + np.sort(rng.integers(0, N_GENERA, N_SPECIES))
    above = [(rng.random(N_GROUPS) * np.arange(N_GROUPS)).astype(int), rng.integers(1000, N_GROUPS, N_GENERA), genus]
    names = [
        invented_word(node, "ales" if node < N_GROUPS else "a").capitalize() for node in range(N_GROUPS + N_GENERA)
    ]
    names += [f"{names[parent]} {invented_word(number, 'sis')}" for number, parent in enumerate(genus.tolist())]
    ranks = ["clade"] * N_GROUPS + ["genus"] * N_GENERA + ["species"] * N_SPECIES
    with (folder / "nodes.dmp").open("w") as nodes, (folder / "names.dmp").open("w") as spellings:
        for node, (parent, rank, name) in enumerate(zip(np.concatenate(above).tolist(), ranks, names, strict=True), 1):
            nodes.write(f"{node}\t|\t{parent + 1}\t|\t{rank}" + "\t|\t0" * 10 + "\t|\n")
            spellings.write(f"{node}\t|\t{name}\t|\t\t|\tscientific name\t|\n")
            if rank == "species" and node % 5 == 0:
                spellings.write(f"{node}\t|\t{name}vetus\t|\t\t|\tsynonym\t|\n")
    return names


def run_in(folder: Path) -> None:
    rng, path = np.random.default_rng(1), folder / "lab.duckdb"
    names = write_taxdump(folder, rng)
    ids = (5 * rng.choice(np.arange((N_GROUPS + N_GENERA) // 5 + 1, len(names) // 5), 50_000, replace=False)).tolist()
    (folder / "tree.nwk").write_text(f"({','.join(names[node - 1] for node in ids)});")
    run([*TREEREPO, "ingest", path, folder / "tree.nwk"])
    load = run([*TREEREPO, "taxonomy", path, folder])
    report("loading 3 million nodes", f"{load.seconds:.1f} s, {load.megabytes:.0f} MB", "under 60 s", load.seconds < 60)

    spellings = (
        "{name}",
        "{name}",
        "{name}",
        "{name} L.",
        "{name} L.",
        "{name}vetus",
        "{id}",
        "{id}",
        "{genus}",
        "{name}x",
    )
    asked = [
        spellings[place % 10].format(name=names[node - 1], id=node, genus=names[node - 1].split()[0])
        for place, node in enumerate(ids[:10_000])
    ]
    with treerepo.open(path) as repo:
        seconds = median_seconds(lambda: repo.names(asked), 3)
        if sum(match.status == "unknown" for match in repo.names(asked)) != 1000:
            raise SystemExit("Only the misspelt names should be unknown.")
    report("10,000 names against it, a tenth misspelt", f"{seconds:.2f} s", "under 2 s", seconds < 2)
