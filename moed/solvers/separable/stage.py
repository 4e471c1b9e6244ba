"""This module runs lambda iteration as a stage of a search."""

from moed.core.errors import InputError
from moed.problem.models import separable_model
from moed.solvers.search import Search
from moed.solvers.separable import lambda_iteration
from moed.systems.forms import Obstacle
from moed.systems.separable import SeparableModel


def convex_model(search: Search) -> SeparableModel | Obstacle:
    """Return the search's problem in the form that lambda iteration solves, or the `Obstacle` that prevents this."""
    model = separable_model(search.problem, search.criterion)
    return model if isinstance(model, Obstacle) else lambda_iteration.obstacle(model, search.criterion) or model


def run_lambda(search: Search) -> None:
    """Solve a convex dispatch, and record its marginal price. Raises `InputError` for any other problem."""
    model = convex_model(search)
    if isinstance(model, Obstacle):
        raise InputError(f"lambda iteration cannot handle {model.what}; use the solver auto.")

    def iterate() -> str:
        found = lambda_iteration.lambda_dispatch(model, search.criterion)
        search.marginal_price = found.price
        search.spend(found.prices_tried)
        search.score_repaired(found.p_mw)
        return "converged"

    search.stage("lambda", iterate)
