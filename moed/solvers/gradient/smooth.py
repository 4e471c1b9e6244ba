"""These functions solve a problem's smooth model with Ipopt on behalf of a search, and count the evaluations."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from moed.core.arrays import Box, Floats
from moed.problem.models import smooth_model
from moed.problem.smooth import SmoothModel
from moed.results.prices import Prices
from moed.solvers.search import Scored, Search
from moed.systems.forms import Obstacle

if TYPE_CHECKING:  # CasADi is loaded only once Ipopt is needed.
    from moed.problem.optimising import SmoothOptimum

# An iteration evaluates the model and its first and second derivatives.
_EVALUATIONS_PER_ITERATION = 3
# A local solve stays within this share of an arch (the span between two valve points), to keep to the nearby optimum.
NEARBY_ARCHES = 0.2
# A move under this share of a control's range counts as none. Rounding to a step or leaving a zone moves it further.
_UNMOVED_SHARE = 1e-5


class LocalOptimum(NamedTuple):
    """This is the point at which a local solve ended, not yet repaired or scored. Only Ipopt gives `prices`."""

    x: Floats
    converged: bool
    prices: Prices | None = None


def is_smooth(search: Search) -> bool:
    """Return whether the search's problem has a smooth model for its criterion."""
    return not isinstance(smooth_model(search.problem, search.criterion), Obstacle)


def model_of(search: Search) -> SmoothModel:
    """Return the smooth model of the search's problem. Call this only if `is_smooth(search)` holds."""
    model = smooth_model(search.problem, search.criterion)
    assert not isinstance(model, Obstacle), model
    return model


def has_hard_pieces(search: Search) -> bool:
    """Return whether some unit has prohibited zones, or kinks in its cost that are not those of a convex function."""
    return any(
        len(unit.pieces if search.criterion.with_cost and unit.convex_lines is None else unit.segments) > 1
        for unit in search.problem.description.fleet.units
    )


def taken(search: Search, optimum: "SmoothOptimum") -> LocalOptimum:
    """Return Ipopt's result as a `LocalOptimum`, after counting its evaluations and applying any load-flow restart."""
    search.spend(_EVALUATIONS_PER_ITERATION * optimum.iterations)
    search.restart(optimum.restart)
    return LocalOptimum(optimum.x, optimum.converged, optimum.prices)


def scored(search: Search, optimum: LocalOptimum) -> Scored:
    """Repair and score the point at which a local solve ended, and return it.

    The search records it as an optimum if the solve converged, the point is feasible, and repair did not move it.
    """
    found = search.score_repaired(optimum.x)
    is_unmoved = np.abs(found.x[0] - optimum.x) <= _UNMOVED_SHARE * (1 + search.problem.domain.widths)
    if optimum.converged and is_unmoved.all():
        search.confirm(found, optimum.prices)
    return found


def unit_outputs(search: Search, x: Floats) -> Floats:
    """Return every unit's output in MW at the point `x`, the slack's included."""
    search.spend(1)
    return model_of(search).outputs_at(x)


def solve_near(
    search: Search, x: Floats, box: Box, p_mw: Floats | None = None, reach: float = NEARBY_ARCHES
) -> LocalOptimum:
    """Return Ipopt's optimum from `x` within `box`, with each unit kept on the smooth piece that holds its output.

    The outputs are `p_mw`, or by default those at `x`. A unit with valve points may move by `reach` arches.
    """
    p_mw = unit_outputs(search, x) if p_mw is None else p_mw
    return taken(search, model_of(search).solve_near(x, box, p_mw, reach))


def solve_from_middle(search: Search, *, flat: bool) -> Scored:
    """Solve from the middle of the ranges without steps, zones and valve points, and score the repaired result."""
    optimum = taken(search, model_of(search).solve_from_middle(flat=flat))
    # With ripples or fuels left out, it is the optimum of another problem.
    return scored(search, optimum._replace(converged=optimum.converged and not has_hard_pieces(search)))
