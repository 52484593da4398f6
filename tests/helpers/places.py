"""Where things are, from any test."""

import lzma
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
LOCI = ROOT / "examples/loci"
CORPUS = ROOT.parent / "shared/corpus"


def released_file(name="lab.duckdb", release=1):
    """As the release of that format wrote it."""
    return lzma.decompress((ROOT / f"tests/released/format_{release}/{name}.xz").read_bytes())
