"""The data in a MATLAB script that also holds a program, as a student's dispatch script does.

Plain assignments are followed as in a MATPOWER case. Loops, branches and calls are passed over, and any variable that
they set is marked as unknown, so that no reader takes a value which MATLAB would have changed.
"""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from moed.core.errors import InputError
from moed.io.networks.matlab.statements import BLOCK_ENDS, BLOCK_STARTS, Interpreter
from moed.io.networks.matlab.tokens import END_OF_FILE, STATEMENT_ENDS
from moed.io.networks.matlab.values import Opaque, Struct, Value
from moed.io.reading import warn

# A comment starts at the first % or # outside quotes. Straight after a value, ' transposes and opens no text.
_CODE_AND_COMMENT = re.compile(r"""((?: (?<![\w)\]}.'])'[^']*+' | "[^"]*+" | [^%\#] )*+) (.*)""", re.VERBOSE)
_BRACKET_OF_NUMBERS = re.compile(r"\[[-+.\deE\s,;]*+\]")
_NAME = re.compile(r"(?<![\w.])(?!diag\()[^\W\d]")


@dataclass(frozen=True)
class Variable:
    """A variable, or a struct's field, as the script leaves it.

    Attributes:
        value: The last value that could be worked out, if there was one.
        lines: The lines of the statement that last set all of it.
        formula: The right side of that statement, with each bracket of numbers shortened to `[]`.
        fault: Why its final value is not known, with the line. None if `value` is final.
    """

    name: str
    value: Value | None
    lines: range
    formula: str
    fault: str | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """Its rows and columns, which are 0 unless it holds numbers."""
        return self.value.shape if isinstance(self.value, np.ndarray) else (0, 0)

    @property
    def is_typed(self) -> bool:
        """Whether its numbers are typed between brackets, perhaps times a factor, and come from no other variable."""
        return "[]" in self.formula and self.is_independent

    @property
    def is_independent(self) -> bool:
        """Whether its formula names no variable, and no function but `diag`, which only arranges numbers."""
        return not _NAME.search(self.formula)

    @property
    def is_calculated(self) -> bool:
        """Whether its formula multiplies or divides, so that its numbers may differ from those typed."""
        return bool(re.search(r"[*/]", self.formula))


class Script(NamedTuple):
    """A script's variables in their order, each line's code and comment by number, and the lines passed over."""

    variables: list[Variable]
    code: dict[int, str]
    comments: dict[int, str]
    passed_over: list[int]


