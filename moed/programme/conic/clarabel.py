"""The driver of Clarabel, which solves conic programmes, and the proven bound that any dual vector gives.

The solver's own objective is no bound: it can lie above the optimum by its tolerance. For any z in the dual cones and
any feasible x, `z @ (matrix @ x + constant) >= 0`. So the least of `objective @ x` less that, over a box which holds
every feasible x, is a bound. It holds however the solver stopped.
"""

from collections.abc import Sequence
from typing import NamedTuple

import clarabel
import numpy as np
from scipy.sparse import csc_matrix, identity, vstack

from moed.core.arrays import Floats
from moed.core.progress import iterating
from moed.programme.conic.cones import Cone, ConicProgramme, Kind, triangle

# With Clarabel's default, a tenth of this, the factorisation often fails near the optimum.
_REGULARISATION = 1e-7
_TOLERANCE = 1e-9
MOST_ITERATIONS = 200
# A sum of floats is trusted to this share of the sizes of its terms.
_ROUNDING = 1e-13


class Bounded(NamedTuple):
    """A bound on the least value, infinite if there is no point; its multipliers; and the solver's last point."""

    bound: float
    dual: Floats
    x: Floats | None


def _nearest_semidefinite(entries: Floats, order: int) -> Floats:
    rows, columns, weights = triangle(order)
    matrix = np.zeros((order, order))
    matrix[rows, columns] = matrix[columns, rows] = entries / weights
    values, vectors = np.linalg.eigh(matrix)
    least = _ROUNDING * np.abs(values).max()
    nearest: Floats = ((vectors * np.maximum(values, least)) @ vectors.T)[rows, columns] * weights
    return nearest


def _in_dual_cones(dual: Floats, cones: Sequence[Cone]) -> Floats:
    """Return a nearby vector in the dual cones. Each cone is its own dual, and equalities allow any multiplier."""
    dual = np.where(np.isfinite(dual), dual, 0.0)
    start = 0
    for cone in cones:
        block = dual[start : start + cone.rows]
        if cone.kind is Kind.NONNEGATIVE:
            block[:] = np.maximum(block, 0.0)
        elif cone.kind is Kind.SECOND_ORDER:
            block[0] = max(block[0], np.linalg.norm(block[1:]))
        elif cone.kind is Kind.SEMIDEFINITE:
            block[:] = _nearest_semidefinite(block, cone.size)
        start += cone.rows
    return dual


def _objective(programme: ConicProgramme) -> Floats:
    return np.ravel(programme.shared_matrix.toarray())


def least_lagrangian(programme: ConicProgramme, scale: float, dual: Floats) -> float:
    """Return a bound on `scale` times the objective at every feasible point, from any vector in the dual cones."""
    slopes = scale * _objective(programme) - programme.matrix.T @ dual
    terms = np.r_[np.minimum(slopes * programme.box.lower, slopes * programme.box.upper), -dual * programme.constant]
    return float(terms.sum() - _ROUNDING * np.abs(terms).sum() + scale * programme.shared_constant[0])


def _clarabel_cone(cone: Cone) -> object:
    makers = {
        Kind.ZERO: clarabel.ZeroConeT,
        Kind.NONNEGATIVE: clarabel.NonnegativeConeT,
        Kind.SECOND_ORDER: clarabel.SecondOrderConeT,
        Kind.SEMIDEFINITE: clarabel.PSDTriangleConeT,
    }
    return makers[cone.kind](cone.size)


def _run_clarabel(
    programme: ConicProgramme, scale: float, seconds: float, *, rescales: bool
) -> clarabel.DefaultSolution:
    lower, upper = programme.box
    count = len(lower)
    fixed = programme.is_enforced & (lower == upper)
    ranged = programme.is_enforced & (lower < upper)
    unit_rows = identity(count, format="csr")
    matrix = vstack([programme.matrix, unit_rows[fixed], unit_rows[ranged], -unit_rows[ranged]], format="csc")
    constant = np.r_[programme.constant, -lower[fixed], -lower[ranged], upper[ranged]]
    cones = [*programme.cones, Cone(Kind.ZERO, int(fixed.sum())), Cone(Kind.NONNEGATIVE, 2 * int(ranged.sum()))]

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = seconds
    settings.max_iter = MOST_ITERATIONS
    settings.max_threads = 1
    settings.equilibrate_enable = rescales
    settings.static_regularization_constant = _REGULARISATION
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
    settings.chordal_decomposition_enable = False
    no_squares = csc_matrix((count, count))
    its_cones = [_clarabel_cone(cone) for cone in cones if cone.size]
    solver = clarabel.DefaultSolver(no_squares, scale * _objective(programme), -matrix, constant, its_cones, settings)
    with iterating("Clarabel") as should_stop:
        solver.set_termination_callback(lambda _: should_stop())
        return solver.solve()


def _bound_from(programme: ConicProgramme, scale: float, found: clarabel.DefaultSolution) -> Bounded:
    # The multipliers of the box are not needed, since the Lagrangian is minimised over it.
    dual = _in_dual_cones(np.array(found.z)[: len(programme.constant)], programme.cones)
    if least_lagrangian(programme, 0.0, dual) > 0:
        return Bounded(np.inf, dual, x=None)
    x = np.array(found.x)
    bound = least_lagrangian(programme, scale, dual)
    return Bounded(bound, dual, x if np.isfinite(x).all() else None)


def bound_of(programme: ConicProgramme, scale: float, seconds: float) -> Bounded:
    """Return a bound on `scale` times the programme's one shared value, after solving for about `seconds` at most."""
    found = _run_clarabel(programme, scale, seconds, rescales=True)
    first = _bound_from(programme, scale, found)
    seconds_left = seconds - found.solve_time
    broke_down = found.status in (clarabel.SolverStatus.NumericalError, clarabel.SolverStatus.InsufficientProgress)
    if not broke_down or first.bound == np.inf or seconds_left < found.solve_time:
        return first
    # Where admittances span many powers of ten, Clarabel's own rescaling is often the cause.
    second = _bound_from(programme, scale, _run_clarabel(programme, scale, seconds_left, rescales=False))
    return max(first, second, key=lambda bounded: bounded.bound)
