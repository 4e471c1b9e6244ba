"""Loading a case."""

import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from moed.api.arguments import by_objective, objective_names
from moed.case.options import DECLARATIONS, CaseOptions
from moed.case.unit import Unit
from moed.core.errors import InputError
from moed.core.signatures import with_keywords
from moed.criteria.criterion import SATISFACTION, Criterion
from moed.criteria.objectives import OBJECTIVES, default_trade_off
from moed.criteria.user_functions import UserFunction
from moed.io.cases import Source, read_spec
from moed.io.loading import load_source, table_options_of
from moed.io.output.case_file import save_case
from moed.io.text import bundled
from moed.problem.problem import Problem
from moed.solvers.search import Search
from moed.systems.changes import NewDemand

_RESERVED = (SATISFACTION, *(name for name, objective in OBJECTIVES.items() if objective.reserves_name))
# A command reads each kind of table once, with one set of these options.
_OPTIONS_BY_TABLE = ({"units", "quadratic", "columns"}, {"losses", "base_mva"})


class Case:
    """A problem ready to solve. `moed.load` makes one; methods that change it return a new one."""

    def __init__(self, source: Source, problem: Problem, options: dict[str, Any] | None) -> None:
        self._source = source
        self._problem = problem
        # The command-line options that load this case again, or None if no command does.
        self._options = options

    def __repr__(self) -> str:
        return f"<moed.Case {self.name}: {len(self.units)} units, {self._problem.summary.extent.removeprefix('at ')}>"

    def _repr_html_(self) -> str:
        from moed.report.notebook import case_html

        return case_html(self._problem.summary)

    @property
    def name(self) -> str:
        """The name or path that it was loaded by."""
        return self._problem.summary.name

    @property
    def units(self) -> tuple[Unit, ...]:
        """The units, in the order of every list by unit."""
        return self._problem.summary.units

    @property
    def demand_mw(self) -> float:
        """The demand, or a network's total load. In a schedule, it is the peak."""
        return self._problem.summary.demand_mw

    @property
    def periods(self) -> int | None:
        """How many periods it has, if it is a schedule."""
        schedule = self._problem.summary.schedule
        return schedule.periods if schedule else None

    @property
    def objectives(self) -> tuple[str, ...]:
        """The objectives that it has data for."""
        return tuple(self._problem.summary.objective_units)

    @property
    def notes(self) -> tuple[str, ...]:
        """Every default that moed assumed, and everything in the input that it does not use."""
        return self._problem.summary.notes

    def with_objective(self, name: str, function: Callable[[Any], Any], *, unit: str = "") -> "Case":
        """Add an objective of your own. Only swarms, pymoo and finite differences can then search it.

        Args:
            name: What to call it wherever an objective is named.
            function: Takes a batch of solved states and returns a value for each candidate. A state has `p_mw` and
                `loss_mw`, and on a network `q_mvar`, `vm_pu`, `va_degree`, `flow_mva` and the lists by device, such
                as `taps`, each with one candidate to a row. It has the case's built-in objectives too, such as `cost`.
                A value that is not finite makes its candidate infeasible.
            unit: Its unit of measure, for reports.

        Returns:
            A new case.

        Raises:
            InputError: If the name is taken, or `function` cannot be called.
        """
        objectives = _with_function(self._problem.user_objectives, name, UserFunction(function, unit))
        return Case(self._source, replace(self._problem, user_objectives=objectives), options=None)

    def with_constraint(self, name: str, function: Callable[[Any], Any], *, unit: str = "") -> "Case":
        """Add a constraint of your own.

        Args:
            name: What to call it among broken or binding limits.
            function: Takes a batch of states, as for `with_objective`. It returns a value, or a row of values, for
                each candidate, all at most 0 where the constraint is met. Scale them so that 1e-6 is negligible.
            unit: Its unit of measure, for reports.

        Returns:
            A new case.

        Raises:
            InputError: If the name is taken, or `function` cannot be called.
        """
        constraints = _with_function(self._problem.user_constraints, name, UserFunction(function, unit))
        return Case(self._source, replace(self._problem, user_constraints=constraints), options=None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a case file. Functions written in Python are not saved.

        Args:
            path: A name that ends in .toml. A network goes beside it, as NAME-network.json.

        Raises:
            InputError: If an input of this case, or a file that moed did not write, would be replaced.
        """
        save_case(Path(path), self._source.spec, self._problem.summary.net, self._source.reading.files)

    def to_pymoo(self, objectives: Sequence[str] | str | None = None, *, limits: dict[str, float] | None = None) -> Any:
        """The case as a vectorised pymoo problem, with the repair built in.

        Args:
            objectives: One name or several. By default those of cost, emission and vpi that it has, or else loss.
            limits: The greatest value allowed, by objective.

        Returns:
            A problem with one constraint, the total violation. `moed.check(case, x=...)` checks a point of it.

        Raises:
            InputError: If the case does not offer an objective.
        """
        from moed.solvers.pymoo.bridge import PymooProblem

        names = objective_names(objectives)
        if names is None:
            names = default_trade_off(self.objectives) or ["loss"]
        criterion = Criterion.each_of(names, by_objective("limits", limits))
        self._problem.objectives.require(criterion.objectives)
        search = Search(self._problem, criterion)
        return PymooProblem(search, len(names), lambda scored: scored.objectives[:, : len(names)])


def _with_function(present: Any, name: str, added: UserFunction) -> dict[str, UserFunction]:
    if not isinstance(name, str) or name in (*_RESERVED, *present) or not callable(added.function):
        raise InputError(f"'{name}' is taken or is no name; give a new name, then a function of a batch of states.")
    return {**present, name: added}


def _repeating_options(earlier: dict[str, Any] | None, given: dict[str, Any]) -> dict[str, Any] | None:
    """The options with which one command loads the case, or None if no command does."""
    if earlier is None or any(kind & earlier.keys() and kind & given.keys() for kind in _OPTIONS_BY_TABLE):
        return None
    options = earlier | given
    sources = [options[key] for key in ("case", "units", "losses", "profile") if key in options]
    if np.ndim(options.get("demand", 0)) or ("profile" in earlier and given.keys() & {"demand", "profile"}):
        return None
    return options if all(isinstance(source, str | os.PathLike) for source in sources) else None


def _normalised(options: CaseOptions) -> CaseOptions:
    controls: Any = options.controls
    if controls is not None:
        controls = tuple(controls.split(",") if isinstance(controls, str) else controls)
    return replace(options, controls=controls, columns=options.columns or None)


def _derived_problem(source: Source, options: CaseOptions, earlier: Problem) -> Problem:
    """The problem of a case that varies an earlier one, whose engine and functions it keeps."""
    demand_mw = source.spec.single_demand_mw
    if options.given.keys() == {"demand"} and demand_mw and not earlier.summary.schedule:
        rescaled = earlier.under(NewDemand(demand_mw))
        if rescaled is not earlier:
            return rescaled
    problem = source.build(options.engine or earlier.summary.engine)
    problem = replace(problem, user_objectives=earlier.user_objectives, user_constraints=earlier.user_constraints)
    return problem.with_models_of(earlier) if options.given.keys() <= {"demand", "engine"} else problem


@with_keywords(inspect.signature(CaseOptions).parameters.values())
def load(source: Any, **options: Any) -> Case:
    """Load a case.

    Args:
        source: A bundled name, a path, `pandapower:NAME`, a pandapowerNet, a list of `Unit`, or a `Case` to vary.
            A pandapowerNet is never modified.
        {options}

    Returns:
        The case. Its `notes` say what was assumed, and what in the input is not used.

    Raises:
        InputError: If a file or an option is wrong. The message names the place, the cause and the fix.
    """
    case_options = _normalised(CaseOptions(**options))
    is_derived = isinstance(source, Case)
    if is_derived and not case_options.given:
        unchanged: Case = source
        return unchanged
    table_options = table_options_of(case_options, source)
    opened = load_source(source._source if is_derived else source, case_options, table_options)
    table_options.assignments.require_all_met()
    problem = (
        _derived_problem(opened, case_options, source._problem) if is_derived else opened.build(case_options.engine)
    )
    repeating = _repeating_options(source._options if is_derived else {"case": source}, case_options.given)
    # The problem's own copy, so that later edits to a user's net cannot reach a case derived from this one.
    return Case(replace(opened, net=problem.summary.net), problem, repeating)


_OPTIONS_DESCRIBED = "\n    ".join(f"{name}: {declaration.text}" for name, declaration in DECLARATIONS.items())
load.__doc__ = (inspect.getdoc(load) or "").replace("{options}", _OPTIONS_DESCRIBED)


def cases() -> dict[str, str]:
    """List the bundled cases.

    Returns:
        Each case's title, by the name that `load` takes.
    """
    return {name: read_spec(path).title for name, path in bundled("networks").items()}
