"""Reads the trees of NeXML."""

from collections import Counter
from dataclasses import dataclass, field

from treerepo.formats.newick.oddities import Oddity
from treerepo.formats.newick.via_newick import Converted, label_text, length_text, nested_text
from treerepo.formats.trees import xml_comments
from treerepo.formats.trees.xml_stream import XmlReader
from treerepo.studies import study_from_terms


@dataclass(slots=True)
class _Node:
    label: str
    otu: str | None
    length: str = ""
    has_parent: bool = False
    children: list["_Node"] = field(default_factory=list)
    facts: list[tuple[str, str]] = field(default_factory=list)


class NexmlReader(XmlReader):
    def __init__(self) -> None:
        super().__init__()
        self._otus: dict[str, str] = {}
        self._nodes: dict[str, _Node] = {}
        self._edges: list[tuple[str | None, str, str, list[tuple[str, str]]]] = []
        self._facts: dict[str, list[tuple[str, str]]] = {}  # of the open tree, node or edge
        self._meta: list[tuple[str, str]] = []
        self._terms: list[tuple[str, str]] = []  # of the whole file
        self._name, self._first_line, self._is_rooted = "", 0, False

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if name == "otu":
            self._otus[attributes.get("id", "")] = attributes.get("label", "")
        elif name == "network":
            self.findings[Oddity.NETWORK] += 1
        elif name == "tree":
            self._nodes, self._edges, self._facts = {}, [], {"tree": []}
            self._name, self._first_line, self._is_rooted = attributes.get("label", ""), self.line, False
        elif name == "meta":
            key = attributes.get("property") or attributes.get("rel", "meta")
            self._meta.append((key, attributes.get("content") or attributes.get("href", "")))
        elif self.path[-2:-1] == ["tree"] and name == "node":
            if attributes.get("id", "") in self._nodes:
                raise self.error(f"two nodes have the id {attributes.get('id')!r}")
            node = self._nodes[attributes.get("id", "")] = _Node(attributes.get("label", ""), attributes.get("otu"))
            self._is_rooted |= attributes.get("root") in ("true", "1")
            self._facts[name] = node.facts
        elif self.path[-2:-1] == ["tree"] and name in ("edge", "rootedge"):
            length, self._facts[name] = length_text(attributes.get("length"), self.line), []
            source = attributes.get("source", "") if name == "edge" else None
            self._edges.append((source, attributes.get("target", ""), length, self._facts[name]))

    def end(self, name: str, text: str) -> None:
        if name == "meta":
            key, value = self._meta.pop()
            owner = next((element for element in reversed(self.path) if element != "meta"), "")
            if "tree" in self.path and owner in self._facts:
                self._facts[owner].append(
                    (key if key.startswith("treerepo:") else key.rpartition(":")[2], value or text)
                )
            elif len(self.path) == 2:
                self._terms.append((key, value or text))
        elif len(self.path) == 1:
            self.study |= study_from_terms(self._terms)
        elif name == "tree" and self._nodes:
            prefix = xml_comments.tree_prefix(self._is_rooted or None, self._facts["tree"])
            self.trees.append(
                Converted(self._first_line, f"{prefix}{self._newick(self._link())};".encode(), self._name)
            )

    def _link(self) -> _Node:
        for source, target, length, facts in self._edges:
            if target not in self._nodes or (source is not None and source not in self._nodes):
                raise self.error(f"the edge from {source!r} to {target!r} joins a node that the tree does not have")
            child = self._nodes[target]
            child.length, child.facts = length, child.facts + facts
            if source is not None:
                if child.has_parent:
                    raise self.error(f"the node {target!r} has two parents, which makes a network and not a tree")
                child.has_parent = True
                self._nodes[source].children.append(child)
        roots = [node for node in self._nodes.values() if not node.has_parent]
        if len(roots) != 1:
            raise self.error("the tree's edges do not join its nodes under one root")
        return roots[0]

    def _node_text(self, node: _Node, is_shared: bool) -> str:
        if node.otu is not None and node.otu not in self._otus:
            raise self.error(f"a node refers to the otu {node.otu!r}, which the file does not have")
        otu_label, facts = self._otus.get(node.otu or "", ""), node.facts
        label = otu_label or node.label or (node.otu if not node.children else "") or ""
        if is_shared and node.label and otu_label:  # a gene tree: the otu is the species
            label, facts = node.label, [("taxon", otu_label), *facts]
        before, after = xml_comments.node_comments(facts)
        return label_text(label) + before + node.length + after

    def _newick(self, root: _Node) -> str:
        uses = Counter(node.otu for node in self._nodes.values() if node.otu)
        written: list[_Node] = []

        def text_of(node: _Node) -> str:
            written.append(node)
            return self._node_text(node, uses[node.otu or ""] > 1 and node.label != self._otus.get(node.otu or ""))

        text = nested_text(root, lambda node: node.children, text_of)
        if len(written) != len(self._nodes):
            raise self.error("some of the tree's edges form a cycle")
        return text or "''"
