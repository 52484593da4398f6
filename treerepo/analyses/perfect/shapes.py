"""Trees as nested lists of parts, and the states that their characters force on their nodes."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from treerepo.formats.newick.newick import quoted

Cells: TypeAlias = NDArray[np.uint8]  # a row per taxon: 0 for missing, and states from 1
# Each internal node's children. Leaves are 0 to n - 1, and the root is the first key.
Shape: TypeAlias = dict[int, list[int]]


def top_down(shape: Shape) -> list[int]:
    order = [next(iter(shape))]
    for node in order:
        order += shape.get(node, [])
    return order


def forced_states(shape: Shape, cells: Cells) -> dict[int, NDArray[np.uint64]]:
    """For each internal node, a bit for each state that occurs beyond two of its edges."""
    one_hot = np.append(np.uint64(0), np.uint64(1) << np.arange(64, dtype=np.uint64))
    order, nothing = top_down(shape), np.zeros(cells.shape[1], np.uint64)
    below, twice = {}, {}
    for node in reversed(order):
        below[node], twice[node] = (nothing, nothing) if node in shape else (one_hot[cells[node]], nothing)
        for child in shape.get(node, []):
            below[node], twice[node] = below[node] | below[child], twice[node] | (below[node] & below[child])
    above, forced = {order[0]: nothing}, {}
    for node in (node for node in order if node in shape):
        forced[node] = twice[node] | (below[node] & above[node])
        above |= {
            child: above[node] | twice[node] | (below[node] & ~below[child]) for child in shape[node] if child in shape
        }
    return forced


def _clash(states: NDArray[np.uint64]) -> bool:
    return bool((states & (states - np.uint64(1))).any())


def is_convex(shape: Shape, cells: Cells) -> bool:
    leaves = sorted(node for node in top_down(shape) if node not in shape)
    return leaves == list(range(len(cells))) and not any(map(_clash, forced_states(shape, cells).values()))


def minimal(shape: Shape, cells: Cells) -> Shape:
    """Contract every internal edge whose ends do not conflict. Unary nodes go with them."""
    forced, root = forced_states(shape, cells), next(iter(shape))
    result: Shape = {root: []}
    waiting = [(root, child) for child in reversed(shape[root])]
    while waiting:
        host, node = waiting.pop()
        if node in shape and not _clash(forced[host] | forced[node]):
            forced[host] = forced[host] | forced[node]
        else:
            result[host].append(node)
            if node in shape:
                host, result[node] = node, []
        waiting += [(host, child) for child in reversed(shape.get(node, []))]
    return result


def _closing_order(shape: Shape) -> list[int]:
    """Nodes as Newick has them, with ~node where a bracket closes. Children are ordered by their first taxon."""
    first: dict[int, int] = {}
    for node in reversed(top_down(shape)):
        first[node] = min((first[child] for child in shape.get(node, [])), default=node)
    order, waiting = [], [next(iter(shape))]
    while waiting:
        order.append(node := waiting.pop())
        if node in shape:
            waiting += [~node, *sorted(shape[node], key=first.__getitem__, reverse=True)]
    return order


def newick(shape: Shape, taxa: Sequence[str]) -> str:
    parts: list[str] = []
    for node in _closing_order(shape):
        comma = "," if parts and parts[-1][-1] != "(" else ""
        parts.append(")" if node < 0 else comma + "(" if node in shape else comma + quoted(taxa[node]))
    return "".join(parts) + ";"


def ancestral_states(shape: Shape, cells: Cells) -> list[Cells]:
    """For each closing bracket. A state that is not forced is copied from a neighbour, which keeps it convex."""
    order, forced = top_down(shape), forced_states(shape, cells)
    states = {
        node: np.frexp(forced[node].astype(np.float64))[1].astype(np.uint8) if node in shape else cells[node]
        for node in order
    }
    for node in reversed(order):
        for child in shape.get(node, []):
            states[node] = np.where(states[node] == 0, states[child], states[node])
    return [states[~node] for node in _closing_order(shape) if node < 0]
