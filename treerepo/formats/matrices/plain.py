"""Matrices with a line or two of header: PHYLIP, FASTA, TNT and PerfectPhy's integers."""

import re

from treerepo.formats.matrices.raw import CELL, MatrixError, Raw, Rows, check_size, interleaved, named, sequential

_STRICT_NAME = 10
_USER_TREES = re.compile(r"(?m)^(?:[ \t]*\d+[ \t]*\n\s*)?[ \t]*\([^;]*,[^;]*;")
_XREAD = re.compile(r"(?is)(?:^|;|\n)\s*+xread\s*+(?:'[^']*')?\s*+(\d+)\s+(\d+)([^;]*);")


def _with_strict_name(line: str) -> str:
    return "'" + line[:_STRICT_NAME].strip().replace("'", "''") + "' " + line[_STRICT_NAME:]


def _strictly_sequential(lines: list[str], n_characters: int) -> Rows:
    rows: list[tuple[str, list[str]]] = []
    for line in lines:
        if rows and len(rows[-1][1]) < n_characters:
            rows[-1][1].extend(CELL.findall(line))
        else:
            rows.append(named(_with_strict_name(line)))
    return list(rows)


def _in_blocks(first: list[str], rest: list[str]) -> Rows:
    return [
        (name, cells + CELL.findall("".join(rest[row :: len(first)])))
        for row, (name, cells) in enumerate(map(named, first))
    ]


def _phylip(text: str, n_taxa: int, n_characters: int) -> Raw:
    """Names end at a blank or after ten letters, and rows are sequential or interleaved: whichever adds up."""
    trees = _USER_TREES.search(text)
    lines = [line for line in text[: trees.start() if trees else None].splitlines() if line.strip()]
    readings = [
        sequential(lines, n_characters),
        _in_blocks(lines[:n_taxa], lines[n_taxa:]),
        _in_blocks(list(map(_with_strict_name, lines[:n_taxa])), lines[n_taxa:]),
        _strictly_sequential(lines, n_characters),
        interleaved(lines),
    ]
    fitting = (its for its in readings if len(its) == n_taxa and all(len(cells) == n_characters for _, cells in its))
    check_size(rows := next(fitting, readings[1]), n_taxa, n_characters)
    return Raw(
        [(name, [cell.upper() for cell in cells]) for name, cells in rows],
        notes=["the tree after it was not read"] * bool(trees),
    )


def _fasta(text: str) -> Raw:
    records = (record.partition("\n") for record in re.split(r"(?m)^\s*>", text)[1:])
    return Raw([(name.strip(), CELL.findall(cells.upper())) for name, _, cells in records])


def _tnt(text: str, n_characters: int, n_taxa: int, body: str) -> Raw:
    """Brackets hold a set of states, and a line that starts with & a block of one type."""
    kinds = {"dna": "dna", "pro": "protein", "num": "standard"}
    stated = re.search(r"(?i)\bnstates\s+([a-z]{3})", text)
    default = stated[1].lower() if stated else "num"
    lines, of_columns = [], []
    for header, block in re.findall(r"(?s)(?:&\s*\[([^\]]*)\])?([^&]+)", body):
        if (kind := header.strip()[:3].lower() or default) not in kinds:
            raise MatrixError(f"it has characters of the type {header or kind}, and only discrete ones can be used")
        its = [line.replace("[", "{").replace("]", "}") for line in block.splitlines() if line.strip()]
        lines += its
        of_columns += [kinds[kind]] * len(named(its[0])[1] if its else ())
    rows = interleaved(lines) if "&" in body else sequential(lines, n_characters)
    check_size(rows, n_taxa, n_characters)
    if "&" in body and len(of_columns) != n_characters:
        raise MatrixError(
            f"its blocks start with rows of {len(of_columns)} characters in all, where {n_characters} are declared; "
            "give each taxon one line in each block that starts with &"
        )
    rows = [(name, [cell.upper() for cell in cells]) for name, cells in rows]
    return Raw(rows, kinds=of_columns if "&" in body else kinds[default] if stated else "")


def read_plain(text: str) -> Raw | None:
    if text.lstrip().startswith(">"):
        return _fasta(text)
    if found := _XREAD.search(text):
        return _tnt(text[: found.start() + 1], int(found[1]), int(found[2]), found[3])
    if (sizes := re.match(r"\s*\d+\s+(\d+)\s+(\d+)\s", text)) and not re.search(r"[^\d\s?-]", text):
        cells, (n, m) = text[sizes.end() :].split(), map(int, sizes.groups())
        if len(cells) == n * m:
            return Raw(
                [(f"t{row + 1}", cells[row * m : (row + 1) * m]) for row in range(n)],
                missing={"?", "-1"},
                kinds="table",
            )
    if sizes := re.match(r"\s*([1-9]\d*)[ \t]+(\d+)[ \t]*[A-Za-z]?[ \t]*\n", text):
        return _phylip(text[sizes.end() :], int(sizes[1]), int(sizes[2]))
    if re.match(r"\s*\d+ *\n\s*\d+ +\d+ *\n", text):
        raise MatrixError("it does not have as many cells as its taxa times its characters")
    return None
