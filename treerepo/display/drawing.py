"""From what a user asks to see to a figure: which tree, its root, and the leaves to light up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from treerepo.analyses.cluster_tree import Pictured, cluster_tree
from treerepo.analyses.consensus.options import ConsensusOptions
from treerepo.display.figure import Figure, tree_of
from treerepo.display.layout import LAYOUTS, lay_out
from treerepo.display.leaf_names import colours_from
from treerepo.display.plan import Style
from treerepo.errors import InputError, UsageError
from treerepo.formats.streams.sources import StrPath
from treerepo.names.resolution import report_names, resolve, tidy_names
from treerepo.store.files.opening import Opened
from treerepo.taxa.labels import LeafName, taxon_name
from treerepo.trees import rooting
from treerepo.trees.forest import Forest
from treerepo.trees.reshape import check_support, without_weak_edges


@dataclass(frozen=True)
class DrawOptions:
    tree: int | None
    highlight: Sequence[str]
    outgroup: Sequence[str]
    midpoint: bool
    lengths: bool | str
    supports: bool
    title: str | None
    width: float | None
    exact_names: bool
    method: str
    layout: str
    min_support: float
    colours: StrPath | None
    colour_by: str | int | None

    def __post_init__(self) -> None:
        check_support(self.min_support)
        if self.midpoint and self.outgroup:
            raise UsageError("Give --outgroup or --midpoint, not both.")
        if self.width is not None and not 0 < self.width <= 5000:
            raise UsageError(f"--width is in millimetres, above 0 and at most 5000, not {self.width}.")
        if self.layout not in LAYOUTS:
            raise UsageError(f"--layout must be rectangular or circular, not {self.layout!r}.")
        if self.colour_by is not None and self.colours is None:
            raise UsageError("--colour-by names a column of --colours, which was not given.")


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


def _pictured(opened: Opened, subject: object, options: DrawOptions, outgroup: frozenset[str]) -> Pictured:
    is_cluster = subject is None or isinstance(subject, str)
    if options.method != "majority" and not (is_cluster and options.tree is None):
        raise UsageError("--method chooses how a cluster is summed up, so it takes no --tree, list or other result.")
    if subject is None or isinstance(subject, str):
        lengths = options.lengths if isinstance(options.lengths, str) else None
        summary = ConsensusOptions(options.method, lengths=lengths, outgroup=outgroup, midpoint=options.midpoint)
        return cluster_tree(opened.with_trees(), subject, options.tree, summary)
    if not hasattr(subject, "rooted"):
        raise UsageError(
            "Draw a cluster's name, one of a query's hits, or what consensus, agreement, supertree or concordance gave."
        )
    if options.tree is not None:
        raise UsageError("--tree picks one of a cluster's stored trees, so it takes no list or other result.")
    return Pictured(*tree_of(subject))


def _rerooted(shown: Pictured, outgroup: frozenset[str]) -> Pictured:
    """Events and ages hold for the old root only."""
    turned = rooting.on_outgroup(shown.tree, outgroup) if outgroup else rooting.at_midpoint(shown.tree)
    if turned is shown.tree:
        return shown._replace(rooted=True)
    return Pictured(replace(turned, events=None, node_comments=None, edge_comments=None), True, shown.name)


def draw(opened: Opened, subject: object, out: StrPath | None, options: DrawOptions) -> Figure:
    opened.check_is_not_input(out)
    if subject is None or isinstance(subject, str):
        opened.with_trees()  # so that tree files are not read once for the names and again
    lit_labels, lit = _named(opened, options.highlight, options.exact_names)
    root_labels, outgroup = _named(opened, options.outgroup, options.exact_names)
    if options.outgroup and not outgroup:
        raise InputError("The outgroup is in no tree. Check its spelling.")
    pies, has_root = getattr(subject, "_pies", None), bool(outgroup or options.midpoint)
    if pies is not None and (has_root or options.min_support):
        raise UsageError("Pies are drawn on the reference as it was written. Root that first, with `treerepo export`.")
    shown = _pictured(opened, subject, options, outgroup)
    shown = shown._replace(tree=_with_taxa(shown.tree, lit_labels | root_labels))
    shown = _rerooted(shown, outgroup) if has_root and not shown.is_consensus else shown
    tree = without_weak_edges(shown.tree, options.min_support, np.array([not shown.rooted]))
    leaves = tree.names_in_order()
    style = Style(
        shown.rooted,
        shown.name,
        options.title,
        bool(options.lengths),
        options.supports,
        lit,
        options.width and options.width * 72 / 25.4,
        pies,
        shown.dated,
        None if options.colours is None else colours_from(options.colours, options.colour_by, leaves),
        options.layout,
    )
    figure = Figure(lay_out(tree, style))
    if out is not None:
        figure.save(out)
    return figure
