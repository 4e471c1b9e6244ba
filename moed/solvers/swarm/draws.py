"""Draw the random factors r1 and r2 of the velocity equation, each in [0, 1]."""

from collections.abc import Callable

import numpy as np

from moed.compiled import kernel
from moed.core.arrays import Floats

Draw = Callable[[tuple[int, ...]], Floats]

_SPARE_DRAWS = 16
# Coelho's first value of the logistic map.
_FIRST_CHAOTIC_VALUE = 0.48
# A stuck sequence restarts in this range. It avoids the fixed point 0, and 0.25, which maps to the fixed point 0.75.
_RESTARTS = (0.01, 0.24)


def gaussian(rng: np.random.Generator) -> Draw:
    """Return a function that draws from a standard normal distribution, truncated to [-1, 1] and mapped to [0, 1]."""

    def draw(shape: tuple[int, ...]) -> Floats:
        wanted = int(np.prod(shape))
        kept = np.empty(0)
        while len(kept) < wanted:
            # Two in three draws lie within one standard deviation, so one batch of this size mostly suffices.
            normal = rng.standard_normal(wanted * 3 // 2 + _SPARE_DRAWS)
            kept = np.concatenate([kept, normal[np.abs(normal) <= 1]])
        return (kept[:wanted].reshape(shape) + 1) / 2

    return draw


@kernel("the logistic map")
def _iterate_logistic(y: float, restart: float, out: Floats) -> None:
    for index in range(len(out)):
        y = 4.0 * y * (1.0 - y)
        # In floating point the sequence can land on 0 (through 1) or on 0.75, and would stay there.
        if y <= 0.0 or y >= 1.0 or y == 0.75:
            y = restart
        out[index] = y


def logistic(rng: np.random.Generator, start: float = _FIRST_CHAOTIC_VALUE) -> Draw:
    """Return a function that draws from the chaotic logistic map `y = 4y(1 - y)`, continuing from call to call."""
    last = start

    def draw(shape: tuple[int, ...]) -> Floats:
        nonlocal last
        values = np.empty(int(np.prod(shape)))
        _iterate_logistic(last, rng.uniform(*_RESTARTS), values)
        last = float(values[-1]) if len(values) else last
        return values.reshape(shape)

    return draw


def sources(rng: np.random.Generator) -> dict[str, Draw]:
    """Return a drawing function for each kind of draw, by name. Factors of the same kind share one sequence."""
    return {"uniform": rng.random, "gaussian": gaussian(rng), "logistic": logistic(rng)}
