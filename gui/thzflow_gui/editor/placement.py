"""Automatic layout: columns from left to right, in the order of the flow."""

import math
from collections.abc import Iterable, Mapping
from statistics import fmean

import networkx as nx

_GAP_X, _GAP_Y = 28.0, 10.0


def place(
    sizes: Mapping[str, tuple[float, float]], wires: Iterable[tuple[str, str]]
) -> dict[str, tuple[float, float]]:
    """The top left corner of each block. A wire that would close a loop runs backwards."""
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(sizes)
    for source, target in wires:
        if not nx.has_path(graph, target, source):
            graph.add_edge(source, target)
    columns, tallest = [], max(2, round(math.sqrt(len(sizes) / 1.6)))
    for generation in nx.topological_generations(graph):
        names = sorted((n for n in sizes if n in generation), key=lambda n: not graph.out_degree(n))
        columns += [names[i : i + tallest] for i in range(0, len(names), tallest)]

    corners: dict[str, tuple[float, float]] = {}
    x = 0.0
    for column in columns:

        def height(name: str) -> tuple[bool, float]:
            feeders = [corners[other][1] for other in graph.predecessors(name) if other in corners]
            return not graph.out_degree(name), fmean(feeders or [0])

        y = -sum(sizes[name][1] + _GAP_Y for name in column) / 2
        for name in sorted(column, key=height):
            corners[name] = x, y
            y += sizes[name][1] + _GAP_Y
        x += max(sizes[name][0] for name in column) + _GAP_X
    return corners
