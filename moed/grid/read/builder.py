"""moed's own copy of a network: checked, scaled to the demand, and with everything unusual noted."""

import copy
from dataclasses import dataclass, field

import numpy as np

from moed.grid.read.internals import Circuit
from moed.grid.runpp import unsolved_circuit
from moed.grid.tables import BUS_COLUMNS, Net, flags, in_use, numbers, texts
from moed.model import sizes
from moed.model.arrays import Ints
from moed.model.errors import InputError, listing
from moed.model.spec import CaseSpec

_REQUIRED = {
    "bus": ("vn_kv",),
    "load": ("p_mw", "q_mvar", "scaling"),
    "sgen": ("p_mw", "q_mvar", "scaling"),
    "gen": ("p_mw", "vm_pu", "scaling"),
    "ext_grid": ("vm_pu",),
    "shunt": ("p_mw", "q_mvar", "step"),
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent"),
}
_FACTS_AND_DC = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "bus_dc")
# Options that change the physical model. The others would override set-points, or only steer pandapower's solver.
_KEPT_OPTIONS = (
    "trafo_model",
    "trafo3w_losses",
    "switch_rx_ratio",
    "consider_line_temperature",
    "neglect_open_switch_branches",
    "voltage_depend_loads",
    "calculate_voltage_angles",
)


@dataclass
class Workbench:
    """The copy while a case is being built on it."""

    net: Net
    spec: CaseSpec
    circuit: Circuit
    notes: list[str] = field(default_factory=list)

    def label(self, bus: int) -> int:
        """The number by which users know a pandapower bus."""
        return int(bus) + self.spec.bus_offset

    def nodes(self, buses: object) -> Ints:
        """The node of each pandapower bus, or -1."""
        nodes: Ints = self.circuit.node_of_bus[self.net.bus.index.get_indexer(buses)]
        return nodes

    def bus(self, label: int) -> int:
        """The pandapower index of a bus that a user named."""
        index = label - self.spec.bus_offset
        if index not in self.net.bus.index or self.nodes([index])[0] < 0:
            first, last = self.label(self.net.bus.index.min()), self.label(self.net.bus.index.max())
            raise InputError(f"bus {label} is not a live bus of the network, whose buses run from {first} to {last}.")
        return index

    def live(self, table: str, bus_column: str = "bus") -> Ints:
        """The rows of a table that are in service on a live bus."""
        elements = self.net[table]
        return np.flatnonzero(flags(elements, "in_service", True) & (self.nodes(elements[bus_column]) >= 0))

    def wants(self, control: str) -> bool:
        """Whether a kind of control is switched on."""
        if self.spec.controls is not None:
            return control in self.spec.controls
        listed = {"taps": self.spec.taps or self.spec.tap_step, "shunts": self.spec.shunts}
        return control in ("outputs", "voltages") or bool(listed.get(control))


def has_facts(net: Net) -> bool:
    """Whether the network has FACTS devices or a DC grid."""
    return any(in_use(net, name) for name in _FACTS_AND_DC)


def beyond_batch(net: Net) -> str | None:
    """What the batch engine cannot model in this network, or None."""
    if has_facts(net):
        return "FACTS or DC elements (" + listing(name for name in _FACTS_AND_DC if in_use(net, name)) + ")"
    live = flags(net.load, "in_service", True)
    dependent = any(numbers(net.load, column, 0)[live].any() for column in net.load if column.startswith("const_"))
    return "voltage-dependent loads" if dependent and net.user_pf_options.get("voltage_depend_loads", True) else None


def _note_what_is_held(bench: Workbench) -> None:
    net, notes = bench.net, bench.notes
    if dead := [
        bench.label(bus) for bus in net.bus.index[flags(net.bus, "in_service") & (bench.circuit.node_of_bus < 0)]
    ]:
        notes.append(f"Buses cut off from every slack are left out, with their loads and units: {listing(dead)}.")
    for table in ("load", "storage"):
        if flags(net[table], "controllable")[bench.live(table)].any():
            notes.append(f"Controllable {table} elements are held at their set power; only generators are dispatched.")
    if in_use(net, "dcline"):
        notes.append("DC lines are held at their set power and voltages; their costs and limits are left out.")
    if in_use(net, "controller"):
        notes.append("The network's controllers are not run; moed sets the controls itself.")
    if any(flags(net[table], "reactive_capability_curve").any() for table in ("gen", "sgen")):
        notes.append("Reactive capability curves are not used; min_q_mvar and max_q_mvar apply.")
    if np.isfinite(numbers(net.switch, "in_ka")).any():
        notes.append("The rated currents of switches are not constrained.")
    for table in ("trafo", "trafo3w"):
        trafos = net[table]
        moved = (numbers(trafos, "tap_pos", 0) != numbers(trafos, "tap_neutral", 0)) & flags(trafos, "in_service")
        unset = (np.array(texts(trafos, "tap_changer_type")) == "") | np.isnan(numbers(trafos, "tap_neutral"))
        if len(ignored := trafos.index[moved & unset & np.isfinite(numbers(trafos, "tap_pos"))]):
            notes.append(
                f"pandapower ignores the tap of {table} {listing(ignored)}: set tap_changer_type and tap_neutral."
            )


def _check_tables(net: Net) -> None:
    """Name the cell behind the faults that pandapower reports only as a failed calculation."""
    for name, columns in _REQUIRED.items():
        table, live = net[name], flags(net[name], "in_service", True)
        for column in columns:
            if (wrong := live & ~np.isfinite(numbers(table, column))).any():
                raise InputError(f"{name} {table.index[wrong][0]}: {column} is missing or not finite; give it a value.")
        for column in BUS_COLUMNS:
            if column in table and (wrong := ~table[column].isin(net.bus.index).to_numpy()).any():
                raise InputError(f"{name} {table.index[wrong][0]}: its {column} is not in net.bus; correct the index.")


def open_workbench(source: Net, spec: CaseSpec) -> Workbench:
    """Copy and check a network. `source` is left untouched."""
    if not 2 <= len(source.bus) <= sizes.BUSES:
        raise InputError(f"the network has {len(source.bus):,} buses; give from 2 to {sizes.BUSES:,}.")
    if spec.losses is not None:
        raise InputError("losses apply only without a network, whose load flow gives the losses; remove them.")
    _check_tables(source)
    net = copy.deepcopy(source)
    if not (in_use(net, "ext_grid") or (flags(net.gen, "slack") & flags(net.gen, "in_service")).any()):
        raise InputError("the network has no slack; add an ext_grid, or set slack=True on a generator in service.")
    dropped = [name for name in net.user_pf_options if name not in _KEPT_OPTIONS]
    net.user_pf_options = {name: value for name, value in net.user_pf_options.items() if name in _KEPT_OPTIONS}
    if not spec.keep_network_shunts:
        net.shunt["in_service"] = False
    bench = Workbench(net, spec, unsolved_circuit(net), list(net.get("import_notes", [])))
    if dropped:
        bench.notes.append(f"These load-flow options of the network are not used: {listing(dropped)}.")
    _note_what_is_held(bench)
    return bench


def scale_loads(bench: Workbench) -> float:
    """Scale every load's P and Q to the case's demand, if it states one. Returns the demand in MW."""
    load, wanted = bench.net.load, bench.spec.demand_mw
    present = float((numbers(load, "p_mw") * numbers(load, "scaling", 1))[bench.live("load")].sum())
    if wanted is None:
        return present
    if present <= 0:
        raise InputError("the network has no load to scale to the demand; add loads, or leave the demand out.")
    load[["p_mw", "q_mvar"]] *= wanted / present
    return wanted
