"""These are the records that results hold. Their field names are the keys of result.json."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from moed.case.devices import DeviceLabels, DeviceLists
from moed.case.renewables import PlantSchedule
from moed.case.spec import BranchMeasure, CaseSpec
from moed.case.unit import Unit
from moed.criteria.sums import unit_of
from moed.limits.limit import Limit


@dataclass(frozen=True, kw_only=True)
class OutageCheck:
    """An outage check is the N-1 result for one point under one outage.

    The loading and voltages are None if the load flow does not converge.

    Attributes:
        outage: The branch or unit that is lost, as `Limit.outage` names it.
        name: The outage's name in the form that the option `outages` takes.
        secure: Whether every limit holds.
        binds: Whether some limit is binding under this outage that is not binding in the intact network.
        loading_percent: The loading of the `most_loaded` branch, in percent of its normal rating.
    """

    outage: str
    name: str
    secure: bool = False
    binds: bool = False
    loading_percent: float | None = None
    most_loaded: str | None = None
    lowest_vm_pu: float | None = None
    lowest_bus: int | None = None
    highest_vm_pu: float | None = None
    highest_bus: int | None = None


@dataclass(frozen=True)
class Stage:
    """A stage is one named step of a solver's run, with the work that it took and the reason that it stopped."""

    name: str
    evaluations: int
    seconds: float
    stop: str


@dataclass(frozen=True)
class Layout(DeviceLabels):
    """A layout describes a network for reports. Branches and DC lines name their ends by position in `buses`."""

    buses: tuple[int, ...]
    vm_min_pu: tuple[float, ...]
    vm_max_pu: tuple[float, ...]
    coordinates: tuple[tuple[float, float], ...] | None
    branches: tuple[str, ...]
    branch_ends: tuple[tuple[int, int], ...]
    couplers: tuple[tuple[int, int], ...]
    branch_measure: BranchMeasure
    dcline_buses: tuple[tuple[int, int], ...] | None = None


@dataclass(frozen=True)
class ScheduleSummary:
    """This describes a schedule for reports. `rate_units` are the objectives' units within one period, such as $/h."""

    periods: int
    period_hours: float
    rate_units: Mapping[str, str]
    storage: tuple[str, ...]
    initial_mwh: tuple[float, ...]


@dataclass(frozen=True)
class SecuritySummary:
    """This lists the `outages` that a case must survive, and those `skipped` because they split the network."""

    outages: tuple[str, ...]
    skipped: tuple[str, ...]
    emergency_rating: float


@dataclass(frozen=True)
class CaseSummary:
    """This describes the case that a result belongs to. `notes` lists every default that moed assumed.

    `unserved_mw` is the load that is in service but cut off from every slack, if there is any. In a schedule,
    `demand_mw` is the peak.
    """

    name: str
    demand_mw: float
    units: tuple[Unit, ...]
    objective_units: Mapping[str, str]
    definition: CaseSpec
    notes: tuple[str, ...] = ()
    engine: str | None = None
    network: Layout | None = None
    # The pandapower network is saved beside result.json, not in it.
    net: Any = field(default=None, repr=False, compare=False)
    unserved_mw: float | None = None
    schedule: ScheduleSummary | None = None
    security: SecuritySummary | None = None

    @property
    def outage_count(self) -> int:
        """Return how many outages a feasible point must survive."""
        return len(self.security.outages) if self.security else 0

    @property
    def extent(self) -> str:
        """Return the words that follow the case's name in a title, such as "at 850 MW" or "over 24 periods of 1 h"."""
        if self.schedule is None:
            return f"at {self.demand_mw:g} MW"
        count = self.schedule.periods
        return f"over {count:,} period{'s' * (count > 1)} of {self.schedule.period_hours:g} h"

    def in_period(self, demand_mw: float) -> "CaseSummary":
        """Return the summary of one period of this case, with that period's demand and the objectives' rate units."""
        rate_units = self.schedule.rate_units if self.schedule else self.objective_units
        return replace(self, demand_mw=demand_mw, objective_units=rate_units, schedule=None)

    def unit_of(self, objective: str) -> str:
        """Return the unit of measure of an objective or a weighted sum, if it has one."""
        return unit_of(objective, self.objective_units)


