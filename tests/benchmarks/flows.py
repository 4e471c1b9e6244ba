"""The batch engine beside runpp and lightsim2grid, on the same candidates."""

import copy

import numpy as np
import pandapower as pp
from lightsim2grid.network import init_from_pandapower
from measure import interleaved, table, target, use_threads

import moed

SWARM = 200


def runpp_loop(problem, x, **options):
    network = problem.snapshots.system.network
    net = copy.deepcopy(network.net)
    pp.runpp(net, lightsim2grid=False)

    def loop():
        for row in x:
            network.controls.write(net, row[None])
            pp.runpp(net, lightsim2grid=False, **options)

    return loop


def lightsim_loop(problem, x):
    """Each flow sets every control and starts from the base case, as in the batch engine. It computes no objective."""
    network, units = problem.snapshots.system.network, problem.snapshots.system.network.units
    net = copy.deepcopy(network.net)
    pp.runpp(net, lightsim2grid=False)
    grid, start = init_from_pandapower(net), network.circuit.voltage
    number = [unit.row if unit.table == "gen" else len(net.gen) for unit in units.generators]
    setters = [(grid.change_p_gen, number[k]) for k in units.dispatched]
    setters += [(grid.change_v_gen, number[own[0]]) for own in units.by_regulated_node.values()]
    setters += [(grid.change_ratio_trafo, tap.cells[0].row) for tap in network.controls.under("taps")]
    rows = x.tolist()

    def loop():
        for row in rows:
            for (setter, element), value in zip(setters, row, strict=True):
                setter(element, value)
            voltage = grid.ac_pf(start.copy(), 20, 1e-8)
        return voltage

    # lightsim2grid reads some magnetising data differently, so only networks without any must agree exactly.
    tolerance = 0.05 if net.trafo.i0_percent.any() else 1e-6
    np.testing.assert_allclose(np.abs(loop()), problem.snapshots.system.flows(x[-1:]).vm_pu[0], atol=tolerance)
    return loop


def seconds_per_flow(case, reach):
    """Candidates lie the share `reach` of the way from the base case to random points of the control box."""
    problem = case._problem
    base = problem.snapshots.system.network.controls.base
    x = base + reach * (problem.domain.sample(SWARM, np.random.default_rng(0)) - base)
    names = [name for name in ("cost", "emission", "vpi") if name in case.objectives]
    assert problem.snapshots.system.flows(x).converged.all()
    # Swarms follow one another as in a search, so that a cold cache counts as little as it does there.
    repeats = max(3, 1500 // len(problem.snapshots.system.network.buses.labels))

    def batch(threads):
        def swarms():
            use_threads(threads)
            for _ in range(repeats):
                problem.evaluate(x, names)

        return swarms

    recycle = {"bus_pq": False, "gen": True, "trafo": True}
    calls = {"runpp": runpp_loop(problem, x[:2]), "recycle": runpp_loop(problem, x[:2], recycle=recycle)}
    calls |= {"lightsim": lightsim_loop(problem, x), "one": batch(1), "two": batch(2)}
    counts = {"runpp": 2, "recycle": 2, "lightsim": SWARM, "one": repeats * SWARM, "two": repeats * SWARM}
    return {name: seconds / counts[name] for name, seconds in interleaved(calls, max(repeats, 15)).items()}


def run():
    times = {"ieee30": seconds_per_flow(moed.load("ieee30"), 1.0)}
    for name in ("case118", "case300", "case1354pegase"):
        times[name] = seconds_per_flow(moed.load(f"pandapower:{name}", controls="outputs,voltages,taps"), 0.01)
    use_threads(1)
    header = ["network", "runpp", "runpp, recycle", "lightsim2grid", "moed, 1 thread", "moed, 2 threads"]
    table(
        "Load flow, microseconds a candidate",
        header,
        [[name, *(f"{1e6 * t:,.1f}" for t in own.values())] for name, own in times.items()],
    )
    small = times["ieee30"]
    target("IEEE 30, times as fast as runpp", small["runpp"] / small["one"], at_least=4000)
    target("IEEE 30, times as fast as lightsim2grid", small["lightsim"] / small["one"], at_least=20)
    for name in ("case118", "case300", "case1354pegase"):
        target(f"{name}, speed of two threads over one", times[name]["one"] / times[name]["two"], at_least=1.6)
    target("time on 1354 buses over time on 118", times["case1354pegase"]["one"] / times["case118"]["one"], at_most=20)
