"""Find the cliques: the sets of nodes on which the products V_i conj(V_j) must form a positive semidefinite matrix."""

import heapq
from collections.abc import Iterable

Clique = tuple[int, ...]


def pairs_only(edges: Iterable[tuple[int, int]]) -> list[Clique]:
    """Return the two nodes of each edge as a clique, which gives the second-order cone (SOCP) relaxation."""
    return sorted({(min(edge), max(edge)) for edge in edges if edge[0] != edge[1]})


def chordal_cliques(edges: Iterable[tuple[int, int]]) -> list[Clique]:
    """Return the maximal cliques of a chordal extension of the graph, found by minimum-degree elimination.

    A partial matrix that is positive semidefinite on each of these cliques can be completed to a full positive
    semidefinite matrix.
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
