"""Formats with Newick among lines of other things: RevBayes traces, Ensembl's EMF, and PANTHER's trees."""

import re
from collections.abc import Iterable, Iterator

from treerepo.formats.newick.newick import Job
from treerepo.formats.newick.via_newick import Converted, converted_jobs
from treerepo.formats.streams import limits
from treerepo.formats.streams.decoding import decode
from treerepo.formats.streams.statements import TextError, whole_text
from treerepo.trees.annotations import as_comment

_LEAF = re.compile(r"(?<=[(,])\s*([^(),:;\[\s]+)")
_PANTHER_GENE = re.compile(r"(AN\d+):([^|;]+)\|?([^;]*);?")


def _lines(blocks: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    """Numbered, and without the blank ones."""
    rest, number = bytearray(), 0
    for block in blocks:
        if b"\n" in block or b"\r" in block:
            *lines, last = (bytes(rest) + block).splitlines(keepends=True)
            yield from ((number + place, line.strip(b" \r\n")) for place, line in enumerate(lines, 1) if line.strip())
            rest, number = bytearray(last), number + len(lines)
        else:
            rest += block
        if len(rest) > limits.TREE_BYTES:
            raise TextError(f"the line is over the limit of {limits.TREE_BYTES >> 20:,} MiB", line=number + 1)
    for place, line in enumerate(bytes(rest).splitlines(), 1):
        if line.strip():
            yield number + place, line.strip(b" ")


def _trace_trees(blocks: Iterable[bytes]) -> Iterator[Converted]:
    lines = (line for line in _lines(blocks) if not line[1].startswith(b"#"))
    header = decode(next(lines, (0, b""))[1])[0].rstrip("\t").split("\t")
    column, short_line = -1, 0
    for number, line in lines:
        if short_line:
            raise TextError("the row has no complete tree", line=short_line)
        cells = line.split(b"\t")
        if column < 0:
            columns = [place for place, cell in enumerate(cells) if cell.lstrip().startswith((b"(", b"[&"))]
            if len(columns) != 1:
                raise TextError("a trace must have one column of trees; keep one, with `cut`", line=number)
            [column] = columns
        tree = cells[column] if column < len(cells) else b"("
        short_line = 0 if tree.endswith(b";") or tree.count(b"(") == tree.count(b")") else number
        values = [(key, decode(cell)[0]) for key, cell in zip(header, cells, strict=False) if cell is not tree]
        ending = b"" if short_line or tree.endswith(b";") else b";"
        yield Converted(number, as_comment(values).encode() + tree + ending, is_of_trace=True)


def trace_jobs(blocks: Iterable[bytes]) -> Iterator[Job]:
    return converted_jobs(_trace_trees(blocks))


def _with_leaf_comments(newick: str, comments: dict[str, str]) -> bytes:
    return _LEAF.sub(lambda leaf: leaf[0] + comments.get(leaf[1], ""), newick).encode()


def _emf_trees(blocks: Iterable[bytes]) -> Iterator[Converted]:
    comments: dict[str, str] = {}
    data: list[str] | None = None
    number = 0
    for number, raw in _lines(blocks):
        line = decode(raw)[0]
        if line == "//" and data:
            yield Converted(number - 1, b"[&R]" + _with_leaf_comments("".join(data).rstrip(";") + ";", comments))
            comments, data = {}, None
        elif data is not None:
            data.append(line)
        elif line == "DATA":
            data = []
        elif line.startswith("SEQ") and len(fields := line.split()) >= 3:
            comments[fields[2]] = as_comment([("taxon", fields[1]), ("gene", "".join(fields[7:8]))])
        elif not line.startswith(("#", "ID", "TREE", "SCORE")):
            raise TextError("a SEQ, DATA or // line was expected", line=number)
    if data or comments:
        yield Converted(number, b"[&R]" + _with_leaf_comments("".join(data or "("), comments))


def emf_jobs(blocks: Iterable[bytes]) -> Iterator[Job]:
    return converted_jobs(_emf_trees(blocks))


def panther_jobs(blocks: Iterable[bytes]) -> Iterator[Job]:
    """After the tree, lines such as `AN5:HUMAN|Ensembl=ENSG1|UniProtKB=P1;` say what its leaves are."""
    text = decode(whole_text(blocks))[0]
    newick, _, rest = text.partition(";")
    comments = {}
    for number, line in enumerate(rest.splitlines(), start=len(newick.splitlines())):
        if found := _PANTHER_GENE.fullmatch(line.strip()):
            ids = " ".join(field.partition("=")[2].replace("=", ":") for field in found[3].split("|"))
            comments[found[1]] = as_comment([("taxon", found[2]), ("alias", ids.strip())])
        elif line.strip():
            raise TextError("a line such as AN5:HUMAN|...; was expected after PANTHER's tree", line=number)
    yield from converted_jobs([Converted(1, b"[&R]" + _with_leaf_comments(newick + ";", comments))])
