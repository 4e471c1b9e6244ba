"""This module runs the interior-point solver Ipopt as a stage of a search."""

from moed.core.errors import InputError
from moed.problem.models import separable_model, smooth_model
from moed.solvers.gradient import local, smooth
from moed.solvers.search import Search
from moed.systems.forms import Obstacle


def run_ipopt(search: Search, *, steps_follow: bool = False) -> None:
    """Run Ipopt from the middle of the controls' ranges, and again from a flat start if that finds no optimum.

    If the problem has stepped controls, zones, valve points or fuels, local solves then move the result onto allowed
    steps and smooth pieces. `steps_follow` says that a later stage improves the steps, so that rounding them is enough.

    Raises:
        InputError: If the problem has no smooth model for this criterion.
    """
    model = smooth_model(search.problem, search.criterion)
    if isinstance(model, Obstacle):
        raise InputError(f"ipopt cannot handle {model.what}; use the solver auto.")
    is_discrete = len(search.problem.domain.stepped) > 0 or smooth.has_hard_pieces(search)
    is_dispatch = not isinstance(separable_model(search.problem, search.criterion), Obstacle)
    search.seeks_optimum = True

    def solve() -> str:
        for flat in (False, True):
            optima_before = search.optima_found
            found = smooth.solve_from_middle(search, flat=flat)
            if is_discrete:
                found = local.refine(search, found.x[0], steps_follow=steps_follow)
            if is_discrete and is_dispatch:
                # A dispatch is refined by SLSQP, which gives no prices.
                x = found.x[0]
                smooth.scored(
                    search, smooth.solve_near(search, x, search.problem.domain.smooth_box(x, with_cost=False))
                )
            if search.optima_found > optima_before and found.violation[0] == 0 and search.has_optimum_as_good_as(found):
                return "converged"
        # Where Ipopt gives up says little. The case's own set-points often show better which limits are at fault.
        search.score_repaired(model.own_set_points)
        return "not converged" if search.feasible else "infeasible"

    search.stage("ipopt", solve)
