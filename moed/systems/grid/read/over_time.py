"""Read the powers, limits and prices of a network that follow a schedule's profile.

The network is set to the period of greatest load. Each power that the profile sets becomes a parameter: an entry of a
period's point that holds the change from that peak period. One circuit and one model then serve every period.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from moed.case.profile import NETWORK_TABLES, Profile, Quantity, Series
from moed.case.units_over_time import UnitsOverTime
from moed.core.arrays import Box, Floats
from moed.core.errors import InputError, listing
from moed.systems.grid.network.controls import Control, Feed, Injection, TableCell
from moed.systems.grid.network.tables import assign, flags, has_opf_limits, labels_of, limits_of, numbers, texts
from moed.systems.grid.network.units import Generator
from moed.systems.grid.read.builder import NetworkBuilder

_COLUMNS = {Quantity.POWER: "p_mw", Quantity.REACTIVE_POWER: "q_mvar"}
_LIMIT_COLUMNS = {Quantity.LOWER_LIMIT: "min_p_mw", Quantity.UPPER_LIMIT: "max_p_mw", Quantity.AVAILABLE: "max_p_mw"}
# A demand that only repeats the sum of every load's column may differ from it by this share of the peak.
_SUM_ROUNDING = 1e-3


class _Place(NamedTuple):
    table: str
    row: int


class _Share(NamedTuple):
    """A table cell that follows a series of the profile: `column` at `place` holds `weight` times the series."""

    place: _Place
    column: str
    weight: float


def _names_by_place(builder: NetworkBuilder, generators: Sequence[Generator]) -> dict[_Place, list[str]]:
    """Return the names by which a profile may refer to each element.

    They are its label in results, its own name, and last its table and index, as in load[3].
    """
    unit_names = {_Place(*generator.own_place): generator.unit.name for generator in generators}
    names = {}
    for name in NETWORK_TABLES:
        table = builder.net[name]
        rows = range(len(table))
        for row, label, own in zip(rows, labels_of(table, name, rows), texts(table, "name"), strict=True):
            place = _Place(name, row)
            names[place] = [unit_names.get(place, label), own or label, f"{name}[{table.index[row]}]"]
    stand_ins = {_Place(each.table, each.row) for each in generators} - unit_names.keys()
    return {place: its_names for place, its_names in names.items() if place not in stand_ins}


def _as_output(series: Series[_Place], position: int, generator: Generator) -> Series[int]:
    """Return a generator's profile column as a series of the unit at `position`, with a power times its `scaling`."""
    quantity, values = series.quantity, series.values
    if quantity is Quantity.POWER:
        values = values * generator.scaling
    elif quantity is Quantity.UPPER_LIMIT and generator.is_pinned and not generator.controllable:
        quantity = Quantity.AVAILABLE
    return Series(series.heading, position, quantity, values)


def _is_limit_of_load(series: Series[_Place]) -> bool:
    return series.owner.table == "load" and series.quantity in _LIMIT_COLUMNS


def _require_movable_load(builder: NetworkBuilder, series: Series[_Place]) -> None:
    load = builder.net.load
    if not flags(load, "controllable")[series.owner.row]:
        raise series.fault("this load is not controllable, and has only p_mw and q_mvar; make it controllable.")
    if not has_opf_limits(load):
        raise series.fault("loads move only if net.load has min_p_mw, max_p_mw, min_q_mvar and max_q_mvar; add those.")
    if not builder.wants("loads", by_default=True):
        raise series.fault("a load's limits apply only with loads among the controls; add it.")


def _read_load_limits(builder: NetworkBuilder, every_series: Sequence[Series[_Place]]) -> dict[int, Box]:
    """Return the MW limits in each period of the controllable loads whose limits follow the profile, by row.

    Each load's widest limits over all periods are written into `net.load`.
    """
    by_row: dict[int, dict[str, Series[_Place]]] = {}
    for series in every_series:
        _require_movable_load(builder, series)
        column = _LIMIT_COLUMNS[series.quantity]
        if by_row.setdefault(series.owner.row, {}).setdefault(column, series) is not series:
            raise series.fault(f"another column sets the same {column}; keep one.")
    load = builder.net.load
    own_limits = dict(zip(("min_p_mw", "max_p_mw"), limits_of(load, "min_p_mw", "max_p_mw"), strict=True))
    limits_mw = {}
    for row, columns in by_row.items():
        first = next(iter(columns.values()))
        low, high = (
            columns[column].values if column in columns else np.full(len(first.values), own[row])
            for column, own in own_limits.items()
        )
        if (low > high).any():
            period = np.argmax(low > high)
            raise first.fault(
                f"in period {period}, min_p_mw {low[period]:g} is above max_p_mw {high[period]:g}; correct one."
            )
        assign(load, "min_p_mw", row, low.min())
        assign(load, "max_p_mw", row, high.max())
        limits_mw[row] = Box(low, high)
    return limits_mw


