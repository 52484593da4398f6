"""Where things are, from any test."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
LOCI = ROOT / "examples/loci"
CORPUS = ROOT.parent / "shared/corpus"
