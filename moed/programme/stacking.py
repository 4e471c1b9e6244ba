"""One nonlinear programme from many snapshots: the periods, joined by linear rows, and copies of them under outages.

Each kind of snapshot is differentiated once. The whole programme's derivatives are their blocks side by side, so that
building takes no longer for a week than for an hour.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from moed.core.arrays import Box, Ints
from moed.programme.ipopt import Ipopt
from moed.programme.model import scatter
from moed.systems.period import PeriodEquations


class Block:
    """One snapshot as functions of its variables and parameters. Its rows are its constraints, then what it shares."""

    def __init__(self, equations: PeriodEquations) -> None:
        model = equations.model
        self.model = model
        self.scale_mw = equations.scale_mw
        variables = ca.vertcat(*(variable.symbols for variable in model.variables.values()))
        parameters = ca.vertcat(*(parameter.symbols for parameter in model.parameters.values()))
        constraints = ca.densify(ca.vertcat(*(constraint.expression for constraint in model.constraints.values())))
        shared = ca.densify(equations.shared)
        self.variable_count = variables.numel()
        self.parameter_count = parameters.numel()
        self.constraint_count = constraints.numel()
        self.shared_count = shared.numel()
        self.row_bounds = Box(*np.hstack([(each.low, each.high) for each in model.constraints.values()]))

        inputs = [variables, parameters]
        rows = ca.vertcat(constraints, shared)
        multipliers = ca.SX.sym("multipliers", rows.numel())
        hessian, _ = ca.hessian(ca.dot(multipliers, rows), variables)
        self.values = ca.Function("values", inputs, [constraints, shared])
        self.slopes = ca.Function(
            "slopes", inputs, [ca.jacobian(constraints, variables), ca.jacobian(shared, variables)]
        )
        self.curvature = ca.Function("curvature", [*inputs, multipliers], [ca.triu(hessian)])
        self.read_out = ca.Function("read_out", inputs, [equations.controls, equations.state])

    @cached_property
    def control_variables(self) -> Ints:
        """Where each control is among the variables, if each is one, as on a network."""
        controls, variables = self.read_out.jac_sparsity(0, 0).get_triplet()
        places: Ints = np.array(variables, dtype=np.int64)[np.argsort(controls)]
        return places


class Stack(NamedTuple):
    """A programme in CasADi's matrix symbols, with its derivatives. The Hessian is that of the Lagrangian."""

    x: Any
    p: Any
    criterion: Any
    g: Any
    goal_slopes: Any
    jacobian: Any
    goal_factor: Any
    multipliers: Any
    hessian: Any


class Tie(NamedTuple):
    """A copy of one `period`, which `shares` some of its controls."""

    period: int
    block: Block
    shares: tuple[int, ...]


class Pattern(NamedTuple):
    """Where a sparse matrix has entries, column by column."""

    shape: tuple[int, int]
    column_starts: tuple[int, ...]
    rows: tuple[int, ...]

    @classmethod
    def of(cls, matrix: Any) -> "Pattern":
        """That of a SciPy matrix in its compressed-column form."""
        return cls(matrix.shape, tuple(matrix.indptr.tolist()), tuple(matrix.indices.tolist()))


