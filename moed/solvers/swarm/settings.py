"""Define every setting of the swarm loop, and the published PSO variants as combinations of them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from moed.core import sizes
from moed.core.errors import InputError, finite, unknown, whole

DRAWS = ("uniform", "gaussian", "logistic")
_CHOICES = {
    "cognitive_draw": DRAWS,
    "social_draw": DRAWS,
    "first_velocity": ("limit", "range"),
    "boundary": ("clamp", "push"),
    "balance": ("shared", "slack"),
}
_COUNTS = {
    "particles": (1, sizes.PARTICLES),
    "iterations": (0, sizes.ITERATIONS),
    "stagnation": (0, sizes.ITERATIONS),
    "lrs_rounds": (0, sizes.ITERATIONS),
    "lrs_points": (1, sizes.PARTICLES),
}
# Each shorthand holds a time-varying coefficient constant. `c1g` is another name for `c1`, used in papers.
_SHORTHANDS: dict[str, tuple[str, ...]] = {name: (f"{name}_start", f"{name}_end") for name in ("w", "c1", "c2", "phi")}
_SHORTHANDS |= {"c1g": _SHORTHANDS["c1"]}


# Clerc's constriction factor is a real number only for phi of 4 or more.
_LEAST_PHI = 4.0
_SHARES = ("alpha", "beta")
_LARGEST_COEFFICIENT = 1000.0


def _require_valid(name: str, value: Any) -> None:
    if name in _CHOICES:
        if value not in _CHOICES[name]:
            raise unknown(name, value, _CHOICES[name])
    elif name in _COUNTS:
        whole(name, value, *_COUNTS[name])
    else:
        least = _LEAST_PHI if name.startswith("phi") else 0.0
        most = 1.0 if name in _SHARES else _LARGEST_COEFFICIENT
        if not least <= finite(name, value) <= most:
            raise InputError(f"{name} is {value:g}; give a number from {least:g} to {most:g}.")


@dataclass(frozen=True)
class Settings:
    """These are the settings of a swarm. The defaults give Salhi's plain PSO.

    docs/methods.md gives each setting's place in the equations.
    """

    particles: int = 200
    iterations: int = 300
    w_start: float = 0.9
    w_end: float = 0.4
    c1_start: float = 2.05
    c1_end: float = 2.05
    c2_start: float = 2.05
    c2_end: float = 2.05
    c1b: float = 0.0
    phi_start: float = 4.0
    phi_end: float = 4.0
    cognitive_draw: str = "uniform"
    social_draw: str = "uniform"
    velocity_limit: float = 0.2
    first_velocity: str = "limit"
    eps: float = 0.001
    boundary: str = "clamp"
    balance: str = "shared"
    lrs_rounds: int = 0
    lrs_points: int = 10
    alpha: float = 0.05
    beta: float = 0.4
    stagnation: int = 0
    stagnation_tolerance: float = 1e-9

    def __post_init__(self) -> None:
        for field in fields(self):
            _require_valid(field.name, getattr(self, field.name))

    def overridden(self, changes: Mapping[str, Any]) -> "Settings":
        """Return a copy with `changes` applied. A shorthand such as `w` sets both `w_start` and `w_end`."""
        expanded: dict[str, Any] = {}
        for name, value in changes.items():
            expanded |= dict.fromkeys(_SHORTHANDS.get(name, (name,)), value)
        return replace(self, **expanded)


SETTING_NAMES = (*(field.name for field in fields(Settings)), *_SHORTHANDS)

_PSO = Settings()
_TVAC = replace(_PSO, c1_end=0.5, c2_start=0.5)
_TVIW = replace(_PSO, phi_start=4.1, phi_end=4.2)
_NPSO = _PSO.overridden({"c1g": 1.6, "c1b": 0.4, "c2": 2.0, "first_velocity": "range"})
_COELHO = replace(_PSO, particles=50, iterations=100, w_start=1.1, w_end=0.8, boundary="push")
# The cognitive and the social draw of Coelho's types 1 to 8.
_COELHO_DRAWS = (
    ("uniform", "uniform"),
    ("gaussian", "uniform"),
    ("uniform", "gaussian"),
    ("gaussian", "gaussian"),
    ("uniform", "logistic"),
    ("logistic", "uniform"),
    ("gaussian", "logistic"),
    ("logistic", "gaussian"),
)

PRESETS: dict[str, Settings] = {
    "pso": _PSO,
    "tvac": _TVAC,
    "tviw": _TVIW,
    "tvac-constricted": replace(_TVIW, c1_start=2.5, c1_end=0.5, c2_start=0.5, c2_end=2.5),
    "epso": _PSO.overridden({"c1": 2.0, "c2": 2.0, "first_velocity": "range", "balance": "slack"}),
    "npso": _NPSO,
    "npso-lrs": replace(_NPSO, lrs_rounds=10),
} | {
    f"gcpso{number}": replace(_COELHO, cognitive_draw=cognitive, social_draw=social)
    for number, (cognitive, social) in enumerate(_COELHO_DRAWS, 1)
}

MOPSO = replace(_TVAC, w_start=0.7, c1_start=2.5, c2_end=2.5)
