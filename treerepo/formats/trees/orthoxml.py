"""Reads OrthoXML: each top-level group is a tree whose nodes are speciations and duplications."""

from treerepo.formats.newick.via_newick import Converted, label_text
from treerepo.formats.trees.xml_stream import XmlReader
from treerepo.trees.annotations import as_comment

_EVENTS = {"orthologGroup": "speciation", "paralogGroup": "duplication"}


class OrthoXmlReader(XmlReader):
    def __init__(self) -> None:
        super().__init__()
        self._species = ""
        self._genes: dict[str, str] = {}  # each gene's id in the file, and its leaf
        self._groups: list[tuple[str, list[tuple[str, str]]]] = []
        self._parts: list[str] = []
        self._first_line = 0

    def _add_child(self, text: str) -> None:
        self._parts += [text] if not self._parts or self._parts[-1] == "(" else [",", text]

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if name == "species":
            self._species = attributes.get("name", "")
        elif name == "gene":
            ids = [attributes[key] for key in ("protId", "geneId", "transcriptId") if attributes.get(key)]
            label, *aliases = ids or [attributes.get("id", "")]
            facts = as_comment([("taxon", self._species), ("alias", " ".join(aliases))])
            self._genes[attributes.get("id", "")] = label_text(label) + facts
        elif name in _EVENTS:
            if not self._groups:
                self._parts, self._first_line = [], self.line
            self._add_child("(")
            self._groups.append(
                (attributes.get("id", ""), [("event", _EVENTS[name]), ("id", attributes.get("id", ""))])
            )
        elif name == "geneRef" and self._groups:
            if attributes.get("id") not in self._genes:
                raise self.error(f"geneRef {attributes.get('id')!r} refers to no gene")
            self._add_child(self._genes[attributes["id"]])
        elif name in ("property", "score") and self._groups and self.path[-2] in _EVENTS:
            key = f"{name}.{attributes.get('name') or attributes.get('id')}"
            self._groups[-1][1].append((key, attributes.get("value", "")))

    def end(self, name: str, text: str) -> None:
        if name not in _EVENTS:
            return
        if self._parts[-1] == "(":
            raise self.error("a group has no genes")
        group_id, facts = self._groups.pop()
        self._parts.append(")" + as_comment(facts))
        if not self._groups:
            self.trees.append(Converted(self._first_line, f"[&R]{''.join(self._parts)};".encode(), group_id))
