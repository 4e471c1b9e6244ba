"""Build the pandapower network of a MATPOWER case. Its buses, loads and shunts are converted here."""

from collections.abc import Sequence

import numpy as np
import pandapower as pp

from moed.core.errors import WARNING, InputError, listing
from moed.systems.grid.network.circuit import MOST_VOLTAGE_PU
from moed.systems.grid.network.tables import Net
from moed.systems.grid.read.matpower.branches import add_branches
from moed.systems.grid.read.matpower.costs import CostTables
from moed.systems.grid.read.matpower.dclines import add_dclines
from moed.systems.grid.read.matpower.generators import add_generators
from moed.systems.grid.read.matpower.matrices import ISOLATED, Frame, MatpowerCase, checked_frames, finite_limits
from moed.systems.grid.read.matpower.names import generator_names

_DEFAULT_KV = 100.0
# The fields of MATPOWER's extensions and of a user's own constraints and costs.
_FIELDS_THAT_BIND = ("A", "N", "H", "Cw", "reserves", "if", "softlims", "user_constraints", "userfcn")


def _add_buses(net: Net, bus: Frame) -> None:
    if (bus.kv <= 0).any():
        net["import_notes"].append(
            f"Buses with baseKV 0 are given {_DEFAULT_KV:g} kV, which changes no per-unit value."
        )
    bus["kv"] = bus.kv.where(bus.kv > 0, _DEFAULT_KV)
    numbers = bus.index.to_numpy()
    pp.create_buses(
        net,
        nr_buses=len(bus),
        vn_kv=bus.kv.to_numpy(),
        index=numbers,
        name=numbers.astype(str),
        in_service=(bus.type != ISOLATED).to_numpy(),
    )
    # To pandapower, 0 and 2 mean that no limit was given, where moed would assume one.
    net.bus["min_vm_pu"] = finite_limits(bus.vmin.mask(bus.vmin <= 0, -np.inf))
    net.bus["max_vm_pu"] = finite_limits(bus.vmax.mask(bus.vmax >= MOST_VOLTAGE_PU, np.inf))
    loads = bus[(bus.pd != 0) | (bus.qd != 0)]
    if len(loads):
        pp.create_loads(net, loads.index, p_mw=loads.pd.to_numpy(), q_mvar=loads.qd.to_numpy())
    shunts = bus[(bus.gs != 0) | (bus.bs != 0)]
    if len(shunts):
        # MATPOWER counts a shunt's Mvar as injected, and pandapower as consumed.
        consumed_mvar = -shunts.bs.to_numpy()
        pp.create_shunts(net, shunts.index, q_mvar=consumed_mvar, p_mw=shunts.gs.to_numpy(), vn_kv=shunts.kv.to_numpy())


def _note_other_fields(net: Net, fields: Sequence[str]) -> None:
    if binding := [name for name in fields if name in _FIELDS_THAT_BIND]:
        net["import_notes"].append(
            f"{WARNING}the limits and costs in these fields of the MATPOWER case do not apply: {listing(binding)}."
        )
    if others := [name for name in fields if name not in _FIELDS_THAT_BIND]:
        net["import_notes"].append(f"These fields of the MATPOWER case are not used: {listing(others)}.")


def network_from_matpower(case: MatpowerCase) -> Net:
    """Return the pandapower network of a MATPOWER case. Buses keep their MATPOWER numbers as their index."""
    if not 0 < case.base_mva < np.inf:
        raise InputError(f"mpc.baseMVA is {case.base_mva:g}; give a number above 0.")
    frames = checked_frames(case)
    net = pp.create_empty_network(sn_mva=case.base_mva, add_stdtypes=False)
    net["import_notes"] = []
    _add_buses(net, frames.bus)
    generators = add_generators(net, frames, generator_names(net, case.gen_names, len(case.matrices["gen"])))
    add_branches(net, frames.bus, frames.branch)
    dclines = add_dclines(net, frames.dcline)
    matrices = case.matrices
    costs = CostTables(net)
    if "gencost" in matrices:
        costs.add_generators(matrices["gencost"], len(matrices["gen"]), generators)
    if "dclinecost" in matrices:
        costs.add_dclines(matrices["dclinecost"], len(matrices.get("dcline", ())), dclines)
    costs.write()
    _note_other_fields(net, case.other_fields)
    return net
