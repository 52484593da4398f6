"""Taxonomies in the form of NCBI's dump."""

# Our own small taxonomy: id, parent, rank, scientific name, other names.
TAXONOMY = [
    (1, 1, "no rank", "root", {}),
    (2, 1, "kingdom", "Plantae", {}),
    (3, 1, "kingdom", "Animalia", {}),
    (10, 2, "family", "Poaceae", {"Gramineae": "synonym"}),
    (11, 10, "genus", "Zea", {}),
    (12, 11, "species", "Zea mays", {"maize": "genbank common name"}),
    (13, 12, "subspecies", "Zea mays subsp. mexicana", {}),
    (14, 10, "genus", "Cenchrus", {}),
    (15, 14, "species", "Cenchrus americanus", {"Pennisetum glaucum": "synonym"}),
    (16, 10, "genus", "Poa", {}),
    (17, 16, "species", "Poa annua", {}),
    (18, 16, "species", "Poa pratensis", {}),
    (20, 2, "genus", "Morus", {"Morus L., 1753": "authority"}),
    (21, 20, "species", "Morus alba", {}),
    (30, 3, "genus", "Morus", {}),
    (31, 30, "species", "Morus bassanus", {}),
]


def write_taxdump(write, rows=TAXONOMY, folder="taxdump"):
    def dump(name, lines):
        write(f"{folder}/{name}.dmp", "".join("\t|\t".join(map(str, line)) + "\t|\n" for line in lines))

    dump("nodes", [(*row[:3], "") for row in rows])
    dump(
        "names",
        [(row[0], name, "", kind) for row in rows for name, kind in {row[3]: "scientific name", **row[4]}.items()],
    )
    dump("merged", [(99, 17)])
    return folder
