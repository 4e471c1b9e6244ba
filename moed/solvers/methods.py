"""The one table of solvers. A new solver is a file with its function, and a line in `METHODS`."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from moed.core import sizes
from moed.core.arrays import Floats
from moed.core.errors import finite, whole
from moed.solvers.auto import run_auto
from moed.solvers.pymoo import algorithms as pymoo_algorithms
from moed.solvers.search import Search
from moed.solvers.security.stages import run_secure_ipopt
from moed.solvers.separable.stage import run_lambda
from moed.solvers.swarm.settings import MOPSO, PRESETS, SETTING_NAMES, Settings
from moed.solvers.swarm.stage import Changes, require_batch_fits, run_swarm, within_budget

DEFAULT_EVALUATIONS = 60_000
LEAST_POPULATION = 8
_DEFAULT_POPULATION = 100


class FrontBy(Enum):
    """This names the strategy by which a method finds a Pareto front."""

    # One run for each point.
    CRITERIA = auto()
    # One swarm with an archive.
    ARCHIVE = auto()
    # The last population of one run.
    POPULATION = auto()
    # The points that one call of a user's function returns.
    FUNCTION = auto()
    # The extremes, then a swarm, then refinement.
    EVERY_MEANS = auto()


@dataclass(frozen=True, kw_only=True)
class Method:
    """A method is a search algorithm, with the settings that it takes and the facts that its callers need.

    Attributes:
        run: The function that searches, given a user's settings and the run's random generator. It may return its last
            population.
        setting_names: The settings that it takes.
        takes_any_setting: Whether it takes settings of any other name too, as a function with `**keywords` does.
        required_settings: The settings that have no default.
        check: A function that raises `InputError` if the value of a setting is wrong.
        recorded: A function that returns the settings which a result records, given the user's and the budget.
        front_by: How it finds a front.
        is_exact: Whether it stops by itself at an optimum, so that a budget would only cut it short.
        breaks_ties: Whether it goes on to choose among equal optima. A published method runs as published.
        takes_shortcuts: Whether, in a schedule that decouples, it skips its swarm where an exact method is enough.
    """

    run: Callable[[Search, Changes, np.random.Generator], Floats | None]
    setting_names: tuple[str, ...] = ()
    takes_any_setting: bool = False
    required_settings: tuple[str, ...] = ()
    check: Callable[[Changes], object] = lambda changes: None
    recorded: Callable[[Changes, int | None], dict[str, Any]] = lambda changes, budget: dict(changes)
    front_by: FrontBy = FrontBy.CRITERIA
    is_exact: bool = False
    breaks_ties: bool = False
    takes_shortcuts: bool = False

    def takes(self, setting: str) -> bool:
        """Return whether it has a setting of this name."""
        return self.takes_any_setting or setting in self.setting_names


def _swarm(name: str, preset: Settings, front_by: FrontBy = FrontBy.CRITERIA) -> Method:
    def run(search: Search, changes: Changes, rng: np.random.Generator) -> None:
        run_swarm(search, name, within_budget(preset, changes, search.budget), rng)

    return Method(
        run=run,
        setting_names=SETTING_NAMES,
        check=preset.overridden,
        recorded=lambda changes, budget: asdict(within_budget(preset, changes, budget)),
        front_by=front_by,
    )


def run_pymoo(
    search: Search, name: str, algorithm: Any, evaluations: int, rng: np.random.Generator, front_by: FrontBy
) -> Floats:
    """Run a pymoo algorithm as the stage `name`, and return its last population."""
    from moed.solvers.pymoo.bridge import run_algorithm

    populations = []

    def evolve() -> str:
        evolved = run_algorithm(search, algorithm, evaluations, rng, seeks_front=front_by is FrontBy.POPULATION)
        populations.append(evolved.population)
        return evolved.stop

    search.stage(name, evolve)
    return populations[0]


def _check_pymoo_settings(changes: Changes) -> None:
    for name, value in changes.items():
        if name == "particles":
            whole(name, value, LEAST_POPULATION, sizes.PARTICLES)
        elif name == "iterations":
            whole(name, value, 0, sizes.ITERATIONS)
        else:
            finite(name, value)


def _pymoo(name: str, build: Callable[..., Any], *own_settings: str, front_by: FrontBy = FrontBy.CRITERIA) -> Method:
    def run(search: Search, changes: Changes, rng: np.random.Generator) -> Floats:
        options = dict(changes)
        size = options.pop("particles", _DEFAULT_POPULATION)
        iterations = options.pop("iterations", None)
        evaluations = (search.budget or DEFAULT_EVALUATIONS) if iterations is None else size * (iterations + 1)
        require_batch_fits(search.problem, size)
        algorithm = build(min(size, evaluations), search.criterion.front_objective_count, **options)
        return run_pymoo(search, name, algorithm, evaluations, rng, front_by)

    setting_names = ("particles", "iterations", *own_settings)
    return Method(run=run, setting_names=setting_names, check=_check_pymoo_settings, front_by=front_by)


METHODS: dict[str, Method] = {
    "auto": Method(
        run=run_auto,
        setting_names=SETTING_NAMES,
        check=Settings().overridden,
        front_by=FrontBy.EVERY_MEANS,
        breaks_ties=True,
        takes_shortcuts=True,
    ),
    **{name: _swarm(name, preset) for name, preset in PRESETS.items()},
    "mopso": _swarm("mopso", MOPSO, FrontBy.ARCHIVE),
    "lambda": Method(run=lambda search, changes, rng: run_lambda(search), is_exact=True),
    "ipopt": Method(
        run=lambda search, changes, rng: run_secure_ipopt(search), is_exact=True, breaks_ties=True, takes_shortcuts=True
    ),
    "nsga2": _pymoo("nsga2", pymoo_algorithms.nsga2, front_by=FrontBy.POPULATION),
    "nsga3": _pymoo("nsga3", pymoo_algorithms.nsga3, front_by=FrontBy.POPULATION),
    "smsemoa": _pymoo("smsemoa", pymoo_algorithms.smsemoa, front_by=FrontBy.POPULATION),
    "pymoo-pso": _pymoo("pymoo-pso", pymoo_algorithms.pso, "w", "c1", "c2"),
    "pymoo-de": _pymoo("pymoo-de", pymoo_algorithms.de, "CR", "F"),
    "pymoo-ga": _pymoo("pymoo-ga", pymoo_algorithms.ga),
}
