"""Random small pandapower networks, their optimum by `runopp`, and a check of moed's point against their own tables."""

import copy
import logging
import warnings

import numpy as np
import pandapower as pp

LINE = "243-AL1/39-ST1A 110.0"
DRAWING = ("load", "storage")


class RandomNetwork:
    """A ring of 110 kV buses, with each feature added by chance."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.net = pp.create_empty_network(sn_mva=self.pick([1, 10, 100]))
        self.count = int(self.rng.integers(4, 8))
        # runopp takes piecewise costs only beside straight ones, and then drops their constants and reactive parts.
        self.is_piecewise = self.chance(0.2)
        self.add_branches()
        self.add_slacks()
        self.add_generators()
        self.add_consumers()
        self.add_dcline()

    def chance(self, probability):
        return self.rng.random() < probability

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def bus(self):
        return int(self.rng.integers(self.count))

    def new_bus(self, kv):
        return pp.create_bus(self.net, kv, min_vm_pu=0.94, max_vm_pu=1.06)

    def add_cost(self, table, index, price):
        net, uniform = self.net, self.rng.uniform
        if self.is_piecewise and table in ("gen", "sgen"):
            pp.create_pwl_cost(net, index, table, [[0, 15, price], [15, 200, price + uniform(2, 20)]])
        elif self.is_piecewise:
            pp.create_poly_cost(net, index, table, price)
        else:
            # runopp negates the square in the cost of whatever draws power.
            sign = -1 if table in (*DRAWING, "dcline") else 1
            terms = {"cp0_eur": uniform(0, 20), "cp2_eur_per_mw2": sign * uniform(0.02, 0.2)}
            if table != "dcline" and self.chance(0.25):
                terms |= {"cq1_eur_per_mvar": uniform(-1, 1), "cq2_eur_per_mvar2": sign * uniform(0.05, 0.5)}
            pp.create_poly_cost(net, index, table, price, **terms)

    def add_branches(self):
        net, uniform = self.net, self.rng.uniform
        for _ in range(self.count):
            self.new_bus(110)
        for start in range(self.count):
            end = (start + 1) % self.count
            pp.create_line(net, start, end, uniform(8, 30), LINE, max_loading_percent=self.pick([30, 60, 100]))
        if self.chance(0.2):
            base = uniform(10, 40)
            pp.create_impedance(net, 0, 2, rft_pu=0.0003 * base, xft_pu=0.001 * base, sn_mva=base)
        if self.chance(0.3):
            low = self.new_bus(20)
            pp.create_transformer(net, self.bus(), low, "25 MVA 110/20 kV", max_loading_percent=100)
            net.trafo["shift_degree"] = 0.0
            pp.create_load(net, low, uniform(2, 12), uniform(0, 3))
        if self.chance(0.25):
            middle, low = self.new_bus(20), self.new_bus(10)
            pp.create_transformer3w(net, self.bus(), middle, low, "63/25/38 MVA 110/20/10 kV", max_loading_percent=100)
            pp.create_load(net, low, uniform(2, 12), uniform(0, 3))
            pp.set_user_pf_options(net, trafo3w_losses=self.pick(["star", "hv"]))

    def add_slacks(self):
        net, uniform = self.net, self.rng.uniform
        limits = {"min_p_mw": 0.0, "max_p_mw": 200.0, "min_q_mvar": -80.0, "max_q_mvar": 80.0}
        if self.chance(0.25):
            index = pp.create_gen(net, 0, 25, 1.02, slack=True, controllable=self.chance(0.5), **limits)
            self.add_cost("gen", index, uniform(20, 40))
        else:
            vm_pu = self.pick([1.0, 1.02, 1.065])
            limits["min_p_mw"] = self.pick([0.0, -50.0])
            index = pp.create_ext_grid(net, 0, vm_pu, controllable=self.chance(0.3), **limits)
            self.add_cost("ext_grid", index, uniform(20, 40))
        if self.chance(0.35):
            bus = self.bus()
            index = pp.create_ext_grid(net, bus, 1.03, controllable=bus == 0 or self.chance(0.6), **limits)
            self.add_cost("ext_grid", index, uniform(20, 40))

    def q_limits(self):
        size = self.rng.uniform(3, 30)
        low, high = self.pick([(-size, size), (-size, size), (0.0, np.nan), (np.nan, size), (2.0, 2.0)])
        return {"min_q_mvar": low, "max_q_mvar": high}

    def add_generators(self):
        net, uniform = self.net, self.rng.uniform
        pp.create_gen(net, 1, 10, 1.01, min_p_mw=0, max_p_mw=90, min_q_mvar=-40, max_q_mvar=40, controllable=True)
        self.add_cost("gen", net.gen.index[-1], uniform(15, 45))
        for _ in range(self.rng.integers(3)):
            low, high = self.pick(
                [(0.0, uniform(10, 60)), (0.0, uniform(10, 60)), (0.0, np.nan), (0.0, np.inf), (8, 8)]
            )
            vm_pu = self.pick([1.0, 1.02])
            index = pp.create_gen(net, self.bus(), 5, vm_pu, min_p_mw=low, max_p_mw=high, **self.q_limits())
            self.add_cost("gen", index, uniform(15, 45))
        if self.chance(0.15):
            pp.create_gen(net, self.count - 1, 6, 1.02, min_p_mw=0, max_p_mw=9, controllable=False)
        for _ in range(self.rng.integers(3)):
            index = pp.create_sgen(net, self.bus(), 1, min_p_mw=0, max_p_mw=30, controllable=True, **self.q_limits())
            self.add_cost("sgen", index, uniform(-5, 35))

    def add_consumers(self):
        net, uniform = self.net, self.rng.uniform
        q_limits = {"min_q_mvar": -2.0, "max_q_mvar": 4.0, "controllable": True}
        for bus in range(1, self.count) if self.chance(0.85) else ():
            pp.create_load(net, bus, uniform(8, 25), uniform(0, 6), scaling=self.pick([1, 0.8]), controllable=False)
        for _ in range(self.rng.integers(3)):
            index = pp.create_load(net, self.bus(), 4, scaling=0.5, min_p_mw=1, max_p_mw=uniform(10, 40), **q_limits)
            self.add_cost("load", index, -uniform(20, 50))
        if self.chance(0.4):
            index = pp.create_storage(net, self.bus(), 0, 50, min_p_mw=-15, max_p_mw=20, **q_limits)
            self.add_cost("storage", index, -uniform(15, 45))

    def add_dcline(self):
        if not self.chance(0.4):
            return
        net, uniform = self.net, self.rng.uniform
        start, end = self.rng.choice(self.count, 2, replace=False).tolist()
        if self.chance(0.4):
            start = self.new_bus(110)
            far = self.new_bus(110)
            pp.create_line(net, far, start, 10, LINE, max_loading_percent=100)
            index = pp.create_ext_grid(net, far, min_p_mw=-60, max_p_mw=60, min_q_mvar=-50, max_q_mvar=50)
            self.add_cost("ext_grid", index, uniform(10, 45))
        size = uniform(2, 15)
        limits = {
            f"{end}_q_{side}_mvar": sign * size for side in ("from", "to") for end, sign in (("min", -1), ("max", 1))
        }
        p_mw = self.pick([10, 10, -10])
        index = pp.create_dcline(
            net, start, end, p_mw, uniform(0, 3), uniform(0, 0.4), 1.01, 1.0, max_p_mw=35, **limits
        )
        if self.chance(0.5):
            self.add_cost("dcline", index, uniform(0, 3))


def with_runpps_dc_losses(net):
    """The network in which runopp's DC lines lose what runpp's do.

    runopp takes loss_percent of the power at the to bus, not of the power sent, and reads loss_mw as per unit.
    """
    net = copy.deepcopy(net)
    lines = net.dcline
    kept = 1 - lines.loss_percent / 100
    is_forward = lines.p_mw > 0
    lines["loss_mw"] = lines.loss_mw.where(~is_forward, lines.loss_mw / kept) / net.sn_mva
    lines["loss_percent"] = 100 * (1 / kept - 1).where(is_forward, kept - 1)
    return net


def runopp_cost(net, **options):
    """The least cost by `runopp`, or None if it does not converge."""
    net = copy.deepcopy(net)
    options = {"trafo3w_losses": net.user_pf_options.get("trafo3w_losses", "hv"), "numba": False} | options
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            pp.runopp(net, **options)
    except pp.OPFNotConverged:
        return None
    finally:
        logging.disable(logging.NOTSET)
    return float(net.res_cost)


def cost_in(given, solved):
    """The costs of the network `given`, by runopp's rules, at the results of the network `solved`."""
    total = 0.0
    for row in given.poly_cost.itertuples():
        results = solved[f"res_{row.et}"].loc[row.element]
        p, q = (results.p_from_mw, 0) if row.et == "dcline" else (results.p_mw, results.q_mvar)
        sign = -1 if row.et in (*DRAWING, "dcline") else 1
        total += sign * (row.cp0_eur + row.cp2_eur_per_mw2 * p**2 + row.cq2_eur_per_mvar2 * q**2)
        total += row.cp1_eur_per_mw * p + row.cq1_eur_per_mvar * q
    for row in given.pwl_cost.itertuples():
        p = solved[f"res_{row.et}"].p_mw[row.element]
        total += sum(slope * np.clip(p - start, 0, end - start) for start, end, slope in row.points)
    return total


