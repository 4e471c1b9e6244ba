"""Following the statements of a `.m` file, to find what its variables hold at the end."""

from typing import NamedTuple

import numpy as np

from moed.core.errors import InputError
from moed.io.networks.matlab.budget import Budget, check_depth
from moed.io.networks.matlab.columns import INDEX_FUNCTIONS
from moed.io.networks.matlab.expressions import Evaluator
from moed.io.networks.matlab.fields import COST_MATRICES, FORMAT_1_OUTPUTS, NUMERIC_FIELDS
from moed.io.networks.matlab.functions import NON_FINITE_NAMES
from moed.io.networks.matlab.indexing import set_part
from moed.io.networks.matlab.tokens import END_OF_FILE, STATEMENT_ENDS, Tokens, quoted
from moed.io.networks.matlab.values import Opaque, Struct, Value, numbers, scalar, unsupported

BLOCK_STARTS = ("function", "if", "for", "parfor", "while", "switch", "try", "spmd", "unwind_protect")
_OCTAVE_BLOCK_ENDS = ("endfunction", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "end_unwind_protect")
BLOCK_ENDS = ("end", *_OCTAVE_BLOCK_ENDS)
_KEYWORDS = (*BLOCK_STARTS, *BLOCK_ENDS, "else", "elseif", "case", "catch", "break", "global", "persistent")
_PLACE_CHARACTERS = 60


class Workspace(NamedTuple):
    """The variables at the end of a file, and the names of its function's outputs. A script has no outputs."""

    variables: dict[str, Value]
    outputs: list[str]


def follow_statements(source: str) -> Workspace:
    """The workspace that a script or a function would leave. An error names the line, and what was being assigned."""
    return Interpreter(source).follow()


