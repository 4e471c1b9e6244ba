"""Solve the Newton-Raphson load flow for a chunk of `WIDTH` candidates at a time, one in each SIMD lane.

The unknowns are each node's voltage angle and relative change of magnitude. Voltages stay in rectangular form, so the
loop has no sine or cosine. A voltage is e + jf and an admittance g + jb; each takes two rows of an array, real part
first. `x` is shaped (controls, candidates), and `at` is the column at which a chunk starts.
"""

from typing import NamedTuple

from moed.compiled import kernel, part
from moed.core.arrays import Floats, Indices, Ints
from moed.systems.grid.powerflow.elimination import (
    EliminationPlan,
    Pair,
    factorise,
    get_pair,
    put_block,
    put_pair,
    substitute,
)
from moed.systems.grid.powerflow.lanes import (
    WIDTH,
    Lanes,
    any_positive,
    get,
    put,
    read,
    root,
    spread,
    where_positive,
    write,
)

# Whether each iteration builds a new Jacobian. Those that reuse the last one cost half as much, and near the solution
# gain almost as much. The schedule is fixed, so that a candidate's steps never depend on the others in its chunk.
_REFACTORISES = (True, True, False, True, False, *[True] * 15)

NO_TAP = -1
# The quantities that a branch rating can limit.
_APPARENT_POWER = 0
_ACTIVE_POWER = 1
_CURRENT = 2
MEASURES = {"mva": _APPARENT_POWER, "mw": _ACTIVE_POWER, "current": _CURRENT}
# The rows of `Outputs.totals`.
LOSS = 0
CONVERGED = 1


class Admittances(NamedTuple):
    """The bus admittance matrix in compressed sparse rows, and the terms that taps and shunts add to it.

    Row i's off-diagonal entries are rows `first[i]` to `first[i + 1]` of `entries`, each (column, block). A row of
    `varied` is (control, block, power): that block gains the same row of `varied_by` times control ** power.
    """

    fixed: Floats
    first: Indices
    entries: Indices
    varied: Ints
    varied_by: Floats


class Nodes(NamedTuple):
    """The nodes' fixed injections and starting voltages in per unit, and the controls that change them.

    `prescribed` is 1 where a node's P or Q is specified, and 0 where the load flow finds it. A row of `injected` is
    (control, row of `injection`): that injection gains the control times the matching entry of `injected_by`. A row of
    `set_points` is (control, node): that control is the node's voltage magnitude.
    """

    injection: Floats
    start: Floats
    prescribed: Floats
    injected: Ints
    injected_by: Floats
    set_points: Ints
    tolerance: float


class PackedBranches(NamedTuple):
    """The branch data from which the kernel computes flows and losses.

    Each branch has its two `nodes`, the tap control or `NO_TAP` at each end in `taps`, and its Yff, Yft, Ytf and Ytt in
    `y`. The scales turn per unit into MW or MVA, and are 0 where a value does not count. `measure` is one of
    `MEASURES`.
    """

    nodes: Ints
    taps: Ints
    y: Floats
    loss_scale: Floats
    flow_scale: Floats
    measure: int


class Scratch(NamedTuple):
    """The work arrays, shaped (rows, WIDTH), that one thread reuses for every chunk.

    `side` is the right-hand side: it holds the power mismatch, which solving replaces by the Newton step. `wanted` and
    `power` are the nodes' specified and calculated injections.
    """

    y: Floats
    jacobian: Floats
    side: Floats
    voltage: Floats
    wanted: Floats
    power: Floats


class Outputs(NamedTuple):
    """The load-flow results, as arrays shaped (rows, candidates).

    `totals` has two rows: the loss in MW, and 1 where the load flow converged or else 0.
    """

    voltage: Floats
    magnitude: Floats
    power: Floats
    flow: Floats
    totals: Floats


@part
def set_fixed_admittances(matrix: Admittances, y: Floats) -> None:
    """Fill every lane of `y` with the part of the admittance matrix that no control changes."""
    for row in range(len(y)):
        put(y, row, matrix.fixed[row])


@part
def _set_varied_admittances(matrix: Admittances, x: Floats, at: int, y: Floats) -> None:
    for k in range(len(matrix.varied)):
        block = matrix.varied[k, 1]
        put(y, 2 * block, matrix.fixed[2 * block])
        put(y, 2 * block + 1, matrix.fixed[2 * block + 1])
    for k in range(len(matrix.varied)):
        control, block, power = matrix.varied[k, 0], matrix.varied[k, 1], matrix.varied[k, 2]
        factor = read(x, control, at)
        if power < 0:
            factor = 1.0 / (factor * factor if power == -2 else factor)
        g, b = get_pair(y, block)
        put_pair(y, block, (g + factor * matrix.varied_by[k, 0], b + factor * matrix.varied_by[k, 1]))


