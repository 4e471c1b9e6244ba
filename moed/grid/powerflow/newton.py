"""Newton's load flow for a chunk of candidates at a time.

Unknowns are each node's angle and relative change of magnitude. Voltages stay in rectangular form, so the loop has
no sine or cosine. Complex numbers take two rows of an array, real part first.

Numba's cache notices edits to this file only: after changing lanes.py or elimination.py, delete `__pycache__`.
"""

from typing import NamedTuple

from moed.compiled import kernel, part
from moed.grid.powerflow.elimination import Plan, factorise, put_block, substitute
from moed.grid.powerflow.lanes import WIDTH, Lanes, any_positive, get, put, read, root, spread, where_positive, write
from moed.model.arrays import Floats, Indices, Ints

# Whether each iteration builds a new Jacobian. Those that reuse the last one cost half as much, and near the solution
# gain almost as much. The schedule is fixed, so that a candidate's steps never depend on the others in its chunk.
_REFACTORISES = (True, True, False, True, False, *[True] * 15)


class Admittances(NamedTuple):
    """The admittance matrix by rows, and what the controls add to it.

    Row i's off-diagonal entries are rows `first[i]` to `first[i + 1]` of `entries`, each (column, block). A row of
    `varied` is (control, block, power): that block gains the same row of `varied_by` times control ** power.
    """

    fixed: Floats
    first: Indices
    entries: Indices
    varied: Ints
    varied_by: Floats


class Nodes(NamedTuple):
    """Fixed injections, start voltages, and masks that are 1 where a node's P or Q is prescribed.

    A row of `injected` is (control, row of the injection), and of `held` (control, node).
    """

    injection: Floats
    start: Floats
    prescribed: Floats
    injected: Ints
    held: Ints
    per_unit: float
    tolerance: float


class Branches(NamedTuple):
    """`ends` holds each branch's two nodes, then the tap control at each end or -1; `y` holds Yff, Yft, Ytf, Ytt.

    The scales turn per unit into MW or MVA, and are 0 where a value does not count. `measure` is 0 for apparent
    power, 1 for active power and 2 for current.
    """

    ends: Ints
    y: Floats
    loss_scale: Floats
    flow_scale: Floats
    measure: int


class Scratch(NamedTuple):
    """Arrays shaped (rows, WIDTH) that one thread reuses for every chunk."""

    y: Floats
    jacobian: Floats
    side: Floats
    voltage: Floats
    wanted: Floats
    power: Floats


class Outputs(NamedTuple):
    """Arrays shaped (rows, candidates). `totals` holds the loss, and 1 where the flow converged."""

    voltage: Floats
    magnitude: Floats
    power: Floats
    flow: Floats
    totals: Floats


@part
def _set_fixed_admittances(matrix: Admittances, y: Floats) -> None:
    for row in range(len(y)):
        put(y, row, matrix.fixed[row])


@part
def _set_varied_admittances(matrix: Admittances, x: Floats, at: int, y: Floats) -> None:
    for k in range(len(matrix.varied)):
        for row in range(2 * matrix.varied[k, 1], 2 * matrix.varied[k, 1] + 2):
            put(y, row, matrix.fixed[row])
    for k in range(len(matrix.varied)):
        factor, block, power = read(x, matrix.varied[k, 0], at), matrix.varied[k, 1], matrix.varied[k, 2]
        if power < 0:
            factor = 1.0 / (factor * factor if power == -2 else factor)
        put(y, 2 * block, get(y, 2 * block) + factor * matrix.varied_by[k, 0])
        put(y, 2 * block + 1, get(y, 2 * block + 1) + factor * matrix.varied_by[k, 1])


