"""Automatic layout: columns from left to right, in the order of the flow."""

import math
from collections.abc import Iterable, Mapping
from statistics import fmean

import networkx as nx

_GAP_X = 26.0
_GAP_Y = 10.0
_GROUP_GAP = 34.0
_LEAST_LINE = 1000.0
_ONE_ROW = 150.0
"""Groups no higher than this, such as a link's front end, come first and in lines of their own."""
Pairs = Mapping[str, tuple[float, float]]


def place(sizes: Pairs, wires: Iterable[tuple[str, str]]) -> dict[str, tuple[float, float]]:
    """The top left corner of each block. Groups that no wire joins follow each other as words do.

    A wire that would close a loop runs backwards.
    """
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(sizes)
    for source, target in wires:
        if not nx.has_path(graph, target, source):
            graph.add_edge(source, target)
    groups = []
    for members in nx.weakly_connected_components(graph):
        own = {name: size for name, size in sizes.items() if name in members}
        corners = _in_columns(own, graph.subgraph(members))
        top = min(y for _, y in corners.values())
        corners = {name: (x, y - top) for name, (x, y) in corners.items()}
        width, height = (max(corners[n][i] + own[n][i] for n in own) + _GROUP_GAP for i in (0, 1))
        groups.append((corners, width, height))

    line = max(
        [_LEAST_LINE, math.sqrt(1.2 * sum(w * h for _, w, h in groups)), *(w for _, w, _ in groups)]
    )
    placed: dict[str, tuple[float, float]] = {}
    left = top = bottom = 0.0
    for corners, width, height in sorted(groups, key=lambda group: group[2] > _ONE_ROW):
        if left + width > 1.1 * line or (left and height > _ONE_ROW >= bottom - top):
            left = 0.0
            top = bottom
        placed |= {name: (left + x, top + y) for name, (x, y) in corners.items()}
        left = left + width
        bottom = max(bottom, top + height)
    return placed


def _in_columns(sizes: Pairs, graph: "nx.DiGraph[str]") -> dict[str, tuple[float, float]]:
    columns = []
    tallest = max(2, round(math.sqrt(len(sizes) / 1.6)))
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
