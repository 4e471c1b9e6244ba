"""The functions and constants that a case file may use."""

import math
from dataclasses import replace

import numpy as np

from moed.core.arrays import Floats
from moed.io.networks.matlab.arithmetic import refuse_undefined
from moed.io.networks.matlab.budget import Budget
from moed.io.networks.matlab.tokens import quoted
from moed.io.networks.matlab.values import Opaque, Struct, Value, numbers, scalar, unsupported, whole_number

# These are taken in any case, since programs other than MATLAB write case files too.
NON_FINITE_NAMES = ("inf", "infinity", "nan")
_CONSTANTS = {"pi": math.pi, "eps": math.ulp(1.0)}
_FILL_VALUES = {"zeros": 0.0, "ones": 1.0}
_ELEMENTWISE: dict[str, np.ufunc] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "deg2rad": np.deg2rad,
    "rad2deg": np.rad2deg,
    "floor": np.floor,
    "ceil": np.ceil,
    "fix": np.trunc,
}
_OTHERS = ("size", "length", "numel", "diag", "struct", "sparse", "toggle_dcline")


def check_known(name: str) -> None:
    """Refuse a name that is no function or constant."""
    is_function = name in _ELEMENTWISE or name in _FILL_VALUES or name in _OTHERS
    is_constant = name in _CONSTANTS or name.lower() in NON_FINITE_NAMES
    if not is_function and not is_constant:
        raise unsupported(f"{quoted(name)} is not a number, a variable set above or a function that moed knows")


def _elementwise(name: str, argument: Floats, budget: Budget) -> Floats:
    budget.spend_on_values(argument.size)
    with np.errstate(all="ignore"):
        result: Floats = _ELEMENTWISE[name](argument)
    refuse_undefined(name, np.isnan(result) & ~np.isnan(argument))
    return result


def _filled(name: str, rows: Value, columns: Value, budget: Budget) -> Floats:
    height, width = (max(whole_number(side, f"a size in {name}"), 0) for side in (rows, columns))
    budget.spend_on_matrix(height, width)
    return np.full((height, width), _FILL_VALUES[name])


def call(name: str, arguments: list[Value], budget: Budget) -> Value:
    """The value of a known function or constant."""
    match name, arguments:
        case _, [] if name in _CONSTANTS:
            return scalar(_CONSTANTS[name])
        case _, [] if name.lower() in NON_FINITE_NAMES:
            return scalar(float(name))
        case _, [argument] if name in _ELEMENTWISE:
            return _elementwise(name, numbers(argument), budget)
        case _, [rows, columns] if name in _FILL_VALUES:
            return _filled(name, rows, columns, budget)
        case "size", [matrix, dimension] if (axis := whole_number(dimension, "the dimension in size")) in (1, 2):
            return scalar(numbers(matrix).shape[axis - 1])
        case "length", [matrix]:
            return scalar(max(numbers(matrix).shape) if numbers(matrix).size else 0)
        case "numel", [matrix]:
            return scalar(numbers(matrix).size)
        case "diag", [vector] if 1 in numbers(vector).shape:
            budget.spend_on_matrix(numbers(vector).size, numbers(vector).size)
            return np.diagflat(numbers(vector))
        case "struct", []:
            return Struct()
        case "sparse", _:
            # savecase writes a user's own constraints and costs with it, and moed reads neither.
            return Opaque()
        case "toggle_dcline", [Struct() as case, str() as state] if state.lower() in ("on", "off"):
            return replace(case, dclines_off=state.lower() == "off")
    raise unsupported(f"'{name}' is not given the arguments that moed knows it with")