@part
def _set_nodes(nodes: Nodes, x: Floats, at: int, voltage: Floats, wanted: Floats) -> None:
    for row in range(len(voltage)):
        put(voltage, row, nodes.start[row])
        put(wanted, row, nodes.injection[row])
    for k in range(len(nodes.injected)):
        row = nodes.injected[k, 1]
        put(wanted, row, get(wanted, row) + read(x, nodes.injected[k, 0], at) * nodes.per_unit)
    for k in range(len(nodes.held)):
        node = nodes.held[k, 1]
        e, f = nodes.start[2 * node], nodes.start[2 * node + 1]
        scale = read(x, nodes.held[k, 0], at) * (e * e + f * f) ** -0.5
        put(voltage, 2 * node, scale * e)
        put(voltage, 2 * node + 1, scale * f)


@part
def _linearise(matrix: Admittances, prescribed: Floats, work: Scratch, with_jacobian: bool) -> Lanes:
    """Set the mismatch, each node's power and, if asked, the Jacobian. Returns the squared length of the mismatch."""
    error = spread(0.0)
    for i in range(len(matrix.first) - 1):
        e, f = get(work.voltage, 2 * i), get(work.voltage, 2 * i + 1)
        has_p, has_q = prescribed[2 * i], prescribed[2 * i + 1]
        square = e * e + f * f
        own_p, own_q = square * get(work.y, 2 * i), 0.0 - square * get(work.y, 2 * i + 1)
        p, q = own_p, own_q
        for k in range(matrix.first[i], matrix.first[i + 1]):
            j, block = matrix.entries[k, 0], matrix.entries[k, 1]
            g, b = get(work.y, 2 * block), get(work.y, 2 * block + 1)
            ej, fj = get(work.voltage, 2 * j), get(work.voltage, 2 * j + 1)
            real, imaginary = g * ej - b * fj, g * fj + b * ej
            term_p, term_q = e * real + f * imaginary, f * real - e * imaginary
            p, q = p + term_p, q + term_q
            if with_jacobian:
                put_block(work.jacobian, block, term_q * has_p, term_p * has_p, term_p * -has_q, term_q * has_q)
        if with_jacobian:
            # A row that is not prescribed becomes the identity, so its unknown stays put.
            by_angle, by_magnitude = (own_q - q) * has_p + (1.0 - has_p), (own_q + q) * has_q + (1.0 - has_q)
            put_block(work.jacobian, i, by_angle, (own_p + p) * has_p, (p - own_p) * has_q, by_magnitude)
        short_p, short_q = (get(work.wanted, 2 * i) - p) * has_p, (get(work.wanted, 2 * i + 1) - q) * has_q
        put(work.side, 2 * i, short_p)
        put(work.side, 2 * i + 1, short_q)
        put(work.power, 2 * i, p)
        put(work.power, 2 * i + 1, q)
        error = error + (short_p * short_p + short_q * short_q)
    return error


