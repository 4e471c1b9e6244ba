"""What a network offers the proof of a front: planes below the objectives that its relaxation can reach."""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy.sparse import diags

from moed.core.arrays import Floats
from moed.criteria.criterion import Criterion
from moed.programme.conic.clarabel import Programme
from moed.programme.conic.planes import touching_plane
from moed.systems.grid.forms.lifted.relaxation import ConicRelaxation, add_caps

# The square of this objective is convex in the relaxation. The objective itself is only bounded by a wide chord.
_LENGTH = "vpi"


class _Built(NamedTuple):
    """A programme without an objective. The front's objectives are `matrix @ variables + constant`."""

    programme: Programme
    matrix: Any
    constant: Floats


class ConicFront:
    """The relaxation of a network for a criterion whose terms are a front's objectives.

    One model serves every plane, unless there are outages: those that matter differ from point to point.
    """

    def __init__(self, relaxation: ConicRelaxation, criterion: Criterion, *, has_outages: bool) -> None:
        self._relaxation = relaxation
        self._criterion = criterion
        self._has_outages = has_outages
        self._names = criterion.objectives[: criterion.term_count]
        self._built: _Built | None = None
        self.squared = (_LENGTH,) if _LENGTH in self._names else ()

    def _build(self, near: Floats, seconds: float) -> _Built:
        model, request = self._relaxation.lifted(self._relaxation.whole, near, seconds)
        objectives = add_caps(model, self._criterion)
        for name in self.squared:
            objectives[self._names.index(name)] = model.squared_load_deviation
        return _Built(model.programmes(0.0)(request), *model.linear_map(ca.vertcat(*objectives), request))

    def plane_towards(self, target: Floats, rates: Floats, near: Floats, seconds: float) -> tuple[Floats, float]:
        """Return the weights and level of the plane that touches the relaxation on the diagonal through `target`."""
        if self._built is None or self._has_outages:
            self._built = self._build(near, seconds)
        programme, matrix, constant = self._built
        counted = np.flatnonzero(rates)
        to_terms = diags(rates, format="csr")[counted]
        term_weights, level = touching_plane(programme, to_terms @ matrix, to_terms @ (constant - target), seconds)
        weights: Floats = to_terms.T @ term_weights
        return weights, level + float(weights @ target)
