"""Random graphs that hold together."""

import math
import random
from collections.abc import Sequence

import networkx as nx
import numpy as np

_REWIRED_FRACTION = 0.3


def random_edges(
    topology: str, count: int, degree: int, stream: random.Random, circles: Sequence[list[int]]
) -> tuple[list[tuple[int, int]], int]:
    """The edges, and how many of them were added to hold each circle together on its own."""
    if topology == "small_world":
        graph = nx.watts_strogatz_graph(count, degree, _REWIRED_FRACTION, seed=stream)
    elif topology == "geometric":
        graph = nx.random_geometric_graph(count, math.sqrt(degree / math.pi / count), seed=stream)
    else:
        graph = nx.random_regular_graph(degree, count, seed=stream)
    _join_pieces(graph, graph)
    before = graph.number_of_edges()
    for circle in circles:
        _join_pieces(graph, graph.subgraph(circle))
    return list(graph.edges), graph.number_of_edges() - before


def _join_pieces(graph: nx.Graph, part: nx.Graph) -> None:
    """Link each stray piece of that part to the main one. If nodes have places, by a short link."""
    main, *strays = sorted(map(sorted, nx.connected_components(part)), key=len, reverse=True)
    places = nx.get_node_attributes(graph, "pos")
    points = np.array([places[node] for node in range(len(places))])
    is_joined = np.isin(np.arange(len(points)), main)
    for stray in strays:
        pair = stray[0], main[-1]
        if places:
            distances = np.where(is_joined, np.hypot(*(points - points[stray[0]]).T), np.inf)
            nearest = int(np.argmin(distances))
            pair = min(stray, key=lambda node: math.dist(places[node], places[nearest])), nearest
            is_joined[stray] = True
        graph.add_edge(*pair)
        main += stray
