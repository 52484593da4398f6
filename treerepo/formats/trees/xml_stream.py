"""Streams XML through expat. Entities are refused, so a file can neither reach outside itself nor blow up."""

import codecs
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from xml.parsers import expat

from treerepo.formats.newick.newick import Job
from treerepo.formats.newick.oddities import Oddity
from treerepo.formats.newick.via_newick import Converted, converted_jobs
from treerepo.formats.streams import limits
from treerepo.formats.streams.decoding import decode
from treerepo.formats.streams.statements import TextError
from treerepo.studies import Study

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
# Files are often saved again without their declaration being changed, so for these the bytes decide.
_WESTERN = re.compile(r"(?i)utf.*|(us-)?ascii|iso-?8859-1|latin-?1|(windows-|cp)1252")


def _texts(blocks: Iterable[bytes], findings: Counter[Oddity]) -> Iterator[str]:
    source = iter(blocks)
    head = next(source, b"")
    declared = found[1].decode() if (found := _DECLARED.match(head)) else "utf-8"
    try:
        decoder = codecs.getincrementaldecoder("utf-8" if _WESTERN.fullmatch(declared) else declared)()
    except LookupError:
        raise TextError(f"the encoding {declared} is unknown; save the file as UTF-8", line=1) from None
    for block in chain([head], source):
        pending = decoder.getstate()[0]
        try:
            yield str(decoder.decode(block))
        except UnicodeError:
            if not _WESTERN.fullmatch(declared):
                raise TextError(f"the text is not {declared}, as it says; save it as UTF-8", line=1) from None
            findings[Oddity.NOT_UTF8] += declared.lower().startswith("utf")
            decoder.reset()
            yield decode(pending + block)[0]


class XmlReader:
    """A subclass gets each element by its local name, and appends finished trees to `trees`."""

    def __init__(self) -> None:
        self.trees: list[Converted] = []
        self.findings: Counter[Oddity] = Counter()
        self.study: Study = {}
        self.path: list[str] = []  # the open elements, the current one last
        self._text: list[str] = []
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._on_start
        self._parser.EndElementHandler = self._on_end
        self._parser.CharacterDataHandler = self._text.append
        self._parser.EntityDeclHandler = self._parser.SkippedEntityHandler = self._refuse_entity

    def start(self, name: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def end(self, name: str, text: str) -> None:
        raise NotImplementedError

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber

    def error(self, cause: str) -> TextError:
        return TextError(cause, line=self.line)

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise self.error(f"the XML entity {name!r} is not read; write its text in its place")

    def _on_start(self, name: str, attributes: dict[str, str]) -> None:
        self._text.clear()
        self.path.append(name.rpartition(":")[2])
        self.start(self.path[-1], attributes)

    def _on_end(self, _name: str) -> None:
        self.end(self.path[-1], "".join(self._text).strip())
        self._text.clear()
        self.path.pop()

    def _read(self, blocks: Iterable[bytes]) -> Iterator[Converted]:
        since_tree = 0
        try:
            for number, text in enumerate(_texts(blocks, self.findings)):
                self._parser.Parse(text if number else text.lstrip())
                since_tree = 0 if self.trees else since_tree + len(text)
                if since_tree > 4 * limits.TREE_BYTES:
                    raise self.error(f"no tree ends within the limit of {4 * limits.TREE_BYTES >> 20:,} MiB of XML")
                yield from self.trees
                self.trees.clear()
            self._parser.Parse("", True)
        except expat.ExpatError as error:
            cause = f"the XML is damaged at column {error.offset + 1} ({expat.ErrorString(error.code)})"
            raise TextError(cause, line=error.lineno) from None
        yield from self.trees

    @classmethod
    def jobs(cls, blocks: Iterable[bytes]) -> Iterator[Job]:
        reader = cls()
        return converted_jobs(reader._read(blocks), reader.findings, reader.study)
