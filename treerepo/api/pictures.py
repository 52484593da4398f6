"""Figures, and the site."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from treerepo.analyses.consensus.summary import Consensus
from treerepo.api.arguments import listed
from treerepo.errors import InputError, UsageError
from treerepo.formats.streams.sources import StrPath
from treerepo.names.resolution import report_names, resolve, tidy_names
from treerepo.search.result import Hit
from treerepo.store.files.opening import Opened
from treerepo.taxa.labels import LeafName, taxon_name
from treerepo.trees.forest import Forest

if TYPE_CHECKING:
    from treerepo.analyses.agreement.report import AgreementResult
    from treerepo.analyses.supertree.build import Supertree
    from treerepo.display.figure import Figure


def _with_taxa(tree: Forest, known: dict[str, str]) -> Forest:
    """A tree read back from Newick has only labels."""
    if tree.identities:
        return tree
    return replace(tree, identities=[LeafName(label, known.get(label) or taxon_name(label)) for label in tree.labels])


class PictureMethods:
    _opened: Opened

    def _named(self, names: str | Iterable[str], exact: bool) -> tuple[dict[str, str], frozenset[str]]:
        """The taxon of each label that the names reach; and those taxa, with what a hit would call them."""
        if not (tidy := tidy_names(listed(names))):
            return {}, frozenset()
        resolution = resolve(self._opened.shards(), tidy, exact=exact)
        report_names(resolution.names)
        taxon_of = {found.label: found.taxon for found in resolution.sequences}
        return taxon_of, frozenset({*resolution.slot_of_taxa(), *resolution.taxa})

    def draw(
        self,
        subject: "str | Consensus | Hit | AgreementResult | Supertree | None" = None,
        out: StrPath | None = None,
        *,
        tree: int | None = None,
        highlight: str | Iterable[str] = (),
        outgroup: str | Iterable[str] = (),
        midpoint: bool = False,
        lengths: bool = True,
        supports: bool = True,
        title: str | None = None,
        width: float | None = None,
        exact_names: bool = False,
    ) -> "Figure":
        """Draw a result, a cluster's consensus, or its tree with the number `tree`. `out` is SVG, PDF or PNG."""
        from treerepo.analyses.cluster_tree import portrait
        from treerepo.display.figure import Figure, parsed
        from treerepo.display.layout import Style, lay_out
        from treerepo.trees import rooting

        if midpoint and outgroup:
            raise UsageError("Give --outgroup or --midpoint, not both.")
        if width is not None and not 0 < width <= 5000:
            raise UsageError(f"--width is in millimetres, above 0 and at most 5000, not {width}.")
        self._opened.check_is_not_input(out)
        if subject is None or isinstance(subject, str):
            forest, rooted, name = portrait(self._opened.with_trees(), subject, tree)
        elif not hasattr(subject, "rooted"):
            raise UsageError(
                "Draw a cluster's name, one of a query's hits, or what consensus, agreement or supertree gave."
            )
        elif tree is not None:
            raise UsageError("--tree picks one of a cluster's stored trees, so it takes no list or other result.")
        else:
            source = subject.subtrees[0] if hasattr(subject, "subtrees") else subject
            forest = getattr(source, "_forest", None) or parsed(source.newick)
            rooted, name = subject.rooted, getattr(subject, "cluster", "Supertree")
        (lit_labels, lit), (root_labels, taxa) = self._named(highlight, exact_names), self._named(outgroup, exact_names)
        if outgroup and not taxa:
            raise InputError("The outgroup is in no tree. Check its spelling.")
        forest = _with_taxa(forest, lit_labels | root_labels)
        if outgroup or midpoint:
            forest = replace(forest, events=None)  # they hold for the old root only
            forest, rooted = rooting.at_midpoint(forest) if midpoint else rooting.on_outgroup(forest, taxa), True
        style = Style(rooted, name, title, lengths, supports, lit, width and width * 72 / 25.4)
        figure = Figure(lay_out(forest, style))
        if out is not None:
            figure.save(out)
        return figure

    def serve(self, *, host: str = "127.0.0.1", port: int = 8000) -> None:
        """Offer the repository as a read-only site, until Ctrl-C. Port 0 takes any that is free."""
        try:
            from treerepo.web.server import serve
        except ImportError as error:
            raise UsageError(f"`serve` needs {error.name}. Install treerepo with its `web` extra.") from None
        serve(self._opened.with_trees(), host, port)
