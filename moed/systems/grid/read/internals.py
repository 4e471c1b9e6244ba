"""Turn pandapower's private structures into a plain `Circuit`. No other module touches those structures."""

import warnings
from contextlib import suppress
from inspect import signature
from typing import Any

import numpy as np
from pandapower import runpp
from pandapower.auxiliary import _init_runpp_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower.idx_brch import F_BUS, T_BUS
from pandapower.pypower.idx_bus import BS, BUS_TYPE, GS, NONE, PD, PQ, QD, REF, VM
from pandapower.pypower.idx_gen import GEN_BUS, PG
from pandapower.pypower.makeYbus import branch_vectors

from moed.core.arrays import Complexes
from moed.core.errors import InputError
from moed.systems.grid.network.circuit import NO_NODE, Circuit, Origin
from moed.systems.grid.network.tables import Net, has_facts
from moed.systems.grid.powerflow.runpp import run_flow

# With this tolerance runpp accepts its starting voltages, so it builds its model without iterating.
_ANY_MISMATCH_MVA = 1e30
_TABLES_LOOKED_UP = ("bus", "bus_dc", "ext_grid", "gen", "branch", "branch_dc")


def _origins(net: Net) -> list[Origin]:
    """Return the table row and winding behind each branch of pandapower's internal model, in service or not."""
    origins = []
    spans = net._pd2ppc_lookups["branch"]
    for table in sorted(spans, key=spans.get):
        start, stop = spans[table]
        rows = np.flatnonzero(net._impedance_bb_switches) if table == "switch" else np.arange(len(net[table]))
        for position in range(stop - start):
            winding, place = divmod(position, len(rows))
            origins.append(Origin(table, int(rows[place]), winding))
    return origins


def _model_in_service(net: Net) -> dict[str, Any]:
    """Return pandapower's internal model of the elements in service.

    pandapower does not store that model if every node is a slack, as there is no load flow to solve. It is then put
    together here.
    """
    whole = net._ppc
    model: dict[str, Any] = whole["internal"]
    if "bus" in model:
        return model
    bus = whole["bus"][whole["bus"][:, BUS_TYPE] != NONE]
    return model | {
        "baseMVA": whole["baseMVA"],
        "bus": bus,
        "gen": whole["gen"][model["gen_is"]],
        "branch": whole["branch"][model["branch_is"]],
        "V": bus[:, VM].astype(complex),
    }


def _circuit_from(net: Net, model: dict[str, Any]) -> Circuit:
    bus = model["bus"].real
    gen = model["gen"].real
    branch = model["branch"]
    nodes = net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()]
    is_live = (nodes >= 0) & (nodes < len(bus)) & net.bus.in_service.to_numpy(bool)
    injection_mva = -(bus[:, PD] + 1j * bus[:, QD])
    scheduled = np.delete(gen, model["ref_gens"], axis=0)
    np.add.at(injection_mva, scheduled[:, GEN_BUS].astype(np.int64), scheduled[:, PG])
    y_tt, y_ff, y_ft, y_tf = branch_vectors(branch, len(branch))
    return Circuit(
        base_mva=float(model["baseMVA"]),
        node_of_bus=np.where(is_live, nodes, NO_NODE),
        is_slack=bus[:, BUS_TYPE] == REF,
        holds_voltage=bus[:, BUS_TYPE] != PQ,
        injection=injection_mva / model["baseMVA"],
        shunt=(bus[:, GS] + 1j * bus[:, BS]) / model["baseMVA"],
        voltage=np.array(model["V"]),
        ends=branch[:, [F_BUS, T_BUS]].real.astype(np.int64),
        admittance=np.column_stack([y_ff, y_ft, y_tf, y_tt]),
        origins=tuple(origin for origin, live in zip(_origins(net), model["branch_is"], strict=True) if live),
    )


def circuit_of(net: Net) -> Circuit:
    """Return the circuit of the load flow that was last run on `net`."""
    return _circuit_from(net, _model_in_service(net))


def unsolved_circuit(net: Net) -> Circuit:
    """Return the network's circuit, with the voltages from which pandapower's load flow would start.

    Raises:
        InputError: If pandapower cannot build a model from the tables.
    """
    failure = "a value is missing or not finite"
    for start in ({}, {"init": "flat"}):
        try:
            if run_flow(net, tolerance_mva=_ANY_MISMATCH_MVA, **start):
                return circuit_of(net)
        except Exception as error:  # pandapower raises many types on bad data.
            failure = f"{type(error).__name__}: {error}"
    raise InputError(
        f"pandapower cannot model the network ({failure}). Look for missing values and branches without impedance; "
        "pandapower.diagnostic(net) lists them."
    )


def solved_voltages(net: Net) -> Complexes | None:
    """Return each node's complex voltage in per unit after a load flow, or None if that does not converge.

    Raises `InputError` if pandapower cannot build a model from the tables.
    """
    try:
        return circuit_of(net).voltage if run_flow(net) else None
    except Exception:  # If the tables are at fault, the next call raises an InputError that says so.
        unsolved_circuit(net)
        return None


def _converted_circuit(net: Net) -> Circuit:
    """Return the circuit by running only the first stage of `runpp`, which converts the tables to per unit."""
    accepted = signature(_init_runpp_options).parameters
    defaults = {name: each.default for name, each in signature(runpp).parameters.items() if name in accepted}
    chosen = {"init": "flat", "numba": False, "lightsim2grid": False}
    # The network's own options overrule all but those that are listed as passed.
    _init_runpp_options(**(defaults | chosen | {"net": net, "passed_parameters": chosen}))
    net._pd2ppc_lookups = {table: np.array([], dtype=np.int64) for table in _TABLES_LOOKED_UP}
    _, in_service = _pd2ppc(net)
    voltage = in_service["bus"][:, VM].astype(complex)
    return _circuit_from(net, in_service["internal"] | in_service | {"V": voltage})


def circuit_without_start(net: Net) -> Circuit:
    """Return the network's circuit faster than `unsolved_circuit`, but with voltages unfit to start a load flow."""
    # DC lines and FACTS need the whole of runpp. If the conversion fails, the fallback below reports why.
    if not (len(net.dcline) or has_facts(net)):
        with suppress(Exception), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            circuit = _converted_circuit(net)
            values = (circuit.injection, circuit.shunt, circuit.voltage, circuit.admittance)
            if all(np.isfinite(each).all() for each in values):
                return circuit
    return unsolved_circuit(net)
