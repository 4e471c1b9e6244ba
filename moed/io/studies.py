"""Study files. docs/studies.md describes each key."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import product
from pathlib import Path
from typing import Any

from moed.analysis.planning import ComparisonRequest
from moed.analysis.satisfaction import Preferences
from moed.analysis.single import point_controls
from moed.analysis.study import ExperimentPlan, Printed
from moed.case.devices import POINT_LISTS, DeviceLists
from moed.case.options import DECLARATIONS, CaseOptions, Written
from moed.case.parts import StrictKeys
from moed.core import sizes
from moed.core.errors import InputError, finite, listing, located, unknown, whole
from moed.criteria.rules import MAX_MIN
from moed.io.cases import BUILT_IN
from moed.io.loading import load_source, table_options_of
from moed.io.profile_options import columns_of_profile
from moed.io.reading import recording
from moed.io.schema import parse, read_toml, require_format
from moed.io.tables.many_points import read_added
from moed.io.tables.units import TableOptions
from moed.io.text import bundled
from moed.problem.problem import Problem
from moed.solvers.catalogue import Solver, configure, label_of
from moed.solvers.certify.certificate import certificate_of
from moed.solvers.users.code_files import load_code, names_code

STUDY_FORMAT = 1
_DEFAULT_RUNS = 10

Demand = float | tuple[float, ...] | None


@dataclass(frozen=True)
class _SolverEntry(StrictKeys):
    name: str
    label: str = ""
    refine: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class _PrintedEntry(DeviceLists, StrictKeys):
    source: str
    value: float | None = None
    solver: str | None = None
    demand: float | None = None
    p_mw: tuple[float, ...] | None = None
    vm_pu: tuple[float, ...] | None = None
    q_mvar: tuple[float, ...] | None = None


@dataclass(frozen=True)
class _ExperimentEntry(CaseOptions):
    title: str = ""
    notes: tuple[str, ...] = ()
    cases: tuple[str, ...] = ()
    demands: tuple[float, ...] = ()
    solvers: tuple[_SolverEntry, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    runs: int | None = None
    seeds: tuple[int, ...] | None = None
    evaluations: int | None = None
    objective: str = "cost"
    objectives: tuple[str, ...] | None = None
    goals: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    rule: str = MAX_MIN
    limits: Mapping[str, float] = field(default_factory=dict)
    points: int | None = None
    add: Mapping[str, str] = field(default_factory=dict)
    optimum: bool = False
    certify: bool = False
    gap: float | None = None
    time_limit: float | None = None
    claims: tuple[tuple[str, str], ...] = ()
    printed: tuple[_PrintedEntry, ...] = ()


@dataclass(frozen=True)
class _StudyFile(_ExperimentEntry):
    format: int = STUDY_FORMAT
    outputs: tuple[str, ...] = ()
    experiments: tuple[_ExperimentEntry, ...] = ()


@dataclass(frozen=True)
class StudyPlan:
    """A study file, checked and with its cases loaded. `outputs` are the formats to save, and `files` the inputs."""

    title: str
    notes: tuple[str, ...]
    outputs: tuple[str, ...]
    experiments: list[ExperimentPlan]
    files: tuple[Path, ...]


@dataclass(frozen=True)
class StudyObjects:
    """The cases and solvers of a study built in Python, by the names that stand for them in its keys.

    Each of `cases` builds its problem under an experiment's options.
    """

    cases: Mapping[str, Callable[[CaseOptions], Problem]] = field(default_factory=dict)
    solvers: Mapping[str, Solver] = field(default_factory=dict)


class _Cases:
    """The cases of a study file in `folder`. Each is built once for each set of options and each demand."""

    def __init__(self, folder: Path, objects: StudyObjects) -> None:
        self.files: list[Path] = []
        self.folder = folder
        self._objects = objects
        self._table_options: dict[str, TableOptions] = {}
        self._problems: dict[tuple[str, str], dict[Demand, Problem]] = {}

    def _options(self, entry: _ExperimentEntry) -> CaseOptions:
        """An experiment's options for its cases, with paths taken from the study file, and without the demand."""
        given = entry.given | {"demand": None}
        for name, value in given.items():
            if DECLARATIONS[name].written is Written.PATH:
                if not isinstance(value, str):
                    raise InputError(f"{name} is not a path; give a table's file, in quotes.")
                given[name] = self.folder / value
        return CaseOptions(**given)

    def _build(self, name: str, options: CaseOptions, demand: Demand) -> Problem:
        if name in self._objects.cases:
            return self._objects.cases[name](replace(options, demand=demand))
        is_file = name not in bundled("networks") and not name.startswith(BUILT_IN) and Path(name).suffix
        case = self.folder / name if is_file else name
        # Cases share the record of which columns were met, unless their own profiles take different ones.
        key = repr((options, columns_of_profile(options, case)))
        table_options = self._table_options.setdefault(key, table_options_of(options, case))
        source = load_source(case, replace(options, demand=demand), table_options)
        self.files += source.reading.files
        return replace(source, name=name).build(options.engine)

    def problem(self, name: str, demand: Demand, entry: _ExperimentEntry) -> Problem:
        """A case at a demand, under an experiment's options."""
        options = self._options(entry)
        by_demand = self._problems.setdefault((name, repr(options)), {})
        if demand not in by_demand:
            problem = self._build(name, options, demand)
            by_demand[demand] = problem.with_models_of(next(iter(by_demand.values()), problem))
        return by_demand[demand]

    def require_columns_met(self) -> None:
        """Refuse an entry of `columns` that no table has."""
        for options in self._table_options.values():
            options.assignments.require_all_met()


