"""Reading the variables of a `.mat` file, as far as a case needs them.

Files from MATLAB 5 to 7 are trees of tagged elements. SciPy's reader trusts the sizes and types in the tags, so a
damaged file can exhaust the memory or crash Python. Here each is checked, and what a case does not need is passed over.
"""

import struct
import warnings
import zlib
from collections.abc import Iterator
from io import BytesIO
from typing import NamedTuple

import numpy as np

from moed.core.arrays import Floats
from moed.core.errors import InputError
from moed.io.networks.matlab.budget import UNPACKED_BYTES, Budget
from moed.io.networks.matlab.fields import GENERATOR_NAMES, NUMERIC_FIELDS
from moed.io.networks.matlab.values import Opaque, Struct, Texts, Value

_HEADER_BYTES = 128
_TAG_BYTES = 8
# A header ends with the version and the letters MI, both in the file's byte order.
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_VERSION_7_3 = (b"\x00\x02IM", b"\x02\x00MI")
_HDF5_SIGNATURE = b"\x89HDF"

# The types of element.
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_ARRAY = 14
_COMPRESSED = 15
_TEXT_ENCODINGS = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}

# The classes of array.
_CELL = 1
_STRUCT = 2
_TEXT = 4
_NUMERIC_CLASSES = range(6, 16)
_OBJECT_WITHOUT_SHAPE = 17

# Stands for the name of a cell that is read only if it holds text. No variable can be called so.
_ONE_TEXT = "(text)"
# Far more than the 63 characters of a name, or the sides of any array.
_LABEL_BYTES = 1024
# Unpacking and parsing an element takes as long as several tokens.
_STEPS_PER_ELEMENT = 4


class _Element(NamedTuple):
    type: int
    data: memoryview


def _damaged(cause: str) -> InputError:
    return InputError(f"not a MATLAB file that can be read ({cause}); save it with save -v7.")


def _next(elements: Iterator[_Element]) -> _Element:
    element = next(elements, None)
    if element is None:
        raise _damaged("an array is incomplete")
    return element


def _label(data: memoryview) -> str:
    """A name or a version. Both are ASCII, so dropping the zeros undoes padding and wide characters alike."""
    return bytes(data[:_LABEL_BYTES]).replace(b"\0", b"").decode("ascii", errors="replace")


