"""Writes trees as NEXUS that the NEXUS Class Library, DendroPy and ape all read alike.

The library takes a small whole number for a taxon's place, and a taxon's name for that taxon, even on an internal
node. ape keeps quotes and drops blanks, except in a TRANSLATE table, which it can use only if every tree has all of it.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from treerepo.arrays import to_numpy, to_texts
from treerepo.formats.newick.dialects import ORIGINAL_LABEL
from treerepo.formats.newick.newick import to_newick
from treerepo.messages import a_few, log
from treerepo.trees.annotations import as_comment
from treerepo.trees.forest import Forest

_PUNCTUATION = re.compile(r"""[\0- ()\[\]{}/\\,;:=*'"`+<>-]""")
_LOST_IN_APE = re.compile(r"[\[\]',]")  # however they are quoted
FOOTER = "END;\n"


def nexus_word(text: str) -> str:
    return "'" + text.replace("'", "''") + "'" if _PUNCTUATION.search(text) else text


def _key(label: str) -> str:
    return label.replace("_", " ").upper()


class NexusWriter:
    """`uses` has how often each label is in any one tree. With `renames`, a repeat or a clash gets a new name."""

    def __init__(self, uses: Mapping[str, int], *, same_leaves: bool, renames: bool = True) -> None:
        self._names: dict[str, list[str]] = {}
        taken, spelt, changed = set(map(_key, uses)), dict[str, str](), []
        for label, n_uses in uses.items():
            names, key = [], _key(label)
            is_other = key in spelt and spelt[key].replace("_", " ") != label.replace("_", " ")
            if not renames or (label and not _PUNCTUATION.fullmatch(label) and not is_other):
                names.append(spelt.setdefault(key, label))
            while renames and len(names) < n_uses:
                stem = label if label and not _PUNCTUATION.fullmatch(label) else "unnamed"
                names.append(next(new for n in count(len(names) + 1) if _key(new := f"{stem}_{n}") not in taken))
                taken.add(_key(names[-1]))
                changed.append(f"{label!r} as {names[-1]}" if stem != label else f"{label} as {names[-1]}")
            self._names[label] = names
        if changed:
            log.warning("NEXUS needs a name of its own for each leaf, so some were changed: %s.", a_few(changed, 3))
        if lossy := [label for label in uses if _LOST_IN_APE.search(label)]:
            log.info("ape will drop brackets with their content, apostrophes and commas from %s.", a_few(lossy, 3))
        self._taxa = self._in_order(
            list(dict.fromkeys(name for names in self._names.values() for name in names if name))
        )
        self._keys = {*map(_key, self._taxa), *map(str, range(1, len(self._taxa) + 1))}
        self._translates = same_leaves and any(map(_PUNCTUATION.search, self._taxa))
        words = (str(n) if self._translates else self._word(name) for n, name in enumerate(self._taxa, start=1))
        self._tokens = dict(zip(self._taxa, words, strict=True)) | {"": ""}

    @staticmethod
    def _in_order(names: list[str]) -> list[str]:
        """A name that is a number stands at that place."""
        numbers = {str(place) for place in range(1, len(names) + 1)}.intersection(names)
        others = (name for name in names if name not in numbers)
        return [str(place) if str(place) in numbers else next(others) for place in range(1, len(names) + 1)]

    def _word(self, name: str) -> str:
        return nexus_word(name if self._translates else name.replace(" ", "_"))

    def header(self) -> str:
        words = list(map(self._word, self._taxa))
        listed = "".join(f"\t\t{word}\n" for word in words)
        taxa = f"BEGIN TAXA;\n\tDIMENSIONS NTAX={len(words)};\n\tTAXLABELS\n{listed}\t;\nEND;\n\n" * bool(words)
        table = ",\n".join(f"\t\t{number} {word}" for number, word in enumerate(words, start=1))
        return f"#NEXUS\n\n{taxa}BEGIN TREES;\n" + f"\tTRANSLATE\n{table}\n\t;\n" * self._translates

    def _leaves(self, forest: Forest, originals: dict[int, str]) -> Forest:
        names = [self._names.get(label, [""]) for label in forest.labels]
        tokens, leaves = [self._tokens[its[0]] for its in names], forest.leaves.copy()
        is_odd = [len(its) > 1 or _key(its[0]) != _key(label) for its, label in zip(names, forest.labels, strict=True)]
        places, seen = np.flatnonzero(np.array(is_odd, np.bool_)[leaves]), Counter[tuple[int, str]]()
        for place, tree, node in zip(
            *(its.tolist() for its in (places, forest.tree_of("leaf")[places], forest.leaf_nodes()[places])),
            strict=True,
        ):
            label = forest.labels[leaves[place]]
            name = self._names[label][seen[tree, label]]
            seen[tree, label] += 1
            if _key(name) != _key(label):
                originals[node], leaves[place] = label, len(tokens)
                tokens.append(self._tokens[name])
        return replace(forest, labels=tokens, identities=None, leaves=leaves)

    def _inner_label(self, label: str | None) -> str:
        if label and (_key(label) in self._keys or _PUNCTUATION.fullmatch(label)):
            return f"{label}.0" if label.isdigit() else ""
        return nexus_word(label or "")

    def _inner(self, forest: Forest, originals: dict[int, str], exact: bool) -> Forest:
        labels = forest.inner_labels
        if not exact and forest.supports is not None:
            own = [None] * len(forest.lo) if labels is None else labels.to_pylist()
            pairs = zip(own, np.round(forest.supports, 2).tolist(), strict=True)
            labels = to_texts([label or (f"{support:g}" if 0 <= support <= 100 else "") for label, support in pairs])
        if labels is None:
            return forest
        coded = labels.dictionary_encode(null_encoding="encode")
        distinct, codes = coded.dictionary.to_pylist(), to_numpy(coded.indices, np.int32)
        written = np.array(list(map(self._inner_label, distinct)), object)
        is_gone = np.array([bool(old) and not new for old, new in zip(distinct, written, strict=True)], np.bool_)
        originals |= {
            node: distinct[code]
            for node, code in zip(
                forest.inner_nodes()[is_gone[codes]].tolist(), codes[is_gone[codes]].tolist(), strict=True
            )
        }
        return replace(forest, inner_labels=to_texts(written[codes].tolist()), supports=None)

    def newicks(self, forest: Forest, *, exact: bool) -> list[str]:
        """A label that had to change is kept in a comment, from which treerepo reads it back."""
        originals: dict[int, str] = {}
        forest = self._inner(self._leaves(forest, originals), originals, exact)
        if originals:
            comments = [None] * forest.n_nodes if forest.node_comments is None else forest.node_comments.to_pylist()
            for node, label in originals.items():
                comments[node] = as_comment([(ORIGINAL_LABEL, f":{label}")]) + (comments[node] or "")
            forest = replace(forest, node_comments=to_texts(comments))
        return [text if text[0] == "(" else f"({text[:-1]});" for text in to_newick(forest, exact=exact, quotes=False)]


def uses_in(forest: Forest) -> Counter[str]:
    """How often each label is in any one tree, in order of appearance."""
    uses: Counter[str] = Counter()
    labels = (forest.labels[leaf] for leaf in forest.leaves.tolist())
    for (_, label), n in Counter(zip(forest.tree_of("leaf").tolist(), labels, strict=True)).items():
        uses[label] = max(uses[label], n)
    return uses


def tree_commands(names: Iterable[str], newicks: Sequence[str]) -> Iterator[str]:
    """A line each, even if a comment had several, which ape needs."""
    lines = (newick.replace("\r", "").replace("\n", " ") for newick in newicks)
    return (f"\tTREE {nexus_word(name)} = {line}\n" for name, line in zip(names, lines, strict=False))
