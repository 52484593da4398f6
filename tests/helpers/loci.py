"""Lists and loci for the tests of searching."""

from dataclasses import replace

from places import LOCI

import treerepo

CROPS = treerepo.read_names(LOCI.parent / "species.txt")
SPECIES = [f"{genus}_{epithet}" for genus in ("Aus", "Bus", "Cus") for epithet in ("alba", "rubra", "nigra", "Alba")]


def random_newick(rng, labels):
    parts = [f"{label}:{rng.randint(1, 9)}" for label in labels]
    while len(parts) > 3:
        parts.append(f"({parts.pop(rng.randrange(2))},{parts.pop(0)}):1")
    return f"({','.join(parts)});"


def write_loci(rng, folder, count):
    for number in range(count):
        labels = [
            f"{taxon}.{copy}"
            for taxon in rng.sample(SPECIES, rng.randint(3, 10))
            for copy in range(1 + (rng.random() < 0.1))
        ]
        (folder / f"l{number:02}.nwk").write_text("".join(random_newick(rng, labels) for _ in range(rng.randint(1, 4))))
    return sorted(folder.glob("*.nwk"))


def placeless(result):
    """Without what depends on which file a cluster is in."""
    names = [replace(match, taxa=sorted(match.taxa)) for match in result.names]
    return names, result.total_hits, [replace(hit, source="", cluster_id=0, collection_id=0) for hit in result.hits]
