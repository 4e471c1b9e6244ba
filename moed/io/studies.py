"""Study files. docs/studies.md describes each key."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from moed.analysis.comparison import Contest, shared_goal
from moed.analysis.single import point_controls
from moed.analysis.study import Plan, Printed
from moed.io.cases import BUILT_IN, Source, open_source
from moed.io.reading import recording
from moed.io.schema import parse, read_toml, require_format
from moed.io.tables.points import FIELDS
from moed.io.tables.units import TableOptions
from moed.io.text import bundled
from moed.model import sizes
from moed.model.curves import Table
from moed.model.errors import InputError, finite, located, unknown, whole
from moed.model.problem import Problem
from moed.solvers.catalogue import Solver, configure, label_of

STUDY_FORMAT = 1
_DEFAULT_RUNS = 10


@dataclass(frozen=True)
class _SolverEntry(Table):
    name: str
    label: str = ""
    refine: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class _PrintedEntry(Table):
    source: str
    value: float | None = None
    solver: str | None = None
    demand: float | None = None
    p_mw: tuple[float, ...] | None = None
    vm_pu: tuple[float, ...] | None = None
    taps: tuple[float, ...] | None = None
    shunt_mvar: tuple[float, ...] | None = None
    q_mvar: tuple[float, ...] | None = None


@dataclass(frozen=True)
class _ExperimentEntry(Table):
    title: str = ""
    notes: tuple[str, ...] = ()
    cases: tuple[str, ...] = ()
    quadratic: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    demands: tuple[float, ...] = ()
    solvers: tuple[_SolverEntry, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    runs: int | None = None
    seeds: tuple[int, ...] | None = None
    evaluations: int | None = None
    objective: str = "cost"
    objectives: tuple[str, ...] | None = None
    goals: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    limits: Mapping[str, float] = field(default_factory=dict)
    optimum: bool = False
    claims: tuple[tuple[str, str], ...] = ()
    printed: tuple[_PrintedEntry, ...] = ()


@dataclass(frozen=True)
class _StudyFile(_ExperimentEntry):
    format: int = STUDY_FORMAT
    outputs: tuple[str, ...] = ()
    experiments: tuple[_ExperimentEntry, ...] = ()


@dataclass(frozen=True)
class StudyPlan:
    """A study file, checked and with its cases loaded."""

    title: str
    notes: tuple[str, ...]
    outputs: tuple[str, ...]
    plans: list[Plan]
    files: tuple[Path, ...]


class _Cases:
    """The cases of a study file in `folder`. Each is read once, and built once for each demand."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._options: dict[object, TableOptions] = {}
        self._sources: dict[object, Source] = {}
        self._problems: dict[object, Problem] = {}

    def _open(self, name: str, options: TableOptions) -> Source:
        is_file = name not in bundled("networks") and not name.startswith(BUILT_IN) and Path(name).suffix
        return replace(open_source(self._folder / name if is_file else name, options), name=name)

    def problem(self, name: str, demand: float | None, entry: _ExperimentEntry) -> Problem:
        """A case at a demand, read with an experiment's options for tables."""
        stated = (entry.quadratic, *entry.columns.items())
        options = self._options.setdefault(stated, TableOptions.of(entry.quadratic, entry.columns))
        if (name, stated) not in self._sources:
            self._sources[name, stated] = self._open(name, options)
        if (name, stated, demand) not in self._problems:
            source = self._sources[name, stated]
            self._problems[name, stated, demand] = replace(source, spec=source.spec.updated(demand_mw=demand)).build()
        return self._problems[name, stated, demand]

    def require_columns_met(self) -> None:
        """Refuse an entry of `columns` that no table has."""
        for options in self._options.values():
            options.assignments.require_all_met()

    @property
    def files(self) -> list[Path]:
        """Every file that was read."""
        return [path for source in self._sources.values() for path in source.reading.files]


def _spell_out_solvers(table: Any) -> None:
    """Let a solver be a bare name, and let its settings stand beside its name."""
    own = [each.name for each in fields(_SolverEntry)]
    if isinstance(table, dict) and isinstance(table.get("solvers"), list):
        for k, entry in enumerate(table["solvers"]):
            entry = {"name": entry} if isinstance(entry, str) else entry
            if isinstance(entry, dict) and isinstance(entry.setdefault("settings", {}), dict):
                entry["settings"] |= {key: entry.pop(key) for key in list(entry) if key not in own}
            table["solvers"][k] = entry


