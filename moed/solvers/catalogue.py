"""Naming a solver and its settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from moed.model import sizes
from moed.model.errors import InputError, finite, unknown, whole
from moed.swarm.settings import MOPSO, PRESETS, SETTING_NAMES, Settings

SWARMS = PRESETS | {"mopso": MOPSO}
# Each pymoo algorithm's own settings, besides the size of the run.
PYMOO: dict[str, tuple[str, ...]] = {
    "nsga2": (),
    "nsga3": (),
    "smsemoa": (),
    "pymoo-pso": ("w", "c1", "c2"),
    "pymoo-de": ("CR", "F"),
    "pymoo-ga": (),
}
NAMES = ("auto", *SWARMS, "lambda", "ipopt", *PYMOO)
DEFAULT_EVALUATIONS = 60_000
_SIZES = ("particles", "iterations")


@dataclass(frozen=True)
class Solver:
    """A method with its settings, under a label.

    `method` is a solver's name, a pymoo algorithm object, or a function `(problem, goal, rng)`.
    """

    method: Any = "auto"
    settings: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    refine: bool = field(default=False, kw_only=True)
    label: str = field(default="", kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.method, str):
            if self.method not in NAMES:
                raise unknown("solver", self.method, NAMES)
        elif isinstance(self.method, type) or not (callable(self.method) or hasattr(self.method, "advance")):
            raise InputError("a solver is a name, a pymoo algorithm object, or a function (problem, goal, rng).")
        for name, value in self.settings.items():
            if name not in setting_names(self):
                raise unknown(f"{title_of(self.method)} setting", name, setting_names(self))
            if name_of(self) in PYMOO and name in _SIZES:
                whole(name, value, *((8, sizes.PARTICLES) if name == "particles" else (0, sizes.ITERATIONS)))
            elif name_of(self) in PYMOO:
                finite(name, value)
        if name_of(self) in ("auto", *SWARMS):
            Settings().overridden(self.settings)


def name_of(solver: Solver) -> str | None:
    """The name of a built-in method, or None for a user's own."""
    return solver.method if isinstance(solver.method, str) else None


def title_of(method: Any) -> str:
    """A method's name, function name or class name."""
    return method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)


def label_of(solver: Solver) -> str:
    """What results call a solver."""
    return solver.label or title_of(solver.method) + ("+refine" if solver.refine else "")


def setting_names(solver: Solver) -> tuple[str, ...]:
    """The settings that a solver takes."""
    if name_of(solver) in (None, "lambda", "ipopt"):
        return ()
    return (*_SIZES, *PYMOO[solver.method]) if solver.method in PYMOO else SETTING_NAMES


def configure(methods: Sequence[Any], settings: Mapping[str, Any], *, refine: bool = False) -> list[Solver]:
    """Solvers with shared settings. Each takes those that it has, and a solver's own come first."""
    solvers = [method if isinstance(method, Solver) else Solver(method) for method in methods]
    if not solvers:
        raise InputError(f"no solver is named. Choose from: {', '.join(NAMES)}.")
    known = list(dict.fromkeys(name for solver in solvers for name in setting_names(solver)))
    for name in settings:
        if name not in known:
            raise unknown(f"{' or '.join(title_of(solver.method) for solver in solvers)} setting", name, known)
    solvers = [
        replace(
            solver,
            settings={name: value for name, value in settings.items() if name in setting_names(solver)}
            | dict(solver.settings),
            refine=solver.refine or refine,
        )
        for solver in solvers
    ]
    labels = [label_of(solver) for solver in solvers]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"solver '{label}' is listed twice; remove one, or give each a label.")
    return solvers


def swarm_settings(solver: Solver, budget: int | None) -> Settings:
    """A swarm's settings. Under a budget it flies until that is spent, unless its iterations were given."""
    settings = SWARMS[solver.method].overridden(solver.settings)
    if budget is None:
        return settings
    particles = min(settings.particles, budget)
    iterations = solver.settings.get("iterations", min(budget // particles - 1, sizes.ITERATIONS))
    return replace(settings, particles=particles, iterations=iterations)
