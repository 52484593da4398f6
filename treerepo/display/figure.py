"""A drawn tree."""

from pathlib import Path
from typing import Any

from treerepo.analyses.consensus.result import Consensus
from treerepo.arrays import Int64s
from treerepo.display.layout import lay_out
from treerepo.display.plan import MOST_LEAVES, Style
from treerepo.display.scene import Scene
from treerepo.display.svg import to_svg
from treerepo.errors import InputError, UsageError
from treerepo.formats.newick.newick import forest_of
from treerepo.formats.streams.output import binary_file
from treerepo.formats.streams.sources import StrPath
from treerepo.trees.forest import Forest


class Figure:
    """From `Repository.draw`. Jupyter shows it."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene

    @property
    def svg(self) -> str:
        return to_svg(self._scene)

    def _repr_svg_(self) -> str:
        return self.svg

    def save(self, path: StrPath) -> None:
        """As SVG, PDF or PNG, by the extension."""
        kind = figure_kind(path)
        with binary_file(path) as file:
            if kind == "svg":
                file.write(self.svg.encode())
            else:
                from treerepo.display.printing import print_scene

                print_scene(self._scene, file, kind)


def figure_kind(path: StrPath) -> str:
    if (kind := Path(path).suffix[1:].lower()) not in ("svg", "pdf", "png"):
        raise UsageError(f"A figure's file must end in .svg, .pdf or .png, and {Path(path).name!r} does not.")
    return kind


def parsed(newick: str) -> Forest:
    if len(tree := forest_of(newick)) != 1:
        raise InputError("The text must be one tree in Newick.")
    return tree


def _drawn(result: Any) -> Forest:
    if isinstance(result, Consensus) and result._figures.heights is not None:
        return result._annotated
    return getattr(result, "_forest", None) or parsed(getattr(result, "newick_with_ages", None) or result.newick)


def tree_of(result: Any) -> tuple[Forest, bool, str]:
    """The tree that a result stands for, whether it is rooted, and its name."""
    source = result.subtrees[0] if hasattr(result, "subtrees") else result
    return (
        _drawn(source),
        result.rooted,
        getattr(result, "cluster", type(result).__name__),
    )


def svg_of(
    tree: Forest | str, rooted: bool, description: str = Style.description, pies: Int64s | None = None
) -> str | None:
    """For pages and notebooks, where a tree too large to draw is passed over."""
    forest = parsed(tree) if isinstance(tree, str) else tree
    style = Style(rooted, description, lengths=pies is None, pies=pies)
    return to_svg(lay_out(forest, style)) if len(forest.leaves) <= MOST_LEAVES else None
