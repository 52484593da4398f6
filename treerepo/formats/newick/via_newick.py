"""What the readers of other formats share: each writes its trees as Newick for the one compiled parser."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from treerepo.arrays import offsets_of
from treerepo.formats.newick.newick import Batch, Job, TreeText, quoted
from treerepo.formats.newick.oddities import Oddity
from treerepo.formats.streams import limits
from treerepo.formats.streams.decoding import BLOCK_SIZE, decode
from treerepo.formats.streams.statements import Statements, TextError, whole_text
from treerepo.messages import excerpt
from treerepo.studies import Study

_LENGTH = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|NaN", re.ASCII)
_Node = TypeVar("_Node")


class Converted(NamedTuple):
    line: int  # where it starts in the original
    newick: bytes
    name: str = ""
    is_of_trace: bool = False


def label_text(label: str) -> str:
    return quoted(re.sub(r"\s*[\r\n]\s*", " ", label))


def length_text(length: str | None, line: int) -> str:
    if length is None or not length.strip():
        return ""
    if not _LENGTH.fullmatch(length.strip()):
        raise TextError(f"the branch length {excerpt(length)} is not a number", line=line)
    return ":" + length.strip()


def nested_text(root: _Node, children_of: Callable[[_Node], Sequence[_Node]], text_of: Callable[[_Node], str]) -> str:
    """Newick without its ';', and without recursion. `text_of` is asked once for each node."""
    parts: list[str] = []
    waiting: list[tuple[_Node] | str] = [(root,)]
    while waiting:
        if isinstance(item := waiting.pop(), str):
            parts.append(item)
            continue
        children, text = children_of(item[0]), text_of(item[0])
        parts.append("(" if children else text)
        for place, child in enumerate(reversed(children)):
            waiting += ["," if place else ")" + text, (child,)]
    return "".join(parts)


def parsed_json(blocks: Iterable[bytes]) -> Any:
    try:
        return json.loads(decode(whole_text(blocks))[0])
    except json.JSONDecodeError as error:
        raise TextError(f"the JSON is damaged at column {error.colno} ({error.msg})", line=error.lineno) from None
    except RecursionError:
        raise TextError("the JSON nests too deeply; get the tree as XML instead", line=1) from None


def _parse(trees: list[Converted], unterminated: bool) -> Batch:
    commands = [b"tree " + label_text(tree.name).encode() + b" = " + tree.newick for tree in trees]
    ends = offsets_of([len(command) for command in commands])[1:]
    statements = Statements(b"".join(commands), 0, ends, np.ones(len(trees), np.bool_), unterminated)
    try:
        batch = TreeText(statements, 0, int(ends[-1]), nexus=True, is_trace=trees[0].is_of_trace)()
    except TextError as error:
        line = trees[min(error.trees_before or 0, len(trees) - 1)].line
        raise TextError(error.cause, trees_before=error.trees_before, line=line) from None
    return batch


def converted_jobs(
    trees: Iterable[Converted], findings: Counter[Oddity] | None = None, study: Study | None = None
) -> Iterator[Job]:
    """A tree with no ';' must be the last. `findings` and `study` may be added to while the trees are read."""
    waiting: list[Converted] = []
    size = 0
    for tree in trees:
        if len(tree.newick) > limits.TREE_BYTES:
            raise TextError(f"the tree is over the limit of {limits.TREE_BYTES >> 20:,} MiB", line=tree.line)
        is_cut = not tree.newick.endswith(b";")
        if waiting and (is_cut or size > BLOCK_SIZE):
            yield partial(_parse, waiting, False)
            waiting, size = [], 0
        if is_cut:
            yield partial(_parse, [tree], True)
        else:
            waiting.append(tree)
            size += len(tree.newick)
    if waiting:
        yield partial(_parse, waiting, False)
    yield partial(Batch, None, findings or Counter(), study)
