"""A problem's smooth model as steps of a search, which counts their evaluations."""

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
# A local solve stays within this share of an arch of the ripple, so as to keep to the optimum that it is near.
NEARBY_ARCHES = 0.2
# Of a control's range. Rounding to a step or leaving a zone moves it further.
_UNMOVED_SHARE = 1e-5


class LocalOptimum(NamedTuple):
    """Where a local solve ended, not yet repaired or scored. Only Ipopt gives `prices`."""

    x: Floats
    converged: bool
    prices: Prices | None = None


def is_smooth(search: Search) -> bool:
    """Whether the search's problem has a smooth model for its criterion."""
    return not isinstance(smooth_model(search.problem, search.criterion), Obstacle)


def model_of(search: Search) -> SmoothModel:
    """The smooth model of a search that `is_smooth`."""
    model = smooth_model(search.problem, search.criterion)
    assert not isinstance(model, Obstacle), model
    return model


def has_hard_pieces(search: Search) -> bool:
    """Whether some unit has zones, or kinks in its cost that a smooth model cannot take as one convex function."""
    return any(
        len(unit.pieces if search.criterion.with_cost and unit.convex_lines is None else unit.segments) > 1
        for unit in search.problem.description.fleet.units
    )


def taken(search: Search, optimum: "SmoothOptimum") -> LocalOptimum:
    """Count a smooth solve, and follow any restart that it calls for."""
    search.spend(_EVALUATIONS_PER_ITERATION * optimum.iterations)
    search.restart(optimum.restart)
    return LocalOptimum(optimum.x, optimum.converged, optimum.prices)


def scored(search: Search, optimum: LocalOptimum) -> Scored:
    """Score the allowed point nearest to where a local solve ended. It is an optimum if repair leaves it there."""
    found = search.score_repaired(optimum.x)
    is_unmoved = np.abs(found.x[0] - optimum.x) <= _UNMOVED_SHARE * (1 + search.problem.domain.widths)
    if optimum.converged and is_unmoved.all():
        search.confirm(found, optimum.prices)
    return found


def unit_outputs(search: Search, x: Floats) -> Floats:
    """Every unit's output at one point, the slack's included."""
    search.spend(1)
    return model_of(search).outputs_at(x)


def solve_near(
    search: Search, x: Floats, box: Box, p_mw: Floats | None = None, reach: float = NEARBY_ARCHES
) -> LocalOptimum:
    """The optimum with each unit on the smooth piece at its entry of `p_mw`, or at its output under `x`."""
    p_mw = unit_outputs(search, x) if p_mw is None else p_mw
    return taken(search, model_of(search).solve_near(x, box, p_mw, reach))


def solve_from_middle(search: Search, *, flat: bool) -> Scored:
    """Solve with steps, zones and ripples left out, and score the nearest allowed point."""
    optimum = taken(search, model_of(search).solve_from_middle(flat=flat))
    # With ripples or fuels left out, it is the optimum of another problem.
    return scored(search, optimum._replace(converged=optimum.converged and not has_hard_pieces(search)))
