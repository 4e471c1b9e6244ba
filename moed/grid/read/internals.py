"""The only module that touches pandapower's private structures. It turns them into a plain `Circuit`."""

from dataclasses import dataclass

import numpy as np
from pandapower.pypower.idx_brch import F_BUS, T_BUS
from pandapower.pypower.idx_bus import BS, BUS_TYPE, GS, PD, PQ, QD, REF
from pandapower.pypower.idx_gen import GEN_BUS, PG, QMAX, QMIN
from pandapower.pypower.makeYbus import branch_vectors

from moed.grid.tables import Net
from moed.model.arrays import Complexes, Flags, Floats, Ints


@dataclass(frozen=True)
class Circuit:
    """pandapower's per-unit model of a network. Fused buses share a node, and some nodes are auxiliary."""

    base_mva: float
    # By row of net.bus; -1 for a bus that is out of service or cut off.
    node_of_bus: Ints
    is_slack: Flags
    holds_voltage: Flags
    # Everything but the slacks' output.
    injection: Complexes
    shunt: Complexes
    voltage: Complexes
    # By branch in service: its two nodes, (Yff, Yft, Ytf, Ytt), and (table, row, winding) in the network.
    ends: Ints
    admittance: Complexes
    origins: tuple[tuple[str, int, int], ...]
    # By element that holds a voltage: its node, and the Mvar limits by which pandapower shares a node's Q.
    holder_node: Ints
    holder_q_mvar: Floats


def _origins(net: Net) -> list[tuple[str, int, int]]:
    found = []
    for table, (start, stop) in sorted(net._pd2ppc_lookups["branch"].items(), key=lambda item: item[1]):
        rows = np.flatnonzero(net._impedance_bb_switches) if table == "switch" else np.arange(len(net[table]))
        found += [(table, int(rows[k % len(rows)]), k // len(rows)) for k in range(stop - start)]
    return found


def circuit_of(net: Net) -> Circuit:
    """The model behind the load flow that was last run on `net`."""
    model = net._ppc["internal"]
    bus, gen, branch = model["bus"].real, model["gen"].real, model["branch"]
    nodes = net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()]
    ytt, yff, yft, ytf = branch_vectors(branch, len(branch))
    injection = -(bus[:, PD] + 1j * bus[:, QD])
    scheduled = np.delete(gen, model["ref_gens"], axis=0)
    np.add.at(injection, scheduled[:, GEN_BUS].astype(np.int64), scheduled[:, PG])
    return Circuit(
        base_mva=float(model["baseMVA"]),
        node_of_bus=np.where((nodes >= 0) & (nodes < len(bus)) & net.bus.in_service.to_numpy(bool), nodes, -1),
        is_slack=bus[:, BUS_TYPE] == REF,
        holds_voltage=bus[:, BUS_TYPE] != PQ,
        injection=injection / model["baseMVA"],
        shunt=(bus[:, GS] + 1j * bus[:, BS]) / model["baseMVA"],
        voltage=np.array(model["V"]),
        ends=branch[:, [F_BUS, T_BUS]].real.astype(np.int64),
        admittance=np.column_stack([yff, yft, ytf, ytt]),
        origins=tuple(origin for origin, live in zip(_origins(net), model["branch_is"], strict=True) if live),
        holder_node=gen[:, GEN_BUS].astype(np.int64),
        holder_q_mvar=gen[:, [QMIN, QMAX]],
    )
