"""Parses many files of one Newick tree in one go. One at a time, they would cost far more than their trees."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from treerepo.arrays import offsets_of
from treerepo.formats.newick.newick import TreeText, nameless_leaves
from treerepo.formats.newick.oddities import Oddity
from treerepo.formats.streams.statements import Statements, TextError
from treerepo.trees.forest import Forest

_START = re.compile(rb"(?:\[&[RU]\] ?)?\(")


def is_one_newick_tree(content: bytes) -> bool:
    """How a double quote is read depends on what follows it, so a file with one is read alone."""
    is_ended = content.count(b";") == 1 and content.rstrip().endswith(b";")
    return is_ended and _START.match(content) is not None and b'"' not in content


def parsed_together(contents: Sequence[bytes]) -> Iterator[tuple[Forest, int] | None]:
    """Each one's forest and its row there; or None if it has anything to report, and so must be read alone."""
    ends = offsets_of([len(content) for content in contents])[1:]
    statements = Statements(b"".join(contents), 0, ends, np.zeros(len(contents), np.bool_))
    try:
        batch = TreeText(statements, 0, len(statements.data))()
    except TextError:
        batch = None
    if (
        batch
        and (forest := batch.forest)
        and len(forest) == len(contents)
        and set(+batch.findings) <= {Oddity.UNLABELLED_LEAF}
    ):
        odd = set(forest.tree_of("leaf")[nameless_leaves(forest)].tolist() if +batch.findings else ())
        yield from (None if row in odd else (forest, row) for row in range(len(contents)))
    elif len(contents) < 3:
        yield from [None] * len(contents)
    else:
        yield from parsed_together(contents[: len(contents) // 2])
        yield from parsed_together(contents[len(contents) // 2 :])