def solver_entry(solver: Any) -> Any:
    """Return a solver's table in full. A solver may be a bare name, and its settings may stand beside its name."""
    if isinstance(solver, str):
        return {"name": solver}
    if not isinstance(solver, dict) or not isinstance(solver.get("settings", {}), dict):
        return solver  # Parsing says what is wrong with it.
    entry_keys = {each.name for each in fields(_SolverEntry)}
    entry = {key: value for key, value in solver.items() if key in entry_keys}
    beside = {key: value for key, value in solver.items() if key not in entry_keys}
    return entry | {"settings": entry.get("settings", {}) | beside}


def _seeds(entry: _ExperimentEntry) -> list[int]:
    if entry.seeds is None:
        return list(range(whole("runs", _DEFAULT_RUNS if entry.runs is None else entry.runs, 1, sizes.RUNS)))
    if entry.runs is not None or len(set(entry.seeds)) < len(entry.seeds):
        raise InputError("give either runs or a list of different seeds.")
    whole("the number of seeds", len(entry.seeds), 1, sizes.RUNS)
    return [whole("a seed", seed, 0, sizes.SEED) for seed in entry.seeds]


def _solver(entry: _SolverEntry, folder: Path) -> Solver:
    method = load_code(entry.name, folder) if names_code(entry.name) else entry.name
    return Solver(method, settings=entry.settings, refine=entry.refine, label=entry.label)


def _solvers(entry: _ExperimentEntry, folder: Path, objects: StudyObjects) -> list[Solver]:
    listed = [objects.solvers.get(each.name) or _solver(each, folder) for each in entry.solvers]
    solvers = configure(listed, entry.settings)
    labels = [*map(label_of, solvers), *entry.add]
    mentioned = [label for claim in entry.claims for label in claim] + [printed.solver for printed in entry.printed]
    for label in mentioned:
        if label is not None and label not in labels:
            raise unknown("solver in claims or printed", label, labels)
    return solvers


def _printed(entry: _PrintedEntry, problem: Problem, *, seeks_fronts: bool) -> Printed:
    point = {key: getattr(entry, key) for key in POINT_LISTS if getattr(entry, key) is not None}
    with located(f"printed ({entry.source})"):
        if point and seeks_fronts:
            raise InputError("a single point cannot be compared with fronts; put the points in a table, under add.")
        if point:
            point_controls(problem, point)  # A point that does not fit is refused now, before any run.
        value = None if entry.value is None else finite("value", entry.value)
    return Printed(entry.source, entry.solver, value, point)


def _request(entry: _ExperimentEntry, solvers: Sequence[Solver]) -> ComparisonRequest:
    return ComparisonRequest(
        objective=entry.objective,
        names=entry.objectives,
        preferences=Preferences(entry.goals, entry.rule),
        caps=entry.limits,
        solvers=solvers,
        seeds=_seeds(entry),
        budget=None if entry.evaluations is None else whole("evaluations", entry.evaluations, 1, sizes.EVALUATIONS),
        points=entry.points,
        certificate=certificate_of(entry.certify, entry.gap, entry.time_limit),
    )


