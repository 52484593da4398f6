"""The formats that trees are written in, and results in each of them."""

import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TextIO

import numpy as np

from treerepo.arrays import to_texts
from treerepo.errors import UsageError
from treerepo.formats.newick import text_writers
from treerepo.formats.newick.nexus_writer import NexusWriter, uses_in
from treerepo.formats.trees import xml_writers
from treerepo.trees.forest import Forest, Mark

FORMATS = ("newick", "nexus", "nhx", "phyloxml", "nexml", "parquet")
_SUFFIXES = {".nex": "nexus", ".nxs": "nexus", ".xml": "phyloxml", **{f".{name}": name for name in FORMATS}}
_SUFFIXES |= dict.fromkeys((".nwk", ".nw", ".tre", ".tree", ".trees", ".treefile"), "newick")


def format_by_extension(out: object) -> str | None:
    return _SUFFIXES.get(Path(out).suffix.lower() if isinstance(out, str | Path) else "")


def format_for(asked: str | None, out: object) -> str:
    if asked is not None and asked not in FORMATS:
        raise UsageError(f"--format must be one of {', '.join(FORMATS)}, not {asked!r}.")
    return asked or format_by_extension(out) or "newick"


def write_results(trees: Forest, rooted: Sequence[bool], names: Sequence[str], form: str, file: TextIO) -> None:
    """Trees that treerepo made, whose supports are not in their labels yet."""
    if form == "parquet":
        raise UsageError("Only `treerepo export` writes Parquet. Give --out another extension, such as .nwk or .nex.")
    if form == "newick":
        text_writers.write_newick([replace(trees, marks=None)], file, exact=False)
        return
    marks = np.where(rooted, Mark.ROOTED, Mark.UNROOTED).astype(np.int8)
    trees, uses = replace(trees, marks=marks, names=to_texts(names)), uses_in(trees)
    if form == "nexus":
        text_writers.write_nexus([trees], NexusWriter(uses, same_leaves=len(trees) == 1), file, exact=False)
    elif form == "nexml":
        xml_writers.write_nexml([trees], list(uses), file)
    else:
        (text_writers.write_nhx if form == "nhx" else xml_writers.write_phyloxml)([trees], file)


def result_text(tree: Forest, rooted: bool, name: str, form: str) -> str:
    write_results(tree, [rooted], [name], form, text := io.StringIO())
    return text.getvalue()
