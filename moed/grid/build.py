"""From a pandapower network and a case's entries to a problem."""

import copy
from dataclasses import replace

import numpy as np
import pandapower as pp

from moed.grid.controls import Controls, control_domain
from moed.grid.devices import read_shunts, read_taps
from moed.grid.limits import read_branches, read_buses
from moed.grid.network import Network
from moed.grid.problem import GridProblem
from moed.grid.read.builder import Workbench, beyond_batch, open_workbench, scale_loads
from moed.grid.read.generators import read_generators
from moed.grid.read.internals import Circuit, circuit_of
from moed.grid.runpp import run_flow, unsolved_circuit
from moed.grid.tables import Net
from moed.model.domain import Domain
from moed.model.errors import InputError, unknown
from moed.model.fleet import Fleet
from moed.model.spec import CaseSpec

ENGINES = ("batch", "pandapower")


def _neutral_circuit(bench: Workbench, controls: Controls, domain: Domain, fleet: Fleet, demand_mw: float) -> Circuit:
    """The circuit without the controls' part. Flows start from the base case, or failing that an even dispatch."""
    net = copy.deepcopy(bench.net)
    controls.write(net, controls.neutral[None])
    circuit = unsolved_circuit(net)
    even = (domain.lower + domain.upper) / 2
    low, high = np.clip([fleet.low, fleet.high], -abs(demand_mw), abs(demand_mw))
    share = np.clip((demand_mw - low.sum()) / max((high - low).sum(), 1e-9), 0, 1)
    even[controls.at["p"]] = (low + share * (high - low))[controls.dispatched]
    for x in (controls.base, even):
        controls.write(net, x[None])
        # A collapsed solution would draw every candidate to one like it.
        if run_flow(net) and np.abs(voltage := circuit_of(net).voltage).min() > 0.6:
            return replace(circuit, voltage=voltage)
    return replace(circuit, voltage=unsolved_circuit(net).voltage)


def build_grid(name: str, spec: CaseSpec, source: Net, engine: str | None = None) -> GridProblem:
    """The problem that a case describes on the network `source`, which is not modified."""
    if engine is not None and engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    source = copy.deepcopy(source)
    pp.toolbox.clear_result_tables(source)
    bench = open_workbench(source, spec)
    if not len(bench.circuit.ends):
        raise InputError("no branch is in service at the slack; close a switch, or give the units without a network.")
    demand_mw = scale_loads(bench)
    generators = read_generators(bench)
    fleet = Fleet([generator.unit for generator in generators])
    buses = read_buses(bench, generators)
    controls = Controls(tuple(generators), tuple(read_taps(bench)), tuple(read_shunts(bench)))
    domain = control_domain(bench, controls, buses)
    branches = read_branches(bench, buses)
    controls.write(bench.net, controls.base[None])
    if unmodelled := beyond_batch(bench.net):
        engine = "pandapower"
        bench.notes.append(f"The batch engine cannot model {unmodelled}, so the slower pandapower engine is used.")
    network = Network(bench.net, _neutral_circuit(bench, controls, domain, fleet, demand_mw), controls, buses, branches)
    notes = tuple(bench.notes)
    return GridProblem(name, spec, fleet, network, demand_mw, domain, engine or "batch", notes, source, unmodelled)
