"""Paths in a graph. networkx would do, but importing it takes a tenth of a short run. Internal."""

from collections.abc import Container, Hashable, Iterable, Mapping
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def reached_from(
    start: Node, neighbours: Mapping[Node, Iterable[Node]], through: Container[Node]
) -> set[Node]:
    reached, newly = {start}, {start}
    while newly:
        newly = {each for node in newly for each in neighbours[node] if each in through} - reached
        reached |= newly
    return reached
