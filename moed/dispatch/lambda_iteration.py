"""Lambda iteration: the dispatch at which every free unit has the same delivered marginal cost."""

from typing import NamedTuple

import numpy as np

from moed.compiled import kernel, part
from moed.dispatch.problem import DispatchProblem
from moed.model.arrays import Floats
from moed.model.curves import Emission
from moed.model.errors import listing
from moed.model.goal import Goal


class _Curves(NamedTuple):
    """Each unit's marginal curve: `slopes` (units, 5), lowest power first, plus `scale * exp(rate * P)`."""

    slopes: Floats
    scale: Floats
    rate: Floats
    low: Floats
    high: Floats


def _marginal_curves(problem: DispatchProblem, goal: Goal) -> _Curves:
    weight = dict(zip(goal.objectives, goal.weights[0], strict=True))
    units = problem.fleet.units
    emissions = [unit.emission or Emission() for unit in units]
    polynomial = weight.get("cost", 0.0) * np.array([unit.cost_curves[0][1].cost.coefficients for unit in units])
    polynomial += weight.get("emission", 0.0) * np.array([curve.coefficients for curve in emissions])
    # At a fixed demand, least loss is least generation.
    polynomial[:, 1] += weight.get("loss", 0.0)
    scale, rate = np.array([(curve.exp_scale, curve.exp_rate) for curve in emissions]).T.copy()
    scale *= weight.get("emission", 0.0) * rate
    return _Curves(polynomial[:, 1:] * np.arange(1, 6), scale, rate, problem.fleet.low, problem.fleet.high)


def obstacle(problem: DispatchProblem, goal: Goal) -> str | None:
    """What keeps lambda iteration from this problem, or None."""
    if len(goal.weights) > 1 or goal.caps:
        return "a compromise or a cap"
    if problem.user_constraints or set(goal.objectives) & set(problem.user_objectives):
        return "objectives or constraints written in Python"
    units, with_cost = problem.fleet.units, goal.with_cost
    features = {
        "valve points": [unit.name for unit in units if with_cost and unit.has_valve_points],
        "prohibited zones": [unit.name for unit in units if len(unit.segments) > 1],
        "several fuels": [unit.name for unit in units if with_cost and len(unit.cost_curves) > 1],
    }
    if not any(features.values()):
        curves = _marginal_curves(problem, goal)
        p_mw = np.linspace(curves.low, curves.high, 257)
        marginal = np.polynomial.polynomial.polyval(p_mw, curves.slopes.T, tensor=False)
        falling = (np.diff(marginal + curves.scale * np.exp(curves.rate * p_mw), axis=0) < -1e-12).T
        features["curves that are not convex"] = [
            unit.name for unit, bad in zip(units, falling, strict=True) if bad.any()
        ]
    return " or ".join(f"{feature} ({listing(names, 4)})" for feature, names in features.items() if names) or None


@part
def _best_output(curves: _Curves, i: int, worth: float, worth_slope: float) -> float:
    """The output at which unit i's marginal curve meets `worth - worth_slope * P`, within its limits."""
    low, high = curves.low[i], curves.high[i]
    for _ in range(60):
        p = (low + high) / 2
        marginal = 0.0
        for power in range(4, -1, -1):
            marginal = marginal * p + curves.slopes[i, power]
        if marginal + curves.scale[i] * np.exp(curves.rate[i] * p) > worth - worth_slope * p:
            high = p
        else:
            low = p
    return float(low if low == curves.low[i] else high)


@kernel("lambda iteration")
def _coordinate(curves: _Curves, b: Floats, b0: Floats, price: float, p: Floats) -> None:
    """Solve the coordination equations at one price, a unit at a time, in place."""
    for _ in range(2000):
        change = 0.0
        for i in range(len(p)):
            others = 0.0
            for j in range(len(b)):
                others += b[i, j] * p[j] if j != i else 0.0
            own = b[i, i] if len(b) else 0.0
            output = _best_output(curves, i, price * (1.0 - b0[i] - 2.0 * others), 2.0 * price * own)
            change = max(change, abs(output - p[i]))
            p[i] = output
        if change < 1e-10 or not len(b):
            return


def lambda_dispatch(problem: DispatchProblem, goal: Goal) -> tuple[Floats, float, int]:
    """The dispatch, its marginal price, and the number of prices tried."""
    curves = _marginal_curves(problem, goal)
    p_mw = (curves.low + curves.high) / 2
    tried = 0

    def respond(price: float) -> tuple[float, Floats, float]:
        nonlocal tried
        tried += 1
        _coordinate(curves, problem.losses.b, problem.losses.b0, price, p_mw)
        return price, p_mw.copy(), float(problem.imbalance(p_mw[None])[0])

    def at_limit(outputs: Floats) -> tuple[bool, bool]:
        return bool((outputs == curves.low).all()), bool((outputs == curves.high).all())

    short = over = respond(0.0)
    while over[2] < 0 and not at_limit(over[1])[1] and over[0] < 1e12:
        short, over = over, respond(4 * over[0] + 1e-6)
    while short[2] > 0 and not at_limit(short[1])[0] and short[0] > -1e12:
        short, over = respond(4 * short[0] - 1e-6), short
    for _ in range(52):
        middle = respond((short[0] + over[0]) / 2)
        short, over = (middle, over) if middle[2] < 0 and not at_limit(middle[1])[1] else (short, middle)
    # A unit with a linear cost jumps at its price, so the balance lies between the two sides.
    share = np.clip(short[2] / (short[2] - over[2]), 0, 1) if over[2] > short[2] else 1.0
    return short[1] + share * (over[1] - short[1]), over[0], tried