class _Reader:
    def __init__(self, byte_order: str) -> None:
        self._byte_order = byte_order
        self._budget = Budget()
        self._unpacked_bytes_left = UNPACKED_BYTES

    def variables(self, data: memoryview) -> dict[str, Value]:
        variables = {}
        for element in self._elements(data):
            array = self._unpacked(element.data) if element.type == _COMPRESSED else element
            name, value = self._array(array, field_name=None)
            # MATLAB keeps the insides of objects in a variable without a name.
            if name:
                variables[name] = value
        return variables

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        position = 0
        while position < len(data):
            self._budget.spend(_STEPS_PER_ELEMENT)
            if position + _TAG_BYTES > len(data):
                raise _damaged("it is cut short")
            element_type, size = struct.unpack_from(f"{self._byte_order}II", data, position)
            if element_type >> 16:
                # Up to four bytes of data take the second half of the tag, and their size shares the first.
                size, element_type = divmod(element_type, 2**16)
                start = position + _TAG_BYTES // 2
                position += _TAG_BYTES
            else:
                start = position + _TAG_BYTES
                padding = 0 if element_type == _COMPRESSED else -size % _TAG_BYTES
                position = start + size + padding
            if start + size > min(position, len(data)):
                raise _damaged("it is cut short")
            yield _Element(element_type, data[start : start + size])

    def _unpacked(self, packed: memoryview) -> _Element:
        stream = zlib.decompressobj()
        try:
            data = stream.decompress(packed, self._unpacked_bytes_left + 1)
        except zlib.error:
            raise _damaged("its compressed data is damaged") from None
        self._unpacked_bytes_left -= len(data)
        if self._unpacked_bytes_left < 0:
            raise InputError(
                f"unpacked, the file is larger than the limit of {UNPACKED_BYTES // 2**20} MiB; save the case alone."
            )
        elements = self._elements(memoryview(data))
        array = _next(elements)
        if next(elements, None) is not None:
            raise _damaged("its compressed data is damaged")
        return array

    def _numbers(self, element: _Element) -> np.ndarray:
        if element.type not in _NUMBER_TYPES:
            raise _damaged("numbers are of an unknown type")
        number_type = np.dtype(self._byte_order + _NUMBER_TYPES[element.type])
        if len(element.data) % number_type.itemsize:
            raise _damaged("a number is incomplete")
        return np.frombuffer(element.data, number_type)

    def _counts(self, element: _Element) -> list[int]:
        """The few whole numbers that describe an array."""
        counts = self._numbers(element)
        if counts.dtype.kind == "f" or not 0 < counts.nbytes <= _LABEL_BYTES or counts.min() < 0:
            raise _damaged("an array's description is damaged")
        return [int(count) for count in counts]

    def _array(self, element: _Element, field_name: str | None) -> tuple[str, Value]:
        """The name and value of a variable, or else of the field with this name. Structs in structs stay opaque."""
        if element.type != _ARRAY:
            raise _damaged("it holds something other than an array")
        if not element.data:
            return field_name or "", np.empty((0, 0))
        parts = self._elements(element.data)
        array_class = self._counts(_next(parts))[0] % 2**8
        shape = [] if array_class == _OBJECT_WITHOUT_SHAPE else self._counts(_next(parts))
        own_name = _label(_next(parts).data)
        name = field_name or own_name
        if array_class == _STRUCT and field_name is None and shape == [1, 1]:
            return name, self._struct(parts)
        if array_class == _TEXT and name == "version":
            return name, _label(_next(parts).data)
        if name == GENERATOR_NAMES and array_class == _TEXT and len(shape) == 2:
            return name, self._text_rows(parts, *shape)
        if name == GENERATOR_NAMES and array_class == _CELL and len(shape) == 2:
            return name, self._text_cells(parts, *shape)
        if name == _ONE_TEXT and array_class == _TEXT and shape[:1] == [1]:
            return name, self._text(_next(parts))
        if name in NUMERIC_FIELDS and 0 in shape:
            return name, np.empty((0, 0))
        if name in NUMERIC_FIELDS and array_class in _NUMERIC_CLASSES and len(shape) == 2:
            # An imaginary part would follow. pandapower has written real branches as complex numbers.
            return name, self._matrix(_next(parts), *shape)
        return name, Opaque()

    def _matrix(self, element: _Element, rows: int, columns: int) -> Floats:
        self._budget.spend_on_matrix(rows, columns)
        values = self._numbers(element)
        if len(values) != rows * columns:
            raise _damaged("a matrix does not hold as many numbers as it says")
        return _as_floats(values.reshape((rows, columns), order="F"))

    def _text(self, element: _Element) -> str:
        if element.type not in _TEXT_ENCODINGS:
            raise _damaged("text is of an unknown type")
        encoding = _TEXT_ENCODINGS[element.type]
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if self._byte_order == "<" else "-be"
        self._budget.spend_on_values(len(element.data))
        return bytes(element.data).decode(encoding, errors="replace").replace("\0", " ")

    def _text_rows(self, parts: Iterator[_Element], rows: int, columns: int) -> Texts:
        """Read a matrix of characters, which is stored column by column and has a name in each row."""
        if not rows or not columns:
            return Texts([])
        self._budget.spend(rows)
        characters = self._text(_next(parts))
        return Texts([[characters[row::rows]] for row in range(rows)])

    def _text_cells(self, parts: Iterator[_Element], rows: int, columns: int) -> Texts:
        """Read a cell array, which is stored column by column. A cell that holds no text counts as empty."""
        if not rows or not columns:
            return Texts([])
        cells = [self._array(_next(parts), _ONE_TEXT)[1] for _ in range(rows * columns)]
        texts = [cell if isinstance(cell, str) else "" for cell in cells]
        return Texts([texts[row::rows] for row in range(rows)])

    def _struct(self, parts: Iterator[_Element]) -> Struct:
        name_bytes = max(self._counts(_next(parts))[0], 1)
        names = _next(parts).data
        fields = {}
        for start in range(0, len(names), name_bytes):
            padded_name = bytes(names[start : start + name_bytes])
            name = _label(memoryview(padded_name.partition(b"\0")[0]))
            element = _next(parts)
            is_read = name in ("version", GENERATOR_NAMES, *NUMERIC_FIELDS)
            fields[name] = self._array(element, name)[1] if is_read else Opaque()
        return Struct(fields)


def _as_floats(values: np.ndarray) -> Floats:
    # Some patterns of NaN raise a flag when they are widened.
    with np.errstate(invalid="ignore"):
        return np.array(values, dtype=float, order="C", ndmin=2)


def _version_4_variables(data: bytes) -> dict[str, Value]:
    """This format has neither structs nor compression, so SciPy can read no more than the file holds."""
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            content = loadmat(BytesIO(data))
            variables: dict[str, Value] = {name: Opaque() for name in content}
            for name in content.keys() & NUMERIC_FIELDS:
                variables[name] = _as_floats(np.real(content[name]))
            if "version" in content and content["version"].dtype.kind == "U":
                variables["version"] = str(content["version"].squeeze())
    except Exception:  # SciPy raises many types on a damaged file.
        raise _damaged("it is damaged, or of another kind") from None
    return variables


def read_variables(data: bytes) -> dict[str, Value]:
    """The variables in a `.mat` file's bytes. Only structs, and the fields that a case is read from, have values."""
    header_end = data[_HEADER_BYTES - 4 : _HEADER_BYTES]
    # Later versions start with text, and version 4 with a small number.
    if 0 in data[:4]:
        return _version_4_variables(data)
    if header_end in _VERSION_7_3 or data.startswith(_HDF5_SIGNATURE):
        raise InputError("this is a version 7.3 (HDF5) file, which moed does not read; save it with save -v7.")
    if header_end not in _BYTE_ORDERS:
        raise _damaged("it does not start as one")
    return _Reader(_BYTE_ORDERS[header_end]).variables(memoryview(data)[_HEADER_BYTES:])
