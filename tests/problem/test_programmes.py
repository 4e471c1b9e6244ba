"""The linear rows and the criterion, through the driver of HiGHS, against enumeration."""

from itertools import product

import numpy as np
import pytest
from reference import seeds

from moed.programme.criterion import add_criterion
from moed.programme.highs import solve_linear
from moed.programme.linear import Affine, LinearProgramme


@pytest.mark.parametrize("seed", seeds(200, quick=24))
def test_the_least_largest_term_under_caps_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    terms, caps = rng.normal(size=(1 + seed % 3, 4)), rng.normal(size=(seed % 4, 4))
    programme = LinearProgramme()
    columns = [programme.variable(-2.5, 2.5, is_integer=True) for _ in range(3)]

    def affine(row):
        return Affine(list(zip(columns, row[:3], strict=True)), row[3])

    add_criterion(programme, list(map(affine, terms)), list(map(affine, caps)), row_size=10.0 ** (seed % 2))
    optimum = solve_linear(programme)

    points = np.array([(*point, 1) for point in product(range(-2, 3), repeat=3)])
    allowed = points[(points @ caps.T <= 0).all(axis=1)]
    if not len(allowed):
        assert optimum is None
        return
    least = (allowed @ terms.T).max(axis=1).min()
    assert optimum.bound == pytest.approx(least, abs=1e-6)
    assert (terms @ np.r_[optimum.values[columns], 1]).max() == pytest.approx(least, abs=1e-6)


def test_only_rows_that_bind_have_multipliers():
    programme = LinearProgramme()
    x = programme.variables(2, low=0.0)
    programme.minimise(zip(x, [1.0, 3.0], strict=True), constant=5.0)
    enough, slack = programme.require_each(np.array([x, x]), [[1, 1], [1, -1]], [4, -np.inf], [np.inf, 9])
    optimum = solve_linear(programme)
    assert (optimum.bound, optimum.values.tolist()) == (9, [4, 0])
    assert optimum.multipliers[[enough, slack]].tolist() == [1, 0]
