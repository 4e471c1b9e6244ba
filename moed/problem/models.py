"""A problem in the form that an exact method needs, or the `Obstacle` that says why it has no such form."""

from typing import TYPE_CHECKING

from moed.criteria.criterion import Criterion
from moed.problem.problem import Problem
from moed.problem.smooth import SmoothModel
from moed.systems.forms import Obstacle
from moed.systems.networks import grid_of
from moed.systems.separable import SeparableModel

if TYPE_CHECKING:  # Clarabel and CasADi are loaded only once a relaxation is needed.
    from moed.problem.convex_front import ConvexFront
    from moed.problem.relaxation import Relaxation

_PYTHON_FUNCTIONS = Obstacle("objectives or constraints written in Python")
_JOINED_PERIODS = Obstacle("periods that a ramp, storage, a cap, a compromise or a shared budget joins")


def _obstacle(problem: Problem, criterion: Criterion, *, is_conic: bool) -> Obstacle | None:
    parts = problem.objectives.spelt_out(criterion).parts
    if problem.user_constraints or any(name in problem.user_objectives for name in parts):
        return _PYTHON_FUNCTIONS
    return problem.snapshots.system.forms.obstacle(parts, is_conic=is_conic)


def separable_model(problem: Problem, criterion: Criterion) -> SeparableModel | Obstacle:
    """Return the problem as sums over units, for lambda iteration, the exchange search and their certificate."""
    snapshots = problem.snapshots
    # The units' curves give one hour of one period, and know nothing of storage.
    if snapshots.count > 1 or snapshots.timetable.rate_weight != 1 or problem.description.stores:
        return _JOINED_PERIODS
    model = snapshots.separable
    return model if isinstance(model, Obstacle) else _obstacle(problem, criterion, is_conic=False) or model


def smooth_model(problem: Problem, criterion: Criterion) -> SmoothModel | Obstacle:
    """Return the problem as equations with derivatives, for Ipopt."""
    obstacle = _obstacle(problem, criterion, is_conic=False)
    return obstacle or SmoothModel(problem, problem.objectives.spelt_out(criterion))


def relaxation_of(problem: Problem, criterion: Criterion) -> "Relaxation | Obstacle":
    """Return a convex relaxation of the problem, for the certificate of one that is no sum over units."""
    if obstacle := _obstacle(problem, criterion, is_conic=True):
        return obstacle
    from moed.problem.relaxation import Relaxation

    return Relaxation(problem, problem.objectives.spelt_out(criterion))


def convex_front(problem: Problem, criterion: Criterion) -> "ConvexFront | None":
    """Return the relaxation of the front of the criterion's terms, for a network in one period that has one."""
    snapshots = problem.snapshots
    if snapshots.count > 1 or not grid_of(snapshots.system) or _obstacle(problem, criterion, is_conic=True):
        return None
    from moed.problem.convex_front import ConvexFront

    return ConvexFront(problem, problem.objectives.spelt_out(criterion))
