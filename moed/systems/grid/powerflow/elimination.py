"""Solve the load flow's linear equations by sparse block LU factorisation, in an order planned once per network.

The matrix, usually the Jacobian, has a 2x2 block for each entry of the admittance matrix. Node i's diagonal block is
block i.
"""

import heapq
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from moed.compiled import part
from moed.core.arrays import Floats, Indices
from moed.systems.grid.powerflow.lanes import Lanes, get, put

Block = tuple[Lanes, Lanes, Lanes, Lanes]
Pair = tuple[Lanes, Lanes]

# The columns of a plan's links.
_NEIGHBOUR = 0
_IN_ROW = 1
_IN_COLUMN = 2


class EliminationPlan(NamedTuple):
    """The order in which Gaussian elimination takes the nodes, and the blocks that each step reads and updates.

    Step s eliminates node `pivot[s]`, whose neighbours are rows `first[s]` to `first[s + 1]` of `links`.

    A link is (neighbour, block in the pivot's row, block in the pivot's column). `targets` lists the block that
    each pair of neighbours updates, in the order of use.
    """

    pivot: Indices
    first: Indices
    links: Indices
    targets: Indices


class Blocks(NamedTuple):
    """The number of each block, by (row, column). The first `original_count` are the matrix's own, the rest fill-in."""

    numbers: dict[tuple[int, int], int]
    original_count: int


def plan_elimination(node_count: int, edges: Iterable[tuple[int, int]]) -> tuple[EliminationPlan, Blocks]:
    """Return the elimination plan and its blocks, by minimum degree: each step takes a node with fewest neighbours."""
    numbers = {(node, node): node for node in range(node_count)}
    neighbours: list[set[int]] = [set() for _ in range(node_count)]
    for start, end in edges:
        for row, column in ((start, end), (end, start)):
            numbers.setdefault((row, column), len(numbers))
            neighbours[row] |= {column} - {row}
    original_count = len(numbers)

    queue = sorted((len(adjacent), node) for node, adjacent in enumerate(neighbours))
    pivots: dict[int, None] = {}
    first = [0]
    links = []
    targets = []
    while queue:
        degree, node = heapq.heappop(queue)
        is_outdated = node in pivots or degree != len(neighbours[node])
        if is_outdated:
            continue
        pivots[node] = None
        adjacent = sorted(neighbours[node])
        for row in adjacent:
            links.append((row, numbers[node, row], numbers[row, node]))
            targets += [numbers.setdefault((other, row), len(numbers)) for other in adjacent]
            neighbours[row] = (neighbours[row] | neighbours[node]) - {row, node}
            heapq.heappush(queue, (len(neighbours[row]), row))
        first.append(len(links))
    plan = EliminationPlan(
        pivot=np.array(list(pivots), dtype=np.uint32),
        first=np.array(first, dtype=np.uint32),
        links=np.array(links, dtype=np.uint32).reshape(-1, 3),
        targets=np.array(targets, dtype=np.uint32),
    )
    return plan, Blocks(numbers, original_count)


@part
def get_block(matrix: Floats, block: int) -> Block:
    """Return the four entries of a 2x2 block, row by row."""
    return get(matrix, 4 * block), get(matrix, 4 * block + 1), get(matrix, 4 * block + 2), get(matrix, 4 * block + 3)


@part
def put_block(matrix: Floats, block: int, entries: Block) -> None:
    """Set a block's entries, row by row."""
    put(matrix, 4 * block, entries[0])
    put(matrix, 4 * block + 1, entries[1])
    put(matrix, 4 * block + 2, entries[2])
    put(matrix, 4 * block + 3, entries[3])


@part
def get_pair(array: Floats, index: int) -> Pair:
    """Return the two rows of one node or admittance: real and imaginary part, or active and reactive power."""
    return get(array, 2 * index), get(array, 2 * index + 1)


@part
def put_pair(array: Floats, index: int, pair: Pair) -> None:
    """Set the two rows of one node or admittance: real and imaginary part, or active and reactive power."""
    put(array, 2 * index, pair[0])
    put(array, 2 * index + 1, pair[1])


@part
def _product(left: Block, right: Block) -> Block:
    a, b, c, d = left
    e, f, g, h = right
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


@part
def _inverse(block: Block) -> Block:
    a, b, c, d = block
    scale = 1.0 / (a * d - b * c)
    return d * scale, 0.0 - b * scale, 0.0 - c * scale, a * scale


@part
def _subtract_product(matrix: Floats, target: int, left: Block, right: Block) -> None:
    a, b, c, d = left
    e, f, g, h = right
    p, q, r, s = get_block(matrix, target)
    put_block(matrix, target, (p - a * e - b * g, q - a * f - b * h, r - c * e - d * g, s - c * f - d * h))


@part
def _less_product(vector: Pair, block: Block, factor: Pair) -> Pair:
    """Return `vector - block @ factor`."""
    a, b, c, d = block
    top, bottom = factor
    return vector[0] - a * top - b * bottom, vector[1] - c * top - d * bottom


@part
def factorise(plan: EliminationPlan, original_count: int, matrix: Floats) -> None:
    """Factorise the matrix in place into block LU form, with each diagonal block replaced by its pivot's inverse.

    The caller must have set the first `original_count` blocks. The fill-in blocks are cleared here.
    """
    for row in range(4 * original_count, len(matrix)):
        put(matrix, row, 0.0)
    target = np.uint64(0)
    for step in range(len(plan.pivot)):
        node = plan.pivot[step]
        begin = plan.first[step]
        end = plan.first[step + 1]
        inverse = _inverse(get_block(matrix, node))
        put_block(matrix, node, inverse)
        for link in range(begin, end):
            in_row = _product(inverse, get_block(matrix, plan.links[link, _IN_ROW]))
            put_block(matrix, plan.links[link, _IN_ROW], in_row)
            for other in range(begin, end):
                in_column = get_block(matrix, plan.links[other, _IN_COLUMN])
                _subtract_product(matrix, plan.targets[target], in_column, in_row)
                target += np.uint64(1)


@part
def substitute(plan: EliminationPlan, matrix: Floats, side: Floats) -> None:
    """Overwrite the right-hand `side` with the solution, by forward and back substitution in a factorised matrix."""
    for step in range(len(plan.pivot)):
        node = plan.pivot[step]
        a, b, c, d = get_block(matrix, node)
        top, bottom = get_pair(side, node)
        solved = (a * top + b * bottom, c * top + d * bottom)
        put_pair(side, node, solved)
        for link in range(plan.first[step], plan.first[step + 1]):
            neighbour = plan.links[link, _NEIGHBOUR]
            in_column = get_block(matrix, plan.links[link, _IN_COLUMN])
            put_pair(side, neighbour, _less_product(get_pair(side, neighbour), in_column, solved))
    for step in range(len(plan.pivot) - 1, -1, -1):
        node = plan.pivot[step]
        solved = get_pair(side, node)
        for link in range(plan.first[step], plan.first[step + 1]):
            in_row = get_block(matrix, plan.links[link, _IN_ROW])
            solved = _less_product(solved, in_row, get_pair(side, plan.links[link, _NEIGHBOUR]))
        put_pair(side, node, solved)
