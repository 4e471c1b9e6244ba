"""Sparse block elimination: a plan worked out once per network, and the kernel that follows it.

The matrix has a 2x2 block for each entry of the admittance matrix. Node i's diagonal block is block i.
"""

import heapq
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from moed.compiled import part
from moed.grid.powerflow.lanes import Lanes, get, put
from moed.model.arrays import Floats, Indices

Block = tuple[Lanes, Lanes, Lanes, Lanes]


class Plan(NamedTuple):
    """Step s eliminates node `pivot[s]`, whose neighbours are rows `first[s]` to `first[s + 1]` of `links`.

    A link is (neighbour, block in the pivot's row, block in the pivot's column). `targets` lists the block that
    each pair of neighbours updates, in the order of use.
    """

    pivot: Indices
    first: Indices
    links: Indices
    targets: Indices


def plan_elimination(count: int, edges: Iterable[tuple[int, int]]) -> tuple[Plan, dict[tuple[int, int], int], int]:
    """The minimum-degree plan, each block's number by (row, column), and how many blocks precede the fill-in."""
    blocks = {(node, node): node for node in range(count)}
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for start, end in edges:
        for row, column in ((start, end), (end, start)):
            blocks.setdefault((row, column), len(blocks))
            neighbours[row] |= {column} - {row}
    original = len(blocks)
    queue = sorted((len(own), node) for node, own in enumerate(neighbours))
    pivots: dict[int, None] = {}
    first, links, targets = [0], [], []
    while queue:
        degree, node = heapq.heappop(queue)
        if node in pivots or degree != len(neighbours[node]):
            continue
        pivots[node] = None
        around = sorted(neighbours[node])
        for row in around:
            links.append((row, blocks[node, row], blocks[row, node]))
            targets += [blocks.setdefault((other, row), len(blocks)) for other in around]
            neighbours[row] = (neighbours[row] | neighbours[node]) - {row, node}
            heapq.heappush(queue, (len(neighbours[row]), row))
        first.append(len(links))
    pivot, starts, linked, updated = (np.array(own, dtype=np.uint32) for own in (list(pivots), first, links, targets))
    return Plan(pivot, starts, linked.reshape(-1, 3), updated), blocks, original


@part
def get_block(matrix: Floats, block: int) -> Block:
    """A block's entries, row by row."""
    return get(matrix, 4 * block), get(matrix, 4 * block + 1), get(matrix, 4 * block + 2), get(matrix, 4 * block + 3)


@part
def put_block(matrix: Floats, block: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> None:
    """Set a block's entries, row by row."""
    put(matrix, 4 * block, a)
    put(matrix, 4 * block + 1, b)
    put(matrix, 4 * block + 2, c)
    put(matrix, 4 * block + 3, d)


@part
def _subtract_product(matrix: Floats, target: int, left: int, e: Lanes, f: Lanes, g: Lanes, h: Lanes) -> None:
    a, b, c, d = get_block(matrix, left)
    p, q, r, s = get_block(matrix, target)
    put_block(matrix, target, p - a * e - b * g, q - a * f - b * h, r - c * e - d * g, s - c * f - d * h)


@part
def factorise(plan: Plan, original: int, matrix: Floats) -> None:
    """Factorise in place; each diagonal block becomes its pivot's inverse. The first `original` blocks must be set."""
    for row in range(4 * original, len(matrix)):
        put(matrix, row, 0.0)
    target = np.uint64(0)
    for step in range(len(plan.pivot)):
        node, begin, end = plan.pivot[step], plan.first[step], plan.first[step + 1]
        a, b, c, d = get_block(matrix, node)
        scale = 1.0 / (a * d - b * c)
        a, b, c, d = d * scale, 0.0 - b * scale, 0.0 - c * scale, a * scale
        put_block(matrix, node, a, b, c, d)
        for link in range(begin, end):
            p, q, r, s = get_block(matrix, plan.links[link, 1])
            e, f, g, h = a * p + b * r, a * q + b * s, c * p + d * r, c * q + d * s
            put_block(matrix, plan.links[link, 1], e, f, g, h)
            for other in range(begin, end):
                _subtract_product(matrix, plan.targets[target], plan.links[other, 2], e, f, g, h)
                target += np.uint64(1)


@part
def substitute(plan: Plan, matrix: Floats, side: Floats) -> None:
    """Replace `side` by the solution, from a factorised matrix."""
    for step in range(len(plan.pivot)):
        node = plan.pivot[step]
        a, b, c, d = get_block(matrix, node)
        x, y = get(side, 2 * node), get(side, 2 * node + 1)
        top, bottom = a * x + b * y, c * x + d * y
        put(side, 2 * node, top)
        put(side, 2 * node + 1, bottom)
        for link in range(plan.first[step], plan.first[step + 1]):
            row = plan.links[link, 0]
            a, b, c, d = get_block(matrix, plan.links[link, 2])
            put(side, 2 * row, get(side, 2 * row) - a * top - b * bottom)
            put(side, 2 * row + 1, get(side, 2 * row + 1) - c * top - d * bottom)
    for step in range(len(plan.pivot) - 1, -1, -1):
        node = plan.pivot[step]
        top, bottom = get(side, 2 * node), get(side, 2 * node + 1)
        for link in range(plan.first[step], plan.first[step + 1]):
            a, b, c, d = get_block(matrix, plan.links[link, 1])
            x, y = get(side, 2 * plan.links[link, 0]), get(side, 2 * plan.links[link, 0] + 1)
            top, bottom = top - a * x - b * y, bottom - c * x - d * y
        put(side, 2 * node, top)
        put(side, 2 * node + 1, bottom)
