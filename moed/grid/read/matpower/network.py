"""The whole network, and its buses with their loads and shunts."""

import numpy as np
import pandapower as pp

from moed.grid.read.matpower.branches import add_branches
from moed.grid.read.matpower.costs import add_costs
from moed.grid.read.matpower.generators import add_generators
from moed.grid.read.matpower.matrices import ISOLATED, Frame, MatpowerCase, checked_frames
from moed.grid.tables import Net
from moed.model.errors import InputError, listing

_DEFAULT_KV = 100.0
# The columns PC1 to QC2MAX of mpc.gen.
_CAPABILITY_CURVE = slice(10, 16)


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
        min_vm_pu=bus.vmin.to_numpy(),
        max_vm_pu=bus.vmax.to_numpy(),
    )
    loads = bus[(bus.pd != 0) | (bus.qd != 0)]
    if len(loads):
        pp.create_loads(net, loads.index, p_mw=loads.pd.to_numpy(), q_mvar=loads.qd.to_numpy())
    shunts = bus[(bus.gs != 0) | (bus.bs != 0)]
    if len(shunts):
        # MATPOWER counts a shunt's Mvar as injected, and pandapower as consumed.
        consumed_mvar = -shunts.bs.to_numpy()
        pp.create_shunts(net, shunts.index, q_mvar=consumed_mvar, p_mw=shunts.gs.to_numpy(), vn_kv=shunts.kv.to_numpy())


def network_from_matpower(case: MatpowerCase) -> Net:
    """Build the network. Buses keep their MATPOWER numbers as their index."""
    if not 0 < case.base_mva < np.inf:
        raise InputError(f"mpc.baseMVA is {case.base_mva:g}; give a number above 0.")
    bus, gen, branch = checked_frames(case)
    net = pp.create_empty_network(sn_mva=case.base_mva, add_stdtypes=False)
    net["import_notes"] = []
    _add_buses(net, bus)
    generators = add_generators(net, bus, gen)
    add_branches(net, bus, branch)
    if len(case.matrices.get("gencost", ())):
        add_costs(net, generators, case.matrices["gencost"])
    if case.matrices["gen"][:, _CAPABILITY_CURVE].any():
        net["import_notes"].append("The generators' capability curves (PC1 to QC2MAX) are not used.")
    if case.other_fields:
        net["import_notes"].append(f"These fields of the MATPOWER case are not used: {listing(case.other_fields)}.")
    return net
