"""The intervals, or cells, into which the lower bound divides each unit's range."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from moed.dispatch.bound.envelopes import Curve, LossEnvelope
from moed.dispatch.pricing import clearing_price
from moed.dispatch.problem import DispatchProblem
from moed.model.arrays import Flags, Floats, Ints
from moed.model.curves import Fuel, Polynomial
from moed.model.unit import Unit

_SLICES = 1024
_LEAST_WIDTH = 1e-6


class Group:
    """Interchangeable units, which share cells so that the MILP counts them instead of telling them apart."""

    def __init__(self, unit: Unit, members: list[int], objectives: Sequence[str]) -> None:
        self.members = members
        spans = unit.spans(with_cost="cost" in objectives)
        self.low, self.high = spans.T.copy()
        self.piece = np.arange(len(spans))
        self.curves = {name: Curve(unit, name, len(spans)) for name in objectives}
        self.tangents: set[float] = set()

    def line_below(self, weights: Mapping[str, float], piece: Ints, low: Floats, high: Floats, at: Floats) -> Floats:
        """Slopes and intercepts of lines under a weighted sum of the curves."""
        lines = [
            weight * np.array(self.curves[name].line_below(piece, low, high, at)) for name, weight in weights.items()
        ]
        total: Floats = np.sum(lines, axis=0)
        return total

    def slice(self) -> None:
        """Cut the cells finely."""
        widths = self.high - self.low
        counts = np.ceil(_SLICES * widths / max(widths.sum(), 1e-3)).clip(min=1).astype(np.int64)
        cell = np.repeat(np.arange(len(counts)), counts)
        place = np.arange(len(cell)) - np.repeat(counts.cumsum() - counts, counts)
        low, high = self.low[cell], self.high[cell]
        self.low = low + (high - low) * place / counts[cell]
        self.high = np.where(place + 1 == counts[cell], high, low + (high - low) * (place + 1) / counts[cell])
        self.piece = self.piece[cell]

    def keep(self, wanted: Flags) -> None:
        """Drop the cells not `wanted`, and join those that touch within a piece."""
        rows = np.flatnonzero(wanted)
        low, high, piece = self.low[rows], self.high[rows], self.piece[rows]
        starts = np.r_[True, (piece[1:] != piece[:-1]) | (low[1:] > high[:-1])]
        self.low, self.high, self.piece = low[starts], high[np.r_[starts[1:], True]], piece[starts]

    def split(self, p_mw: float) -> bool:
        """Make the envelopes exact at `p_mw`. Returns whether that changed anything."""
        inside = np.flatnonzero((self.low + _LEAST_WIDTH < p_mw) & (p_mw < self.high - _LEAST_WIDTH))
        for cell in inside[::-1]:
            self.low, self.high = np.insert(self.low, cell + 1, p_mw), np.insert(self.high, cell, p_mw)
            self.piece = np.insert(self.piece, cell, self.piece[cell])
        return bool(len(inside))

    def touch(self, p_mw: float) -> bool:
        """Add a tangent at `p_mw`, which needs no new integer variable. Returns whether it is new."""
        before = len(self.tangents)
        self.tangents.add(round(p_mw, 6))
        return len(self.tangents) > before


def group_units(problem: DispatchProblem, objectives: Sequence[str]) -> tuple[list[Group], float]:
    """The groups, and the fixed cost set aside so that units which differ only in c0 can share one."""
    members: dict[tuple[Unit, float], list[int]] = {}
    fixed_cost = 0.0
    for index, unit in enumerate(problem.fleet.units):
        constant = unit.cost_curves[0][1].cost.c0
        fixed_cost += constant
        fuels = tuple(Fuel(f.up_to, replace(f.cost, c0=f.cost.c0 - constant), f.valve) for f in unit.fuels)
        cost = None if fuels else replace(unit.cost or Polynomial(), c0=0.0)
        shape = replace(unit, name="group", bus=None, cost=cost, fuels=fuels)
        members.setdefault((shape, index if problem.losses.quadratic else problem.losses.b0[index]), []).append(index)
    return [Group(unit, indices, objectives) for (unit, _), indices in members.items()], fixed_cost


def _least_on_cells(group: Group, weights: Mapping[str, float], linear: float, square: float) -> Floats:
    """A lower bound, on each cell, of the weighted curves plus `linear * P + square * P**2`."""
    low, high, middle = group.low, group.high, (group.low + group.high) / 2
    slope, intercept = group.line_below(weights, group.piece, low, high, middle)
    # A convex square lies above its tangent, and a concave one above its chord. Both have this slope.
    slope = slope + linear + 2 * square * middle
    least: Floats = (
        np.minimum(slope * low, slope * high) + intercept - square * (middle**2 if square > 0 else low * high)
    )
    return least


def _price(groups: list[Group], weights: Mapping[str, float], linear: Floats, diagonal: Floats, target: float) -> float:
    width = 2 * max(len(group.low) for group in groups)
    value, delivery = np.full((len(groups), width), np.inf), np.zeros((len(groups), width))
    for row, group in enumerate(groups):
        p_mw, i, size = np.r_[group.low, group.high], group.members[0], len(group.members)
        slope, intercept = group.line_below(weights, np.tile(group.piece, 2), p_mw, p_mw, p_mw)
        value[row, : len(p_mw)] = size * (slope * p_mw + intercept)
        delivery[row, : len(p_mw)] = size * (linear[i] - diagonal[i] * p_mw) * p_mw
    return clearing_price(value, delivery, target)


class Priced(NamedTuple):
    """A Lagrangian bound, the price of power behind it, and each cell's least reduced value, by group."""

    bound: float
    price: float
    least: list[Floats]


def price_cells(
    groups: list[Group], weights: Mapping[str, float], envelope: LossEnvelope, anchor: Floats, demand_mw: float
) -> Priced:
    """Bound a weighted sum of the objectives by pricing the balance."""
    linear, diagonal, constant = envelope.delivery_bound(anchor, upper=True)
    price = _price(groups, weights, linear, diagonal, demand_mw - constant)
    # Any price gives a valid bound, provided that delivery is bounded from the side that its sign calls for.
    linear, diagonal, constant = envelope.delivery_bound(anchor, upper=price >= 0)
    least = [
        _least_on_cells(group, weights, -price * linear[group.members[0]], price * diagonal[group.members[0]])
        for group in groups
    ]
    bound = price * (demand_mw - constant)
    bound += sum(len(group.members) * own.min() for group, own in zip(groups, least, strict=True))
    return Priced(float(bound), price, least)


def drop_dear_cells(groups: list[Group], priced: Priced, ceiling: float) -> None:
    """Drop every output that no dispatch at or below `ceiling` can use."""
    allowance = max(ceiling - priced.bound, 0.0) + 1e-9 * abs(ceiling) + 1e-6 * abs(priced.price)
    for group, own in zip(groups, priced.least, strict=True):
        group.keep(own - own.min() <= allowance)