@part
def _set_nodes(nodes: Nodes, x: Floats, at: int, voltage: Floats, wanted: Floats) -> None:
    for row in range(len(voltage)):
        put(voltage, row, nodes.start[row])
        put(wanted, row, nodes.injection[row])
    for k in range(len(nodes.injected)):
        control, row = nodes.injected[k, 0], nodes.injected[k, 1]
        put(wanted, row, get(wanted, row) + read(x, control, at) * nodes.injected_by[k])
    for k in range(len(nodes.set_points)):
        control, node = nodes.set_points[k, 0], nodes.set_points[k, 1]
        e, f = nodes.start[2 * node], nodes.start[2 * node + 1]
        scale = read(x, control, at) * (e * e + f * f) ** -0.5
        put_pair(voltage, node, (scale * e, scale * f))


@part
def _power(e: Lanes, f: Lanes, current_real: Lanes, current_imaginary: Lanes) -> Pair:
    """Return P and Q of S = V conj(I), where V = e + jf."""
    return e * current_real + f * current_imaginary, f * current_real - e * current_imaginary


@part
def _linearise(matrix: Admittances, prescribed: Floats, work: Scratch, with_jacobian: bool) -> Lanes:
    """Set the mismatch, each node's power and, if asked, the Jacobian. Returns the squared norm of the mismatch.

    A block of the Jacobian is (dP/dangle, dP/dmagnitude, dQ/dangle, dQ/dmagnitude).
    """
    error = spread(0.0)
    for node in range(len(matrix.first) - 1):
        has_p, has_q = prescribed[2 * node], prescribed[2 * node + 1]
        e, f = get_pair(work.voltage, node)
        g, b = get_pair(work.y, node)
        squared = e * e + f * f
        self_p = squared * g
        self_q = 0.0 - squared * b
        p, q = self_p, self_q
        for k in range(matrix.first[node], matrix.first[node + 1]):
            neighbour, block = matrix.entries[k, 0], matrix.entries[k, 1]
            g, b = get_pair(work.y, block)
            far_e, far_f = get_pair(work.voltage, neighbour)
            term_p, term_q = _power(e, f, g * far_e - b * far_f, g * far_f + b * far_e)
            p += term_p
            q += term_q
            if with_jacobian:
                put_block(work.jacobian, block, (term_q * has_p, term_p * has_p, term_p * -has_q, term_q * has_q))
        if with_jacobian:
            # Where P or Q is not specified, an identity row keeps the angle or the magnitude fixed.
            p_by_angle = (self_q - q) * has_p + (1.0 - has_p)
            q_by_magnitude = (self_q + q) * has_q + (1.0 - has_q)
            put_block(work.jacobian, node, (p_by_angle, (self_p + p) * has_p, (p - self_p) * has_q, q_by_magnitude))
        wanted_p, wanted_q = get_pair(work.wanted, node)
        missing_p = (wanted_p - p) * has_p
        missing_q = (wanted_q - q) * has_q
        put_pair(work.side, node, (missing_p, missing_q))
        put_pair(work.power, node, (p, q))
        error += missing_p * missing_p + missing_q * missing_q
    return error


