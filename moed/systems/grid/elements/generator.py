"""Sources as controls: active outputs, the reactive outputs that are set-points, and voltage set-points."""

from collections.abc import Mapping, Sequence

import numpy as np

from moed.case.devices import DCLINE_Q, DCLINE_VM, Point
from moed.case.unit import UNLIMITED
from moed.core.arrays import Floats
from moed.core.errors import InputError, listing
from moed.limits.audit import Audit
from moed.limits.kinds import OUTPUT, REACTIVE_OUTPUT
from moed.limits.limit import LimitName
from moed.systems.grid.elements.device import require_one_each, require_positive
from moed.systems.grid.elements.voltage import voltage_control
from moed.systems.grid.network.circuit import Buses
from moed.systems.grid.network.controls import Control, Element, Feed, Injection, TableCell
from moed.systems.grid.network.tables import Net, assign
from moed.systems.grid.network.units import Generator, Units
from moed.systems.grid.read.builder import NetworkBuilder

_SAME_VOLTAGE_PU = 1e-9


def _active_output(builder: NetworkBuilder, generator: Generator) -> Control:
    unit = generator.unit
    may_move = builder.wants("outputs", by_default=True)
    low, high = (unit.segments[0][0], unit.segments[-1][1]) if may_move else (generator.p_mw, generator.p_mw)
    feeds = [Feed(generator.node, is_reactive=False)]
    cells = [TableCell(generator.table, "p_mw", generator.row)]
    if generator.q_per_p is not None:
        feeds.append(Feed(generator.node, is_reactive=True, weight=generator.q_per_p))
        cells.append(TableCell.of_term(generator.table, "q_mvar", generator.row, generator.q_per_p))
    return Control(
        label=unit.name,
        value=generator.p_mw,
        low=low if low > -UNLIMITED else -np.inf,
        high=high if high < UNLIMITED else np.inf,
        effect=Injection(tuple(feeds)),
        cells=tuple(cells),
        output_of=unit if may_move else None,
        is_constant=generator.is_pinned,
    )


def _reactive_output(builder: NetworkBuilder, source: Generator) -> Control:
    """Return the control for a source's reactive output, in Mvar.

    If the source holds a voltage, the control only divides the node's reactive power among its sources, and so is not
    written to pandapower's tables.
    """
    may_move = source.holds_voltage or builder.wants("voltages", by_default=True)
    low, high = source.q_range if may_move else (source.q_mvar, source.q_mvar)
    return Control(
        label=source.unit.name,
        value=float(np.clip(0.0, low, high)) if source.holds_voltage else source.q_mvar,
        low=low,
        high=high,
        effect=Injection((Feed(source.node, is_reactive=True),)),
        cells=() if source.holds_voltage else (TableCell(source.table, "q_mvar", source.row),),
    )


