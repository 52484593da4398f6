"""How XML written by treerepo carries Newick's comments, so that they come back as they were."""

from collections.abc import Sequence

from treerepo.kernels.newick_parser import first_word
from treerepo.trees.annotations import as_comment, pairs_in

NODE_COMMENT, EDGE_COMMENT = "treerepo:node_comment", "treerepo:edge_comment"
TREE_COMMENT, WEIGHT, TAXON = "treerepo:tree_comment", "treerepo:weight", "treerepo:taxon"


def _only_comments(text: str) -> str:
    """Anything else would change the tree around it, so it is quoted into a comment."""
    data = text.encode()
    return text if first_word(data) == len(data) else as_comment([("comment", text)])


def node_comments(facts: Sequence[tuple[str, str]]) -> tuple[str, str]:
    """The comments for before and after the length. Verbatim ones already say what the other facts do."""
    known = dict(facts)
    if NODE_COMMENT not in known and EDGE_COMMENT not in known:
        return as_comment(("taxon" if key == TAXON else key, value) for key, value in facts), ""
    before, after = (_only_comments(known.get(key, "")) for key in (NODE_COMMENT, EDGE_COMMENT))
    if not {"taxon", "S", "T"} & dict(pairs_in(before + after)).keys():
        before += as_comment([("taxon", known.get("taxon") or known.get(TAXON, ""))])
    return before, after


def tree_prefix(rooted: bool | None, facts: Sequence[tuple[str, str]]) -> str:
    known = dict(facts)
    weight = known.pop(WEIGHT, "").replace("[", "").replace("]", "")
    comment = _only_comments(known[TREE_COMMENT]) if TREE_COMMENT in known else as_comment(known.items())
    return {True: "[&R]", False: "[&U]", None: ""}[rooted] + (weight and f"[&W {weight}]") + comment
