"""The mixed-integer linear relaxation of a dispatch: how many of a group's units run in each cell, and how high."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from moed.core.arrays import Floats
from moed.criteria.criterion import LinearForm
from moed.criteria.memberships import cap_scale
from moed.programme.criterion import add_criterion
from moed.programme.highs import solve_linear
from moed.programme.linear import Affine, LinearProgramme, Terms
from moed.solvers.separable.bound.cells import Group
from moed.solvers.separable.bound.envelopes import DeliveryBound, LossEnvelope

# Memberships and relative caps are magnified by this, so that HiGHS's absolute tolerances are too small to matter.
_ROW_SIZE = 1e3


class RelaxedOptimum(NamedTuple):
    """The proven bound, and the relaxation's own dispatch, which need not be feasible."""

    bound: float
    p_mw: Floats


class _CellCurve(NamedTuple):
    """One unit's value at a cell's lower end, and the variable for what the cell's units add to that."""

    at_low: float
    rise: int


class _Cell(NamedTuple):
    """One cell's variables. Outputs are measured from `low`, which keeps the numbers small.

    `n_units` is the number of units in the cell, `extra` the sum of their outputs above `low`, and `extra_squared` the
    sum of the squares of those, which only quadratic losses need.
    """

    group: Group
    low: float
    n_units: int
    extra: int
    extra_squared: int | None
    curves: dict[str, _CellCurve]


def _add_curve(
    milp: LinearProgramme, group: Group, index: int, name: str, points: Floats, n_units: int, extra: int
) -> _CellCurve:
    """Require rise + n_units * at_low >= n_units * line(low) + extra * slope, for each point's line below."""
    cells = np.full(len(points), index)
    lines = group.line_below(name, group.piece[cells], group.low[cells], group.high[cells], points)
    starts = lines.at(group.low[cells])
    rise = milp.variable()
    for slope, start in zip(lines.slope, starts, strict=True):
        milp.require([(rise, 1), (extra, -slope), (n_units, starts[0] - start)], low=0)
    return _CellCurve(float(starts[0]), rise)


def _add_squares(milp: LinearProgramme, width_mw: float, offsets_mw: Floats, n_units: int, extra: int) -> int:
    """Return a variable for the sum of squares, which lies under their chord and over the tangent at each offset."""
    extra_squared = milp.variable(low=0)
    milp.require([(extra_squared, 1), (extra, -width_mw)], high=0)
    for offset in offsets_mw:
        milp.require([(extra_squared, 1), (extra, -2 * offset), (n_units, offset**2)], low=0)
    return extra_squared


def _add_cell(milp: LinearProgramme, group: Group, index: int, *, with_squares: bool) -> _Cell:
    low = float(group.low[index])
    high = float(group.high[index])
    n_units = milp.variable(0, group.size, is_integer=True)
    extra = milp.variable(0, group.size * (high - low))
    milp.require([(extra, 1), (n_units, low - high)], high=0)
    points = np.unique([low, (low + high) / 2, high, *(p for p in group.tangent_points if low < p < high)])
    curves = {name: _add_curve(milp, group, index, name, points, n_units, extra) for name in group.objectives}
    extra_squared = _add_squares(milp, high - low, points[1:] - low, n_units, extra) if with_squares else None
    return _Cell(group, low, n_units, extra, extra_squared, curves)


def _delivery_terms(cells: Sequence[_Cell], bound: DeliveryBound) -> Terms:
    """Yield the terms of `linear * P - square * P**2` summed over the units, with P = low + extra."""
    for cell in cells:
        linear = bound.linear[cell.group.first]
        square = bound.square[cell.group.first]
        yield cell.n_units, (linear - square * cell.low) * cell.low
        yield cell.extra, linear - 2 * square * cell.low
        if square and cell.extra_squared is not None:
            yield cell.extra_squared, -square


def _require_balance(
    milp: LinearProgramme, cells: Sequence[_Cell], envelope: LossEnvelope, anchor: Floats, demand_mw: float
) -> None:
    """Keep the demand between the lower and the upper bound on delivery that are exact at `anchor`."""
    at_most = envelope.delivery_bound(anchor, upper=True)
    at_least = envelope.delivery_bound(anchor, upper=False)
    milp.require(_delivery_terms(cells, at_most), low=demand_mw - at_most.constant)
    milp.require(_delivery_terms(cells, at_least), high=demand_mw - at_least.constant)


def _affine(cells: Sequence[_Cell], form: LinearForm) -> Affine:
    """Return a weighted sum of objectives in the cells' variables."""
    weights = form.weights.items()
    terms = []
    for cell in cells:
        terms.append((cell.n_units, sum(weight * cell.curves[name].at_low for name, weight in weights)))
        terms += [(cell.curves[name].rise, weight) for name, weight in weights]
    return Affine(terms, form.constant)


def _outputs(groups: Sequence[Group], cells: Sequence[_Cell], values: Floats) -> Floats:
    """Return a dispatch in which the units of each cell share its output evenly."""
    by_group: dict[int, list[float]] = {group.first: [] for group in groups}
    for cell in cells:
        if n_units := round(values[cell.n_units]):
            by_group[cell.group.first] += [cell.low + values[cell.extra] / n_units] * n_units
    p_mw = np.empty(sum(group.size for group in groups))
    for group in groups:
        p_mw[group.members] = by_group[group.first]
    return p_mw


def solve_relaxation(
    groups: Sequence[Group],
    envelope: LossEnvelope,
    *,
    anchors: Sequence[Floats],
    demand_mw: float,
    terms: Sequence[LinearForm],
    caps: Sequence[LinearForm],
    ceiling: float,
    precision: float,
    seconds: float,
) -> RelaxedOptimum | None:
    """Minimise the largest of `terms`, with each of `caps` at most 0, for up to `seconds`.

    The least value is about `ceiling`, and is wanted to within `precision`. The losses are exact at each of `anchors`.
    Returns None if no point was found in the time.
    """
    milp = LinearProgramme()
    cells: list[_Cell] = []
    for group in groups:
        added = [_add_cell(milp, group, k, with_squares=envelope.losses.quadratic) for k in range(len(group.low))]
        milp.require([(cell.n_units, 1) for cell in added], low=group.size, high=group.size)
        cells += added
    for anchor in anchors:
        _require_balance(milp, cells, envelope, anchor, demand_mw)
    in_cells = partial(_affine, cells)
    add_criterion(milp, list(map(in_cells, terms)), list(map(in_cells, caps)), row_size=_ROW_SIZE)
    optimum = solve_linear(milp, precision=precision / cap_scale(ceiling - milp.constant), seconds=seconds)
    if optimum is None:
        return None
    return RelaxedOptimum(optimum.bound, _outputs(groups, cells, optimum.values))