class Interpreter:
    """Follows a file's statements in turn, and refuses the first that is not plain arithmetic."""

    def __init__(self, source: str) -> None:
        self._budget = Budget()
        self._tokens = Tokens(source, self._budget)
        self._variables: dict[str, Value] = {}
        self._evaluator = Evaluator(self._tokens, self._variables, self._budget)
        self._outputs: list[str] = []
        # The variable being assigned, followed by its fields.
        self._target: list[str] = []

    def follow(self) -> Workspace:
        """Return the variables at the end of the file."""
        try:
            self._follow_file()
        except InputError as error:
            target = f", {'.'.join(self._target)[:_PLACE_CHARACTERS]}" if self._target else ""
            raise InputError(f"line {self._tokens.line}{target}: {error}") from None
        return Workspace(self._variables, self._outputs)

    def _follow_file(self) -> None:
        tokens = self._tokens
        self._skip_separators()
        is_function = tokens.take_if("function")
        if is_function:
            self._outputs = self._function_line()
        while True:
            self._skip_separators()
            if tokens.text in (END_OF_FILE, "return"):
                return
            if tokens.text in ("end", "endfunction"):
                if is_function:
                    return
                tokens.take()  # Left over from a function whose first line was removed.
            elif tokens.text == "function":
                self._skip_function()
            else:
                self._statement()

    def _skip_separators(self) -> None:
        while self._tokens.text in (";", ",", "\n"):
            self._tokens.take()

    def _function_line(self) -> list[str]:
        """The outputs. The function's name is passed over: MATLAB goes by the file's, and many are not valid."""
        tokens = self._tokens
        names = self._bracketed_names() if tokens.text == "[" else [tokens.take()]
        outputs = names if tokens.take_if("=") else []
        while tokens.text not in STATEMENT_ENDS:
            if tokens.text == "(":
                tokens.skip_brackets()
                break
            if tokens.text == "=":
                raise tokens.unexpected("the end of the function line")
            tokens.take()
        return outputs

    def _skip_function(self) -> None:
        """Pass another function, up to its `end` or the file's. If it is nested, the statements after it count."""
        tokens = self._tokens
        blocks = 0
        brackets = 0
        previous = ""
        while tokens.text != END_OF_FILE:
            text = tokens.take()
            brackets += (text in ("(", "[", "{")) - (text in (")", "]", "}"))
            # Elsewhere `end` is an index, and `if` is a field.
            if brackets == 0 and previous != ".":
                blocks += (text in BLOCK_STARTS) - (text in BLOCK_ENDS)
            # This word opens a block only where it is not a variable.
            if text == "arguments" and previous == "\n" and tokens.text == "\n":
                blocks += 1
            if blocks == 0:
                return
            previous = text

    def _statement(self) -> None:
        tokens = self._tokens
        if tokens.text in _KEYWORDS:
            raise unsupported(f"'{tokens.text}' makes this file a program")
        if tokens.text == "[":
            self._bind_index_names()
        elif tokens.take_if("define_constants"):
            for constants in INDEX_FUNCTIONS.values():
                self._bind(list(constants), list(constants.values()))
        else:
            self._assignment()
        if tokens.text not in STATEMENT_ENDS:
            raise tokens.unexpected("the end of the statement")
        self._target = []

    def _bracketed_names(self) -> list[str]:
        tokens = self._tokens
        tokens.expect("[")
        names = []
        while not tokens.take_if("]"):
            names.append(tokens.take() if tokens.text == "~" else tokens.take_name())
            tokens.take_if(",")
        return names

    def _bind_index_names(self) -> None:
        """`[PQ, PV] = idx_bus`. As in any call, an output goes by its position, whatever it is named."""
        tokens = self._tokens
        names = self._bracketed_names()
        tokens.expect("=")
        function = tokens.text
        if function not in INDEX_FUNCTIONS or function in self._variables:
            raise tokens.unexpected("idx_bus, idx_brch, idx_gen or idx_cost")
        tokens.take()
        if tokens.take_if("("):
            tokens.expect(")")
        constants = list(INDEX_FUNCTIONS[function].values())
        if len(names) > len(constants):
            raise InputError(f"{function} gives {len(constants)} values, not {len(names)}; remove the extra names.")
        self._bind(names, constants)

    def _bind(self, names: list[str], constants: list[int]) -> None:
        self._budget.spend(len(names))
        for name, constant in zip(names, constants, strict=False):
            if name != "~":
                _check_assignable(name)
                self._variables[name] = scalar(constant)

    def _assignment(self) -> None:
        tokens = self._tokens
        path = [tokens.take_name()]
        _check_assignable(path[0])
        while tokens.take_if("."):
            path.append(tokens.take_name())
            check_depth(len(path))
        if tokens.text == "(" and path[0] in self._variables:
            self._target = path
            self._assign_part()
        elif tokens.take_if("="):
            self._target = path
            self._assign_whole()
        else:
            raise unsupported(f"{quoted('.'.join(path))} does not start an assignment that moed can follow")

    def _assign_part(self) -> None:
        matrix = self._holder_of_target().get(self._target[-1])
        if not isinstance(matrix, np.ndarray):
            raise unsupported("a part is assigned of something that is not a matrix set above")
        subscripts = self._evaluator.subscripts(matrix)
        self._tokens.expect("=")
        set_part(matrix, subscripts, numbers(self._evaluator.value()), self._budget)

    def _assign_whole(self) -> None:
        # MATLAB wants "..." before a value on the next line, but the meaning is plain without it.
        while self._tokens.take_if("\n"):
            pass
        is_unread_field = len(self._target) > 1 and not (len(self._target) == 2 and self._target[1] in NUMERIC_FIELDS)
        value = self._value_of_unread_field() if is_unread_field else self._evaluator.value(self._target_is_costs())
        value = self._copy(value, depth=len(self._target))
        self._holder_of_target()[self._target[-1]] = value

    def _target_is_costs(self) -> bool:
        """Rows of costs differ in length with their model, and people often leave them so."""
        name = self._target[-1]
        after_branch = self._outputs[FORMAT_1_OUTPUTS.index("branch") + 1 :]
        return name in COST_MATRICES or [name] == after_branch[-1:]

    def _value_of_unread_field(self) -> Value:
        """A field that moed does not read may be any one word or matrix. It is refused only if it is then used."""
        tokens = self._tokens
        start = tokens.position
        try:
            value = self._evaluator.value()
            if tokens.text not in STATEMENT_ENDS:
                raise tokens.unexpected("the end of the statement")
        except InputError:
            failed_at = tokens.position
            tokens.move_to(start)
            if not self._skip_word_or_matrix():
                tokens.move_to(failed_at)
                raise
            return Opaque()
        return value

    def _skip_word_or_matrix(self) -> bool:
        """Pass one word or matrix, and say whether that was the whole of the value."""
        tokens = self._tokens
        start = tokens.position
        if tokens.text == "[":
            tokens.take()
            # An '=' shows that the bracket was left open, and would swallow the next statement.
            while tokens.text not in ("]", "=", END_OF_FILE):
                tokens.take()
            return tokens.take_if("]") and tokens.text in STATEMENT_ENDS
        while tokens.kind in ("name", "number") or tokens.text in ("+", "-", "."):
            if tokens.position > start and tokens.follows_space:
                return False
            tokens.take()
        return tokens.position > start and tokens.text in STATEMENT_ENDS

    def _holder_of_target(self) -> dict[str, Value]:
        """The variables or fields among which the target belongs. Structs on the way are made as needed."""
        holder = self._variables
        for name in self._target[:-1]:
            struct = holder.get(name)
            if struct is None or (isinstance(struct, np.ndarray) and struct.size == 0):
                struct = holder[name] = Struct()
            if not isinstance(struct, Struct):
                raise InputError(f"{quoted(name)} is not a struct, so it cannot have fields; use another name.")
            holder = struct.fields
        return holder

    def _copy(self, value: Value, depth: int) -> Value:
        """No two variables share memory, so that setting a part of one leaves the other as it was."""
        check_depth(depth)
        self._budget.spend()
        if isinstance(value, np.ndarray):
            self._budget.spend_on_values(value.size)
            return value.copy()
        if isinstance(value, Struct):
            fields = {name: self._copy(field, depth + 1) for name, field in value.fields.items()}
            return Struct(fields, value.dclines_off)
        return value


def _check_assignable(name: str) -> None:
    """Plain rows are read without looking names up, so Inf and NaN must keep their meaning."""
    if name.lower() in NON_FINITE_NAMES or name in _KEYWORDS:
        raise InputError(f"'{name}' has a meaning of its own; give the variable another name.")