def _on_diagonal(side_by_side: Any, count: int) -> Any:
    """Blocks that a mapped function returns side by side. They have their entries in the same order either way."""
    block = ca.horzsplit(side_by_side.sparsity(), side_by_side.size2() // count)[0]
    return ca.sparsity_cast(side_by_side, ca.diagcat(*[block] * count))


def stacked_periods(block: Block, count: int, couplings: Pattern) -> Stack:
    """`count` periods and the linear rows that join them, of which the first is the criterion.

    Its variables, parameters and constraints are those of each period in turn. The couplings' own variables, the
    entries of their matrix, and their rows but the first follow those.
    """
    own_count = couplings.shape[1] - count * block.shared_count
    x = ca.MX.sym("x", count * block.variable_count + own_count)
    p = ca.MX.sym("p", count * block.parameter_count + len(couplings.rows))
    variables, own = ca.vertsplit(x, [0, count * block.variable_count, x.numel()])
    parameters, entries = ca.vertsplit(p, [0, count * block.parameter_count, p.numel()])
    inputs = [ca.reshape(variables, -1, count), ca.reshape(parameters, -1, count)]

    matrix = ca.sparsity_cast(entries, ca.Sparsity(*couplings.shape, couplings.column_starts, couplings.rows))
    constraints, shared = block.values.map(count)(*inputs)
    criterion, joins = ca.vertsplit(ca.densify(matrix @ ca.vertcat(ca.vec(shared), own)), [0, 1, matrix.size1()])
    g = ca.vertcat(ca.vec(constraints), joins)

    constraint_slopes, shared_slopes = (_on_diagonal(each, count) for each in block.slopes.map(count)(*inputs))
    row_slopes = matrix @ ca.diagcat(shared_slopes, ca.MX.eye(own_count))
    goal_slopes, join_slopes = ca.vertsplit(row_slopes, [0, 1, matrix.size1()])
    jacobian = ca.vertcat(ca.horzcat(constraint_slopes, ca.MX(constraints.numel(), own_count)), join_slopes)

    goal_factor = ca.MX.sym("goal_factor")
    multipliers = ca.MX.sym("multipliers", g.numel())
    of_constraints, of_joins = ca.vertsplit(multipliers, [0, constraints.numel(), g.numel()])
    of_shared = ca.densify(matrix.T @ ca.vertcat(goal_factor, of_joins))[: shared.numel()]
    by_period = ca.vertcat(ca.reshape(of_constraints, *constraints.shape), ca.reshape(of_shared, *shared.shape))
    curvature = _on_diagonal(block.curvature.map(count)(*inputs, by_period), count)
    hessian = ca.diagcat(curvature, ca.MX(own_count, own_count))
    return Stack(x, p, criterion, g, goal_slopes, jacobian, goal_factor, multipliers, hessian)


def _differences(period: Block, ties: Sequence[Tie], first_copy: int) -> Any:
    """The matrix that takes each shared control of a copy from the period's own."""
    starts = np.cumsum([first_copy, *(tie.block.variable_count for tie in ties)])
    in_periods = [tie.period * period.variable_count + period.control_variables[list(tie.shares)] for tie in ties]
    in_copies = [starts[k] + tie.block.control_variables[list(tie.shares)] for k, tie in enumerate(ties)]
    return (scatter(np.concatenate(in_copies), starts[-1]) - scatter(np.concatenate(in_periods), starts[-1])).T


def with_copies(stack: Stack, period: Block, ties: Sequence[Tie]) -> Stack:
    """The programme, followed by each copy's variables, parameters and constraints, and last by all the ties."""
    if not ties:
        return stack
    xs = [ca.MX.sym("x", tie.block.variable_count) for tie in ties]
    ps = [ca.MX.sym("p", tie.block.parameter_count) for tie in ties]
    multipliers = [ca.MX.sym("multipliers", tie.block.constraint_count) for tie in ties]
    copies = list(zip((tie.block for tie in ties), xs, ps, multipliers, strict=True))
    x = ca.vertcat(stack.x, *xs)
    differences = _differences(period, ties, stack.x.numel())
    slopes = ca.diagcat(stack.jacobian, *(block.slopes(its_x, p)[0] for block, its_x, p, _ in copies))
    return stack._replace(
        x=x,
        p=ca.vertcat(stack.p, *ps),
        g=ca.vertcat(stack.g, *(block.values(its_x, p)[0] for block, its_x, p, _ in copies), differences @ x),
        goal_slopes=ca.horzcat(stack.goal_slopes, ca.MX(1, x.numel() - stack.x.numel())),
        jacobian=ca.vertcat(slopes, differences),
        multipliers=ca.vertcat(stack.multipliers, *multipliers, ca.MX.sym("of_ties", differences.size1())),
        hessian=ca.diagcat(stack.hessian, *(block.curvature(*inputs) for block, *inputs in copies)),
    )


def solver_of(stack: Stack, *, warm: bool, with_outages: bool) -> Ipopt:
    """Ipopt for a programme."""
    x, p = stack.x, stack.p
    return Ipopt(
        {"x": x, "p": p, "f": stack.criterion, "g": stack.g},
        warm=warm,
        with_outages=with_outages,
        grad_f=ca.Function("grad_f", [x, p], [stack.criterion, ca.densify(stack.goal_slopes.T)]),
        jac_g=ca.Function("jac_g", [x, p], [stack.g, stack.jacobian]),
        hess_lag=ca.Function("hess_lag", [x, p, stack.goal_factor, stack.multipliers], [stack.hessian]),
    )
