"""Reads a file that an option names, which must hold exactly one tree."""

from contextlib import ExitStack
from itertools import islice

from treerepo.errors import InputError
from treerepo.formats.streams.discovery import unpacked
from treerepo.formats.streams.sources import StrPath, single_source
from treerepo.formats.trees.reader import read_trees
from treerepo.trees.forest import Forest


def read_one_tree(path: StrPath, option: str) -> Forest:
    with ExitStack() as cleanup:
        source = single_source(path, cleanup)
        forests = list(islice((forest for file in unpacked(source, cleanup) for forest in read_trees(file)), 2))
    if sum(map(len, forests)) != 1:
        raise InputError(f"{source.shown} must hold exactly one tree for {option}. Save the one that is meant.")
    return forests[0]
