"""The limits that stop a damaged or hostile file within seconds."""

from moed.core.errors import InputError

# Brackets within brackets, or structs within structs. Python's own stack must hold a dozen calls for each.
DEPTH = 32
# Twice the solved branch matrix of the largest network that moed takes.
MATRIX_VALUES = 5_000_000
# A step is a token or a row of plain numbers, and takes a few microseconds.
STEPS = 2_000_000
# A very long token, or the comment before it, counts as several.
_CHARACTERS_PER_STEP = 64
# Making a matrix takes as long as several tokens, however small it is.
_STEPS_PER_MATRIX = 3
# This holds the memory of all the matrices that a file makes to 400 MB.
_VALUES_PER_STEP = 25
# The compressed parts of a .mat file, once unpacked.
UNPACKED_BYTES = 256 * 2**20


class Budget:
    """The work that one file may still ask for."""

    def __init__(self) -> None:
        self._steps_left = STEPS

    def spend(self, steps: int = 1) -> None:
        """Count work that is about to be done."""
        self._steps_left -= steps
        if self._steps_left < 0:
            raise InputError(
                "the file asks for far more work than any case needs; check that it is the right one, or write it "
                "as plain data with savecase in MATPOWER."
            )

    def spend_on_token(self, characters: int) -> None:
        """Count a token of this length."""
        self.spend(1 + characters // _CHARACTERS_PER_STEP)

    def spend_on_values(self, count: int) -> None:
        """Count an operation on so many values."""
        self.spend(_STEPS_PER_MATRIX + count // _VALUES_PER_STEP)

    def spend_on_matrix(self, rows: int, columns: int) -> None:
        """Count a matrix that is about to be made, provided it is not too large."""
        check_size(rows, columns)
        self.spend_on_values(max(rows * columns, rows, columns))


def check_size(rows: int, columns: int) -> None:
    """Refuse too large a matrix. An empty one may not have a huge side either, since `:` would list it."""
    if max(rows * columns, rows, columns) > MATRIX_VALUES:
        raise InputError(f"a matrix is larger than the limit of {MATRIX_VALUES:,} values; check its size.")


def check_depth(depth: int) -> None:
    """Refuse nesting that is too deep."""
    if depth > DEPTH:
        raise InputError(f"brackets or structs are nested more than {DEPTH} deep; write this more simply.")