@part
def _step(voltage: Floats, change: Floats, unsettled: Lanes) -> None:
    """Apply the Newton step in the lanes that have not converged, so that no candidate's result depends on another."""
    for node in range(len(voltage) // 2):
        e, f = get_pair(voltage, node)
        angle, growth = get_pair(change, node)
        # A rational rotation keeps the magnitude exactly; `half` approximates tan(angle / 2).
        half = angle * (0.5 + angle * angle * (1.0 / 24.0))
        scale = (1.0 + growth) / (1.0 + half * half)
        cosine = (1.0 - half * half) * scale
        sine = (half + half) * scale
        new_e = where_positive(unsettled, e * cosine - f * sine, e)
        new_f = where_positive(unsettled, e * sine + f * cosine, f)
        put_pair(voltage, node, (new_e, new_f))


@part
def _behind_tap(voltage: Floats, node: int, x: Floats, tap: int, at: int) -> Pair:
    e, f = get_pair(voltage, node)
    if tap == NO_TAP:
        return e, f
    scale = 1.0 / read(x, tap, at)
    return e * scale, f * scale


@part
def _write_flows(branches: PackedBranches, x: Floats, at: int, voltage: Floats, out: Outputs) -> None:
    loss = spread(0.0)
    for branch in range(len(branches.nodes)):
        # 0 and 1 are the branch's two ends.
        e0, f0 = _behind_tap(voltage, branches.nodes[branch, 0], x, branches.taps[branch, 0], at)
        e1, f1 = _behind_tap(voltage, branches.nodes[branch, 1], x, branches.taps[branch, 1], at)
        for end in range(2):
            g0, b0 = branches.y[branch, 4 * end], branches.y[branch, 4 * end + 1]
            g1, b1 = branches.y[branch, 4 * end + 2], branches.y[branch, 4 * end + 3]
            current_real = e0 * g0 - f0 * b0 + e1 * g1 - f1 * b1
            current_imaginary = f0 * g0 + e0 * b0 + f1 * g1 + e1 * b1
            e, f = (e1, f1) if end else (e0, f0)
            p, q = _power(e, f, current_real, current_imaginary)
            loss += p * branches.loss_scale[branch]
            flow = root(p * p if branches.measure == _ACTIVE_POWER else p * p + q * q)
            if branches.measure == _CURRENT:
                flow /= read(out.magnitude, branches.nodes[branch, end], at)
            write(out.flow, 2 * branch + end, at, flow * branches.flow_scale[branch, end])
    write(out.totals, LOSS, at, loss)


@part
def _write_nodes(work: Scratch, at: int, out: Outputs) -> None:
    for row in range(len(work.voltage)):
        write(out.voltage, row, at, get(work.voltage, row))
        write(out.power, row, at, get(work.power, row))
    for node in range(len(out.magnitude)):
        e, f = get_pair(work.voltage, node)
        write(out.magnitude, node, at, root(e * e + f * f))


@part
def set_controls(matrix: Admittances, nodes: Nodes, x: Floats, at: int, work: Scratch) -> None:
    """Set the admittances, injections and voltages of the chunk of candidates from column `at`."""
    _set_varied_admittances(matrix, x, at, work.y)
    _set_nodes(nodes, x, at, work.voltage, work.wanted)


@part
def converge(
    plan: EliminationPlan,
    matrix: Admittances,
    nodes: Nodes,
    branches: PackedBranches,
    x: Floats,
    at: int,
    work: Scratch,
    out: Outputs,
) -> None:
    """Iterate the load flows of the chunk that starts at column `at`, and write their results to `out`."""
    allowed = nodes.tolerance**2
    for iteration in range(len(_REFACTORISES) + 1):
        refactorises = iteration < len(_REFACTORISES) and _REFACTORISES[iteration]
        error = _linearise(matrix, nodes.prescribed, work, refactorises)
        if iteration == len(_REFACTORISES) or not any_positive(error - allowed):
            break
        if refactorises:
            factorise(plan, len(work.y) // 2, work.jacobian)
        substitute(plan, work.jacobian, work.side)
        _step(work.voltage, work.side, error - allowed)
    _write_nodes(work, at, out)
    _write_flows(branches, x, at, work.voltage, out)
    write(out.totals, CONVERGED, at, where_positive(allowed - error, 1.0, 0.0))


@kernel("the load-flow kernel")
def solve_flows(
    plan: EliminationPlan,
    matrix: Admittances,
    nodes: Nodes,
    branches: PackedBranches,
    x: Floats,
    span: Ints,
    work: Scratch,
    out: Outputs,
) -> None:
    """Solve the load flows of columns `span[0]` to `span[1]` of `x`, which is shaped (controls, candidates)."""
    set_fixed_admittances(matrix, work.y)
    for at in range(span[0], span[1], WIDTH):
        set_controls(matrix, nodes, x, at, work)
        converge(plan, matrix, nodes, branches, x, at, work, out)


@part
def _put_complex(matrix: Floats, block: int, real: Lanes, imaginary: Lanes) -> None:
    """Set a block to the real 2x2 matrix that multiplies by the complex number `real + j imaginary`."""
    put_block(matrix, block, (real, 0.0 - imaginary, imaginary, real))


@kernel("the L-index kernel")
def solve_unloaded(
    plan: EliminationPlan, matrix: Admittances, is_load: Floats, x: Floats, work: Scratch, voltage: Floats
) -> None:
    """Fill in `voltage` with the no-load voltages of the load nodes, for the L-index.

    On entry, `voltage` must hold the generator nodes' voltages, and zero at the load nodes.
    """
    set_fixed_admittances(matrix, work.y)
    for at in range(0, x.shape[1], WIDTH):
        _set_varied_admittances(matrix, x, at, work.y)
        # A load node's equation is that no current enters it. Any other's is that its voltage stays.
        for node in range(len(is_load)):
            for k in range(matrix.first[node], matrix.first[node + 1]):
                block = matrix.entries[k, 1]
                g, b = get_pair(work.y, block)
                _put_complex(work.jacobian, block, g * is_load[node], b * is_load[node])
            g, b = get_pair(work.y, node)
            _put_complex(work.jacobian, node, g * is_load[node] + (1.0 - is_load[node]), b * is_load[node])
        for row in range(len(voltage)):
            put(work.side, row, read(voltage, row, at))
        factorise(plan, len(work.y) // 2, work.jacobian)
        substitute(plan, work.jacobian, work.side)
        for row in range(len(voltage)):
            write(voltage, row, at, get(work.side, row))
