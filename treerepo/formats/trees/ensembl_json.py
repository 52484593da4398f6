"""Reads the JSON of Ensembl's REST service for a gene tree, or a list of them."""

from collections.abc import Iterable, Iterator
from typing import Any

from treerepo.formats.newick.newick import Job
from treerepo.formats.newick.via_newick import (
    Converted,
    converted_jobs,
    label_text,
    length_text,
    nested_text,
    parsed_json,
)
from treerepo.formats.streams.statements import TextError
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
    mark = "[&R]" if document.get("rooted", 1) else "[&U]"
    text = nested_text(document["tree"], lambda node: node.get("children") or [], _node_text)
    return Converted(1, f"{mark}{text};".encode(), str(document.get("id", "")))


def ensembl_json_jobs(blocks: Iterable[bytes]) -> Iterator[Job]:
    documents = parsed_json(blocks)
    try:
        trees = [_converted(document) for document in (documents if isinstance(documents, list) else [documents])]
    except (KeyError, TypeError, AttributeError) as error:
        raise TextError(f"the JSON is not an Ensembl gene tree ({error!r})", line=1) from None
    yield from converted_jobs(trees)
