"""Parsing an expression and working out its value, in one pass.

Each level of MATLAB's precedence has a method. From the loosest: range, sum, product, sign, power and transpose.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from moed.core.arrays import Floats
from moed.core.errors import InputError
from moed.io.networks.matlab import functions
from moed.io.networks.matlab.arithmetic import calculate, negate, whole_range
from moed.io.networks.matlab.budget import Budget, check_depth
from moed.io.networks.matlab.indexing import Subscript, part_of
from moed.io.networks.matlab.rows import Rows
from moed.io.networks.matlab.tokens import END_OF_FILE, Tokens, quoted, unquoted
from moed.io.networks.matlab.values import Opaque, Struct, Texts, Value, numbers, scalar, unsupported

_SIGNS = ("+", "-")
_PRODUCTS = ("*", "/", ".*", "./")
_POWERS = ("^", ".^")
_TRANSPOSES = ("'", ".'")
_ROW_ENDS = (";", "\n", "]", END_OF_FILE)


class _Context(NamedTuple):
    """What the brackets around the cursor imply: how deep it is, whether space separates, and the value of `end`."""

    depth: int = 0
    in_matrix: bool = False
    end: int | None = None


def _cell_array(tokens: list[str]) -> Opaque:
    """Return the texts between braces, given as their tokens. An array that holds anything else stays opaque."""
    rows: list[list[str]] = [[]]
    for previous, token in pairwise(["", *tokens]):
        if token in (";", "\n"):
            rows.append([])
        elif len(token) > 1 and token[0] in "'\"":
            rows[-1].append(unquoted(token))
        elif (previous, token) == ("[", "]"):  # MATLAB writes an empty cell so.
            rows[-1].append("")
        elif token not in (",", "["):
            return Opaque()
    return Texts([row for row in rows if row])


def _transposed(value: Value) -> Value:
    if isinstance(value, Texts):
        return Texts([list(column) for column in zip_longest(*value.rows, fillvalue="")])
    return Opaque() if isinstance(value, (str, Opaque)) else numbers(value).T


class Evaluator:
    """Reads expressions from `tokens`, with the `variables` as they are at the time."""

    def __init__(self, tokens: Tokens, variables: dict[str, Value], budget: Budget) -> None:
        self._tokens = tokens
        self._variables = variables
        self._budget = budget
        self._context = _Context()
        self._may_be_ragged = False

    def value(self, may_be_ragged: bool = False) -> Value:
        """The expression that starts here. It may share memory with a variable, so copy it before keeping it."""
        self._may_be_ragged = may_be_ragged
        return self._range()

    def subscripts(self, matrix: Floats) -> list[Subscript]:
        """The one or two subscripts of `matrix`, from the opening parenthesis to the closing one."""
        lengths = matrix.shape if self._has_second_subscript() else (matrix.size,)
        subscripts: list[Subscript] = []
        for length in lengths:
            self._tokens.expect("," if subscripts else "(")
            with self._inside(in_matrix=False, end=length):
                subscripts.append(None if self._tokens.take_if(":") else numbers(self._range()))
        self._tokens.expect(")")
        return subscripts

    def _has_second_subscript(self) -> bool:
        """Look ahead, because `end` in the first subscript depends on it."""
        tokens = self._tokens
        start = tokens.position
        tokens.take()
        while tokens.text not in (",", ")", "\n", END_OF_FILE):
            if tokens.text in ("(", "["):
                tokens.skip_brackets()
            else:
                tokens.take()
        has_second = tokens.text == ","
        tokens.move_to(start)
        return has_second

    @contextmanager
    def _inside(self, in_matrix: bool, end: int | None) -> Iterator[None]:
        outer = self._context
        check_depth(outer.depth + 1)
        self._context = _Context(outer.depth + 1, in_matrix, end)
        try:
            yield
        finally:
            self._context = outer

    def _is_set_apart(self) -> bool:
        """Whether the current token follows a space that may separate the elements of a matrix."""
        return self._context.in_matrix and self._tokens.follows_space

    def _range(self) -> Value:
        first = self._sum()
        if not self._tokens.take_if(":"):
            return first
        second = self._sum()
        if not self._tokens.take_if(":"):
            return whole_range(first, scalar(1), second, self._budget)
        return whole_range(first, second, self._sum(), self._budget)

    def _sum(self) -> Value:
        value = self._product()
        while self._tokens.text in _SIGNS:
            if self._is_set_apart() and not self._tokens.precedes_space:
                break  # [1 -2] has two elements, and [1 - 2] has one.
            operator = self._tokens.take()
            value = calculate(operator, value, self._product(), self._budget)
        return value

    def _product(self) -> Value:
        value = self._signed(self._power)
        while self._tokens.text in _PRODUCTS:
            operator = self._tokens.take()
            value = calculate(operator, value, self._signed(self._power), self._budget)
        return value

    def _signed(self, read_operand: Callable[[], Value]) -> Value:
        if self._tokens.text not in _SIGNS:
            return read_operand()
        is_negative = False
        while self._tokens.text in _SIGNS:
            is_negative ^= self._tokens.take() == "-"
        operand = numbers(read_operand())
        return negate(operand, self._budget) if is_negative else operand

    def _power(self) -> Value:
        """Powers and transposes go from left to right, so 2^3^2 is 64."""
        tokens = self._tokens
        value = self._operand()
        while tokens.text in _POWERS or (tokens.text in _TRANSPOSES and not self._is_set_apart()):
            operator = tokens.take()
            if operator in _TRANSPOSES:
                value = _transposed(value)
                continue
            has_sign = tokens.text in _SIGNS
            exponent = self._signed(self._operand)
            if has_sign and tokens.text in (*_POWERS, *_TRANSPOSES):
                # MATLAB and Octave group 2^-3^2 differently.
                raise InputError("the order of operations after a signed exponent is unclear; add parentheses.")
            value = calculate(operator, value, exponent, self._budget)
        return value

    def _operand(self) -> Value:
        tokens = self._tokens
        if tokens.kind == "number":
            return scalar(float(tokens.take().lower().replace("d", "e")))
        if tokens.kind == "text":
            return unquoted(tokens.take())
        if tokens.kind == "name":
            return self._named()
        if tokens.text == "[":
            return self._matrix()
        if tokens.text == "{":
            return _cell_array(tokens.skip_brackets())
        if not tokens.take_if("("):
            raise tokens.unexpected("a value")
        with self._inside(in_matrix=False, end=self._context.end):
            value = self._range()
        tokens.expect(")")
        return value

    def _named(self) -> Value:
        tokens = self._tokens
        name = tokens.take()
        if name == "end" and self._context.end is not None:
            return scalar(self._context.end)
        if name not in self._variables:
            functions.check_known(name)
            return functions.call(name, self._arguments(), self._budget)
        value = self._variables[name]
        while tokens.text == "." and not self._is_set_apart():
            tokens.take()
            field = tokens.take_name()
            if not isinstance(value, Struct) or field not in value.fields:
                raise InputError(
                    f"{quoted(name)} has no field {quoted(field)} yet; set it first, or check for a missing ']' above."
                )
            name = field
            value = value.fields[field]
        if tokens.text == "(" and not self._is_set_apart():
            matrix = numbers(value)
            return part_of(matrix, self.subscripts(matrix), self._budget)
        return value

    def _arguments(self) -> list[Value]:
        if self._is_set_apart() or not self._tokens.take_if("("):
            return []
        arguments: list[Value] = []
        with self._inside(in_matrix=False, end=self._context.end):
            if self._tokens.text != ")":
                arguments.append(self._range())
                while self._tokens.take_if(","):
                    arguments.append(self._range())
        self._tokens.expect(")")
        return arguments

    def _matrix(self) -> Value:
        tokens = self._tokens
        start = tokens.position
        tokens.take()
        rows = Rows(self._budget, may_be_ragged=self._may_be_ragged and self._context.depth == 0)
        has_labels = False
        text_rows = []
        with self._inside(in_matrix=True, end=self._context.end):
            while True:
                self._add_plain_rows(rows)
                elements = self._elements()
                matrices = [element for element in elements if isinstance(element, np.ndarray)]
                has_labels |= len(matrices) < len(elements)
                if texts := [element for element in elements if isinstance(element, str)]:
                    text_rows.append(texts)
                if not has_labels:
                    rows.add_elements(matrices)
                if tokens.text == END_OF_FILE:
                    raise tokens.never_closed(start)
                if tokens.take() == "]":
                    break
        if text_rows:
            return Texts(text_rows)
        return Opaque() if has_labels else rows.matrix()

    def _add_plain_rows(self, rows: Rows) -> None:
        for position, row in self._tokens.plain_rows():
            try:
                rows.add_numbers(row)
            except InputError:
                # The message names the cursor's line.
                self._tokens.move_to(position)
                raise

    def _elements(self) -> list[Value]:
        """The elements up to the end of the row."""
        tokens = self._tokens
        elements: list[Value] = []
        while tokens.text not in _ROW_ENDS:
            if tokens.take_if(","):
                continue
            element = self._range()
            if isinstance(element, Struct):
                raise unsupported("a struct stands inside a matrix")
            if not tokens.follows_space and tokens.text not in (",", *_ROW_ENDS):
                raise tokens.unexpected("a space, a comma or the end of the row")
            elements.append(element)
        return elements
