"""Small random networks, each built around a point that pandapower shows to be feasible.

Limits are drawn close around that point, and costs so that it is nearly the best. A limit that moed states too tightly
anywhere then cuts the point off, and shows as a bound above its cost or as a false proof that there is no point.
"""

import copy

import numpy as np
import pandapower as pp

import moed

PRICE = 30.0
# How far a limit lies from the point, in MW or Mvar.
MARGIN = 0.01
LOST_ROWS = {"A": ("gen", 0), "B": ("gen", 1), "line 0": ("line", 0), "line 2": ("line", 2)}


def _network(rng):
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 3, 110, min_vm_pu=0.85, max_vm_pu=1.15)
    for start, end in ((0, 1), (0, 1), (1, 2), (0, 2)):
        pp.create_line_from_parameters(net, start, end, rng.uniform(20, 60), 0.05, 0.4, 0, max_i_ka=0.6)
    pp.create_ext_grid(net, 0, name="S")
    vm_pu = rng.uniform(0.98, 1.02)
    net.bus.loc[1, ["min_vm_pu", "max_vm_pu"]] = vm_pu - 1e-3, vm_pu + 1e-3
    for name in "AB":
        pp.create_gen(net, 1, rng.uniform(10, 25), vm_pu, name=name, controllable=True)
    if rng.random() < 0.4:
        # It sells to the grid on its own bus, far more than the lines could carry.
        pp.create_sgen(net, 0, rng.uniform(2e3, 5e3), name="Plant", controllable=True, min_q_mvar=0, max_q_mvar=0)
    pp.create_loads(net, [1, 2], rng.uniform(30, 50, 2), rng.uniform(-10, 15, 2))
    return net


def _flows(net, factors, outages):
    """Return the slack's MW and the Mvar at bus 1, each shaped (periods, the intact network and then each outage)."""
    found = []
    for factor in factors:
        for outage in (None, *outages):
            changed = copy.deepcopy(net)
            changed.load[["p_mw", "q_mvar"]] *= factor
            if outage:
                table, row = LOST_ROWS[outage]
                changed[table].loc[row, "in_service"] = False
            pp.runpp(changed, numba=False, lightsim2grid=False)
            found.append((changed.res_ext_grid.p_mw[0], changed.res_gen.q_mvar.sum()))
    return np.reshape(found, (len(factors), -1, 2)).transpose(2, 0, 1)


def _slack(net, rng, slack_mw):
    """Return the slack. Its zone may cover an end of its range that only an outage reaches."""
    pp.create_poly_cost(net, 0, "ext_grid", PRICE)
    step_mw = np.ptp(slack_mw[:, 0]) + MARGIN
    ramp = {"up": step_mw, "down": step_mw} if len(slack_mw) > 1 and rng.random() < 0.4 else None
    if len(net.sgen):
        return moed.Unit("S", -1e9, 100, ramp=ramp)
    zones = [(slack_mw[:, 0].max() + MARGIN, slack_mw.max() + 5)] if rng.random() < 0.8 else []
    p_min = -1e9 if rng.random() < 0.3 else slack_mw.min() - MARGIN
    return moed.Unit("S", p_min, slack_mw.max() + 2 * MARGIN, zones=zones, ramp=ramp)


def _limit_the_shared_bus(net, rng, q_mvar, outages):
    """Give A and B ranges of Q that just suffice together, and perhaps a cost on Q or a capability curve."""
    share = rng.uniform(0.3, 0.7)
    shares = np.array([share, 1 - share])
    low, high = q_mvar.min() - MARGIN, q_mvar.max() + MARGIN
    for row, name in enumerate("AB"):
        if name in outages:
            # The other must then do alone, and this one be able to rest.
            shares[1 - row] = 1.0
            low, high = min(low, 0), max(high, 0)
    net.gen["min_q_mvar"], net.gen["max_q_mvar"] = shares * low, shares * high
    kind = rng.choice(["plain", "cost", "curve", "open"])
    if kind == "curve":
        net.gen["pc1_mw"], net.gen["pc2_mw"] = 0.0, net.gen.p_mw
        net.gen["qc1_min_mvar"] = net.gen["qc2_min_mvar"] = net.gen.min_q_mvar
        net.gen["qc1_max_mvar"], net.gen["qc2_max_mvar"] = net.gen.max_q_mvar + 3, net.gen.max_q_mvar
        net.gen["max_q_mvar"] += 3
    if kind == "open":
        net.gen[["min_q_mvar", "max_q_mvar"]] = np.nan
    return 1e-5 if kind in ("cost", "open") else 0.0


def _price_at_its_output(net, rng, table, row, q_cost):
    """Give a unit a cost whose slope is the slack's price at its own output."""
    p_mw = net[table].p_mw[row]
    c2 = rng.uniform(2, 10) / p_mw
    pp.create_poly_cost(net, row, table, PRICE - 2 * c2 * p_mw, cp2_eur_per_mw2=c2, cq2_eur_per_mvar2=q_cost)


def planted_case(seed):
    """Return a case with some of zones, open limits, shared buses, outages and periods, and a feasible point of it."""
    rng = np.random.default_rng(seed)
    net = _network(rng)
    outages = [name for name in ("line 0", "line 2", rng.choice(["A", "B"]).item()) if rng.random() < 0.5]
    factors = rng.uniform(0.9, 1.1, 2) if rng.random() < 0.35 else [1.0]
    slack_mw, q_mvar = _flows(net, factors, outages)

    slack = _slack(net, rng, slack_mw)
    q_cost = _limit_the_shared_bus(net, rng, q_mvar, outages)
    net.gen["min_p_mw"] = net.gen.p_mw - rng.uniform(0.1, 8, 2)
    net.gen["max_p_mw"] = np.where(rng.random(2) < 0.3, np.nan, net.gen.p_mw + rng.uniform(0.1, 8, 2))
    net.sgen[["min_p_mw", "max_p_mw"]] = 0.0, np.nan
    for table in ("gen", "sgen"):
        for row in net[table].index:
            _price_at_its_output(net, rng, table, row, q_cost * (table == "gen"))
    point = {"p_mw": [[*net.gen.p_mw, *net.sgen.p_mw]] * len(factors)}
    # The network's own set-point must give no hint of how far the plant goes.
    net.sgen["p_mw"] = 0.0
    demand = [factor * net.load.p_mw.sum() for factor in factors]
    return moed.load(net, units=[slack], outages=outages or None, demand=demand if len(demand) > 1 else None), point
