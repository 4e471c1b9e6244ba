"""A plane that touches, from below, the values that some linear terms can take together in a conic programme."""

from typing import Any

import numpy as np
from scipy.sparse import bmat

from moed.core.arrays import Box, Floats
from moed.programme.conic.clarabel import GOAL_SIZE, LOWEST_LEVEL, Programme, bound_of, least_lagrangian
from moed.programme.conic.cones import Cone, Kind


def touching_plane(programme: Programme, matrix: Any, constant: Floats, seconds: float) -> tuple[Floats, float]:
    """Return weights of 0 or more and a level, with `weights @ (matrix @ x + constant) >= level` for every feasible x.

    The largest term is minimised, and the multipliers of the terms are the weights. The other multipliers then bound
    that weighted sum, however the solver stopped.
    """
    term_count = len(constant)
    lower, upper = programme.box
    # One further variable is at least each term, and is minimised.
    largest_term = Programme(
        objective=np.r_[np.zeros(len(lower)), GOAL_SIZE],
        offset=0.0,
        matrix=bmat([[programme.matrix, None], [-matrix, np.ones((term_count, 1))]], format="csr"),
        constant=np.r_[programme.constant, -constant],
        cones=[*programme.cones, Cone(Kind.NONNEGATIVE, term_count)],
        box=Box(np.r_[lower, LOWEST_LEVEL], np.r_[upper, -LOWEST_LEVEL]),
        is_enforced=np.r_[programme.is_enforced, False],
    )
    dual, weights = np.split(bound_of(largest_term, seconds).dual / GOAL_SIZE, [-term_count])
    return weights, least_lagrangian(programme, matrix.T @ weights, dual) + float(weights @ constant)