def _seeds(entry: _ExperimentEntry) -> list[int]:
    if entry.seeds is None:
        return list(range(whole("runs", _DEFAULT_RUNS if entry.runs is None else entry.runs, 1, sizes.RUNS)))
    if entry.runs is not None or len(set(entry.seeds)) < len(entry.seeds):
        raise InputError("give either runs or a list of different seeds.")
    whole("the number of seeds", len(entry.seeds), 1, sizes.RUNS)
    return [whole("a seed", seed, 0, sizes.SEED) for seed in entry.seeds]


def _printed(entry: _PrintedEntry, problem: Problem) -> Printed:
    point = {name: getattr(entry, name) for name in FIELDS if getattr(entry, name) is not None}
    with located(f"printed ({entry.source})"):
        if point:
            point_controls(problem, point)
        return Printed(entry.source, entry.solver, entry.value and finite("value", entry.value), point)


def _plans(entry: _ExperimentEntry, cases: _Cases) -> Iterator[Plan]:
    if not entry.cases:
        raise InputError('cases is missing; add a list such as cases = ["ieee30"].')
    own = [Solver(each.name, settings=each.settings, refine=each.refine, label=each.label) for each in entry.solvers]
    solvers, seeds = configure(own, entry.settings), _seeds(entry)
    labels = [label_of(solver) for solver in solvers]
    for label in (*(label for pair in entry.claims for label in pair), *(each.solver for each in entry.printed)):
        if label is not None and label not in labels:
            raise unknown("solver in claims or printed", label, labels)
    budget = None if entry.evaluations is None else whole("evaluations", entry.evaluations, 1, sizes.EVALUATIONS)
    for name in entry.cases:
        for demand in entry.demands or (None,):
            problem = cases.problem(name, demand, entry)
            goal, ranges = shared_goal(problem, entry.objective, entry.objectives, entry.goals, entry.limits)
            printed = [_printed(each, problem) for each in entry.printed if each.demand in (None, demand)]
            title = f"{name} at {problem.summary.demand_mw:g} MW, {entry.objective}"
            contest = Contest(problem, entry.objective, goal, ranges, solvers, seeds, budget)
            yield Plan(
                f"{entry.title}: {title}" if entry.title else title,
                contest,
                entry.optimum,
                printed,
                entry.claims,
                entry.notes,
            )


def _experiments(data: dict[str, Any]) -> tuple[_StudyFile, list[_ExperimentEntry]]:
    """The file, and its experiments with the top level's keys as their defaults."""
    require_format(data, STUDY_FORMAT)
    tables = data["experiments"] if isinstance(data.get("experiments"), list) else []
    for table in (data, *tables):
        _spell_out_solvers(table)
    study = parse(_StudyFile, data)
    defaults = replace(study, title="", notes=())
    entries: list[_ExperimentEntry] = []
    for entry, table in zip(study.experiments, tables, strict=True):
        stated = [*table, *(("runs", "seeds") if {"runs", "seeds"} & set(table) else ())]
        entries.append(replace(defaults, **{key: getattr(entry, key) for key in stated}))
    return study, entries or [defaults]


def read_study(name: str) -> StudyPlan:
    """A bundled study or a study file. Case paths are relative to the file."""
    studies = bundled("studies")
    path = studies.get(name, Path(name))
    if not path.suffix and not path.is_file():
        raise InputError(f"{unknown('study', name, studies)} Or give a study file's path.")
    cases = _Cases(path.parent)
    plans: list[Plan] = []
    with located(name):
        with recording() as reading:
            study, entries = _experiments(read_toml(path))
        for number, entry in enumerate(entries, 1):
            with located(f"experiment {number}" if study.experiments else "the study"):
                plans += _plans(entry, cases)
        cases.require_columns_met()
        run_count = sum(len(plan.contest.seeds) * len(plan.contest.solvers) for plan in plans)
        whole("the number of runs", run_count, 1, sizes.RUNS)
    notes = (*study.notes, *reading.notes)
    return StudyPlan(study.title or path.stem, notes, study.outputs, plans, (*reading.files, *cases.files))
