"""The builder holds moed's own copy of the user's network while a case is being built on it."""

import numpy as np
import pandapower as pp

from moed.case.spec import CaseSpec
from moed.case.unit import Unit
from moed.core import sizes
from moed.core.arrays import Ints
from moed.core.errors import InputError, listing
from moed.systems.grid.network.assumptions import Assumption
from moed.systems.grid.network.tables import BUS_COLUMNS, STAND_IN, Net, assign, flags, in_use, numbers, working_copy
from moed.systems.grid.read.costs import Costs
from moed.systems.grid.read.topology import anchor_islands, first_circuit
from moed.systems.grid.read.two_ports import make_listed_lines_two_ports

_REQUIRED = {
    "bus": ("vn_kv",),
    "load": ("p_mw", "q_mvar", "scaling"),
    "sgen": ("p_mw", "q_mvar", "scaling"),
    "gen": ("p_mw", "vm_pu", "scaling"),
    "ext_grid": ("vm_pu",),
    "storage": ("p_mw", "q_mvar", "scaling"),
    "dcline": ("p_mw", "loss_percent", "loss_mw", "vm_from_pu", "vm_to_pu"),
    "shunt": ("p_mw", "q_mvar", "step"),
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent"),
}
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


def _require_sound_cells(net: Net) -> None:
    """Raise `InputError` naming any missing value or unknown bus, which pandapower would report only as a failure."""
    for name, columns in _REQUIRED.items():
        table = net[name]
        in_service = flags(table, "in_service", True)
        for column in columns:
            faulty = table.index[in_service & ~np.isfinite(numbers(table, column))]
            if len(faulty):
                raise InputError(f"{name} {faulty[0]}: {column} is missing or not finite; give it a value.")
        for column in (column for column in BUS_COLUMNS if column in table):
            faulty = table.index[~table[column].isin(net.bus.index)]
            if len(faulty):
                raise InputError(f"{name} {faulty[0]}: its {column} is not in net.bus; correct the index.")


def _require_usable(net: Net, spec: CaseSpec) -> None:
    if not 2 <= len(net.bus) <= sizes.BUSES:
        raise InputError(f"the network has {len(net.bus):,} buses; give from 2 to {sizes.BUSES:,}.")
    if spec.losses is not None:
        raise InputError("losses apply only without a network, whose load flow gives the losses; remove them.")
    _require_sound_cells(net)
    has_slack_generator = (flags(net.gen, "slack") & flags(net.gen, "in_service")).any()
    if not (in_use(net, "ext_grid") or has_slack_generator):
        raise InputError("the network has no slack; add an ext_grid, or set slack=True on a generator in service.")


