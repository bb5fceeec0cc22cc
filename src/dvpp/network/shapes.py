"""The graphs that `network.topology` names, on nodes that are numbered from 0."""

import itertools
import random
from collections.abc import Sequence
from typing import NamedTuple

from dvpp.errors import InputError
from dvpp.support.limits import MAX_LINKS

Edges = list[tuple[int, int]]


class Shape(NamedTuple):
    """A generated graph."""

    edges: Edges
    change: str = ""
    """What it took to hold the circles together."""


def generated(
    topology: str, count: int, degree: int, stream: random.Random, circles: Sequence[list[int]]
) -> Shape:
    """The nodes of each of up to two circles reach each other without any outsider."""
    if topology in ("ring", "line", "star"):
        return _in_order(topology, count, circles)
    links = count * (count - 1 if topology == "complete" else min(degree, count - 1)) // 2
    if links > MAX_LINKS:
        raise InputError(
            f"it has {links:,} links, and the limit is {MAX_LINKS:,}. Use a sparser one."
        )
    if topology == "complete" or count <= degree + 1:
        return Shape(list(itertools.combinations(range(count), 2)))
    if topology == "random_regular" and count * degree % 2:
        raise InputError(f"{count} devices cannot all have {degree} links. Use an even degree.")
    from dvpp.network.random_shapes import random_edges  # networkx is slow to import.

    edges, added = random_edges(topology, count, degree, stream, circles)
    return Shape(edges, f"{added} link(s) were added between them" if added else "")


def _in_order(topology: str, count: int, circles: Sequence[list[int]]) -> Shape:
    usual = _along(topology, list(range(count)))
    if all(_holds_together(usual, set(circle)) for circle in circles):
        return Shape(usual)
    first, last = set(circles[0]), set(circles[-1])
    # Those of both circles come between the others or, in a star, first.
    order = {(True, False): 1, (True, True): 0 if topology == "star" else 2, (False, True): 3}
    nodes = sorted(range(count), key=lambda node: order.get((node in first, node in last), 4))
    return Shape(_along(topology, nodes), f"they come first in the {topology}")


def _along(topology: str, nodes: list[int]) -> Edges:
    if topology == "star":
        return [(nodes[0], other) for other in nodes[1:]]
    closes = topology == "ring" and len(nodes) > 2
    return list(itertools.pairwise([*nodes, nodes[0]] if closes else nodes))


def _holds_together(edges: Edges, circle: set[int]) -> bool:
    """Within a ring, line or star."""
    return sum(circle.issuperset(edge) for edge in edges) >= len(circle) - 1
