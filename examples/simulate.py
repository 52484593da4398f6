"""Writes loci/*.nwk: simulated bootstrap replicates on real species names. They are not data.

Run it from the project's root: python -m examples.simulate
"""

from pathlib import Path

import numpy as np

from benchmarks.simulate import Locus

# A rough tree of grasses, as a row of species with the depth of the split between each two.
GRASSES = """
Pharus_latifolius 6 Oryza_sativa 0.3 Oryza_glaberrima 1.2 Leersia_perrieri 1.9 Zizania_palustris 3.7
Phyllostachys_edulis 1.5 Bambusa_vulgaris 3.4 Stipa_pennata 2.7 Brachypodium_distachyon 2.3
Avena_sativa 1.5 Poa_annua 1.2 Lolium_perenne 0.4 Festuca_pratensis 2 Bromus_tectorum 1.4 Hordeum_vulgare 0.9
Secale_cereale 0.5 Triticum_aestivum 4.5 Aristida_purpurea 3.3 Phragmites_australis 2.6 Eragrostis_tef 1.7
Eleusine_coracana 1 Cynodon_dactylon 3 Panicum_virgatum 1.2 Setaria_italica 0.7 Cenchrus_americanus 2
Zea_mays 1.1 Sorghum_bicolor 0.6 Saccharum_officinarum
"""

# The share of species sequenced, and how noisy the replicates are.
LOCI = {"ndhF": (0.8, 0.25), "matK": (0.7, 0.3), "rbcL": (0.95, 0.9), "ITS": (0.85, 0.55), "phyB": (0.5, 0.2)}


def main() -> None:
    species, depths = GRASSES.split()[::2], np.array(GRASSES.split()[1::2], float)
    rng = np.random.default_rng(2)
    for name, (share, noise) in LOCI.items():
        kept = np.sort(rng.choice(len(species), round(share * len(species)), replace=False))
        heights = np.maximum.reduceat(depths[: kept[-1]], kept[:-1])
        locus = Locus([species[i] for i in kept], heights, rng.exponential(0.3 * noise, len(kept)), noise)
        lines = ["[Simulated replicates on real species names: an example, not data.]"]
        lines += locus.replicates(rng, 100, lengths=False)
        Path(__file__).with_name("loci").joinpath(f"{name}.nwk").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
