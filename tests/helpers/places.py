"""Where things are, from any test."""

import lzma
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
LOCI = ROOT / "examples/loci"
CORPUS = ROOT.parent / "shared/corpus"


def released_file(name="lab.duckdb"):
    """As the first release wrote it."""
    return lzma.decompress(next((ROOT / "tests/released").rglob(f"{name}.xz")).read_bytes())