class _ScriptReader(Interpreter):
    def __init__(self, source: str) -> None:
        super().__init__(source)
        self._found: dict[tuple[str, ...], Variable] = {}
        self._passed_over: list[int] = []
        self._counted_up_to = 0
        self._line = 1

    def read(self) -> Script:
        try:
            self._follow_script()
        except InputError as error:
            raise InputError(f"line {self._tokens.line}: {error}") from None
        split_lines = [_code_and_comment(line) for line in self._tokens.source.split("\n")]
        return Script(
            variables=list(self._found.values()),
            code={number: code for number, (code, _) in enumerate(split_lines, 1) if code},
            comments={number: comment for number, (_, comment) in enumerate(split_lines, 1) if comment},
            passed_over=list(dict.fromkeys(self._passed_over)),
        )

    def _current_line(self) -> int:
        """Return the cursor's line, counting on from the last call so that a long file is not counted many times."""
        self._line += self._tokens.source.count("\n", self._counted_up_to, self._tokens.position)
        self._counted_up_to = self._tokens.position
        return self._line

    def _follow_script(self) -> None:
        tokens = self._tokens
        self._skip_separators()
        if tokens.take_if("function"):
            self._function_line()
        open_blocks = 0
        while True:
            self._skip_separators()
            if tokens.text == END_OF_FILE or (tokens.text == "return" and not open_blocks):
                return
            if tokens.text == "function":
                self._passed_over.append(self._current_line())
                self._skip_function()
            elif tokens.text in BLOCK_ENDS:
                tokens.take()
                open_blocks = max(open_blocks - 1, 0)
            elif open_blocks or tokens.text in BLOCK_STARTS:
                open_blocks += self._pass_statement("it is set inside a loop or a branch, which moed does not run")
            else:
                self._follow_or_pass_statement()

    def _follow_or_pass_statement(self) -> None:
        tokens = self._tokens
        first_line = self._current_line()
        start = tokens.position
        self._target = []
        try:
            self._assignment()
            if tokens.text not in STATEMENT_ENDS:
                raise tokens.unexpected("the end of the statement")
        except InputError as error:
            tokens.move_to(start)
            # What follows the cause is advice for a MATPOWER case.
            cause = re.split(r", and moed never runs|; ", str(error))[0]
            self._pass_statement(f"moed cannot work it out ({cause})")
        else:
            self._record(tokens.source[start : tokens.position], range(first_line, self._current_line() + 1))

    def _record(self, statement: str, lines: range) -> None:
        path = tuple(self._target)
        value = self._holder_of_target()[path[-1]]
        if type(value) is Opaque:
            self._mark_unknown(path, lines[0], "moed cannot work it out")
            return
        code = " ".join(_code_and_comment(line)[0] for line in statement.split("\n"))
        target, _, formula = code.replace("...", " ").partition("=")
        earlier = self._found.get(path)
        if earlier and "(" in target:  # Only a part is set.
            self._found[path] = replace(earlier, value=value)
            return
        variable = Variable(path[-1], value, lines, _BRACKET_OF_NUMBERS.sub("[]", formula))
        if earlier and earlier.is_typed and variable.is_typed:
            warn(f"{variable.name} is given on line {earlier.lines[0]} and again on line {lines[0]}; the last counts.")
        self._found[path] = variable

    def _pass_statement(self, cause: str) -> int:
        """Pass a statement, and mark what it sets as unknown. Returns how many blocks it opens."""
        tokens = self._tokens
        line = self._current_line()
        self._passed_over.append(line)
        opened_blocks = 0
        targets: list[tuple[str, ...]] = []
        previous = ""
        while tokens.text not in STATEMENT_ENDS:
            text = tokens.text
            if text in ("(", "{"):
                tokens.skip_brackets()
            elif text == "[":  # As in [a, b] = f(x).
                targets = [(word,) for word in tokens.skip_brackets() if word.isidentifier()]
            elif tokens.kind == "name" and previous == "." and targets:
                targets = [(*targets[-1], tokens.take())]
            elif text in BLOCK_ENDS:
                break
            elif tokens.kind == "name":
                opened_blocks += text in BLOCK_STARTS
                targets = [(tokens.take(),)]
            elif tokens.take() == "=" and previous not in ("<", ">", "~", "!"):
                for path in targets:
                    self._mark_unknown(path, line, cause)
            previous = text
        return opened_blocks

    def _mark_unknown(self, path: tuple[str, ...], line: int, cause: str) -> None:
        fault = f"line {line}, {path[-1]}: {cause}"
        self._found.setdefault(path, Variable(path[-1], None, range(line, line + 1), ""))
        for other_path, variable in self._found.items():
            if other_path[: len(path)] == path and variable.fault is None:
                self._found[other_path] = replace(variable, fault=fault)
        # Whatever is later calculated from it is unknown too.
        holder = self._variables
        for name in path[:-1]:
            struct = holder.get(name)
            holder = struct.fields if isinstance(struct, Struct) else {}
        holder[path[-1]] = Opaque()
        self._budget.spend(len(self._found))


def _code_and_comment(line: str) -> tuple[str, str]:
    found = _CODE_AND_COMMENT.match(line)
    assert found is not None
    return found[1].strip(), found[2].strip()


def read_script(source: str) -> Script:
    """Return what a script's plain assignments leave in its variables. Nothing in it is run."""
    return _ScriptReader(source).read()
