"""Reads the JSON of Ensembl's REST service for a gene tree, or a list of them."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from treerepo.formats.streams.decoding import decode
from treerepo.formats.streams.statements import TextError, whole_text
from treerepo.formats.trees.newick import Job
from treerepo.formats.trees.via_newick import Converted, converted_jobs, label_text, length_text
from treerepo.trees.annotations import as_comment


def _node_text(node: dict[str, Any]) -> str:
    taxonomy, confidence = node.get("taxonomy", {}), node.get("confidence", {})
    taxon = str(taxonomy.get("scientific_name") or taxonomy.get("id", ""))
    if node.get("children"):
        event = node.get("events", {}).get("type", "").replace("sub-speciation", "speciation")
        label, facts = str(confidence.get("bootstrap", "")), [("event", event), ("taxonomy.scientific_name", taxon)]
        facts += [(f"confidence.{key}", str(value)) for key, value in confidence.items() if key != "bootstrap"]
    else:
        sequence = node.get("sequence", {})
        proteins = " ".join(entry["accession"] for entry in sequence.get("id", []))
        label, facts = node["id"]["accession"], [("taxon", taxon), ("alias", proteins)]
        facts += [(f"sequence.{key}", str(sequence.get(key, ""))) for key in ("name", "location")]
    facts.append(("taxonomy.id", str(taxonomy.get("id", ""))))
    length = node.get("branch_length")
    return label_text(label) + as_comment(facts) + length_text(None if length is None else str(length), 1)


def _converted(document: dict[str, Any]) -> Converted:
    parts = ["[&R]" if document.get("rooted", 1) else "[&U]"]
    waiting = [document["tree"]]
    while waiting:
        node = waiting.pop()
        if isinstance(node, tuple):
            parts += node
            continue
        parts.append("(" if node.get("children") else _node_text(node))
        for place, child in enumerate(reversed(node.get("children", []))):
            waiting += [(",",) if place else (")", _node_text(node)), child]
    return Converted(1, ("".join(parts) + ";").encode(), str(document.get("id", "")))


def ensembl_json_jobs(blocks: Iterable[bytes]) -> Iterator[Job]:
    try:
        documents = json.loads(decode(whole_text(blocks))[0])
        trees = [_converted(document) for document in (documents if isinstance(documents, list) else [documents])]
    except json.JSONDecodeError as error:
        raise TextError(f"the JSON is damaged at column {error.colno} ({error.msg})", line=error.lineno) from None
    except RecursionError:
        raise TextError("the JSON nests too deeply; ask Ensembl for phyloXML instead", line=1) from None
    except (KeyError, TypeError, AttributeError) as error:
        raise TextError(f"the JSON is not an Ensembl gene tree ({error!r})", line=1) from None
    yield from converted_jobs(trees)
