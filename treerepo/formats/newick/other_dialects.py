"""Trees that are Newick but for their wrapping or their commas: PAML's and PHYLIP's, TNT's, and jplace."""

import re
from collections.abc import Iterable, Iterator

from treerepo.formats.newick.newick import Job, newick_jobs
from treerepo.formats.newick.via_newick import Converted, converted_jobs, label_text, parsed_json
from treerepo.formats.streams.decoding import decode
from treerepo.formats.streams.statements import TextError, whole_text

_COUNTS = re.compile(rb"\s*+\d++(?:[ \t]++\d++)?")
_BRANCH_CLASS = re.compile(rb"[ \t]*+'?([#$]\d+)'?(?=\s*+[,:);])")
_TNT_COMMAND = re.compile(r"(?is)\btread\s*+(?:'[^']*')?([^;]*+)(;?)")
_TNT_WORD = re.compile(r"[()*]|=[^\s()*]*|[^\s()*=]+")


def paml_jobs(blocks: Iterable[bytes]) -> Iterator[Job]:
    """The first line counts the taxa and the trees, and #1 or $1 puts a branch or a clade in a class."""

    def plain() -> Iterator[bytes]:
        for number, block in enumerate(blocks):
            if number == 0 and (counts := _COUNTS.match(block)):
                block = re.sub(rb"\d", b" ", counts[0]) + block[counts.end() :]
            yield _BRANCH_CLASS.sub(rb'[&paml="\1"]', block) if b"#" in block or b"$" in block else block

    return newick_jobs(plain())


def _tnt_tree(words: list[str]) -> str:
    parts = [""]
    for word in words:
        if word[0] == "=":  # a tag of the node before it
            parts.append(label_text(word[1:]) if parts[-1] == ")" else "")
            continue
        comma = "," * (word != ")" and parts[-1:] != ["("] and len(parts) > 1)
        parts += [comma, word if word in "()" else label_text(word)]
    return "".join(parts)


def _tnt_trees(text: str) -> Iterator[Converted]:
    for command in _TNT_COMMAND.finditer(text):
        line = text.count("\n", 0, command.start(1)) + 1
        *whole, last = command[1].split("*")
        for tree, end in [*((its, ";") for its in whole), (last, command[2])]:
            if words := _TNT_WORD.findall(tree):
                yield Converted(line + tree[: tree.find("(")].count("\n"), (_tnt_tree(words) + end).encode())
            line += tree.count("\n")


def tnt_jobs(blocks: Iterable[bytes]) -> Iterator[Job]:
    return converted_jobs(_tnt_trees(decode(whole_text(blocks))[0]))


def jplace_jobs(blocks: Iterable[bytes]) -> Iterator[Job]:
    """The reference tree, without the placements. Its edges are numbered in braces, or before version 3 in brackets."""
    document = parsed_json(blocks)
    if not isinstance(tree := document.get("tree") if isinstance(document, dict) else None, str):
        raise TextError("a jplace file must have its tree as text", line=1)
    marks = r"\[(\d+)\]" if document.get("version") in (1, 2) else r"\{(\d+)\}"
    text = re.sub(marks, r"[&edge_num=\1]", tree.strip().removesuffix(";"))
    return converted_jobs([Converted(1, text.encode(errors="replace") + b";")])
