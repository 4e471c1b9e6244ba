"""The mixed-integer linear relaxation of a dispatch problem.

Each cell has a count `n` of units in it, their total output `y`, and a variable for each curve that lies above
that curve's lines. With quadratic losses it also has `q`, held between the tangents and the chord of P squared.
"""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from moed.dispatch.bound.cells import Group
from moed.dispatch.bound.envelopes import LossEnvelope
from moed.model.arrays import Floats


class Outcome(NamedTuple):
    """The proven bound, and the relaxation's dispatch if the solver found one."""

    bound: float
    p_mw: Floats | None


@contextmanager
def _muted_output() -> Iterator[None]:
    """HiGHS prints a debugging line straight to standard output, where it would corrupt --json."""
    kept, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
        os.close(nowhere)


class _Programme:
    def __init__(self) -> None:
        self.variables: list[tuple[float, float, bool]] = []
        self.entries: list[tuple[int, int, float]] = []
        self.sides: list[tuple[float, float]] = []

    def variable(self, low: float = -np.inf, high: float = np.inf, *, integer: bool = False) -> int:
        self.variables.append((low, high, integer))
        return len(self.variables) - 1

    def require(self, terms: Iterable[tuple[int, float]], low: float = -np.inf, high: float = np.inf) -> None:
        self.entries += [(len(self.sides), column, weight) for column, weight in terms]
        self.sides.append((low, high))


class _Cell(NamedTuple):
    """One cell's variables. `y` and `q` are measured from the cell's lower end, which keeps the numbers small."""

    group: Group
    low: float
    n: int
    y: int
    q: int
    # For each objective: the curve's value at the lower end, and the variable for the rest.
    curves: dict[str, tuple[float, int]]


def _add_cell(programme: _Programme, group: Group, index: int, *, squares: bool) -> _Cell:
    low, high, size = float(group.low[index]), float(group.high[index]), len(group.members)
    n, y, q = programme.variable(0, size, integer=True), programme.variable(0, size * (high - low)), -1
    programme.require([(y, 1), (n, low - high)], high=0)
    points = np.unique([low, (low + high) / 2, high, *(p for p in group.tangents if low < p < high)])
    curves, rows = {}, np.full(len(points), index)
    for name, curve in group.curves.items():
        slopes, intercepts = curve.line_below(group.piece[rows], group.low[rows], group.high[rows], points)
        starts, rise = intercepts + slopes * low, programme.variable()
        for slope, start in zip(slopes, starts, strict=True):
            programme.require([(rise, 1), (y, -slope), (n, starts[0] - start)], low=0)
        curves[name] = (float(starts[0]), rise)
    if squares:
        q = programme.variable(0)
        programme.require([(q, 1), (y, low - high)], high=0)
        for offset in points[1:] - low:
            programme.require([(q, 1), (y, -2 * offset), (n, offset**2)], low=0)
    return _Cell(group, low, n, y, q, curves)


def _add_balance(
    programme: _Programme, cells: list[_Cell], envelope: LossEnvelope, anchor: Floats, demand_mw: float
) -> None:
    for upper in (True, False):
        linear, diagonal, constant = envelope.delivery_bound(anchor, upper=upper)
        terms = []
        for cell in cells:
            a, d = linear[cell.group.members[0]], diagonal[cell.group.members[0]]
            terms += [(cell.n, (a - d * cell.low) * cell.low), (cell.y, a - 2 * d * cell.low)]
            terms += [(cell.q, -d)] if d else []
        needed = demand_mw - constant
        programme.require(terms, *((needed, np.inf) if upper else (-np.inf, needed)))


def solve_relaxation(
    groups: list[Group],
    envelope: LossEnvelope,
    anchors: Sequence[Floats],
    demand_mw: float,
    objective: str,
    caps: Mapping[str, float],
    precision: float,
    seconds: float,
) -> Outcome:
    """Minimise the relaxation to the relative `precision`, or for `seconds`."""
    programme, cells = _Programme(), []
    for group in groups:
        own = [_add_cell(programme, group, k, squares=envelope.losses.quadratic) for k in range(len(group.low))]
        programme.require([(cell.n, 1) for cell in own], len(group.members), len(group.members))
        cells += own
    for anchor in anchors:
        _add_balance(programme, cells, envelope, anchor, demand_mw)

    def total(name: str) -> list[tuple[int, float]]:
        return [term for cell in cells for term in ((cell.n, cell.curves[name][0]), (cell.curves[name][1], 1.0))]

    for name, cap in caps.items():
        programme.require(total(name), high=cap)
    weights = np.zeros(len(programme.variables))
    for column, weight in total(objective):
        weights[column] = weight
    # The solver also stops at an absolute gap of 1e-6, which is coarse for an emission of 0.2.
    scale = 1e4 / np.clip(np.abs(weights).sum(), 1e-3, 1e4)
    low, high, integer = np.array(programme.variables).T
    rows, columns, entries = zip(*programme.entries, strict=True)
    matrix = coo_array((entries, (rows, columns)), shape=(len(programme.sides), len(weights)))
    with _muted_output():
        found = milp(
            weights * scale,
            constraints=LinearConstraint(matrix, *np.array(programme.sides).T),
            integrality=integer,
            bounds=Bounds(low, high),
            options={"time_limit": seconds, "mip_rel_gap": precision, "presolve": False},
        )
    if found.x is None or found.mip_dual_bound is None:
        return Outcome(-np.inf, None)
    outputs: dict[int, list[float]] = {}
    for cell in cells:
        if count := round(found.x[cell.n]):
            outputs.setdefault(cell.group.members[0], []).extend([cell.low + found.x[cell.y] / count] * count)
    p_mw = np.empty(len(anchors[0]))
    for group in groups:
        p_mw[group.members] = outputs[group.members[0]]
    return Outcome(float(found.mip_dual_bound / scale), p_mw)