class Generators(Element):
    """This element holds the controls of all generators: active outputs, reactive outputs and voltage set-points.

    A user's point lists these by unit, but there are fewer controls: a slack's output has none, and the units on one
    node share one voltage.
    """

    def __init__(self, builder: NetworkBuilder, units: Units, buses: Buses) -> None:
        self._units = units
        self._buses = buses
        self._base_mva = builder.circuit.base_mva
        sources = units.sources
        regulators = [[sources[k] for k in on_node] for on_node in units.by_regulated_node.values()]
        self.controls = {
            "p_mw": [_active_output(builder, sources[k]) for k in units.dispatched],
            "q_mvar": [_reactive_output(builder, sources[k]) for k in units.q_set],
            "vm_pu": [voltage_control(builder, buses, on_node) for on_node in regulators],
        }

    # Points.

    def _outputs(self, p_mw: Sequence[float]) -> list[float]:
        """Return the outputs of the dispatched units in MW, taken from a user's list.

        The list may leave out the slacks of the load flow, or every unit that the network marks as a slack.
        """
        generators = self._units.generators
        unmarked = [k for k, generator in enumerate(generators) if not generator.is_marked_slack]
        stated = next((some for some in (self._units.dispatched, unmarked) if len(some) == len(p_mw)), None)
        if stated is None:
            require_one_each("p_mw", p_mw, [generator.unit.name for generator in generators])
        by_unit = dict(enumerate(p_mw) if stated is None else zip(stated, p_mw, strict=True))
        return [by_unit.get(k, generators[k].p_mw) for k in self._units.dispatched]

    def _by_source(self, point: Point, unit_key: str, dcline_key: str) -> dict[int, float]:
        """Return the values that a point gives for the units and the ends of DC lines, by position of the source."""
        units = self._units
        values: dict[int, float] = {}
        first = 0
        for key, sources in ((unit_key, units.generators), (dcline_key, units.dcline_ends)):
            if key in point:
                require_one_each(key, point[key], [source.unit.name for source in sources])
                values |= dict(enumerate(point[key], first))
            first += len(sources)
        return values

    def _voltages(self, point: Point) -> list[float]:
        for key in ("vm_pu", DCLINE_VM.key):
            require_positive(key, point.get(key, ()))
        by_source = self._by_source(point, "vm_pu", DCLINE_VM.key)
        voltages = []
        for on_node, control in zip(self._units.by_regulated_node.values(), self.controls["vm_pu"], strict=True):
            stated = [by_source[k] for k in on_node if k in by_source] or [control.value]
            if np.ptp(stated) > _SAME_VOLTAGE_PU:
                names = listing(self._units.sources[k].unit.name for k in on_node if k in by_source)
                raise InputError(f"{names} share a bus; give them the same vm_pu.")
            voltages.append(stated[0])
        return voltages

    def set_points(self, point: Point) -> dict[str, Sequence[float]]:
        """Return the values that `point` gives the controls, by key. Its `p_mw` may leave out the slacks."""
        p_mw = self._outputs(point["p_mw"]) if "p_mw" in point else [each.value for each in self.controls["p_mw"]]
        q_mvar = self._by_source(point, "q_mvar", DCLINE_Q.key)
        q_controls = zip(self._units.q_set, self.controls["q_mvar"], strict=True)
        return {
            "p_mw": p_mw,
            "q_mvar": [q_mvar.get(k, control.value) for k, control in q_controls],
            "vm_pu": self._voltages(point),
        }

    def audit(self, audit: Audit, settings: Mapping[str, Floats], on_steps: Mapping[str, Floats]) -> None:
        """Record in `audit` any set-point that was moved although it is fixed.

        The units' own limits are checked elsewhere, on the solved state, which includes the slacks.
        """
        units = self._units
        quantities = [
            ("fixed output", "p_mw", "MW", [units.sources[k].unit.window for k in units.dispatched]),
            ("fixed reactive output", "q_mvar", "Mvar", [units.sources[k].q_range for k in units.q_set]),
            ("fixed voltage", "vm_pu", "pu", list(map(self._buses.voltage_range, units.by_regulated_node))),
        ]
        for what, key, unit, limits in quantities:
            scale = 1.0 if unit == "pu" else self._base_mva
            for control, setting, its_limits in zip(self.controls[key], settings[key], limits, strict=True):
                fixed = (control.low, control.high)
                # Limits that coincide with the set-point report a move themselves.
                if control.low == control.high and its_limits != fixed:
                    audit.within(what, control.label, setting, fixed, unit, scale=scale)

    # The user's network.

    def hand_back(self, net: Net, settings: Mapping[str, Floats]) -> None:
        """Put each dispatched external grid back in service, at the voltage and angle that give its output."""
        for grid in self._units.generators:
            if grid.stands_in_for is not None:
                net.ext_grid.loc[net.ext_grid.index[grid.stands_in_for], "in_service"] = True
                assign(net.ext_grid, "vm_pu", grid.stands_in_for, net.gen.vm_pu.iat[grid.row])
                assign(net.ext_grid, "va_degree", grid.stands_in_for, net.res_gen.va_degree.iat[grid.row])

    def limit_on(self, key: str, control: Control) -> LimitName:
        """Return the name of the limit on an active or reactive output.

        This is never called for a voltage set-point, which has no variable of its own.
        """
        return LimitName(OUTPUT if key == "p_mw" else REACTIVE_OUTPUT, control.label)
