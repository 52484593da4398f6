"""Reads phyloXML, with Ensembl's conventions for genes, genomes and events."""

from dataclasses import dataclass, field

from treerepo.formats.newick.oddities import Oddity
from treerepo.formats.newick.via_newick import Converted, label_text, length_text
from treerepo.formats.trees import xml_comments
from treerepo.formats.trees.xml_stream import XmlReader
from treerepo.trees.annotations import is_support_label

_TAXON_SOURCES = ("Compara:genome_db_name", "taxonomy.scientific_name", "taxonomy.code", "taxonomy.id")
_NOT_SUPPORT = "confidence.duplication_confidence_score"


@dataclass
class _Open:
    """A phylogeny or clade whose end has not come yet."""

    depth: int
    length: str | None = None
    name: str = ""
    n_children: int = 0
    facts: list[tuple[str, str]] = field(default_factory=list)


def _event(facts: dict[str, str]) -> str:
    def counts(kind: str) -> bool:
        return facts.get(f"events.{kind}", "0") != "0"

    if "Compara:dubious_duplication" in facts:
        return "dubious"
    if facts.get("events.type") == "transfer":
        return "transfer"
    return "duplication" if counts("duplications") else "speciation" if counts("speciations") else ""


class PhyloXmlReader(XmlReader):
    def __init__(self) -> None:
        super().__init__()
        self._open: list[_Open] = []
        self._parts: list[str] = []
        self._attributes: dict[str, str] = {}
        self._rooted: bool | None = None
        self._first_line = 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._attributes = attributes
        if name == "phylogeny" and not self._open:
            self._open, self._parts, self._first_line = [_Open(len(self.path))], [], self.line
            self._rooted = {"true": True, "1": True, "false": False, "0": False}.get(
                attributes.get("rooted", "").lower()
            )
        elif name == "clade" and self._open and len(self.path) == self._open[-1].depth + 1:
            parent = self._open[-1]
            if len(self._open) > 1:
                self._parts.append("," if parent.n_children else "(")
            elif parent.n_children:
                raise self.error("a phylogeny has a second root clade")
            parent.n_children += 1
            self._open.append(_Open(len(self.path), attributes.get("branch_length")))
        elif name == "clade_relation":
            self.findings[Oddity.NETWORK] += 1

    def end(self, name: str, text: str) -> None:
        if not self._open:
            return
        current = self._open[-1]
        if len(self.path) == current.depth:
            self._open.pop()
            (self._end_clade if self._open else self._end_phylogeny)(current)
        elif text and name != "mol_seq":
            key = ".".join(self.path[current.depth :])
            if key == "name":
                current.name = text
            elif key == "branch_length":
                current.length = text
            elif key == "confidence":
                current.facts.append((f"confidence.{self._attributes.get('type', 'unknown')}", text))
            else:
                current.facts.append((self._attributes.get("ref", key) if key == "property" else key, text))

    def _end_clade(self, clade: _Open) -> None:
        label, facts, known = clade.name, clade.facts, dict(reversed(clade.facts))
        if clade.n_children:
            supports = [fact for fact in facts if fact[0].startswith("confidence.") and fact[0] != _NOT_SUPPORT]
            if (
                supports
                and not label
                and xml_comments.NODE_COMMENT not in known
                and xml_comments.EDGE_COMMENT not in known
            ):
                label = supports[0][1]
                facts = facts if len(supports) > 1 else [fact for fact in facts if fact != supports[0]]
            elif [key for key, _ in supports] == ["confidence.support"] and is_support_label(label):
                facts = [fact for fact in facts if fact != supports[0]]
            elif supports:
                facts = [("support", supports[0][1]), *facts]
            facts = [("event", _event(known)), *facts]
        else:
            taxon = next((known[key] for key in _TAXON_SOURCES if key in known), "")
            accession = known.get("sequence.accession", "")
            facts = [("taxon", taxon), ("alias" if label else "gene", accession), *facts]
        before, after = xml_comments.node_comments(facts)
        closing = ")" if clade.n_children else ""
        self._parts.append(closing + label_text(label) + before + length_text(clade.length, self.line) + after)

    def _end_phylogeny(self, phylogeny: _Open) -> None:
        if not (nodes := "".join(self._parts)) or nodes[0] == ":":
            self.findings[Oddity.EMPTY] += 1
        else:
            text = xml_comments.tree_prefix(self._rooted, phylogeny.facts) + "''" * (nodes[0] == "[") + nodes + ";"
            self.trees.append(Converted(self._first_line, text.encode(), phylogeny.name))
