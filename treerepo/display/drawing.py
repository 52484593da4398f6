"""From what a user asks to see to a figure: which tree, its root, and the leaves to light up."""

from collections.abc import Sequence
from dataclasses import replace

from treerepo.analyses.cluster_tree import portrait
from treerepo.display.figure import Figure, tree_of
from treerepo.display.layout import Style, lay_out
from treerepo.errors import InputError, UsageError
from treerepo.formats.streams.sources import StrPath
from treerepo.names.resolution import report_names, resolve, tidy_names
from treerepo.store.files.opening import Opened
from treerepo.taxa.labels import LeafName, taxon_name
from treerepo.trees import rooting
from treerepo.trees.forest import Forest


def _with_taxa(tree: Forest, known: dict[str, str]) -> Forest:
    """A tree read back from Newick has only labels."""
    if tree.identities:
        return tree
    return replace(tree, identities=[LeafName(label, known.get(label) or taxon_name(label)) for label in tree.labels])


def _named(opened: Opened, names: Sequence[str], exact: bool) -> tuple[dict[str, str], frozenset[str]]:
    """The taxon of each label that the names reach; and those taxa, with what a hit would call them."""
    if not (tidy := tidy_names(names)):
        return {}, frozenset()
    resolution = resolve(opened.shards(), tidy, exact=exact)
    report_names(resolution.names)
    taxon_of = {found.label: found.taxon for found in resolution.sequences}
    return taxon_of, frozenset({*resolution.slot_of_taxa(), *resolution.taxa})


def draw(
    opened: Opened,
    subject: object,
    out: StrPath | None,
    *,
    tree: int | None,
    highlight: Sequence[str],
    outgroup: Sequence[str],
    midpoint: bool,
    lengths: bool,
    supports: bool,
    title: str | None,
    width: float | None,
    exact_names: bool,
) -> Figure:
    if midpoint and outgroup:
        raise UsageError("Give --outgroup or --midpoint, not both.")
    if width is not None and not 0 < width <= 5000:
        raise UsageError(f"--width is in millimetres, above 0 and at most 5000, not {width}.")
    opened.check_is_not_input(out)
    if subject is None or isinstance(subject, str):
        forest, rooted, name = portrait(opened.with_trees(), subject, tree)
    elif not hasattr(subject, "rooted"):
        raise UsageError(
            "Draw a cluster's name, one of a query's hits, or what consensus, agreement, supertree or concordance gave."
        )
    elif tree is not None:
        raise UsageError("--tree picks one of a cluster's stored trees, so it takes no list or other result.")
    else:
        forest, rooted, name = tree_of(subject)
    (lit_labels, lit), (root_labels, taxa) = (
        _named(opened, highlight, exact_names),
        _named(opened, outgroup, exact_names),
    )
    if outgroup and not taxa:
        raise InputError("The outgroup is in no tree. Check its spelling.")
    forest = _with_taxa(forest, lit_labels | root_labels)
    if (pies := getattr(subject, "_pies", None)) is not None and (outgroup or midpoint):
        raise UsageError("Pies are drawn on the reference as it was written. Root that first, with `treerepo export`.")
    if outgroup or midpoint:
        forest = replace(forest, events=None)  # they hold for the old root only
        forest, rooted = rooting.at_midpoint(forest) if midpoint else rooting.on_outgroup(forest, taxa), True
    style = Style(rooted, name, title, lengths, supports, lit, width and width * 72 / 25.4, pies)
    figure = Figure(lay_out(forest, style))
    if out is not None:
        figure.save(out)
    return figure
