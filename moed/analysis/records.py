"""The results of studies. Field names are the keys of result.json."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from moed.criteria.criterion import SATISFACTION
from moed.criteria.memberships import Ranges
from moed.limits.limit import Limit
from moed.results.front_bound import FrontBound, Rows
from moed.results.solution import Result, Solution, Stage

HYPERVOLUME = "hypervolume"
IGD_PLUS = "igd+"
# The objectives of a comparison in which each run finds a whole front.
FRONT_OBJECTIVES = (HYPERVOLUME, IGD_PLUS)
# The status of a row from elsewhere that states its objectives, but no set-points to check them by.
UNCHECKED = "unchecked"


@dataclass(frozen=True)
class RowFinding:
    """What is wrong with one row of a table of points. `row` is its number in the file, as an editor shows it."""

    row: int
    reason: str
    violations: tuple[Limit, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Origin:
    """Where a front, or the runs of one solver, came from.

    Attributes:
        run_as: How the solver was run, or which table the points were read from.
        repair_share: The furthest that moed moved a control of the solver's answers, as a share of its range.
        unchecked: True for a table that gives objectives alone.
        rejected: The rows of a table that are infeasible, and so were left out.
        flagged: The rows of a table that state other objectives than their set-points give, or that beat a bound.
    """

    run_as: str | None = None
    repair_share: float | None = None
    unchecked: bool | None = None
    rejected: tuple[RowFinding, ...] | None = None
    flagged: tuple[RowFinding, ...] | None = None


@dataclass(frozen=True)
class CrossCheck:
    """pymoo's answer, with a `verdict`: agrees, beats, dominates, falls short or found nothing feasible."""

    verdict: str
    satisfaction: float | None
    solution: Solution


@dataclass(frozen=True, kw_only=True)
class Compromise(Result):
    """The point of greatest satisfaction. `goals` holds (best, worst) by objective. `rule` is None for max-min."""

    satisfaction: float
    memberships: Mapping[str, float]
    goals: Mapping[str, tuple[float, float]]
    payoff: Mapping[str, Solution] = field(repr=False)
    solution: Solution
    cross_check: CrossCheck | None = None
    upper_bound: float | None = None
    gap: float | None = None
    rule: str | None = None


@dataclass(frozen=True)
class Normalisation:
    """Indicators are measured with `ideal` scaled to 0 and `nadir` to 1; hypervolume runs up to `reference`."""

    ideal: Mapping[str, float]
    nadir: Mapping[str, float]
    reference: float

    @property
    def ranges(self) -> Ranges:
        """Each objective's ideal and nadir."""
        return {name: (best, self.nadir[name]) for name, best in self.ideal.items()}


@dataclass(frozen=True, kw_only=True)
class Front(Origin):
    """One solver's front. `compromise` indexes its fuzzy best point. With no points, the indicators are None.

    `coverage` is the share of each other front that this one dominates or equals. If the solver raised an
    error, `failure` holds that, with the traceback of the user's code.
    """

    solutions: tuple[Solution, ...] = field(repr=False)
    hypervolume: float
    igd_plus: float | None
    spacing: float | None
    coverage: Mapping[str, float | None]
    compromise: int | None
    satisfaction: float | None
    evaluations: int
    seconds: float
    stages: tuple[Stage, ...] = field(repr=False)
    failure: str | None = None


@dataclass(frozen=True, kw_only=True)
class Fronts(Result):
    """Pareto fronts by solver, measured on one scale. With a proof, `certificate` says how long that took."""

    objectives: tuple[str, ...]
    fronts: Mapping[str, Front]
    normalisation: Normalisation | None
    rule: str | None = None
    hypervolume_bound: float | None = None
    certificate: Stage | None = field(default=None, repr=False)
    front_bound: FrontBound | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True)
class Points(Result):
    """The rows of a table of many points, each checked. `rows` holds the number that each solution has in the file."""

    solutions: tuple[Solution, ...] = field(repr=False)
    rows: tuple[int, ...] = field(repr=False)
    rejected: tuple[RowFinding, ...]
    flagged: tuple[RowFinding, ...]

    @property
    def feasible(self) -> bool:
        """Whether every point keeps every limit."""
        return not self.rejected


