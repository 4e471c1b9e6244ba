"""Solving the full-space model with Ipopt."""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from moed.grid.opf.polar import Formulation
from moed.grid.problem import GridProblem
from moed.model.arrays import Complexes, Floats
from moed.model.domain import nearest_interval
from moed.model.goal import Goal, cap_scale
from moed.model.unit import UNLIMITED, Unit

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-8,
    "constr_viol_tol": 1e-9,
    "acceptable_constr_viol_tol": 1e-8,
    # Ipopt widens bounds by default, and its answer would then sit just outside them.
    "bound_relax_factor": 0.0,
    "max_iter": 400,
}


class Outcome(NamedTuple):
    """Ipopt's last point: the controls, every unit's output and the node voltages."""

    x: Floats
    p_mw: Floats
    voltage: Complexes
    converged: bool
    iterations: int


def _smooth_cost(
    unit: Unit, near_mw: float | None, with_cost: bool, reach: float
) -> tuple[Sequence[float], list[float]]:
    """The bounds and cost parameters of the smooth piece at `near_mw`, or with None of the whole range, unrippled."""
    by_lines = unit.convex_lines is not None
    spans = unit.spans(with_cost=with_cost and not by_lines)
    middle = (spans[0, 0] + spans[-1, 1]) / 2
    place = int(nearest_interval(spans, np.array([middle if near_mw is None else near_mw]))[0])
    bounds = (spans[0, 0], spans[-1, 1]) if near_mw is None else tuple(spans[place])
    if by_lines or not with_cost:
        return bounds, [0.0] * 9
    low, high, fuel, start = unit.pieces[place]
    e, f = (0.0, 0.0) if near_mw is None else fuel.ripple
    arch = start + np.floor(((low + high) / 2 - start) * f / np.pi) * np.pi / f if f else 0.0
    if f and near_mw is not None:
        # An arch is concave, so a piece holds several local optima, and Ipopt would forget which it began at.
        centre = min(max(near_mw, low), high)
        bounds = (max(low, centre - reach * np.pi / f), min(high, centre + reach * np.pi / f))
    return bounds, [*fuel.cost.coefficients, e, f, arch]


