"""Read the costs in pandapower's `poly_cost` and `pwl_cost` tables, with the sign conventions of runopp."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from moed.case.parts import Fuel, Polynomial
from moed.case.unit import UNLIMITED, Unit, cost_of
from moed.core.errors import InputError, located
from moed.curves.piecewise import FuelCurve
from moed.systems.grid.network.tables import AS_WRITTEN, Net, flags, numbers

# pandapower's columns end at the quadratic term. moed adds the others for a MATPOWER cost of higher degree.
COST_COLUMNS = {
    "p": ("cp0_eur", "cp1_eur_per_mw", *(f"cp{power}_eur_per_mw{power}" for power in range(2, 6))),
    "q": ("cq0_eur", "cq1_eur_per_mvar", *(f"cq{power}_eur_per_mvar{power}" for power in range(2, 6))),
}
_JOINED_MW = 1e-9
# runopp treats the power that these draw as negative generation, and negates their whole cost.
_DRAWING = {("load", "p"), ("load", "q"), ("storage", "p"), ("storage", "q"), ("dcline", "p")}


class CostKey(NamedTuple):
    """The key of one cost: the element's table, its index there, and "p" for active or "q" for reactive power."""

    table: str
    element: int
    power: str


class _StraightPiece(NamedTuple):
    start_mw: float
    end_mw: float
    slope: float


def _sum(first: Polynomial, second: Polynomial) -> Polynomial:
    return Polynomial(*(first.coefficients + second.coefficients))


def _pieces(points: Any) -> list[_StraightPiece]:
    try:
        pieces = [_StraightPiece(*map(float, piece)) for piece in points]
    except (TypeError, ValueError):
        pieces = []
    if not pieces:
        raise InputError("its points are not a list of [start, end, slope]; write them so.")
    if any(abs(left.end_mw - right.start_mw) > _JOINED_MW for left, right in pairwise(pieces)):
        raise InputError("its pwl_cost pieces do not join; start each where the last one ends.")
    return pieces


def _lines(pieces: Sequence[_StraightPiece]) -> list[Polynomial]:
    """Return each piece's cost as a linear polynomial. As in runopp, the first line passes through the origin."""
    lines = []
    cost_at_start = pieces[0].start_mw * pieces[0].slope
    for piece in pieces:
        lines.append(Polynomial(c0=cost_at_start - piece.slope * piece.start_mw, c1=piece.slope))
        cost_at_start += piece.slope * (piece.end_mw - piece.start_mw)
    return lines


def _fuels(pieces: Sequence[_StraightPiece], *, mirrored: bool) -> list[Fuel]:
    """Return a piecewise-linear cost as one `Fuel` for each piece.

    If `mirrored`, the pieces are stated in power fed in, and they are converted to power drawn.
    """
    if not mirrored:
        return [Fuel(piece.end_mw, line) for piece, line in zip(pieces, _lines(pieces), strict=True)]
    fuels = [
        Fuel(-piece.start_mw, replace(line, c0=-line.c0)) for piece, line in zip(pieces, _lines(pieces), strict=True)
    ]
    return fuels[::-1]


class Costs:
    """The costs of a network's elements, with a record of which ones the readers have taken.

    Several `poly_cost` rows for one element add up, and so do its polynomial and its piecewise-linear cost.
    """

    def __init__(self, net: Net, note: Callable[[str], None]) -> None:
        self._note = note
        self._polynomials: dict[CostKey, Polynomial] = {}
        self._fuels: dict[CostKey, list[Fuel]] = {}
        self._remarks: dict[CostKey, str] = {}
        self._taken: set[CostKey] = set()
        for power in COST_COLUMNS:
            self._read_polynomials(net.poly_cost, power)
        self._read_pieces(net.pwl_cost)

    def _read_polynomials(self, poly: Any, power: str) -> None:
        coefficients = np.column_stack([numbers(poly, column, 0) for column in COST_COLUMNS[power]])
        rows = zip(poly.et, poly.element, coefficients, flags(poly, AS_WRITTEN), strict=True)
        for table, element, row, as_written in rows:
            if power == "q" and not row.any():
                continue
            key = CostKey(table, int(element), power)
            if (table, power) in _DRAWING and not as_written and row[::2].any():
                row[::2] *= -1
                self._remarks[key] = "As in runopp, the constant and quadratic cost terms of {} change their sign."
            with located(f"poly_cost of {table} {element}"):
                self._polynomials[key] = _sum(self._polynomials.get(key, Polynomial()), Polynomial(*row))

    def _read_pieces(self, pwl: Any) -> None:
        rows = zip(pwl.et, pwl.element, pwl.power_type, pwl.points, flags(pwl, AS_WRITTEN), strict=True)
        for table, element, power, points, as_written in rows:
            key = CostKey(table, int(element), power)
            with located(f"pwl_cost of {table} {element}"):
                pieces = _pieces(points)
                mirrored = False
                if (table, power) in _DRAWING and not as_written and len({piece.slope for piece in pieces}) > 1:
                    # The points may be power drawn or power fed in. Choose the reading that makes the cost convex.
                    mirrored = pieces[0].slope > pieces[-1].slope
                    reading = "fed in, as in runopp" if mirrored else "drawn, which runopp would misread"
                    self._remarks[key] = "The points of piecewise costs of {} are taken as power " + reading + "."
                self._fuels[key] = _fuels(pieces, mirrored=mirrored)

    def take_fields(self, table: str, element: int, power: str = "p") -> dict[str, Any]:
        """Return an element's cost as the field `cost` or `fuels` of a `Unit`, and mark that cost as taken.

        The dictionary is empty if the element has no cost for this `power`, which is "p" or "q".
        """
        key = CostKey(table, int(element), power)
        self._taken.add(key)
        if key in self._remarks:
            self._note(self._remarks[key].format(f"{table} elements"))
        if key not in self._fuels:
            return {"cost": self._polynomials[key]} if key in self._polynomials else {}
        polynomial = self._polynomials.get(key, Polynomial())
        fuels = [replace(fuel, cost=_sum(fuel.cost, polynomial)) for fuel in self._fuels[key]]
        # Extend the last piece, so that it covers any upper limit that the element has.
        return {"fuels": (*fuels[:-1], replace(fuels[-1], up_to=max(fuels[-1].up_to, UNLIMITED)))}

    def take_curve(self, table: str, element: int, *, is_reactive: bool) -> Sequence[FuelCurve]:
        """Return the pieces of an element's active or reactive power cost, if any, and mark that cost as taken."""
        fields = self.take_fields(table, element, "q" if is_reactive else "p")
        return cost_of(Unit(f"{table} {element}", -UNLIMITED, UNLIMITED, **fields)) if fields else ()

    @property
    def untaken(self) -> list[CostKey]:
        """Return the keys of the costs that no element has taken, leaving out polynomials that are zero."""
        with_cost = [key for key, cost in self._polynomials.items() if cost.coefficients.any()]
        return [key for key in (*with_cost, *self._fuels) if key not in self._taken]
