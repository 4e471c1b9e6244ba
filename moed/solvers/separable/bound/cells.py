"""Divide each unit's range of output into cells: intervals on which the lower bound replaces a curve by lines.

Each cell lies within one piece, so the curves are smooth on it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from moed.case.parts import Polynomial
from moed.case.unit import Unit
from moed.core.arrays import Flags, Floats, Ints
from moed.criteria.objectives import separable_curves
from moed.curves.piecewise import Curve
from moed.curves.terms import Line
from moed.systems.separable import SeparableModel

# Slicing cuts a unit's cells into about this many.
_SLICES = 1024
_LEAST_SLICED_MW = 1e-3
_LEAST_CELL_MW = 1e-6
_TANGENT_DECIMALS = 6


def _curve_by_piece(unit: Unit, objective: str, fuel_numbers: Sequence[int]) -> Curve:
    fuels = separable_curves(objective)(unit)
    return Curve.stack([fuels[min(number, len(fuels) - 1)].curve for number in fuel_numbers])


class Group:
    """A group is a set of interchangeable units. They share cells, and the relaxation counts how many run in each.

    Cell k runs from `low[k]` to `high[k]` MW within the unit's piece `piece[k]`.
    """

    def __init__(self, unit: Unit, members: list[int], objectives: Sequence[str]) -> None:
        with_cost = "cost" in objectives
        self.members = members
        self.objectives = tuple(objectives)
        self.low, self.high = unit.spans(with_cost=with_cost).T.copy()
        self.piece = np.arange(len(self.low))
        self.tangent_points: set[float] = set()
        fuel_numbers = [piece.fuel_number for piece in unit.pieces] if with_cost else [0] * len(self.low)
        self._curves = {name: _curve_by_piece(unit, name, fuel_numbers) for name in objectives}

    @property
    def size(self) -> int:
        """Return the number of units in the group."""
        return len(self.members)

    @property
    def first(self) -> int:
        """Return the index of the group's first unit, which represents all of them."""
        return self.members[0]

    def line_below(self, name: str, piece: Ints, low: Floats, high: Floats, at: Floats) -> Line:
        """Return a line under objective `name`'s curve on each interval from `low` to `high`, within its `piece`."""
        return self._curves[name].take(piece).line_below(low, high, at)

    def slice(self) -> None:
        """Cut the cells into about `_SLICES` narrow cells in all, on which lines follow the curves more closely."""
        widths = self.high - self.low
        counts = np.ceil(_SLICES * widths / max(widths.sum(), _LEAST_SLICED_MW)).clip(min=1).astype(np.int64)
        parent = np.repeat(np.arange(len(counts)), counts)
        position = np.arange(len(parent)) - np.repeat(counts.cumsum() - counts, counts)
        low = self.low[parent]
        high = self.high[parent]
        is_last = position + 1 == counts[parent]
        self.low = low + (high - low) * position / counts[parent]
        self.high = np.where(is_last, high, low + (high - low) * (position + 1) / counts[parent])
        self.piece = self.piece[parent]

    def keep(self, wanted: Flags) -> None:
        """Drop the cells not `wanted`, and join those that touch within a piece."""
        low = self.low[wanted]
        high = self.high[wanted]
        piece = self.piece[wanted]
        starts_a_run = np.r_[True, (piece[1:] != piece[:-1]) | (low[1:] > high[:-1])]
        ends_a_run = np.r_[starts_a_run[1:], True]
        self.low = low[starts_a_run]
        self.high = high[ends_a_run]
        self.piece = piece[starts_a_run]

    def split(self, p_mw: float) -> bool:
        """Cut the cells at `p_mw`, which makes their lines exact there, and return whether any cell was cut."""
        holding = np.flatnonzero((self.low + _LEAST_CELL_MW < p_mw) & (p_mw < self.high - _LEAST_CELL_MW))
        for cell in holding[::-1]:
            self.low = np.insert(self.low, cell + 1, p_mw)
            self.high = np.insert(self.high, cell, p_mw)
            self.piece = np.insert(self.piece, cell, self.piece[cell])
        return len(holding) > 0

    def add_tangent(self, p_mw: float) -> bool:
        """Add a tangent line at `p_mw`, and return whether it is new. Unlike a split, it adds no integer variable."""
        before = len(self.tangent_points)
        self.tangent_points.add(round(p_mw, _TANGENT_DECIMALS))
        return len(self.tangent_points) > before


def _fixed_cost(unit: Unit) -> float:
    _, first_fuel = unit.cost_curves[0]
    return first_fuel.cost.c0


def _without_identity(unit: Unit) -> Unit:
    """Return a copy of a unit without its name, bus and fixed cost, none of which affects its best output."""
    fixed_cost = _fixed_cost(unit)
    fuels = tuple(replace(fuel, cost=replace(fuel.cost, c0=fuel.cost.c0 - fixed_cost)) for fuel in unit.fuels)
    cost = None if fuels else replace(unit.cost or Polynomial(), c0=0.0)
    return replace(unit, name="group", bus=None, cost=cost, fuels=fuels)


def group_units(model: SeparableModel, objectives: Sequence[str]) -> tuple[list[Group], float]:
    """Return the groups of interchangeable units, and the total fixed cost, which the groups' curves leave out."""
    members: dict[tuple[Unit, float], list[int]] = {}
    for index, unit in enumerate(model.fleet.units):
        # With a matrix B, each unit affects the losses differently. Without it, units with equal B0 are alike.
        place_in_losses = index if model.losses.quadratic else model.losses.b0[index]
        members.setdefault((_without_identity(unit), place_in_losses), []).append(index)
    groups = [Group(unit, indices, objectives) for (unit, _), indices in members.items()]
    return groups, sum(map(_fixed_cost, model.fleet.units))
