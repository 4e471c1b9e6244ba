"""Random small MATPOWER cases, their optimum by PYPOWER, and a check of moed's point against their own matrices."""

import copy
import warnings
from unittest import mock

import numpy as np
from pypower.api import makeYbus, opf_hessfcn, ppoption, runopf, totcost
from scipy.sparse import csr_matrix

MATRICES = ("bus", "gen", "branch", "gencost", "dcline", "dclinecost")
# PYPOWER's own tolerances leave about 1e-5 of the cost.
OPTIONS = ppoption(VERBOSE=0, OUT_ALL=0, PDIPM_GRADTOL=1e-7, PDIPM_COMPTOL=1e-7, PDIPM_COSTTOL=1e-8)


def write_case(path, case):
    lines = ["function mpc = case", "mpc.version = '2';", f"mpc.baseMVA = {case['baseMVA']};"]
    for name in MATRICES:
        if len(case.get(name, ())):
            rows = ";\n".join(" ".join(map(repr, row)) for row in np.array(case[name], dtype=float).tolist())
            lines.append(f"mpc.{name} = [\n{rows}\n];")
    path.write_text("\n".join(lines))
    return path


def bus_row(number, kind, p_mw=0, q_mvar=0, gs=0, bs=0, va=0):
    return [number, kind, p_mw, q_mvar, gs, bs, 1, 1, va, 110, 1, 1.06, 0.94]


def gen_row(bus, p_min, p_max, q_min, q_max, curve=(0,) * 6, status=1):
    return [bus, 0, 0, q_max, q_min, 1.0, 100, status, p_max, p_min, *curve, 0, 0, 0, 0, 0]


def branch_row(start, end, r, x, b=0, rating=0, ratio=0, shift=0, status=1, angles=(-360, 360)):
    return [start, end, r, x, b, rating, 0, 0, ratio, shift, status, *angles]


def cost_row(c1, c2=0, c0=0):
    return [2, 0, 0, 3, c2, c1, c0]


def dcline_row(start, end, p_min, p_max, q_size, loss_mw=0, loss_share=0):
    return [start, end, 1, 0, 0, 0, 0, 1, 1, p_min, p_max, -q_size, q_size, -q_size, q_size, loss_mw, loss_share]


