"""NEXUS: follows the blocks and TRANSLATE tables, and hands runs of TREE commands to the Newick parser."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

import numpy as np

from treerepo.arrays import run_offsets, to_texts
from treerepo.formats.newick.newick import Batch, Job, TreeText, decoded
from treerepo.formats.newick.oddities import Oddity
from treerepo.formats.streams.statements import Statements, TextError, statements_in
from treerepo.kernels.newick_parser import split_words
from treerepo.messages import excerpt
from treerepo.taxa.labels import match_key
from treerepo.trees.forest import Forest

_COMMA = (b",", False)
_Word = tuple[bytes, bool]


class _Translation:
    """Leaves may be keys of a TRANSLATE table, or numbers that count through the TAXA block."""

    def __init__(self, table: dict[str, str], taxa: Sequence[str]) -> None:
        self.table, self.taxa = table, taxa
        self._names = {*table.values(), *taxa}

    def _label(self, token: str) -> str | None:
        if token in self.table:
            return self.table[token]
        if not (token.isascii() and token.isdigit()) or token in self._names:
            return token
        if len(token) < 10 and 1 <= int(token) <= len(self.taxa):
            return self.taxa[int(token) - 1]
        return None if self.table else token

    def __call__(self, forest: Forest) -> Forest:
        numbers: dict[str, int] = {}
        renumbered = np.empty(len(forest.labels), np.int32)
        for old, token in enumerate(forest.labels):
            label = self._label(token)
            if label is None:
                tree = np.searchsorted(forest.leaf_offsets, np.argmax(forest.leaves == old), "right") - 1
                raise KeyError(f"leaf {token} is not in the TRANSLATE table; add it there", int(tree))
            renumbered[old] = numbers.setdefault(label, len(numbers))
        forest = self._with_inner_names(forest)
        return replace(forest, labels=list(numbers), leaves=renumbered[forest.leaves])

    def _with_inner_names(self, forest: Forest) -> Forest:
        """Internal labels are keys only if all of them are, and no leaf uses one: 100 is mostly a support."""
        if forest.inner_labels is None or not self.table:
            return forest
        used = set(forest.inner_labels.unique().to_pylist()) - {None}
        if not used <= self.table.keys() or not used.isdisjoint(forest.labels):
            return forest
        return replace(forest, inner_labels=to_texts([self.table.get(key) for key in forest.inner_labels.to_pylist()]))


@dataclass
class _Blocks:
    """What the commands read so far have set up."""

    findings: Counter[Oddity] = field(default_factory=Counter)
    block: bytes | None = None
    title: str = ""
    taxa: list[str] = field(default_factory=list)
    taxa_by_title: dict[str, list[str]] = field(default_factory=dict)
    translation: _Translation = field(default_factory=lambda: _Translation({}, []))

    @property
    def holds_trees(self) -> bool:
        return self.block in (b"trees", None)

    def follow(self, command: bytes, offset: int) -> None:
        # A matrix can be far larger than the trees, and only its first word matters.
        words = split_words(command[:65536]) if self.block in (b"data", b"characters") else []
        if words and words[0][0].lower() == b"matrix":
            return
        words = split_words(command)
        while words and words[0][0].lower() == b"#nexus":
            del words[0]
        if not words:
            return
        keyword, arguments = words[0][0].lower(), words[1:]
        offset += max(command.find(words[0][0]), 0)
        if keyword == b"begin":
            self.block, self.title = arguments[0][0].lower() if arguments else None, ""
            self.translation = _Translation({}, self.taxa)
        elif keyword in (b"end", b"endblock"):
            self.block = None
        elif keyword == b"title":
            self.title = match_key(self._text(arguments))
        elif keyword == b"taxlabels":
            self.taxa = self.taxa_by_title[self.title] = [self._text([word]) for word in arguments]
        elif self.holds_trees:
            self._follow_in_trees(keyword, arguments, offset)

    def _follow_in_trees(self, keyword: bytes, arguments: list[_Word], offset: int) -> None:
        if keyword == b"translate":
            self.translation = _Translation(self._table(arguments, offset), self.translation.taxa)
        elif keyword == b"link" and len(arguments) >= 3 and arguments[0][0].lower() == b"taxa":
            linked = self.taxa_by_title.get(match_key(self._text(arguments[2:3])), self.taxa)
            self.translation = _Translation(self.translation.table, linked)
        elif any(b"(" in word and not is_quoted for word, is_quoted in [(keyword, False), *arguments]):
            name = excerpt(decoded(keyword, self.findings), 20)
            raise TextError(f"{name} seems to hold a tree, but only TREE name = (...); gives one", offset)

    def _text(self, words: Sequence[_Word]) -> str:
        text = b" ".join(word for word, _ in words)
        return decoded(text if len(words) == 1 else text.replace(b" = ", b"="), self.findings)

    def _table(self, words: list[_Word], offset: int) -> dict[str, str]:
        table: dict[str, str] = {}
        commas = [-1, *(place for place, word in enumerate(words) if word == _COMMA), len(words)]
        for entry in (words[before + 1 : after] for before, after in pairwise(commas) if after > before + 1):
            key, name = self._text(entry[:1]), self._text(entry[1:])
            runs_on = any(word.isdigit() or word.lower() in (b"tree", b"utree") for word, _ in entry[2:-1])
            if len(entry) < 2 or runs_on or (len(entry) > 2 and entry[1][1]):
                cause = f"TRANSLATE's entry {excerpt(key + ' ' + name)} is not a key and a name; check ',' and ';'"
                raise TextError(cause, offset)
            if table.setdefault(key, name) != name:
                raise TextError(f"TRANSLATE gives {excerpt(key)} two names; remove one", offset)
        return table


def _jobs_in(statements: Statements, blocks: _Blocks) -> Iterator[Job]:
    bounds = [0, *statements.ends.tolist()]
    for first, last in pairwise(run_offsets(statements.is_tree_command).tolist()):
        if not statements.is_tree_command[first]:
            for start, stop in pairwise(bounds[first : last + 1]):
                blocks.follow(statements.data[start:stop], statements.offset + start)
        elif blocks.holds_trees:
            translation = blocks.translation if blocks.translation.table or blocks.translation.taxa else None
            yield TreeText(statements, bounds[first], bounds[last], nexus=True, translate=translation)


def nexus_jobs(text: Iterable[bytes]) -> Iterator[Job]:
    blocks = _Blocks()
    for statements in statements_in(text):
        if statements.unterminated and not statements.is_tree_command[0]:
            if re.search(rb"(?i)[\r\n;]\s*u?tree\s[^\r\n]*=", statements.data):
                start = len(statements.data) - len(statements.data.lstrip())
                cause = "a quote or comment in this command is never closed, and hides the trees after it"
                raise TextError(cause, statements.offset + start)
        else:
            yield from _jobs_in(statements, blocks)
    yield partial(Batch, None, blocks.findings)
