"""The sets of nodes on which the voltages' products must form a positive semidefinite matrix."""

import heapq
from collections.abc import Iterable

Clique = tuple[int, ...]


def pairs_only(edges: Iterable[tuple[int, int]]) -> list[Clique]:
    """Each edge alone, which gives the second-order cone relaxation."""
    return sorted({(min(edge), max(edge)) for edge in edges if edge[0] != edge[1]})


def chordal_cliques(edges: Iterable[tuple[int, int]]) -> list[Clique]:
    """The maximal cliques of a chordal extension, found by eliminating a node of least degree each time.

    A matrix that is positive semidefinite on each of them can be completed to one that is so as a whole.
    """
    neighbours: dict[int, set[int]] = {}
    for first, second in pairs_only(edges):
        neighbours.setdefault(first, set()).add(second)
        neighbours.setdefault(second, set()).add(first)
    by_degree = [(len(others), node) for node, others in neighbours.items()]
    heapq.heapify(by_degree)
    cliques: list[set[int]] = []
    cliques_with: dict[int, list[set[int]]] = {node: [] for node in neighbours}
    while by_degree:
        degree, node = heapq.heappop(by_degree)
        if node not in neighbours or degree != len(neighbours[node]):
            continue
        others = neighbours.pop(node)
        clique = others | {node}
        if others and not any(clique <= earlier for earlier in cliques_with[node]):
            cliques.append(clique)
            for other in others:
                cliques_with[other].append(clique)
        for other in others:
            neighbours[other] = (neighbours[other] | others) - {node, other}
            heapq.heappush(by_degree, (len(neighbours[other]), other))
    return [tuple(sorted(clique)) for clique in cliques]
