"""Lambda iteration as a solver."""

from moed.dispatch import lambda_iteration
from moed.model.capabilities import Obstacle
from moed.model.errors import InputError
from moed.model.search import Search
from moed.model.separable import SeparableModel


def convex_model(search: Search) -> SeparableModel | Obstacle:
    """The search's problem in the form that lambda iteration solves, or what prevents that."""
    model = search.problem.separable_model(search.goal)
    return model if isinstance(model, Obstacle) else lambda_iteration.obstacle(model, search.goal) or model


def run_lambda(search: Search) -> None:
    """Solve a convex dispatch, and record its marginal price. Raises `InputError` for any other problem."""
    model = convex_model(search)
    if isinstance(model, Obstacle):
        raise InputError(f"lambda iteration cannot handle {model.what}; use the solver auto.")

    def iterate() -> str:
        found = lambda_iteration.lambda_dispatch(model, search.goal)
        search.marginal_price = found.price
        search.spend(found.prices_tried)
        search.score_repaired(found.p_mw)
        return "converged"

    search.stage("lambda", iterate)