@part
def _step(voltage: Floats, change: Floats, unsettled: Lanes) -> None:
    """Move only the lanes that have not converged, so that no result depends on its neighbours."""
    for i in range(len(voltage) // 2):
        angle, e, f = get(change, 2 * i), get(voltage, 2 * i), get(voltage, 2 * i + 1)
        # A rational rotation keeps the magnitude exactly; `half` approximates tan(angle / 2).
        half = angle * (0.5 + angle * angle * (1.0 / 24.0))
        scale = (1.0 + get(change, 2 * i + 1)) / (1.0 + half * half)
        cosine, sine = (1.0 - half * half) * scale, (half + half) * scale
        put(voltage, 2 * i, where_positive(unsettled, e * cosine - f * sine, e))
        put(voltage, 2 * i + 1, where_positive(unsettled, e * sine + f * cosine, f))


@part
def _behind_tap(voltage: Floats, node: int, x: Floats, tap: int, at: int) -> tuple[Lanes, Lanes]:
    e, f = get(voltage, 2 * node), get(voltage, 2 * node + 1)
    if tap < 0:
        return e, f
    scale = 1.0 / read(x, tap, at)
    return e * scale, f * scale


@part
def _write_flows(branches: Branches, x: Floats, at: int, voltage: Floats, out: Outputs) -> None:
    loss = spread(0.0)
    for k in range(len(branches.ends)):
        e0, f0 = _behind_tap(voltage, branches.ends[k, 0], x, branches.ends[k, 2], at)
        e1, f1 = _behind_tap(voltage, branches.ends[k, 1], x, branches.ends[k, 3], at)
        for end in range(2):
            g0, b0 = branches.y[k, 4 * end], branches.y[k, 4 * end + 1]
            g1, b1 = branches.y[k, 4 * end + 2], branches.y[k, 4 * end + 3]
            real, imaginary = e0 * g0 - f0 * b0 + e1 * g1 - f1 * b1, f0 * g0 + e0 * b0 + f1 * g1 + e1 * b1
            e, f = (e1, f1) if end else (e0, f0)
            p, q = e * real + f * imaginary, f * real - e * imaginary
            loss = loss + p * branches.loss_scale[k]
            flow = root(p * p if branches.measure == 1 else p * p + q * q)
            if branches.measure == 2:
                flow = flow / read(out.magnitude, branches.ends[k, end], at)
            write(out.flow, 2 * k + end, at, flow * branches.flow_scale[k, end])
    write(out.totals, 0, at, loss)


@part
def _write_nodes(work: Scratch, at: int, out: Outputs) -> None:
    for row in range(len(work.voltage)):
        write(out.voltage, row, at, get(work.voltage, row))
        write(out.power, row, at, get(work.power, row))
    for i in range(len(out.magnitude)):
        e, f = get(work.voltage, 2 * i), get(work.voltage, 2 * i + 1)
        write(out.magnitude, i, at, root(e * e + f * f))


@kernel("the load-flow kernel")
def solve_flows(
    plan: Plan,
    matrix: Admittances,
    nodes: Nodes,
    branches: Branches,
    x: Floats,
    span: Ints,
    work: Scratch,
    out: Outputs,
) -> None:
    """Solve the candidates in columns `span[0]` to `span[1]` of `x` (controls, candidates)."""
    allowed = nodes.tolerance**2
    _set_fixed_admittances(matrix, work.y)
    for at in range(span[0], span[1], WIDTH):
        _set_varied_admittances(matrix, x, at, work.y)
        _set_nodes(nodes, x, at, work.voltage, work.wanted)
        for iteration in range(len(_REFACTORISES) + 1):
            anew = iteration < len(_REFACTORISES) and _REFACTORISES[iteration]
            error = _linearise(matrix, nodes.prescribed, work, anew)
            if iteration == len(_REFACTORISES) or not any_positive(error - allowed):
                break
            if anew:
                factorise(plan, len(work.y) // 2, work.jacobian)
            substitute(plan, work.jacobian, work.side)
            _step(work.voltage, work.side, error - allowed)
        _write_nodes(work, at, out)
        _write_flows(branches, x, at, work.voltage, out)
        write(out.totals, 1, at, where_positive(allowed - error, 1.0, 0.0))


@kernel("the L-index kernel")
def solve_unloaded(plan: Plan, matrix: Admittances, is_load: Floats, x: Floats, work: Scratch, voltage: Floats) -> None:
    """Fill in the voltages that the load nodes would have with no load. They must be zero on entry."""
    _set_fixed_admittances(matrix, work.y)
    for at in range(0, x.shape[1], WIDTH):
        _set_varied_admittances(matrix, x, at, work.y)
        for i in range(len(is_load)):
            for k in range(matrix.first[i], matrix.first[i + 1]):
                block = matrix.entries[k, 1]
                g, b = get(work.y, 2 * block) * is_load[i], get(work.y, 2 * block + 1) * is_load[i]
                put_block(work.jacobian, block, g, 0.0 - b, b, g)
            g, b = get(work.y, 2 * i) * is_load[i] + (1.0 - is_load[i]), get(work.y, 2 * i + 1) * is_load[i]
            put_block(work.jacobian, i, g, 0.0 - b, b, g)
        for row in range(len(voltage)):
            put(work.side, row, read(voltage, row, at))
        factorise(plan, len(work.y) // 2, work.jacobian)
        substitute(plan, work.jacobian, work.side)
        for row in range(len(voltage)):
            write(voltage, row, at, get(work.side, row))