class RandomCase:
    """A ring of buses, with each feature added by chance."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.count = int(self.rng.integers(4, 8))
        self.rows = {name: [] for name in MATRICES}
        self.add_network()
        self.add_generators()
        self.add_dcline()
        self.case = {name: np.array(rows, dtype=float) for name, rows in self.rows.items()}
        self.case |= {"baseMVA": 100.0, "version": "2"}

    def chance(self, probability):
        return self.rng.random() < probability

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def bus(self):
        return int(self.rng.integers(1, self.count + 1))

    def add_network(self):
        uniform = self.rng.uniform
        self.rows["bus"].append(bus_row(1, 3, va=self.pick([0, 0, 10])))
        for number in range(2, self.count + 1):
            shunt = self.pick([(0, 0), (0, 0), (0, 8), (-6, 0), (3, -4)])
            self.rows["bus"].append(bus_row(number, self.pick([1, 2]), uniform(8, 25), uniform(0, 6), *shunt))
        if self.chance(0.25):
            self.rows["bus"][2][1] = 3
            self.rows["bus"][2][8] = self.rows["bus"][0][8] + uniform(-1, 1)
        for start in range(1, self.count + 1):
            x = uniform(0.03, 0.1)
            ratio, shift = self.pick([(0, 0), (0, 0), (0, 0), (0.98, 0), (1.02, 1.5)])
            # PYPOWER needs some rating.
            rating = self.pick([40, 80, 0] if start > 1 else [80])
            angles = self.pick([(-360, 360), (0, 0), (-2, 2)])
            row = branch_row(
                start, start % self.count + 1, x / 4, x, self.pick([0, 0.02]), rating, ratio, shift, 1, angles
            )
            self.rows["branch"].append(row)
        if self.chance(0.2):
            self.rows["branch"].append(branch_row(1, 3, 0, 0, status=0))

    def add_generators(self):
        uniform = self.rng.uniform
        units = [(gen_row(1, 0, 200, -80, 80), uniform(20, 40)), (gen_row(3, 0, 90, -40, 40), uniform(15, 45))]
        for _ in range(self.rng.integers(4)):
            size = uniform(5, 30)
            low, high = self.pick([(0, 50), (0, 50), (0, np.inf), (8, 8)])
            q_limits = self.pick([(-size, size), (-size, size), (0, np.inf), (-np.inf, size), (2, 2)])
            curve = (0,) * 6
            if high == 50 and self.chance(0.5):
                q_limits, curve = (-size, size), (0, 50, -size, size, -size / 8, size / 8)
            units.append((gen_row(self.bus(), low, high, *q_limits, curve, self.pick([1, 1, 1, 0])), uniform(10, 40)))
        for _ in range(self.rng.integers(3)):
            q_limits = self.pick([(-uniform(2, 15), 0), (0, uniform(2, 8)), (0, 0)])
            units.append((gen_row(self.bus(), -uniform(10, 40), 0, *q_limits), uniform(25, 55)))
        self.rows["gen"] = [row for row, _ in units]
        self.rows["gencost"] = [cost_row(price, uniform(0.02, 0.2), uniform(0, 20)) for _, price in units]
        if self.chance(0.3):
            self.rows["gencost"] += [cost_row(uniform(-1, 1), 0.2) if self.chance(0.6) else cost_row(0) for _ in units]

    def add_dcline(self):
        if not self.chance(0.4):
            return
        uniform = self.rng.uniform
        start, end = (1 + self.rng.choice(self.count, 2, replace=False)).tolist()
        if self.chance(0.35):
            end = self.count + 1
            self.rows["bus"] += [bus_row(end, 2), bus_row(end + 1, 1, uniform(5, 20), 1)]
            self.rows["branch"].append(branch_row(end, end + 1, 0.01, 0.05, rating=60))
        low = self.pick([0, -30])
        self.rows["dcline"].append(dcline_row(start, end, low, 30, uniform(4, 15), uniform(0, 0.4), uniform(0, 0.03)))
        if self.chance(0.5):
            self.rows["dclinecost"].append(cost_row(uniform(-2, 2), 0.02))


def with_dclines_as_generators(case):
    """MATPOWER's own formulation, written out because PYPOWER's `toggle_dcline` does not run.

    Returns the case with two more generators for each line, and their rows `A @ P = -LOSS0`.
    """
    case = copy.deepcopy(case)
    count = len(case["gen"])
    ends, costs, equations = [], [], []
    for k, line in enumerate(case.pop("dcline", ())):
        p_min, p_max = line[9:11]
        # A maximum of exactly 0 would make a dispatchable load of it.
        ends.append(gen_row(line[0], -p_max, -p_min - 1e-9 if p_min >= 0 else 1e4, *line[11:13]))
        ends.append(gen_row(line[1], p_min if p_min < 0 else -1e4, 1e4, *line[13:15]))
        c2, c1, c0 = case["dclinecost"][k, 4:] if len(case.get("dclinecost", ())) else (0, 0, 0)
        costs += [cost_row(-c1, c2, c0), cost_row(0)]
        equations.append((count + 2 * k, 1 - line[16], line[15]))
    case.pop("dclinecost", None)
    if ends:
        reactive = case["gencost"][count:]
        case["gen"] = np.vstack([case["gen"], ends])
        case["gencost"] = np.vstack(
            [case["gencost"][:count], costs, reactive, *[cost_row(0)] * len(ends) * bool(len(reactive))]
        )
    return case, equations


def pypower_cost(case):
    """The least cost by PYPOWER, or None if it does not converge."""
    case, equations = with_dclines_as_generators(case)
    # It takes no infinite limits, and needs an angle in an island that a DC line feeds.
    case["gen"] = case["gen"].clip(-1e4, 1e4)
    for row in case["bus"]:
        row[1] = 3 if row[0] not in reachable_from_reference(case) and row[1] == 2 else row[1]
    # It sorts the generators in service by bus, but not the columns of A or the reactive costs with them.
    in_service = np.flatnonzero(case["gen"][:, 7] > 0)
    order = in_service[np.argsort(case["gen"][in_service, 0], kind="stable")].tolist()
    case["gencost"] = np.vstack(
        [rows[order] for rows in np.split(case["gencost"], len(case["gencost"]) // len(case["gen"]))]
    )
    case["gen"] = case["gen"][order]
    if equations:
        first_p = 2 * len(case["bus"])
        rows = np.zeros((len(equations), first_p + 2 * len(case["gen"])))
        for row, (sending, kept, _) in zip(rows, equations, strict=True):
            row[[first_p + order.index(sending), first_p + order.index(sending + 1)]] = kept, 1
        level = np.array([-loss_mw / case["baseMVA"] for *_, loss_mw in equations])
        case |= {"A": csr_matrix(rows), "l": level, "u": level}
    # Its Hessian calls Python's `any` on the matrix of reactive costs.
    with warnings.catch_warnings(), np.errstate(all="ignore"), mock.patch.dict(opf_hessfcn.__globals__, any=np.any):
        warnings.simplefilter("ignore")
        solved = runopf(case, OPTIONS)
    return float(solved["f"]) if solved["success"] else None


def reachable_from_reference(case):
    reached = set(case["bus"][case["bus"][:, 1] == 3, 0])
    links = case["branch"][case["branch"][:, 10] > 0, :2]
    for _ in case["bus"]:
        reached |= {bus for ends in links if reached & set(ends) for bus in ends}
    return reached


def judged(case, found, margin=1e-4):
    """The cost of moed's point by the case's own matrices, and the limits there that it breaks."""
    count = np.count_nonzero(case["gen"][:, 7] > 0)
    p_mw, q_mvar = list(found.p_mw[:count]), list(found.q_mvar[:count])
    for line, drawn_mw in zip(case.get("dcline", ()), found.dcline_p_mw or (), strict=True):
        p_mw += [-drawn_mw, drawn_mw - line[15] - line[16] * drawn_mw]
    q_mvar += found.dcline_q_mvar or ()
    p_mw, q_mvar = np.array(p_mw), np.array(q_mvar)
    case, _ = with_dclines_as_generators(case)
    is_on = case["gen"][:, 7] > 0
    bus, gen, branch = case["bus"].copy(), case["gen"][is_on], case["branch"][case["branch"][:, 10] > 0].copy()
    bus[:, 0] -= 1
    branch[:, :2] -= 1
    start, end = branch[:, :2].astype(int).T
    angles = np.array(found.bus_va_degree)
    voltage = found.bus_vm_pu * np.exp(1j * np.radians(angles))
    y_bus, y_from, y_to = makeYbus(case["baseMVA"], bus, branch)
    mismatch = voltage * np.conj(y_bus @ voltage) * case["baseMVA"] + bus[:, 2] + 1j * bus[:, 3]
    np.subtract.at(mismatch, gen[:, 0].astype(int) - 1, p_mw + 1j * q_mvar)
    flow = case["baseMVA"] * np.maximum(
        abs(voltage[start] * np.conj(y_from @ voltage)), abs(voltage[end] * np.conj(y_to @ voltage))
    )
    has_angles = branch[:, 11:13].any(axis=1)
    is_load = (gen[:, 9] < 0) & (gen[:, 8] == 0)
    curved = gen[:, 10] != gen[:, 11]
    along = ((p_mw - gen[:, 10])[curved] / (gen[:, 11] - gen[:, 10])[curved])[:, None]
    curve = gen[curved, 12:14] + along * (gen[curved, 14:16] - gen[curved, 12:14])
    is_reference = bus[:, 1] == 3
    checks = {
        "balance": (abs(mismatch), 0, 0),
        "voltage": (abs(voltage), bus[:, 12], bus[:, 11]),
        "reference angle": (angles[is_reference] - bus[is_reference, 8], 0, 0),
        "P": (p_mw, gen[:, 9], gen[:, 8]),
        "Q": (q_mvar, gen[:, 4], gen[:, 3]),
        "rating": (flow, 0, np.where(branch[:, 5] > 0, branch[:, 5], np.inf)),
        "angle": ((angles[start] - angles[end])[has_angles], *branch[has_angles, 11:13].T),
        "power factor": (q_mvar[is_load] - p_mw[is_load] * gen[is_load, 3:5].sum(axis=1) / gen[is_load, 9], 0, 0),
        "capability": (q_mvar[curved], *curve.T),
    }
    broken = [
        name for name, (value, low, high) in checks.items() if ((value < low - margin) | (value > high + margin)).any()
    ]
    costs = case["gencost"].reshape(-1, len(is_on), case["gencost"].shape[1])[:, is_on]
    return sum(totcost(rows, power).sum() for rows, power in zip(costs, (p_mw, q_mvar), strict=False)), broken
