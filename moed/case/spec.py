"""Describe a case as its file states it, before a network supplies any values that the file leaves out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, get_args

import numpy as np

from moed.case.devices import CONTROLS
from moed.case.parts import Emission, Fuel, Polynomial, Ramp, StrictKeys, Valve
from moed.case.renewables import Solar, Wind
from moed.case.storage import Store
from moed.case.unit import Unit
from moed.core.errors import InputError, finite, unknown

CASE_FORMAT = 1
NO_LIMIT = "none"
ALL_OUTAGES = "all"
_NO_OUTAGES = "none"
_EMERGENCY_KEYS = ("except_outages", "emergency_rating", "emergency_vm_pu")
_MOST_EMERGENCY_RATING = 10
BranchMeasure = Literal["mva", "mw", "current"]


def _check_range(name: str, low: float, high: float, *, positive: bool = True) -> None:
    if finite(name, low) > finite(name, high):
        raise InputError(f"{name} runs from {low:g} down to {high:g}; put the lower value first.")
    if positive and not (low > 0 and high <= 2):
        raise InputError(f"{name} runs from {low:g} to {high:g}; give per-unit values above 0 and up to 2.")


def _check_positive(name: str, value: Any) -> None:
    if value is not None and finite(name, value) <= 0:
        raise InputError(f"{name} is {value:g}; give a number above 0.")


def _checked_demand(demand_mw: Any) -> float | tuple[float, ...] | None:
    """Return the demand in MW after checking it: one number above 0, or a number of 0 or more for each period."""
    if demand_mw is None:
        return None
    if isinstance(demand_mw, str) or not np.iterable(demand_mw):
        _check_positive("the demand", demand_mw)
        return float(demand_mw)
    demands = tuple(finite(f"the demand of period {period}", value) for period, value in enumerate(demand_mw))
    for period, value in enumerate(demands):
        if value < 0:
            raise InputError(f"the demand of period {period} is {value:g}; give 0 or more.")
    return demands


def _names(key: str, names: Any) -> tuple[str, ...]:
    """Return a tuple of names, given either a list of them or one text with commas between them."""
    names = names.split(",") if isinstance(names, str) else names
    if not np.iterable(names) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{key} is {names!r}; give a list of names, such as ['1-2', '2-5'].")
    return tuple(name.strip() for name in names if name.strip())


def _checked_band(band: Any) -> tuple[float, float]:
    ends = list(band) if np.iterable(band) else []
    if len(ends) != 2:
        raise InputError(f"emergency_vm_pu is {band!r}; give the lowest and the highest voltage, such as 0.9,1.1.")
    low, high = ends
    _check_range("emergency_vm_pu", low, high)
    return float(low), float(high)


def _finite_row(row: Iterable[object], number: int) -> tuple[float, ...]:
    return tuple(finite(f"B, row {number}, column {column},", value) for column, value in enumerate(row, 1))


@dataclass(frozen=True)
class Losses(StrictKeys):
    """Kron's loss formula `P'BP + B0.P + B00`, for a dispatch without a network.

    Args:
        B: The square matrix of quadratic coefficients, with a row for each unit, in 1/MW.
        B0: The linear coefficients, one for each unit, without dimension.
        B00: The constant loss, in MW.
        base_mva: If given, B, B0 and B00 are per unit on this base.

    Raises:
        InputError: If a coefficient is not a finite number, or the base is not above 0.
    """

    B: tuple[tuple[float, ...], ...]
    B0: tuple[float, ...] | None = None
    B00: float = 0.0
    base_mva: float | None = None

    def __post_init__(self) -> None:
        if not np.iterable(self.B) or not all(np.iterable(row) for row in self.B):
            raise InputError("B must be a list of rows, one for each unit.")
        object.__setattr__(self, "B", tuple(_finite_row(row, number) for number, row in enumerate(self.B, 1)))
        if self.B0 is not None:
            object.__setattr__(self, "B0", tuple(finite("B0", value) for value in np.ravel(self.B0).tolist()))
        object.__setattr__(self, "B00", finite("B00", self.B00))
        _check_positive("base_mva", self.base_mva)


@dataclass(frozen=True)
class UnitEntry(StrictKeys):
    """A unit entry holds the fields that a case gives for a unit. On a network, the rest come from the network."""

    name: str | None = None
    bus: int | None = None
    p_min: float | None = None
    p_max: float | None = None
    q_min: float | None = None
    q_max: float | None = None
    cost: Polynomial | None = None
    valve: Valve | None = None
    fuels: tuple[Fuel, ...] = ()
    emission: Emission | None = None
    ramp: Ramp | None = None
    zones: tuple[tuple[float, float], ...] = ()
    wind: Wind | None = None
    solar: Solar | None = None

    @classmethod
    def of(cls, unit: Unit) -> "UnitEntry":
        """Return the entry that states every field of `unit`."""
        return cls(**{each.name: getattr(unit, each.name) for each in fields(cls)})

    @property
    def given(self) -> dict[str, Any]:
        """Return the fields that hold a value, by name."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if value is not None and value != ()}

    def unit(self, number: int) -> Unit:
        """Return the `Unit` that this entry describes in a case without a network. Its default name is G<number>."""
        values = self.given
        values.setdefault("name", f"G{number}")
        for key in ("p_min", "p_max"):
            if key not in values:
                raise InputError(f"unit {values['name']}: {key} is missing; add it, in MW.")
        return Unit(**values)

    def over(self, values: dict[str, Any]) -> dict[str, Any]:
        """Return a unit's fields `values`, overridden by the fields that this entry gives.

        If the entry gives fuels, the old cost and valve term are dropped. If it gives a cost, the old fuels are.
        """
        replaced: tuple[str, ...] = ()
        if self.fuels:
            replaced = ("cost", "valve")
        elif self.cost:
            replaced = ("fuels",)
        return {name: value for name, value in values.items() if name not in replaced} | self.given


@dataclass(frozen=True)
class TapEntry(StrictKeys):
    """A tap entry makes a transformer's ratio a control. The tap is on the side of the first of `buses`."""

    buses: tuple[int, int]
    ratio: tuple[float, float] | None = None
    step: float | None = None

    def __post_init__(self) -> None:
        if self.ratio:
            _check_range("ratio", *self.ratio)
        _check_positive("step", self.step)


@dataclass(frozen=True)
class ShuntEntry(StrictKeys):
    """A shunt entry adds a switched shunt. `mvar` is its range at 1 per unit voltage, and positive is capacitive."""

    bus: int
    mvar: tuple[float, float]
    step: float | None = None

    def __post_init__(self) -> None:
        _check_range("mvar", *self.mvar, positive=False)
        _check_positive("step", self.step)


@dataclass(frozen=True)
class StorageEntry(StrictKeys):
    """A storage entry adds a storage to a schedule.

    `p_max` limits both charging and discharging, in MW at the grid. The storage exchanges no reactive power unless
    `q_min` or `q_max` is given.
    """

    name: str
    p_max: float
    energy_mwh: float
    initial_mwh: float
    final_mwh: float | None = None
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    bus: int | None = None
    q_min: float = 0.0
    q_max: float = 0.0

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise InputError("name is empty; give it some text.")
        _check_positive("p_max", self.p_max)
        _check_positive("energy_mwh", self.energy_mwh)
        _check_range("q_min to q_max", self.q_min, self.q_max, positive=False)
        self.store()

    def store(self) -> Store:
        """Return this storage's limits as a `Store`. Raise `InputError` if they contradict each other."""
        return Store(
            name=self.name,
            most_charge_mw=self.p_max,
            most_discharge_mw=self.p_max,
            least_mwh=0.0,
            most_mwh=self.energy_mwh,
            initial_mwh=self.initial_mwh,
            final_mwh=self.initial_mwh if self.final_mwh is None else self.final_mwh,
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
        )


@dataclass(frozen=True)
class LimitsEntry(StrictKeys):
    """A limits entry holds voltage and branch limits that replace the network's own."""

    vm_pu: tuple[float, float] | None = None
    load_vm_pu: tuple[float, float] | None = None
    branch: BranchMeasure | None = None
    ratings_mva: tuple[tuple[int, int, float], ...] = ()
    default_loading: float | str | None = None

    def __post_init__(self) -> None:
        if self.default_loading != NO_LIMIT:
            if isinstance(self.default_loading, str):
                raise InputError(f"default_loading is '{self.default_loading}'; give a percentage, or {NO_LIMIT}.")
            _check_positive("default_loading", self.default_loading)
        if self.branch not in (None, *get_args(BranchMeasure)):
            raise unknown("branch limit", self.branch, get_args(BranchMeasure))
        for name in ("vm_pu", "load_vm_pu"):
            if getattr(self, name):
                _check_range(name, *getattr(self, name))
        for start, end, rating in self.ratings_mva:
            if finite("ratings_mva", rating) < 0:
                raise InputError(f"ratings_mva gives branch {start}-{end} {rating:g}; use 0 for no limit.")


@dataclass(frozen=True)
class CaseSpec(StrictKeys):
    """This holds the top level of a case file. docs/files.md describes each key."""

    format: int = CASE_FORMAT
    title: str = ""
    source: str = ""
    demand_mw: float | tuple[float, ...] | None = None
    emission_unit: str = "t/h"
    network: str | None = None
    bus_offset: int = 0
    controls: tuple[str, ...] | None = None
    tap_step: float | None = None
    keep_network_shunts: bool = True
    limits: LimitsEntry = LimitsEntry()
    units: tuple[UnitEntry, ...] = ()
    losses: Losses | None = None
    taps: tuple[TapEntry, ...] = ()
    shunts: tuple[ShuntEntry, ...] = ()
    cost_unit: str = "$/h"
    period_hours: float | None = None
    times: tuple[str, ...] = ()
    # This is the path of a table until the case is loaded, and then the table's columns.
    profile: Mapping[str, tuple[float, ...]] | str | None = None
    storage: tuple[StorageEntry, ...] = ()
    outages: tuple[str, ...] | str | None = None
    except_outages: tuple[str, ...] | str = ()
    emergency_rating: float | None = None
    emergency_vm_pu: tuple[float, float] | None = None

    def _check_outages(self) -> None:
        if self.outages is not None:
            object.__setattr__(self, "outages", _names("outages", self.outages))
        object.__setattr__(self, "except_outages", _names("except_outages", self.except_outages))
        if self.emergency_vm_pu is not None:
            object.__setattr__(self, "emergency_vm_pu", _checked_band(self.emergency_vm_pu))
        _check_positive("emergency_rating", self.emergency_rating)
        if (self.emergency_rating or 1) > _MOST_EMERGENCY_RATING:
            raise InputError(f"emergency_rating is {self.emergency_rating:g}; give a factor, such as 1.2 for 120%.")

    def __post_init__(self) -> None:
        self._check_outages()
        object.__setattr__(self, "demand_mw", _checked_demand(self.demand_mw))
        _check_positive("period_hours", self.period_hours)
        _check_positive("tap_step", self.tap_step)
        for control in self.controls or ():
            if control not in CONTROLS:
                raise unknown("control", control, CONTROLS)

    @property
    def is_schedule(self) -> bool:
        """Return whether the case is a schedule: it has a profile, or a demand for each period."""
        return isinstance(self.demand_mw, tuple) or self.profile is not None

    @property
    def single_demand_mw(self) -> float | None:
        """Return the demand in MW if it is one number, or None if it is missing or given for each period."""
        return None if isinstance(self.demand_mw, tuple) else self.demand_mw

    @property
    def schedule_keys(self) -> list[str]:
        """Return the keys that this case sets and that apply only to a schedule."""
        return [name for name in ("storage", "period_hours", "times") if getattr(self, name)]

    @property
    def outage_names(self) -> tuple[str, ...]:
        """Return the outages that the case names. "none" gives no outages, so that an option can cancel a file's."""
        words = (ALL_OUTAGES, _NO_OUTAGES)
        names = tuple(name.lower() if name.lower() in words else name for name in self.outages or ())
        return () if names == (_NO_OUTAGES,) else names

    @property
    def idle_emergency_keys(self) -> list[str]:
        """Return the keys, such as `emergency_rating`, that are set but have no effect as `outages` is not given."""
        return [name for name in _EMERGENCY_KEYS if getattr(self, name)] if self.outages is None else []

    @property
    def network_keys(self) -> list[str]:
        """Return the keys that this case sets and that apply only to a network."""
        names = ("bus_offset", "controls", "tap_step", "keep_network_shunts", "limits", "taps", "shunts")
        names_of_outages = ("outages", *_EMERGENCY_KEYS)
        return [name for name in (*names, *names_of_outages) if getattr(self, name) != getattr(CaseSpec(), name)]

    def updated(self, **changes: Any) -> "CaseSpec":
        """Return a copy with `changes` applied. A change whose value is None is ignored."""
        return replace(self, **{name: value for name, value in changes.items() if value is not None})


def unit_names(entries: Sequence[UnitEntry]) -> list[str]:
    """Return the name of each unit of a dispatch. One without a name is called G1, G2 and so on by its position."""
    return [entry.name or f"G{number}" for number, entry in enumerate(entries, 1)]