# Results inside another result are stored and sent without their case, which is the outer one's.
OUTER_CASE = CaseSummary(name="", demand_mw=0.0, units=(), objective_units={}, definition=CaseSpec())


@dataclass(frozen=True, kw_only=True)
class Result:
    """This base class holds the fields that every kind of result has."""

    case: CaseSummary = field(default_factory=lambda: OUTER_CASE, repr=False)
    seed: int | None = None
    seconds: float = 0.0
    settings: Mapping[str, Any] = field(default_factory=dict, repr=False)
    versions: Mapping[str, str] = field(default_factory=dict, repr=False)
    command: str | None = field(default=None, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)


@dataclass(frozen=True, kw_only=True)
class _Verdict(Result):
    """This base class holds the fields of a `Solution` that precede the devices' lists in result.json."""

    feasible: bool = False
    status: str = "infeasible"
    objectives: Mapping[str, float]
    p_mw: tuple[float, ...]
    loss_mw: float | None
    violations: tuple[Limit, ...] = ()
    binding: tuple[Limit, ...] = field(default=(), repr=False)
    imbalance_mw: float | None = None
    q_mvar: tuple[float, ...] | None = field(default=None, repr=False)
    vm_pu: tuple[float, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class Solution(DeviceLists, _Verdict):
    """A solution is an operating point, checked against every limit. Lists by unit follow the case's order.

    The solution of a schedule has none of those lists. It has a solution for each period in `periods`.
    """

    bus_vm_pu: tuple[float, ...] | None = field(default=None, repr=False)
    bus_va_degree: tuple[float, ...] | None = field(default=None, repr=False)
    bus_price: tuple[float, ...] | None = field(default=None, repr=False)
    branch_loading_percent: tuple[float | None, ...] | None = field(default=None, repr=False)
    renewables: tuple[PlantSchedule, ...] | None = field(default=None, repr=False)
    lower_bound: float | None = None
    upper_bound: float | None = None
    gap: float | None = None
    marginal_price: float | None = None
    price_penalty_factor: float | None = None
    objective: str | None = None
    solver: str | None = None
    converged: bool | None = None
    evaluations: int = 0
    stages: tuple[Stage, ...] = field(default=(), repr=False)
    history: tuple[tuple[int, float], ...] = field(default=(), repr=False)
    period: int | None = field(default=None, repr=False)
    time: str | None = field(default=None, repr=False)
    demand_mw: float | None = field(default=None, repr=False)
    stored_mwh: tuple[float, ...] | None = field(default=None, repr=False)
    outages: tuple[OutageCheck, ...] | None = field(default=None, repr=False)
    plain_optimum: float | None = field(default=None, repr=False)
    security_cost: float | None = field(default=None, repr=False)
    repair_share: float | None = field(default=None, repr=False)
    traceback: str | None = field(default=None, repr=False)
    front: tuple[tuple[float, ...], ...] | None = field(default=None, repr=False)
    periods: "tuple[Solution, ...] | None" = field(default=None, repr=False)

    @property
    def is_solved(self) -> bool:
        """Return whether there are outputs to show. There are none if no point was found or the load flow diverged."""
        return bool(self.p_mw or self.periods)

    @property
    def outage_checks(self) -> list[OutageCheck]:
        """Return the N-1 check for each outage. For a schedule, return the checks of every period in turn."""
        return [check for each in self.periods or [self] for check in each.outages or ()]

    @staticmethod
    def absent(case: CaseSummary, what: str, why: str) -> "Solution":
        """Return an infeasible solution without outputs, for a point that could not be found or solved."""
        return Solution(case=case, objectives={}, p_mw=(), loss_mw=None).judged([Limit.unmeasured(what, why)], [])

    def judged(self, violations: Sequence[Limit], binding: Sequence[Limit]) -> "Solution":
        """Return this solution with these violated and binding limits, and with the status that follows from them."""
        status = "infeasible" if violations else "partial" if self.case.unserved_mw else "feasible"
        return replace(
            self, feasible=not violations, status=status, violations=tuple(violations), binding=tuple(binding)
        )