class Programme:
    """The model for one shape of goal. Weights, caps and cost pieces are parameters, so it is built once."""

    def __init__(self, problem: GridProblem, goal: Goal) -> None:
        self._problem = problem
        # A base near the load of one bus keeps the variables near 1, whatever base the network uses.
        typical_mw = np.abs(problem.network.circuit.injection).mean() * problem.network.circuit.base_mva
        self._base_mva = float(10 ** np.ceil(np.log10(max(typical_mw, 1e-3))))
        model = self._model = Formulation(problem.network, self._base_mva)
        curves = ca.SX.sym("curves", len(problem.fleet.units), 9)
        weights, offsets = ca.SX.sym("weights", *goal.weights.shape), ca.SX.sym("offsets", len(goal.weights))
        values = ca.vertcat(*(model.objective(name, curves) for name in goal.objectives))
        value = weights @ values + offsets
        if len(goal.weights) > 1:
            level = model.variable("level", 1)
            model.require(level - value, low=0)
            value = level
        for name, cap in goal.caps.items():
            model.require((values[goal.objectives.index(name)] - cap) / cap_scale(cap), high=-2e-9)
        expressions, lows, highs = zip(*model.rows, strict=True)
        self._row_bounds = {"lbg": np.concatenate(lows), "ubg": np.concatenate(highs)}
        nlp = {
            "x": ca.vertcat(*model.variables.values()),
            "p": ca.vertcat(ca.vec(curves), ca.vec(weights), offsets),
            "f": 1000 * value,
            "g": ca.densify(ca.vertcat(*expressions)),
        }
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "ipopt": _OPTIONS}
        self._solver = ca.nlpsol("opf", "ipopt", nlp, quiet)

    @classmethod
    def of(cls, problem: GridProblem, goal: Goal) -> "Programme":
        """The problem's programme for goals shaped like this one."""
        shape = (goal.objectives, len(goal.weights), tuple(goal.caps.items()))
        if shape not in problem.programmes:
            problem.programmes[shape] = cls(problem, goal)
        programme: Programme = problem.programmes[shape]
        return programme

    def _goal_scale(self, goal: Goal, p_mw: Floats) -> float:
        """The rough size of the goal's value, by which it is divided."""
        fleet, demand = self._problem.fleet, abs(self._problem.demand_mw)
        p_mw = np.clip(p_mw, -demand, demand)[None]
        sizes = {"cost": np.abs(fleet.costs(p_mw)).sum(), "emission": np.abs(fleet.emissions(p_mw)).sum()}
        sizes["loss"] = 0.03 * demand
        return float((np.abs(goal.weights) @ [sizes.get(name, 0.3) for name in goal.objectives]).max()) or 1.0

    def _ranges(self, box: tuple[Floats, Floats], x: Floats, voltage: Complexes, outputs: Floats) -> dict[str, Floats]:
        """Rows of (lower bound, upper bound, start) for each kind of variable."""
        network = self._problem.network
        circuit, controls, buses = network.circuit, network.controls, network.buses
        given = np.array([*box, x])
        angle, magnitude = np.angle(voltage), np.abs(voltage)
        fixed_angle, fixed_magnitude = np.angle(circuit.voltage), np.abs(circuit.voltage)
        va = np.array([*(np.where(circuit.is_slack, fixed_angle, end) for end in (-np.inf, np.inf)), angle])
        vm = np.array([np.full(len(angle), 0.3), np.full(len(angle), 2.0), magnitude])
        np.maximum.at(vm[0], buses.nodes, buses.vm_min)
        np.minimum.at(vm[1], buses.nodes, buses.vm_max)
        vm[0] = np.minimum(vm[0], vm[1])
        vm[:, circuit.holds_voltage] = fixed_magnitude[circuit.holds_voltage]
        vm[:, list(controls.held)] = given[:, controls.at["vm"]]
        ranges = {"va": va, "vm": vm, "tap": given[:, controls.at["tap"]], "p": outputs / self._base_mva}
        ranges |= {kind: given[:, controls.at[kind]] / self._base_mva for kind in ("q", "shunt")}
        ranges |= {"unloaded e": np.array([-np.inf + 0 * angle, np.inf + 0 * angle, voltage.real])}
        ranges |= {"unloaded f": np.array([-np.inf + 0 * angle, np.inf + 0 * angle, voltage.imag])}
        return ranges | {"lindex squared": np.array([[0.0], [np.inf], [0.1]])}

    def solve(
        self,
        goal: Goal,
        box: tuple[Floats, Floats],
        x: Floats,
        voltage: Complexes,
        pieces_at: Floats | None = None,
        reach: float = 1.0,
    ) -> Outcome:
        """Solve from the controls `x` and node `voltage`, with the controls inside `box`.

        Each unit stays on the smooth piece at its entry of `pieces_at`, and within `reach` arches of a ripple from
        that entry. With None, zones and ripples are left out.
        """
        problem = self._problem
        controls, units = problem.network.controls, problem.fleet.units
        nears = [None] * len(units) if pieces_at is None else pieces_at.tolist()
        spans, curves = zip(
            *(_smooth_cost(unit, near, goal.with_cost, reach) for unit, near in zip(units, nears, strict=True)),
            strict=True,
        )
        low, high = np.array(spans).T
        start = np.clip(problem.demand_mw / len(units), low, high) if pieces_at is None else pieces_at.copy()
        start[controls.dispatched] = x[controls.at["p"]]
        outputs = np.array([np.where(low > -UNLIMITED, low, -np.inf), np.where(high < UNLIMITED, high, np.inf), start])
        for entry, k in zip(controls.at["p"], controls.dispatched, strict=True):
            if entry not in problem.domain.outputs:
                outputs[:, k] = x[entry]
        ranges, free = self._ranges(box, x, voltage, outputs), np.array([[-np.inf], [np.inf], [0.0]])
        sizes = {name: symbols.numel() for name, symbols in self._model.variables.items()}
        lower, upper, first = np.hstack([ranges.get(name, np.tile(free, size)) for name, size in sizes.items()])
        scale = self._goal_scale(goal, start) if len(goal.weights) == 1 else 1.0
        parameters = np.concatenate([np.ravel(curves, "F"), goal.weights.ravel("F") / scale, goal.offsets / scale])
        found = self._solver(x0=first, lbx=lower, ubx=upper, p=parameters, **self._row_bounds)["x"].full().ravel()
        parts = dict(zip(sizes, np.split(found, np.cumsum(list(sizes.values()))), strict=False))
        p_mw = parts["p"] * self._base_mva
        x = np.concatenate(
            [
                p_mw[controls.dispatched],
                parts["q"] * self._base_mva,
                parts["vm"][list(controls.held)],
                parts["tap"],
                parts["shunt"] * self._base_mva,
            ]
        )
        statistics = self._solver.stats()
        voltage = parts["vm"] * np.exp(1j * parts["va"])
        return Outcome(x, p_mw, voltage, bool(statistics["success"]), int(statistics["iter_count"]))
