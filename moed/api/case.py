"""Loading a case."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from moed.io.cases import Source, open_source, read_spec
from moed.io.output.case_file import save_case
from moed.io.overlays import with_losses, with_units
from moed.io.tables.units import TableOptions
from moed.io.text import bundled
from moed.model.errors import InputError, located
from moed.model.goal import Goal
from moed.model.problem import Problem, UserFunction, require_objectives
from moed.model.search import Search
from moed.model.unit import Unit

_RESERVED = ("cost", "emission", "loss", "vpi", "vd", "lindex", "satisfaction")


class Case:
    """A problem ready to solve. `moed.load` makes one; methods that change it return a new one."""

    def __init__(self, source: Source, problem: Problem, options: dict[str, Any] | None) -> None:
        self._source, self._problem = source, problem
        # The command-line options that load this case again, or None if it holds Python objects.
        self._options = options

    def __repr__(self) -> str:
        return f"<moed.Case {self.name}: {len(self.units)} units, {self.demand_mw:g} MW>"

    @property
    def name(self) -> str:
        """The name or path that it was loaded by."""
        return self._problem.summary.name

    @property
    def units(self) -> tuple[Unit, ...]:
        """The units, in the order of every list by unit."""
        return self._problem.fleet.units

    @property
    def demand_mw(self) -> float:
        """The demand, or a network's total load."""
        return self._problem.summary.demand_mw

    @property
    def objectives(self) -> tuple[str, ...]:
        """The objectives that it has data for."""
        return tuple(self._problem.summary.objective_units)

    @property
    def notes(self) -> tuple[str, ...]:
        """Every default that moed assumed, and everything in the input that it does not use."""
        return self._problem.summary.notes

    def _with_function(self, kind: str, name: str, function: Callable[[Any], Any], unit: str) -> "Case":
        present = getattr(self._problem, kind)
        if not isinstance(name, str) or name in (*_RESERVED, *present) or not callable(function):
            raise InputError(f"'{name}' is taken or is no name; give a new name, then a function of a batch of states.")
        problem: Any = self._problem
        return Case(self._source, replace(problem, **{kind: {**present, name: UserFunction(function, unit)}}), None)

    def with_objective(self, name: str, function: Callable[[Any], Any], *, unit: str = "") -> "Case":
        """Add an objective: a function of a batch of solved states that returns a value for each candidate."""
        return self._with_function("user_objectives", name, function, unit)

    def with_constraint(self, name: str, function: Callable[[Any], Any], *, unit: str = "") -> "Case":
        """Add a constraint, met where the function returns at most 0. It may return several columns."""
        return self._with_function("user_constraints", name, function, unit)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a case file; a network goes beside it as NAME-network.json. Python functions are not saved.

        Raises:
            InputError: If an input of this case, or a file that moed did not write, would be replaced.
        """
        save_case(Path(path), self._source.spec, self._problem.summary.net, self._source.reading.files)

    def to_pymoo(self, objectives: Sequence[str] | str | None = None, *, limits: dict[str, float] | None = None) -> Any:
        """A vectorised pymoo problem with the repair built in. `moed.check(case, x=...)` checks a result."""
        from moed.solvers.pymoo_bridge import PymooProblem

        if objectives is None:
            objectives = [name for name in self.objectives if name in ("cost", "emission", "vpi")] or ["loss"]
        names = [objectives] if isinstance(objectives, str) else list(objectives)
        goal = Goal.of(names, np.eye(len(names)), np.zeros(len(names)), limits)
        require_objectives(self._problem.summary, goal.objectives)
        return PymooProblem(Search(self._problem, goal), len(names), lambda scored: scored.objectives[:, : len(names)])


def _case_of(source: Source, options: dict[str, Any] | None, engine: str | None, functions: Problem | None) -> Case:
    problem = source.build(engine)
    if functions is not None:
        built: Any = problem
        problem = replace(built, user_objectives=functions.user_objectives, user_constraints=functions.user_constraints)
    # The problem's own copy, so that later edits to a user's net cannot reach a case derived from this one.
    return Case(replace(source, net=problem.summary.net), problem, options)


def _repeating_options(earlier: dict[str, Any] | None, given: dict[str, Any]) -> dict[str, Any] | None:
    """The options with which one command loads the case, or None if no command does."""
    if earlier is None:
        return None
    # A command reads each kind of table once, with one set of options.
    for kind in ({"units", "quadratic", "columns"}, {"losses", "base_mva"}):
        if kind & earlier.keys() and kind & given.keys():
            return None
    options = earlier | given
    sources = [options[key] for key in ("case", "units", "losses") if key in options]
    return options if all(isinstance(source, str | os.PathLike) for source in sources) else None


def load(
    source: Any,
    *,
    demand: float | None = None,
    units: Any = None,
    losses: Any = None,
    base_mva: float | None = None,
    quadratic: str | None = None,
    columns: Mapping[str, str] | None = None,
    controls: Sequence[str] | None = None,
    tap_step: float | None = None,
    branch_limit: str | None = None,
    engine: str | None = None,
) -> Case:
    """Load a case from a bundled name, a path, `pandapower:NAME`, a pandapowerNet, a list of units, or another case.

    Args:
        source: What to load. A pandapowerNet is never modified.
        demand: The demand in MW. On a network, every load's P and Q is scaled to it.
        units: A unit table's path, or a list of units, laid over the case's own.
        losses: A loss table's path, a `Losses`, or a B matrix.
        base_mva: The base, if the losses or a unit table are per unit.
        quadratic: "a" or "c": which of a table's columns a, b, c multiplies P squared.
        columns: The key of each table column that moed does not know, by heading; "ignore" passes over one.
        controls: Any of outputs, voltages, slack-voltage, taps, tap-steps, shunts.
        tap_step: One step, as a ratio, for every controlled tap.
        branch_limit: What branch ratings limit: mva, mw or current.
        engine: batch or pandapower.
    """
    controls = None if controls is None else tuple(controls.split(",") if isinstance(controls, str) else controls)
    arguments = {
        "units": units,
        "losses": losses,
        "base_mva": base_mva,
        "quadratic": quadratic,
        "columns": columns or None,
        "demand": demand,
        "controls": controls,
        "tap_step": tap_step,
        "branch_limit": branch_limit,
        "engine": engine,
    }
    given = {name: value for name, value in arguments.items() if value is not None}
    table_options = TableOptions.of(quadratic, columns, base_mva)
    if isinstance(source, Case):
        if not given:
            return source
        opened = replace(source._source, is_per_unit=False)
        earlier = source._problem
        options = _repeating_options(source._options, given)
        engine = engine or earlier.summary.engine
    else:
        opened = open_source(source, table_options)
        earlier = None
        options = _repeating_options({"case": source}, given)
    if units is not None:
        opened = with_units(opened, units, table_options)
    table_options.assignments.require_all_met()
    if losses is None and base_mva is not None and not opened.is_per_unit:
        losses = opened.spec.losses
        if losses is None:
            raise InputError("base_mva is the base of per-unit coefficients; give losses too, or leave it out.")
    if losses is not None:
        opened = with_losses(opened, losses, base_mva)
    with located(opened.name):
        limits: Any = opened.spec.limits
        limits = limits if branch_limit is None else replace(limits, branch=branch_limit)
        spec = opened.spec.updated(demand_mw=demand, controls=controls, tap_step=tap_step, limits=limits)
    return _case_of(replace(opened, spec=spec), options, engine, earlier)


def cases() -> dict[str, str]:
    """The title of each bundled case, by name."""
    return {name: read_spec(path).title for name, path in bundled("networks").items()}
