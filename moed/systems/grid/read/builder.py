"""moed's own copy of a network, while a case is being built on it."""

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
    """Name the cell behind the faults that pandapower reports only as a failed calculation."""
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
    """A checked copy `net` of the user's network, its `circuit` as first found, and the `notes` so far.

    Attributes:
        assumptions: The defaults that call for a warning if they bind.
        costs: The network's costs, from which each element takes its own.
        dcline_table: The table of DC lines, which `net` loses once generators stand in for them.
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
        """Say what was assumed or left out."""
        if text not in self.notes:
            self.notes.append(text)

    def assume(self, assumption: Assumption) -> None:
        """Have results warn wherever a default binds or blocks."""
        self.assumptions.append(assumption)

    def add_stand_in(self, bus: int, unit: Unit, vm_pu: float) -> int:
        """Add a generator with the reactive limits of `unit`, until the network is handed back. Returns its row."""
        was_stand_in = flags(self.net.gen, STAND_IN)
        index = pp.create_gen(self.net, bus, p_mw=0.0, vm_pu=vm_pu, name=unit.name)
        row = int(self.net.gen.index.get_loc(index))
        self.net.gen[STAND_IN] = np.insert(was_stand_in, row, True)
        for column, limit in (("min_q_mvar", unit.q_min), ("max_q_mvar", unit.q_max)):
            assign(self.net.gen, column, row, limit)
        return row

    def label(self, bus: int) -> int:
        """The number by which users know a pandapower bus."""
        return int(bus) + self.spec.bus_offset

    def nodes(self, buses: object) -> Ints:
        """The node of each pandapower bus, or `NO_NODE`."""
        nodes: Ints = self.circuit.node_of_bus[self.net.bus.index.get_indexer(buses)]
        return nodes

    def node(self, bus: int) -> int:
        """The node of one pandapower bus, or `NO_NODE`."""
        return int(self.nodes([bus])[0])

    def bus(self, label: int) -> int:
        """The pandapower index of a bus that a user named. Raises `InputError` unless it is live."""
        index = label - self.spec.bus_offset
        if index not in self.net.bus.index or self.node(index) < 0:
            first = self.label(self.net.bus.index.min())
            last = self.label(self.net.bus.index.max())
            raise InputError(f"bus {label} is not a live bus of the network, whose buses run from {first} to {last}.")
        return index

    def live_rows(self, name: str) -> Ints:
        """The rows of a table that are in service on a live bus."""
        table = self.net[name]
        return np.flatnonzero(flags(table, "in_service", True) & (self.nodes(table.bus) >= 0))

    def wants(self, control: str, *, by_default: bool = False) -> bool:
        """Whether a kind of control is switched on. `by_default` decides if the case does not list its controls."""
        return by_default if self.spec.controls is None else control in self.spec.controls

    @property
    def controls_in_use(self) -> list[str]:
        """The list of controls that would pose the same problem as the case does."""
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
