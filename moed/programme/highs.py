"""The driver of HiGHS, which solves linear and mixed-integer linear programmes."""

from typing import NamedTuple

import highspy
import numpy as np

from moed.core.arrays import Floats
from moed.programme.linear import LinearProgramme

# HiGHS also stops at an absolute gap of 1e-6, which is coarse for an emission of 0.2. So a mixed-integer objective
# whose factors sum to less than this is scaled up to it.
_OBJECTIVE_SIZE = 1e4
_LEAST_OBJECTIVE_SIZE = 1e-3


class LinearOptimum(NamedTuple):
    """The best point that HiGHS found.

    Attributes:
        bound: The proven lower bound on the objective.
        values: The value of each column.
        multipliers: The multiplier of each row, which is 0 unless the row binds. Only an LP has meaningful ones.
    """

    bound: float
    values: Floats
    multipliers: Floats


def _model_of(programme: LinearProgramme) -> tuple[highspy.HighsLp, float]:
    """Return a programme in HiGHS's own form, and the factor by which its objective was scaled."""
    matrix = programme.matrix
    matrix.eliminate_zeros()
    rows = matrix[1:]
    objective = matrix[0].toarray().ravel()
    low, high = programme.column_bounds
    scale = 1.0
    model = highspy.HighsLp()
    if integers := programme.integers:
        scale = _OBJECTIVE_SIZE / np.clip(np.abs(objective).sum(), _LEAST_OBJECTIVE_SIZE, _OBJECTIVE_SIZE)
        # Without presolve, HiGHS 1.11 can prove a wrong bound if an integer's own bounds are not whole.
        low[integers] = np.ceil(low[integers])
        high[integers] = np.floor(high[integers])
        kinds = [highspy.HighsVarType.kContinuous] * len(objective)
        for column in integers:
            kinds[column] = highspy.HighsVarType.kInteger
        model.integrality_ = kinds
    model.num_row_, model.num_col_ = rows.shape
    model.col_cost_ = scale * objective
    model.col_lower_, model.col_upper_ = low, high
    model.row_lower_, model.row_upper_ = (bounds[1:] for bounds in programme.row_bounds)
    model.a_matrix_.start_ = rows.indptr.tolist()
    model.a_matrix_.index_ = rows.indices.tolist()
    model.a_matrix_.value_ = rows.data.tolist()
    return model, scale


def solve_linear(
    programme: LinearProgramme, *, precision: float = 0.0, seconds: float = np.inf, most_nodes: int = highspy.kHighsIInf
) -> LinearOptimum | None:
    """Return the optimum of a programme, or None if no point was found.

    With integers, the search stops at the relative gap `precision`, after `seconds`, or after `most_nodes`.
    """
    model, scale = _model_of(programme)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("time_limit", float(seconds))
    highs.setOptionValue("mip_rel_gap", float(precision))
    highs.setOptionValue("mip_max_nodes", most_nodes)
    highs.passModel(model)
    highs.run()
    outcome = highs.getInfo()
    if outcome.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible.value:
        return None
    bound = outcome.mip_dual_bound if programme.integers else outcome.objective_function_value
    solution = highs.getSolution()
    multipliers = np.r_[0.0, solution.row_dual]
    return LinearOptimum(bound / scale + programme.constant, np.array(solution.col_value), multipliers)
