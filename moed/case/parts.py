"""Define the parts of a unit's description. Power is in MW, and a coefficient such as c2 is named by its exponent."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from typing import Any, ClassVar, TypeVar

import numpy as np

from moed.core.arrays import Floats
from moed.core.errors import InputError, finite, located, unknown

# The default of a required field that has to follow an optional one.
_NOT_GIVEN = float("nan")


@dataclass(frozen=True)
class StrictKeys:
    """This is the base of the classes that mirror a table of a case file, where an unknown key is an error."""

    __pydantic_config__: ClassVar[dict[str, str]] = {"extra": "forbid"}


@dataclass(frozen=True)
class Numbers(StrictKeys):
    """This is the base of the parts in which every field must be a finite number."""

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, finite(field.name, getattr(self, field.name)))


Part = TypeVar("Part", bound=StrictKeys)


def coerce(kind: type[Part], name: str, value: Any) -> Part:
    """Return `value` as a part of the class `kind`. Errors call it `name`.

    `value` may be such a part already, the mapping that a case file would hold, or a sequence of the fields in order.
    """
    if isinstance(value, kind):
        return value
    names = [field.name for field in fields(kind)]
    with located(name):
        if isinstance(value, Sequence | np.ndarray) and not isinstance(value, str) and len(value) <= len(names):
            value = dict(zip(names, value, strict=False))
        if not isinstance(value, Mapping):
            raise InputError(f"expected a mapping with the keys {', '.join(names)}.")
        for key in value:
            if key not in names:
                raise unknown("key", key, names)
        for field in fields(kind):
            if field.default is MISSING and field.name not in value:
                raise InputError(f"{field.name} is missing; add it.")
        return kind(**value)


@dataclass(frozen=True)
class Polynomial(Numbers):
    """A cost or emission curve of the form `c0 + c1*P + ... + c5*P**5`, with the output P in MW.

    Args:
        c0: The constant term: the hourly cost or emission at zero output.
        c1: The coefficient of P.
        c2: The coefficient of P squared.
        c3: The coefficient of P cubed.
        c4: The coefficient of the fourth power.
        c5: The coefficient of the fifth power.

    Raises:
        InputError: If a coefficient is not a finite number.
    """

    c0: float = 0.0
    c1: float = 0.0
    c2: float = 0.0
    c3: float = 0.0
    c4: float = 0.0
    c5: float = 0.0

    @property
    def coefficients(self) -> Floats:
        """Return the six coefficients, from c0 to c5."""
        return np.array([self.c0, self.c1, self.c2, self.c3, self.c4, self.c5])


@dataclass(frozen=True)
class Emission(Polynomial):
    """The mass emitted in an hour: `c0 + c1*P + ... + c5*P**5 + exp_scale * exp(exp_rate * P)`, with P in MW.

    Args:
        c0: The constant. It and `c1`, `c2`, `c3`, `c4` and `c5` are as in `Polynomial`.
        exp_scale: The size of the exponential term.
        exp_rate: The rate in the exponent, per MW. Divide a per-unit rate by the base MVA.

    Raises:
        InputError: If a coefficient is not a finite number.
    """

    exp_scale: float = 0.0
    exp_rate: float = 0.0


@dataclass(frozen=True)
class Valve(Numbers):
    """The valve-point cost `abs(e * sin(f * (P0 - P)))`, where P0 is the lower end of the unit or of the fuel.

    Args:
        e: The height of the ripple, in the unit of cost.
        f: The frequency of the ripple, in radians per MW.

    Raises:
        InputError: If either is not a finite number.
    """

    e: float
    f: float


@dataclass(frozen=True)
class Ramp(StrictKeys):
    """A ramp limit keeps a unit's output between `previous - down` and `previous + up`.

    In a schedule, it also limits the change from each period to the next.

    Args:
        previous: The output before the first period, in MW. Without it, the first period is free.
        up: How far the output may rise, in MW per hour. It is required.
        down: How far the output may fall, in MW per hour. It is required.

    Raises:
        InputError: If a value is missing or not a finite number, or `up` or `down` is negative.
    """

    previous: float | None = None
    up: float = _NOT_GIVEN
    down: float = _NOT_GIVEN

    def __post_init__(self) -> None:
        for name in ("previous", "up", "down"):
            value = getattr(self, name)
            if value is _NOT_GIVEN:
                raise InputError(f"{name} is missing; add it.")
            if name != "previous" or value is not None:
                object.__setattr__(self, name, finite(name, value))
        if min(self.up, self.down) < 0:
            raise InputError(f"up is {self.up:g} and down is {self.down:g}; give both as sizes, 0 or more.")

    @property
    def reach(self) -> tuple[float, float]:
        """Return the least and greatest output, in MW, that the ramp allows an hour after `previous`."""
        return first_reach_mw(self, hours=1.0)


def first_reach_mw(ramp: Ramp | None, hours: float) -> tuple[float, float]:
    """Return the least and greatest output that a ramp allows in the first period, which lasts `hours`."""
    if ramp is None or ramp.previous is None:
        return -np.inf, np.inf
    return ramp.previous - ramp.down * hours, ramp.previous + ramp.up * hours


@dataclass(frozen=True)
class Fuel(StrictKeys):
    """One fuel of a unit that burns several. It starts at the previous fuel's end, or at the unit's `p_min`.

    Args:
        up_to: The output at which this fuel's range ends, in MW.
        cost: The hourly cost on this fuel: a `Polynomial`, a mapping of its fields, or its coefficients from c0 up.
        valve: A `Valve` term, whose ripple starts where this fuel does.

    Raises:
        InputError: If a value is not a finite number, or a part has an unknown key.
    """

    up_to: float
    cost: Polynomial
    valve: Valve | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "up_to", finite("up_to", self.up_to))
        object.__setattr__(self, "cost", coerce(Polynomial, "cost", self.cost))
        if self.valve is not None:
            object.__setattr__(self, "valve", coerce(Valve, "valve", self.valve))

    @property
    def ripple(self) -> tuple[float, float]:
        """Return the absolute values of the valve term's e and f. Both are zero if the fuel has no valve points."""
        if self.valve is None or self.valve.e == 0 or self.valve.f == 0:
            return 0.0, 0.0
        return abs(self.valve.e), abs(self.valve.f)