def _plans(entry: _ExperimentEntry, cases: _Cases, objects: StudyObjects) -> Iterator[ExperimentPlan]:
    """Yield an experiment for each case at each demand."""
    if not entry.cases:
        raise InputError('cases is missing; add a list such as cases = ["ieee30"].')
    if entry.demands and entry.demand is not None:
        raise InputError("demand and demands both set the demand; keep one.")
    if entry.add and max(len(entry.cases), len(entry.demands)) > 1:
        raise InputError("a table under add belongs to one case at one demand; give it an [[experiments]] of its own.")
    request = _request(entry, _solvers(entry, cases.folder, objects))
    paths = {label: cases.folder / path for label, path in entry.add.items()}
    for name, demand in product(entry.cases, entry.demands or (entry.demand,)):
        problem = cases.problem(name, demand, entry)
        names = request.objectives_on(problem)
        with recording() as reading:
            added = read_added(paths, problem, names, list(map(label_of, request.solvers)))
        cases.files += reading.files
        title = f"{name} {problem.summary.extent}, {entry.objective}"
        if request.seeks_fronts(problem):
            title += f" of {listing(names)}"
        printed = [each for each in entry.printed if each.demand in (None, demand)]
        yield ExperimentPlan(
            title=f"{entry.title}: {title}" if entry.title else title,
            comparison=request.plan_on(problem, added),
            wants_optimum=entry.optimum or entry.certify,
            certificate=request.certificate,
            printed=[_printed(each, problem, seeks_fronts=request.seeks_fronts(problem)) for each in printed],
            claims=entry.claims,
            notes=(*entry.notes, *reading.notes),
        )


def _experiments(data: dict[str, Any]) -> tuple[_StudyFile, list[_ExperimentEntry]]:
    """The file, and its experiments with the top level's keys as their defaults."""
    require_format(data, STUDY_FORMAT)
    tables = data["experiments"] if isinstance(data.get("experiments"), list) else []
    for table in (data, *tables):
        if isinstance(table, dict) and isinstance(table.get("solvers"), list):
            table["solvers"] = [solver_entry(solver) for solver in table["solvers"]]
    study = parse(_StudyFile, data)
    defaults = replace(study, title="", notes=())
    entries: list[_ExperimentEntry] = []
    for entry, table in zip(study.experiments, tables, strict=True):
        stated = set(table)
        # Each of these pairs says one thing in two ways, so either replaces the top level's choice.
        for alternatives in ({"runs", "seeds"}, {"demand", "demands"}):
            if stated & alternatives:
                stated |= alternatives
        if "certify" in stated and not entry.certify:
            stated |= {"gap", "time_limit"}
        entries.append(replace(defaults, **{key: getattr(entry, key) for key in stated}))
    return study, entries or [defaults]


def _require_no_code(entries: Sequence[_ExperimentEntry]) -> None:
    named = dict.fromkeys(solver.name for entry in entries for solver in entry.solvers if names_code(solver.name))
    if named:
        raise InputError(
            f"the study would run Python code: {listing(named)}. If you trust it, add --allow-code (allow_code=True)."
        )


def study_plan(
    data: dict[str, Any], folder: Path, objects: StudyObjects, *, default_title: str, allow_code: bool
) -> StudyPlan:
    """Return the plan of a study's keys, whose paths start from `folder`. Raises `InputError` for any fault."""
    study, entries = _experiments(data)
    if not allow_code:
        _require_no_code(entries)
    cases = _Cases(folder, objects)
    plans: list[ExperimentPlan] = []
    for number, entry in enumerate(entries, 1):
        with located(f"experiment {number}" if study.experiments else "the study"):
            plans += _plans(entry, cases, objects)
    cases.require_columns_met()
    run_count = sum(len(plan.comparison.seeds) * len(plan.comparison.solvers) for plan in plans)
    whole("the number of runs", run_count, 1, sizes.RUNS)
    return StudyPlan(study.title or default_title, study.notes, study.outputs, plans, tuple(cases.files))


def read_study(name: str, *, allow_code: bool = False) -> StudyPlan:
    """Return the plan of a bundled study or a study file. Only with `allow_code` may it name Python files."""
    studies = bundled("studies")
    path = studies.get(name, Path(name))
    if not path.suffix and not path.is_file():
        raise InputError(f"{unknown('study', name, studies)} Or give a study file's path.")
    with located(name):
        with recording() as reading:
            data = read_toml(path)
        plan = study_plan(data, path.parent, StudyObjects(), default_title=path.stem, allow_code=allow_code)
    return replace(plan, notes=(*plan.notes, *reading.notes), files=(*reading.files, *plan.files))