def limits_broken_in(given, solved, margin=1e-4):
    """The limits that runopp would take from the network `given`, and that the results of `solved` break."""
    broken = []

    def within(name, values, low, high):
        broken.extend((name, index) for index in values.index[(values < low - margin) | (values > high + margin)])

    low, high = given.bus.min_vm_pu.copy(), given.bus.max_vm_pu.copy()
    for table in ("ext_grid", "gen"):
        fixed = given[table][~given[table].controllable.astype(bool)]
        for bus, vm_pu in zip(fixed.bus, fixed.vm_pu, strict=True):
            low[bus] = high[bus] = vm_pu
    within("bus", solved.res_bus.vm_pu, low, high)
    for table in ("ext_grid", "gen", "sgen", *DRAWING):
        stated, results = given[table], solved[f"res_{table}"]
        for quantity in ("p_mw", "q_mvar"):
            low, high = (stated.get(f"{end}_{quantity}", np.nan) for end in ("min", "max"))
            if table == "gen" and quantity == "p_mw":
                low, high = (limit.where(stated.controllable.astype(bool), stated.p_mw) for limit in (low, high))
            within(f"{table} {quantity}", results[quantity], low, high)
    for side in ("from", "to"):
        lines, results = given.dcline, solved.res_dcline
        within("dcline q", -results[f"q_{side}_mvar"], lines[f"min_q_{side}_mvar"], lines[f"max_q_{side}_mvar"])
        drawn = results[f"p_{side}_mw"] * np.sign(lines.p_mw) * (1 if side == "from" else -1)
        within("dcline p", drawn, 0, lines.max_p_mw)
        at_nominal_voltage = np.sqrt(3) * 110 * solved.res_impedance[f"i_{side}_ka"]
        within("impedance", at_nominal_voltage, 0, given.impedance.sn_mva)
    for table in ("line", "trafo", "trafo3w"):
        within(table, solved[f"res_{table}"].loading_percent, 0, given[table].get("max_loading_percent", np.nan))
    return broken


def fed_by_bus(net):
    """The complex power that all sources together feed into each bus."""
    fed = np.zeros(net.bus.index.max() + 1, dtype=complex)
    for table in ("ext_grid", "gen"):
        results = net[f"res_{table}"]
        np.add.at(fed, net[table].bus, results.p_mw + 1j * results.q_mvar)
    for side in ("from", "to"):
        drawn = net.res_dcline[f"p_{side}_mw"] + 1j * net.res_dcline[f"q_{side}_mvar"]
        np.add.at(fed, net.dcline[f"{side}_bus"], -drawn)
    return fed
