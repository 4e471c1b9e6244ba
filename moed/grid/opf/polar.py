"""The full-space optimal power flow, written in CasADi: voltages, controls and balances are all explicit."""

from typing import Any

import casadi as ca
import numpy as np
from scipy.sparse import csc_matrix

from moed.grid.network import Network, Shares
from moed.model.arrays import Floats, Ints
from moed.model.curves import Emission
from moed.model.unit import UNLIMITED

Symbols = Any


def scatter(rows: Ints | list[int], size: int, weights: Floats | float = 1.0) -> Any:
    """The sparse matrix that adds entry k of a vector, times its weight, to row `rows[k]`."""
    count = len(rows)
    return ca.DM(csc_matrix((np.broadcast_to(weights, count), (rows, np.arange(count))), shape=(size, count)))


def pick(vector: Symbols, rows: Any) -> Symbols:
    """Some entries of a column vector, as a column even when there is one or none."""
    return vector[np.asarray(rows, dtype=int).tolist(), 0] if len(rows) else ca.SX(0, 1)


class Formulation:
    """Variables by name, and constraints with their bounds. Powers are in units of `base_mva`."""

    def __init__(self, network: Network, base_mva: float) -> None:
        self.network, self.base_mva = network, base_mva
        self.variables: dict[str, Symbols] = {}
        self.rows: list[tuple[Symbols, Floats, Floats]] = []
        circuit, controls = network.circuit, network.controls
        self._rebase, self._size = circuit.base_mva / base_mva, len(circuit.shunt)
        self.va, self.vm = self.variable("va", self._size), self.variable("vm", self._size)
        self.p, static_q = self.variable("p", len(controls.generators)), self.variable("q", len(controls.static))
        taps, shunts = self.variable("tap", len(controls.taps)), self.variable("shunt", len(controls.shunts))

        ends = [2 * tap.branch + tap.end for tap in controls.taps]
        ratio = 1 + scatter(ends, 2 * len(circuit.ends)) @ (taps - 1)
        self._ratio = ratio[0::2, 0], ratio[1::2, 0]
        at = [shunt.node for shunt in controls.shunts]
        losses = np.array([shunt.mw_per_mvar for shunt in controls.shunts])
        self._shunt_g = circuit.shunt.real * self._rebase + scatter(at, self._size, losses) @ shunts
        self._shunt_b = circuit.shunt.imag * self._rebase + scatter(at, self._size) @ shunts
        self._y = circuit.admittance * self._rebase
        self._flows = self._branch_flows()
        self._balance(static_q)
        self._limit_branches()

    def variable(self, name: str, size: int) -> Symbols:
        """A new vector of variables."""
        self.variables[name] = ca.SX.sym(name, size)
        return self.variables[name]

    def require(self, values: Symbols, low: Floats | float = -np.inf, high: Floats | float = np.inf) -> None:
        """Keep `values` between bounds."""
        self.rows.append((values, np.broadcast_to(low, values.numel()), np.broadcast_to(high, values.numel())))

    def _branch_flows(self) -> list[tuple[Symbols, Symbols]]:
        """(P, Q) into every branch at its first end, and at its second."""
        ends = self.network.circuit.ends
        behind = [pick(self.vm, ends[:, end]) / self._ratio[end] for end in range(2)]
        angle = pick(self.va, ends[:, 0]) - pick(self.va, ends[:, 1])
        cosine, sine = behind[0] * behind[1] * ca.cos(angle), behind[0] * behind[1] * ca.sin(angle)
        flows = []
        for end, (own, mutual, turn) in enumerate(
            ((self._y[:, 0], self._y[:, 1], sine), (self._y[:, 3], self._y[:, 2], -sine))
        ):
            square = behind[end] ** 2
            p = square * own.real + cosine * mutual.real + turn * mutual.imag
            flows.append((p, turn * mutual.real - cosine * mutual.imag - square * own.imag))
        return flows

    def _supplied(self, shares: Shares, needed: Symbols) -> Symbols:
        return shares.offset / self.base_mva + pick(needed, shares.nodes) * shares.share

    def _balance(self, static_q: Symbols) -> None:
        network, circuit, size = self.network, self.network.circuit, self._size
        controls = network.controls
        nodes = np.array([generator.node for generator in controls.generators])
        into = [scatter(circuit.ends[:, end], size) for end in range(2)]
        (p0, q0), (p1, q1) = self._flows
        needed_p = into[0] @ p0 + into[1] @ p1 + self._shunt_g * self.vm**2 - circuit.injection.real * self._rebase
        needed_q = into[0] @ q0 + into[1] @ q1 - self._shunt_b * self.vm**2 - circuit.injection.imag * self._rebase
        needed_p -= scatter(nodes[controls.dispatched], size) @ pick(self.p, controls.dispatched)
        needed_q -= scatter(nodes[controls.static], size) @ static_q
        self.require(pick(needed_p, np.flatnonzero(~circuit.is_slack)), 0, 0)
        self.require(pick(needed_q, np.flatnonzero(~circuit.holds_voltage)), 0, 0)
        self.require(self._supplied(network.p_shares, needed_p) - pick(self.p, network.p_shares.units), 0, 0)
        # Units on one node move together, so their reactive limits merge into one range for the node.
        low, high = np.full(size, -np.inf), np.full(size, np.inf)
        for k, node, offset, share in zip(*network.q_shares, strict=True):
            if share > 1e-6:
                least, most = (np.array(controls.generators[k].q_range) - offset) / share / self.base_mva
                low[node], high[node] = max(low[node], least), min(high[node], most)
        limited = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
        self.require(pick(needed_q, limited), np.minimum(low, high)[limited], high[limited])

    def _limit_branches(self) -> None:
        limits, ends = self.network.branches, self.network.circuit.ends
        for end, (p, q) in enumerate(self._flows):
            rated = np.flatnonzero(limits.rating_mva[:, end] < min(UNLIMITED, 1e4 * self.base_mva))
            rating = limits.rating_mva[rated, end] / self.base_mva
            square = p**2 if limits.measure == "mw" else p**2 + q**2
            square = square / pick(self.vm, ends[:, end]) ** 2 if limits.measure == "current" else square
            # Dividing by twice the rating makes a small excess read in power, like the other constraints.
            self.require(pick(square, rated) / (2 * rating), high=rating / 2)
        limited = np.flatnonzero(np.isfinite(limits.angle_degree).any(axis=1))
        start, stop = self.network.buses.nodes[limits.buses[limited]].T
        self.require(pick(self.va, start) - pick(self.va, stop), *np.radians(limits.angle_degree[limited]).T)

    def objective(self, name: str, curves: Symbols) -> Symbols:
        """An objective's expression. `curves` (units, 9) holds each cost's coefficients, e, f and arch start."""
        buses = self.network.buses
        deviation = pick(self.vm, buses.nodes[buses.is_load]) - 1
        if name == "cost":
            return self._cost(curves)
        if name == "emission":
            return self._emission()
        if name == "loss":
            return self.base_mva * ca.dot(self._flows[0][0] + self._flows[1][0], self.network.counts_as_loss)
        if name == "vpi":
            return ca.sqrt(ca.sumsqr(deviation) + 1e-12)
        if name == "lindex":
            return self._lindex()
        size = self.variable("deviation", deviation.numel())
        self.require(ca.vertcat(size - deviation, size + deviation), low=0)
        return ca.sum1(size)

    def _cost(self, curves: Symbols) -> Symbols:
        p_mw = self.p * self.base_mva
        costs = sum(curves[:, power] * p_mw**power for power in range(6))
        total = ca.sum1(costs + curves[:, 6] * ca.sin(curves[:, 7] * (p_mw - curves[:, 8])))
        for k, generator in enumerate(self.network.controls.generators):
            if (lines := generator.unit.convex_lines) is not None:
                scale = max(float(np.abs(lines[:, 1]).max()), 1e-9) * self.base_mva
                cost = self.variable(f"cost {k}", 1)
                self.require(cost - (lines[:, 0] + p_mw[k] * lines[:, 1]) / scale, low=0)
                total += cost * scale
        return total

    def _emission(self) -> Symbols:
        p_mw = self.p * self.base_mva
        curves = [generator.unit.emission or Emission() for generator in self.network.controls.generators]
        coefficients = np.array([curve.coefficients for curve in curves])
        scale, rate = np.array([(curve.exp_scale, curve.exp_rate) for curve in curves]).T
        return ca.sum1(sum(p_mw**power * coefficients[:, power] for power in range(6)) + ca.exp(p_mw * rate) * scale)

    def _lindex(self) -> Symbols:
        """The L-index needs the voltages with no load, so those become variables of a second, linear circuit."""
        network, ends, size = self.network, self.network.circuit.ends, self._size
        e, f = self.variable("unloaded e", size), self.variable("unloaded f", size)
        real, imaginary = self._shunt_g * e - self._shunt_b * f, self._shunt_g * f + self._shunt_b * e
        for column, (row, other) in enumerate(((0, 0), (0, 1), (1, 0), (1, 1))):
            g, b = (
                part / (self._ratio[row] * self._ratio[other])
                for part in (self._y[:, column].real, self._y[:, column].imag)
            )
            far_e, far_f, into = pick(e, ends[:, other]), pick(f, ends[:, other]), scatter(ends[:, row], size)
            real, imaginary = real + into @ (g * far_e - b * far_f), imaginary + into @ (g * far_f + b * far_e)
        off_e, off_f = e - self.vm * ca.cos(self.va), f - self.vm * ca.sin(self.va)
        held = list(network.controls.held)
        others, loads = np.setdiff1d(np.arange(size), held), np.unique(network.buses.nodes[network.buses.is_load])
        self.require(
            ca.vertcat(pick(real, others), pick(imaginary, others), pick(off_e, held), pick(off_f, held)), 0, 0
        )
        square = self.variable("lindex squared", 1)
        self.require(square - pick((off_e**2 + off_f**2) / self.vm**2, loads), low=0)
        return ca.sqrt(square + 1e-12)
