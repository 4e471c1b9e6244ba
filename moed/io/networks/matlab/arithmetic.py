"""MATLAB's operators, on real matrices."""

import numpy as np

from moed.core.arrays import Flags, Floats
from moed.core.errors import InputError
from moed.io.networks.matlab.budget import Budget
from moed.io.networks.matlab.values import Value, numbers, size_text, unsupported, whole_number

_ELEMENTWISE: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.power,
}
# Past this, floats skip whole numbers.
_LARGEST_EXACT = 2**53


def refuse_undefined(operation: str, is_undefined: Flags) -> None:
    """Refuse an operation if any element of its result is not a real number."""
    if is_undefined.any():
        raise InputError(f"'{operation}' gives a complex or undefined result here; check the numbers that it is given.")


def _mismatch(operator: str, left: Floats, right: Floats) -> InputError:
    shapes = f"{size_text(left.shape)} and {size_text(right.shape)}"
    return InputError(f"the sizes {shapes} do not fit '{operator}'; make them agree.")


def _elementwise(operator: str, left: Floats, right: Floats, budget: Budget) -> Floats:
    try:
        rows, columns = np.broadcast(left, right).shape
    except ValueError:
        raise _mismatch(operator, left, right) from None
    budget.spend_on_matrix(rows, columns)
    with np.errstate(all="ignore"):
        result: Floats = _ELEMENTWISE[operator](left, right)
        if operator == ".^":
            # NumPy has real answers for some of these, such as (-Inf)^0.5 and 1^NaN.
            refuse_undefined("^", ((left < 0) & (right % 1 != 0)) | np.isnan(left) | np.isnan(right))
    is_nan = np.isnan(result)
    if is_nan.any():
        # A NaN that the file wrote itself passes through.
        refuse_undefined(operator.lstrip("."), is_nan & ~np.isnan(left) & ~np.isnan(right))
    return result


def _matrix_product(left: Floats, right: Floats, budget: Budget) -> Floats:
    if left.shape[1] != right.shape[0]:
        raise _mismatch("*", left, right)
    budget.spend_on_matrix(left.shape[0], right.shape[1])
    budget.spend_on_values(left.size * right.shape[1])
    with np.errstate(all="ignore"):
        product = left @ right
    refuse_undefined("*", np.isnan(product))
    return product


def calculate(operator: str, left: Value, right: Value, budget: Budget) -> Floats:
    """`left operator right`, for one of + - * / ^ .* ./ .^"""
    left = numbers(left)
    right = numbers(right)
    if operator in _ELEMENTWISE:
        return _elementwise(operator, left, right, budget)
    if operator == "*" and left.size != 1 and right.size != 1:
        return _matrix_product(left, right, budget)
    if operator == "/" and right.size != 1:
        raise unsupported("'/' by a matrix solves equations, where './' would divide each element")
    if operator == "^" and (left.size != 1 or right.size != 1):
        raise unsupported("'^' on a matrix is a matrix power, where '.^' would raise each element")
    return _elementwise(f".{operator}", left, right, budget)


def negate(value: Value, budget: Budget) -> Floats:
    """`-value`."""
    matrix = numbers(value)
    budget.spend_on_values(matrix.size)
    return -matrix


def whole_range(first: Value, step: Value, last: Value, budget: Budget) -> Floats:
    """`first:step:last` as a row. Fractions are refused, because MATLAB rounds them in a way of its own."""
    start, stride, stop = (whole_number(part, "a part of this range") for part in (first, step, last))
    count = max((stop - start) // stride + 1, 0) if stride else 0
    budget.spend_on_matrix(1, count)
    if max(abs(start), abs(stride), abs(stop)) > _LARGEST_EXACT:
        raise InputError("the numbers of this range are too large to count with; check them.")
    return (start + stride * np.arange(count)).astype(float).reshape(1, count)
