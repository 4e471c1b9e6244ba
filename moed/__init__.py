"""Multi-objective economic dispatch and optimal power flow. Only the names exported here are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from moed.api import *  # noqa: F403

__version__ = "0.3.0.dev0"
# ruff: noqa: F405
__all__ = [
    "Case",
    "Comparison",
    "Compromise",
    "Emission",
    "Fronts",
    "Fuel",
    "InfeasibleError",
    "InputError",
    "Losses",
    "MoedError",
    "Points",
    "Polynomial",
    "Ramp",
    "Solar",
    "Solution",
    "Solver",
    "Study",
    "Unit",
    "Valve",
    "Wind",
    "cases",
    "check",
    "compare",
    "compromise",
    "finds_front",
    "load",
    "pareto",
    "read_result",
    "run_study",
    "show_progress",
    "solve",
]


def __getattr__(name: str) -> Any:
    # Importing on first use keeps `moed --help` from loading NumPy and the rest.
    if name in __all__:
        return getattr(import_module("moed.api"), name)
    raise AttributeError(f"module 'moed' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