@dataclass(frozen=True, kw_only=True)
class Statistics:
    """The statistics of one figure, such as the cost, over a solver's runs. A run without that figure has None."""

    values: tuple[float | None, ...] = field(repr=False)
    best: float | None
    median: float | None
    mean: float | None
    std: float | None
    worst: float | None
    feasible_rate: float


@dataclass(frozen=True, kw_only=True)
class SolverRuns(Statistics, Origin):
    """One solver's runs. Statistics cover the feasible ones; `evaluations` and `seconds` are means over all.

    `values` holds each run's objective or satisfaction, or None if the run found nothing feasible or failed.
    Runs that find fronts of two objectives have the `attainment` surfaces "best", "median" and "worst".
    """

    runs: tuple[Solution, ...] = field(repr=False)
    evaluations: float
    seconds: float
    failures: tuple[str, ...] = ()
    attainment: Mapping[str, Rows] | None = field(default=None, repr=False)

    @property
    def best_run(self) -> Solution | None:
        """The run that gave `best`."""
        return None if self.best is None else self.runs[self.values.index(self.best)]


@dataclass(frozen=True)
class RankTest:
    """A two-sided Mann-Whitney test. `better` names the winner when `p_holm` is below 0.05.

    `effect_size` is Vargha and Delaney's A12: the chance that a run of `first` beats one of `second`, ties as half.
    """

    first: str
    second: str
    p_value: float
    p_holm: float
    better: str | None
    effect_size: float | None = None


@dataclass(frozen=True)
class IndicatorRuns:
    """One measure of a front's quality over repeated runs: its statistics by solver, and a test for each pair."""

    solvers: Mapping[str, Statistics]
    tests: tuple[RankTest, ...]


@dataclass(frozen=True, kw_only=True)
class Comparison(Result):
    """Repeated runs of several solvers on one criterion.

    If each run finds a front, `goals` is the scale of the `indicators`, and distances are from `reference_front`.
    """

    objective: str
    goals: Mapping[str, tuple[float, float]] | None = None
    budget: int | None
    solvers: Mapping[str, SolverRuns]
    tests: tuple[RankTest, ...]
    rule: str | None = None
    indicators: Mapping[str, IndicatorRuns] | None = field(default=None, repr=False)
    reference_front: Rows | None = field(default=None, repr=False)
    front_bound: FrontBound | None = field(default=None, repr=False)

    @property
    def is_maximised(self) -> bool:
        """Whether larger values are better, as they are for a satisfaction and a hypervolume."""
        return self.objective in (SATISFACTION, HYPERVOLUME)


@dataclass(frozen=True)
class Replay:
    """A printed figure, and the `value` that its printed point comes to."""

    source: str
    solver: str | None
    printed: float | None
    value: float | None
    point: Solution | None


@dataclass(frozen=True)
class Claim:
    """A claim that `better` beats `worse`, and what the runs say of it."""

    better: str
    worse: str
    verdict: str


@dataclass(frozen=True, kw_only=True)
class Experiment(Comparison):
    """A comparison within a study. `optimum` is the best point that `auto` or any run found.

    No feasible point is better than `bound`, if a certificate gave one.
    """

    title: str
    optimum: Solution | None
    optimum_value: float | None
    replays: tuple[Replay, ...]
    claims: tuple[Claim, ...]
    bound: float | None = None


@dataclass(frozen=True)
class PostHocTest:
    """Nemenyi's test of two mean ranks. `better` names the winner when both its p and Friedman's are below 0.05."""

    first: str
    second: str
    p_value: float
    better: str | None


@dataclass(frozen=True)
class Ranking:
    """Each solver's mean rank over a study's experiments, from 1, and Friedman's test of whether they differ.

    `critical_difference` is the least difference between two mean ranks that Nemenyi's test finds significant.
    """

    mean_ranks: Mapping[str, float]
    statistic: float
    p_value: float
    critical_difference: float | None = None
    post_hoc: tuple[PostHocTest, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class Study(Result):
    """A study's experiments, each with its own case. `reused` counts the runs taken from an earlier start."""

    title: str
    experiments: tuple[Experiment, ...]
    reused: int = 0
    ranking: Ranking | None = None
