"""Outages: screening beside lightsim2grid, and a secure solve beside the plain one."""

import contextlib
import copy

import numpy as np
import pandapower as pp
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_pandapower
from measure import interleaved, process, table, target

import moed
from moed.solvers.security.stages import outage_excess

BLOCKED = "import moed\ntry: moed.solve(moed.load('biswas118', outages='all'))\nexcept moed.InfeasibleError: pass"


def screening():
    """Both start from the intact network's voltages, and work out every branch's flow."""
    problem = moed.load("pandapower:case118", outages="all")._problem
    net = copy.deepcopy(problem.snapshots.system.network.net)
    pp.runpp(net, lightsim2grid=False)
    peer = ContingencyAnalysisCPP(init_from_pandapower(net))
    for outage in problem.snapshots.system.outages.each:
        peer.add_n1(outage.row + (len(net.line) if outage.table == "trafo" else 0))

    def by_lightsim():
        peer.compute(problem.snapshots.system.network.circuit.voltage.copy(), 20, 1e-8)
        peer.compute_flows()

    base = problem.snapshots.system.network.controls.base
    seconds = interleaved({"lightsim2grid": by_lightsim, "moed": lambda: outage_excess(problem, base)}, 30)
    lowest = [check.lowest_vm_pu for check in problem.verify(base[None], [])[0].outages]
    np.testing.assert_allclose(np.sort(np.abs(peer.get_voltages()).min(axis=1)), np.sort(lowest), atol=1e-3)
    rows = [[name, f"{1e3 * each:.2f}"] for name, each in seconds.items()]
    table(f"{problem.summary.outage_count} outages of case118", ["screened by", "milliseconds"], rows)
    target("screening, times as fast as lightsim2grid", seconds["lightsim2grid"] / seconds["moed"], at_least=3)


def solve_seconds(name, rounds, **options):
    """Of the solve alone, with its final check. Each round has a new case, so that no model is built already."""
    cases = {"plain": [moed.load(name) for _ in range(rounds + 1)]}
    cases["secure"] = [moed.load(name, **options) for _ in range(rounds + 1)]

    def solve(kind):
        with contextlib.suppress(moed.InfeasibleError):
            moed.solve(cases[kind].pop())

    return interleaved({kind: lambda kind=kind: solve(kind) for kind in cases}, rounds)


def run():
    screening()
    small = solve_seconds("ieee30", 5, outages="all", except_outages="10-20,28-27")
    large = solve_seconds("biswas118", 2, outages="all")
    times = {"ieee30, 36 outages": small, "biswas118, 177 outages, to name those that block": large}
    rows = [[name, f"{each['plain']:.2f}", f"{each['secure']:.2f}"] for name, each in times.items()]
    table("Secure solves", ["case", "plain, seconds", "with outages, seconds"], rows)
    target("time with 36 outages over the plain solve", small["secure"] / small["plain"], at_most=5)
    target("time with all outages on biswas118 over the plain solve", large["secure"] / large["plain"], at_most=30)
    target("peak MB for that", process("-c", BLOCKED)[1], at_most=2000)
