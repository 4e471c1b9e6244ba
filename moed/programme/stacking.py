"""One nonlinear programme from many snapshots, which linear rows join.

Each model is differentiated once, however many snapshots use it. The whole programme's derivatives are those blocks
along a diagonal, so that building takes no longer for a week than for an hour.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.sparse import csc_matrix

from moed.core.arrays import Symbols
from moed.programme.model import Model, SomeRequest


class Block:
    """One model as compiled functions of its variables and parameters.

    Args:
        shared: The values that other snapshots and the criterion may depend on.
        controls: The snapshot's point, in the controls' own units.
        state: Whatever else is read from an optimum, such as a network's voltages.
    """

    def __init__(self, model: Model[SomeRequest], shared: Symbols, controls: Symbols, state: Symbols) -> None:
        variables = model.unknowns
        inputs = [variables, model.givens]
        constraints = model.rows
        shared = ca.densify(shared)
        self.variable_count: int = variables.numel()
        self.parameter_count: int = model.givens.numel()
        self.constraint_count: int = constraints.numel()
        self.shared_count: int = shared.numel()
        self.row_bounds = model.row_bounds
        self.multipliers_by_limit = model.multipliers_by_limit

        rows = ca.vertcat(constraints, shared)
        multipliers = model.matrix.sym("multipliers", rows.numel())
        hessian, _ = ca.hessian(ca.dot(multipliers, rows), variables)
        self.values = ca.Function("values", inputs, [constraints, shared])
        self.constraint_slopes = ca.Function("constraint_slopes", inputs, [ca.jacobian(constraints, variables)])
        self.shared_slopes = ca.Function("shared_slopes", inputs, [ca.jacobian(shared, variables)])
        self.curvature = ca.Function("curvature", [*inputs, multipliers], [ca.triu(hessian)])
        self.read_out = ca.Function("read_out", inputs, [controls, state])


class Run(NamedTuple):
    """Some consecutive snapshots that have one model, as the periods of a schedule do."""

    block: Block
    length: int


class Pattern(NamedTuple):
    """Where a sparse matrix has entries, column by column."""

    shape: tuple[int, int]
    column_starts: tuple[int, ...]
    rows: tuple[int, ...]

    @classmethod
    def of(cls, matrix: csc_matrix) -> "Pattern":
        """Return the pattern of a SciPy matrix."""
        return cls(matrix.shape, tuple(matrix.indptr.tolist()), tuple(matrix.indices.tolist()))


class Stack(NamedTuple):
    """A whole programme in the form that CasADi's `nlpsol` takes, with the derivatives that replace CasADi's own."""

    programme: dict[str, Symbols]
    derivatives: dict[str, ca.Function]


def _by_run(column: Symbols, runs: Sequence[Run], sizes: Iterable[int]) -> tuple[list[Symbols], Symbols]:
    """Split a column into a matrix for each run, with a column of that run's size for each snapshot, and the rest."""
    shapes = [(size, run.length) for size, run in zip(sizes, runs, strict=True)]
    ends = np.cumsum([0, *(rows * columns for rows, columns in shapes)]).tolist()
    *parts, rest = ca.vertsplit(column, [*ends, column.numel()])
    return [ca.reshape(part, *shape) for part, shape in zip(parts, shapes, strict=True)], rest


def _along_diagonal(functions: Iterable[ca.Function], runs: Sequence[Run], *inputs: Sequence[Symbols]) -> Symbols:
    """Return the block-diagonal matrix that has the value of each run's function for each of its snapshots."""
    blocks = []
    for function, run, *arguments in zip(functions, runs, *inputs, strict=True):
        side_by_side = function.map(run.length)(*arguments)
        # The blocks have their entries in the same order whether they stand side by side or along a diagonal.
        blocks.append(ca.sparsity_cast(side_by_side, ca.diagcat(*[function.sparsity_out(0)] * run.length)))
    return ca.diagcat(*blocks)


def stacked(runs: Sequence[Run], joins: Pattern) -> Stack:
    """Return the programme of some snapshots and the linear rows that join them, of which the first is minimised.

    Its variables, parameters and constraints are those of each snapshot in turn. After them come the joins' own
    variables, the entries of their matrix, and their rows but the first.
    """
    blocks = [run.block for run in runs]
    own_count = joins.shape[1] - sum(length * block.shared_count for block, length in runs)
    x = ca.MX.sym("x", sum(length * block.variable_count for block, length in runs) + own_count)
    p = ca.MX.sym("p", sum(length * block.parameter_count for block, length in runs) + len(joins.rows))
    variables, own = _by_run(x, runs, (block.variable_count for block in blocks))
    parameters, entries = _by_run(p, runs, (block.parameter_count for block in blocks))
    matrix = ca.sparsity_cast(entries, ca.Sparsity(*joins.shape, joins.column_starts, joins.rows))
    first_row, other_rows = ca.vertsplit(matrix, [0, 1, matrix.size1()])

    by_run = zip(runs, variables, parameters, strict=True)
    values = [block.values.map(length)(*inputs) for (block, length), *inputs in by_run]
    columns = ca.vertcat(*(ca.vec(shared) for _, shared in values), own)
    objective = ca.densify(first_row @ columns)
    g = ca.vertcat(*(ca.vec(constraints) for constraints, _ in values), ca.densify(other_rows @ columns))

    constraint_slopes = _along_diagonal((block.constraint_slopes for block in blocks), runs, variables, parameters)
    shared_slopes = _along_diagonal((block.shared_slopes for block in blocks), runs, variables, parameters)
    column_slopes = ca.diagcat(shared_slopes, ca.MX.eye(own_count))
    gradient = ca.densify((first_row @ column_slopes).T)
    jacobian = ca.vertcat(ca.diagcat(constraint_slopes, ca.MX(0, own_count)), other_rows @ column_slopes)

    objective_factor = ca.MX.sym("objective_factor")
    multipliers = ca.MX.sym("multipliers", g.numel())
    of_constraints, of_joins = _by_run(multipliers, runs, (block.constraint_count for block in blocks))
    of_columns = ca.densify(matrix.T @ ca.vertcat(objective_factor, of_joins))
    of_shared, _ = _by_run(of_columns, runs, (block.shared_count for block in blocks))
    of_rows = [ca.vertcat(*pair) for pair in zip(of_constraints, of_shared, strict=True)]
    curvature = _along_diagonal((block.curvature for block in blocks), runs, variables, parameters, of_rows)
    hessian = ca.diagcat(curvature, ca.MX(own_count, own_count))

    derivatives = {
        "grad_f": ca.Function("grad_f", [x, p], [objective, gradient]),
        "jac_g": ca.Function("jac_g", [x, p], [g, jacobian]),
        "hess_lag": ca.Function("hess_lag", [x, p, objective_factor, multipliers], [hessian]),
    }
    return Stack({"x": x, "p": p, "f": objective, "g": g}, derivatives)
