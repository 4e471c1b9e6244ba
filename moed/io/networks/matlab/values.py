"""What a variable can hold. Numbers are always a 2-D array, as in MATLAB."""

from dataclasses import dataclass, field

import numpy as np

from moed.core.arrays import Floats
from moed.core.errors import InputError


class Opaque:
    """A value that moed carries but never looks into, such as a cell array of matrices."""


@dataclass
class Texts(Opaque):
    """The rows of an array that holds only text, such as `{'Coal'; 'Gas'}`."""

    rows: list[list[str]]

    @property
    def names(self) -> list[str]:
        """The texts of its only row, or else of its first column. Further columns describe what the first names."""
        return self.rows[0] if len(self.rows) == 1 else [row[0] for row in self.rows]


@dataclass
class Struct:
    """A struct's fields by name, and whether `toggle_dcline` has switched its DC lines off."""

    fields: dict[str, "Value"] = field(default_factory=dict)
    dclines_off: bool = False


Value = Floats | str | Struct | Opaque


def scalar(number: float) -> Floats:
    """A number as a 1x1 matrix."""
    return np.array([[number]], dtype=float)


def numbers(value: Value) -> Floats:
    """`value`, provided it is a matrix."""
    if not isinstance(value, np.ndarray):
        raise InputError("this is text, a struct or something else that moed cannot calculate with; give numbers.")
    return value


def whole_number(value: Value, role: str) -> int:
    """`value` as an int, provided it is one whole number. `role` names it in the message."""
    matrix = numbers(value)
    if matrix.size != 1 or not matrix.item().is_integer():
        raise InputError(f"{role} is not one whole number; give one, or write out the values.")
    return int(matrix.item())


def size_text(shape: tuple[int, ...]) -> str:
    """A shape as MATLAB prints it, such as 3x13."""
    return "x".join(map(str, shape))


def unsupported(cause: str) -> InputError:
    """The error for what may be good MATLAB, but is beyond the arithmetic that moed follows."""
    return InputError(
        f"{cause}, and moed never runs a case file. Correct it if it is a slip; otherwise, in MATPOWER, "
        "savecase(name, loadcase(file)) writes a file that holds only data."
    )