class NetworkOverTime:
    """A profile as it applies to one network. Creating it sets the network to the period of greatest load.

    Attributes:
        units: The outputs, limits and prices that the profile gives the generators.
        demand_mw: The load in each period.
        controls: The parameters of a period's point: first the prices, and then the powers.
        columns: For each power parameter, its value in each period, which is the change from the peak period.
        load_limits_mw: The limits in each period of each controllable load whose limits follow the profile, by row.
        storage_mw: The given power in each period of each live storage, by row. It applies unless moed dispatches it.
    """

    def __init__(self, builder: NetworkBuilder, profile: Profile, generators: Sequence[Generator]) -> None:
        self._builder = builder
        self._generators = generators
        positions = {_Place(*generator.own_place): k for k, generator in enumerate(generators)}
        every_series = profile.series(_names_by_place(builder, generators))
        of_units = [
            _as_output(each, positions[each.owner], generators[positions[each.owner]])
            for each in every_series
            if each.owner in positions
        ]
        self.units = UnitsOverTime([generator.unit for generator in generators], of_units)
        for note in self.units.notes:
            builder.note(note)
        for series in of_units:
            if self.units.follows_profile(series.owner) and not builder.wants("outputs", by_default=True):
                raise series.fault("a unit's output follows a profile only with outputs among the controls; add it.")

        of_others = self._in_service([each for each in every_series if each.owner not in positions])
        self.load_limits_mw = _read_load_limits(builder, [each for each in of_others if _is_limit_of_load(each)])
        fixed = self._fixed_powers([each for each in of_others if not _is_limit_of_load(each)])
        self.storage_mw = self._storage_powers(fixed, profile.count)
        powers = [([share, *self._at_power_factor(share, fixed)], values) for share, values in fixed.items()]
        self.demand_mw, scaled = self._loads(profile, fixed)
        powers += scaled
        peak = int(self.demand_mw.argmax())
        self.controls = [_input(f"price {k}", (), ()) for k in self.units.prices]
        self.controls += [self._power_input(shares, float(values[peak])) for shares, values in powers]
        self.columns = [values - values[peak] for _, values in powers]

    @property
    def generators(self) -> tuple[Generator, ...]:
        """Return the generators, each without its ramp and profile price, and with limits that span every period's."""
        return tuple(replace(each, unit=self.units.in_any_period(k)) for k, each in enumerate(self._generators))

    def _cell(self, place: _Place, column: str, default: float = 0.0) -> float:
        table = self._builder.net[place.table]
        return float(np.nan_to_num(table[column].iat[place.row], nan=default))

    def _note_unused(self, every_series: Sequence[Series[_Place]], reason: str) -> None:
        if every_series:
            headings = listing(series.heading for series in every_series)
            self._builder.note(f"These columns of the profile are not used, as {reason}: {headings}.")

    def _in_service(self, every_series: Sequence[Series[_Place]]) -> list[Series[_Place]]:
        """Return the series of the elements that are in service on a live bus, and note the others."""
        live = {_Place(name, row) for name in NETWORK_TABLES for row in self._builder.live_rows(name).tolist()}
        idle = [series for series in every_series if series.owner not in live]
        self._note_unused(idle, "their elements are out of service or cut off")
        return [series for series in every_series if series.owner in live]

    def _fixed_powers(self, every_series: Sequence[Series[_Place]]) -> dict[_Share, Floats]:
        """Return the powers of the elements that moed does not dispatch, and note the columns of those that it does."""
        controllable = {name: flags(self._builder.net[name], "controllable") for name in NETWORK_TABLES}
        fixed = {}
        dispatched = []
        for series in every_series:
            place = series.owner
            if series.quantity not in _COLUMNS:
                fix = "make it controllable" if place.table == "sgen" else "leave the column out"
                raise series.fault(f"this {place.table} is no unit, and has only p_mw and q_mvar; {fix}.")
            if controllable[place.table][place.row]:
                dispatched.append(series)
            elif (share := _Share(place, _COLUMNS[series.quantity], 1.0)) in fixed:
                raise series.fault(f"another column sets the same {share.column}; keep one.")
            else:
                fixed[share] = series.values
        self._note_unused(dispatched, "their elements are controllable, and so dispatched")
        return fixed

    def _storage_powers(self, fixed: dict[_Share, Floats], count: int) -> dict[int, Floats]:
        powers_mw = {}
        for row in self._builder.live_rows("storage").tolist():
            place = _Place("storage", row)
            p_mw = fixed.get(_Share(place, "p_mw", 1.0), np.full(count, self._cell(place, "p_mw")))
            powers_mw[row] = p_mw * self._cell(place, "scaling", 1.0)
        return powers_mw

    def _at_power_factor(self, share: _Share, fixed: dict[_Share, Floats]) -> list[_Share]:
        """Return the Q cell that keeps a load's power factor if the profile sets only its P, or else an empty list."""
        place = share.place
        if place.table != "load" or share.column != "p_mw" or share._replace(column="q_mvar") in fixed:
            return []
        self._builder.note(
            "A load with a column for p_mw and none for q_mvar keeps its power factor. If its own P is 0, its Q stays."
        )
        p_mw = self._cell(place, "p_mw")
        return [_Share(place, "q_mvar", self._cell(place, "q_mvar") / p_mw)] if p_mw else []

    def _loads(self, profile: Profile, fixed: dict[_Share, Floats]) -> tuple[Floats, list[tuple[list[_Share], Floats]]]:
        """Return the total load in MW in each period, and the cells and factors that scale loads to a stated demand.

        If the profile states a demand, the loads without a column of their own are scaled by one factor per period.
        """
        load = self._builder.net.load
        scaling = numbers(load, "scaling", 1)
        own = {
            share.place.row: values
            for share, values in fixed.items()
            if (share.place.table, share.column) == ("load", "p_mw")
        }
        by_columns_mw = sum((scaling[row] * values for row, values in own.items()), np.zeros(profile.count))
        others = [row for row in self._builder.live_rows("load").tolist() if row not in own]
        others_mw = float((numbers(load, "p_mw") * scaling)[others].sum())
        if profile.demand_mw is None:
            return by_columns_mw + others_mw, []
        left_mw = profile.demand_mw - by_columns_mw
        if not others and np.allclose(left_mw, 0, atol=_SUM_ROUNDING * profile.demand_mw.max()):
            return by_columns_mw, []
        if others_mw <= 0:
            raise InputError("demand_mw scales the loads that have no column, and those draw nothing; leave it out.")
        if (left_mw < 0).any():
            raise InputError(f"the loads' own columns exceed demand_mw in period {np.argmax(left_mw < 0)}; raise it.")
        is_controllable = flags(load, "controllable")
        if is_controllable[others].any():
            self._builder.note(
                "Controllable loads count in the demand at their scaled set power, but keep their limits."
            )
        shares = [
            _Share(_Place("load", row), column, self._cell(_Place("load", row), column))
            for row in others
            for column in _COLUMNS.values()
            if not is_controllable[row] and _Share(_Place("load", row), column, 1.0) not in fixed
        ]
        return profile.demand_mw, [(shares, left_mw / others_mw)]

    def _power_input(self, shares: Sequence[_Share], at_peak: float) -> Control:
        """Write the peak period's powers into the network, and return the parameter for the change from them."""
        feeds = []
        cells = []
        for place, column, weight in shares:
            table = self._builder.net[place.table]
            assign(table, column, place.row, weight * at_peak)
            fed = self._cell(place, "scaling", 1.0) * (1 if place.table == "sgen" else -1)
            feeds.append(Feed(self._builder.node(table.bus.iat[place.row]), column == "q_mvar", fed * weight))
            cells.append(TableCell.of_term(place.table, column, place.row, weight)._replace(origin=weight * at_peak))
        return _input("profile", tuple(feeds), tuple(cells))


def _input(label: str, feeds: tuple[Feed, ...], cells: tuple[TableCell, ...]) -> Control:
    return Control(label=label, value=0.0, low=0.0, high=0.0, effect=Injection(feeds), cells=cells)
