"""Reads files through the product's readers alone, for tests that need no repository."""

import csv
from contextlib import ExitStack

from treerepo.formats.newick.newick import to_newick
from treerepo.formats.streams.sources import single_source
from treerepo.formats.trees.reader import read_trees


def forests_in(path, threads=1):
    with ExitStack() as cleanup:
        return list(read_trees(single_source(path, cleanup), threads))


def trees_in(path, threads=1):
    return [tree for forest in forests_in(path, threads) for tree in to_newick(forest, exact=True)]


def manifest(folder):
    with (folder / "MANIFEST.tsv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
