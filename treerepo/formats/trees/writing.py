"""Writes results in each of the text formats of trees."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TextIO

import numpy as np

from treerepo.arrays import to_texts
from treerepo.formats.newick import text_writers
from treerepo.formats.newick.nexus_writer import NexusWriter, uses_in
from treerepo.formats.suffixes import RESULT_FORMATS, chosen_format
from treerepo.formats.trees import xml_writers
from treerepo.trees.forest import Forest, Mark


def write_results(trees: Forest, rooted: Sequence[bool], names: Sequence[str], form: str, file: TextIO) -> None:
    """Trees that treerepo made, whose supports are not in their labels yet."""
    chosen_format(form, None, RESULT_FORMATS[:-1], form)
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