class NetworkBuilder:
    """The state that all readers share while they build a case on a checked copy of the user's network.

    Attributes:
        net: The copy of the network, which the readers change.
        circuit: The per-unit model of that copy, as it was before the readers changed it.
        notes: The notes for the user so far, on what was assumed or left out.
        assumptions: The default limits that moed assumed. A result warns if one of them binds.
        costs: The network's costs, from which each element takes its own.
        dcline_table: The table of DC lines, kept here because substitute generators replace the lines in `net`.
    """

    def __init__(self, source: Net, spec: CaseSpec) -> None:
        _require_usable(source, spec)
        self.spec = spec
        self.net = working_copy(source)
        self.notes: list[str] = list(source.get("import_notes", []))
        options = source.user_pf_options
        self.net.user_pf_options = {name: value for name, value in options.items() if name in _KEPT_OPTIONS}
        if dropped := [name for name in options if name not in _KEPT_OPTIONS]:
            self.note(f"These load-flow options of the network are not used: {listing(dropped)}.")
        if not spec.keep_network_shunts:
            self.net.shunt["in_service"] = False
        self.assumptions: list[Assumption] = []
        self.costs = Costs(self.net, self.note)
        self.dcline_table = self.net.dcline
        make_listed_lines_two_ports(self.net, spec)
        self.circuit, anchored = anchor_islands(self.net, first_circuit(self.net))
        if anchored:
            labels = listing(map(self.label, anchored))
            self.note(f"Islands that only a DC line feeds take their angle from its end, at bus {labels}.")

    def note(self, text: str) -> None:
        """Add a note that tells the user what was assumed or left out, unless the same note is there already."""
        if text not in self.notes:
            self.notes.append(text)

    def assume(self, assumption: Assumption) -> None:
        """Record an assumed default, so that a result warns if that default binds or is violated."""
        self.assumptions.append(assumption)

    def add_stand_in(self, bus: int, unit: Unit, vm_pu: float) -> int:
        """Add a substitute generator for an external grid or a DC line's end, and return its row in `net.gen`.

        It has the reactive limits of `unit`, and is removed when the network is handed back to the user.
        """
        was_stand_in = flags(self.net.gen, STAND_IN)
        index = pp.create_gen(self.net, bus, p_mw=0.0, vm_pu=vm_pu, name=unit.name)
        row = int(self.net.gen.index.get_loc(index))
        self.net.gen[STAND_IN] = np.insert(was_stand_in, row, True)
        for column, limit in (("min_q_mvar", unit.q_min), ("max_q_mvar", unit.q_max)):
            assign(self.net.gen, column, row, limit)
        return row

    def label(self, bus: int) -> int:
        """Return the number by which the user knows a pandapower bus: its index plus the case's `bus_offset`."""
        return int(bus) + self.spec.bus_offset

    def nodes(self, buses: object) -> Ints:
        """Return the circuit node of each pandapower bus, or `NO_NODE` for one that is out of service or cut off."""
        nodes: Ints = self.circuit.node_of_bus[self.net.bus.index.get_indexer(buses)]
        return nodes

    def node(self, bus: int) -> int:
        """Return the circuit node of one pandapower bus, or `NO_NODE` if the bus is out of service or cut off."""
        return int(self.nodes([bus])[0])

    def bus(self, label: int) -> int:
        """Return the pandapower index of the bus that the user calls `label`. Raises `InputError` unless it is live."""
        index = label - self.spec.bus_offset
        if index not in self.net.bus.index or self.node(index) < 0:
            first = self.label(self.net.bus.index.min())
            last = self.label(self.net.bus.index.max())
            raise InputError(f"bus {label} is not a live bus of the network, whose buses run from {first} to {last}.")
        return index

    def live_rows(self, name: str) -> Ints:
        """Return the row positions of the elements in the table `name` that are in service on a live bus."""
        table = self.net[name]
        return np.flatnonzero(flags(table, "in_service", True) & (self.nodes(table.bus) >= 0))

    def wants(self, control: str, *, by_default: bool = False) -> bool:
        """Return whether this kind is in the case's list of controls, or `by_default` if it has no such list."""
        return by_default if self.spec.controls is None else control in self.spec.controls

    @property
    def controls_in_use(self) -> list[str]:
        """Return the kinds of control that the case lists, or else the list that is equivalent to its defaults."""
        if self.spec.controls is not None:
            return list(self.spec.controls)
        present = {
            "outputs": True,
            "voltages": True,
            "taps": self.spec.taps or self.spec.tap_step,
            "shunts": self.spec.shunts,
            "loads": flags(self.net.load, "controllable").any(),
            "storage": flags(self.net.storage, "controllable").any(),
            "dclines": len(self.dcline_table),
        }
        return [control for control, is_present in present.items() if is_present]

    def scale_loads(self) -> float:
        """Scale every load's P and Q to the case's demand, if it states one. Returns the demand in MW."""
        load = self.net.load
        present_mw = float((numbers(load, "p_mw") * numbers(load, "scaling", 1))[self.live_rows("load")].sum())
        demand_mw = self.spec.single_demand_mw
        if demand_mw is None:
            return present_mw
        if present_mw <= 0:
            raise InputError("the network has no load to scale to the demand; add loads, or leave the demand out.")
        load[["p_mw", "q_mvar"]] *= demand_mw / present_mw
        return demand_mw
