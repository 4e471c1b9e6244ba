"""`Lanes` is a Numba type for a SIMD vector of `WIDTH` floats. Each float, or lane, belongs to one candidate.

Arithmetic on it becomes LLVM vector instructions directly. The kernels therefore read as scalar code, and do not
depend on the compiler choosing to vectorise a loop. No operation mixes lanes, except `any_positive`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8

Lanes = Any
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _VECTOR)


def _vector(builder: Any, value: Any) -> Any:
    """Return `value` if it is a vector already, or else a vector with that float in every lane."""
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)([0] * WIDTH))


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    operands = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*(_vector(builder, value) for value in arguments), flags=["contract"])

    type_callable(symbol)(lambda context: lambda left, right: _LANES if (left, right) in operands else None)
    for pair in operands:
        lower_builtin(symbol, *pair)(generate)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, count: int) -> Any:
    """Return a vector pointer to `array[row]` if `count` is 1, or to `array[row, column:]` if 2, in C order."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    indices = [context.cast(builder, arguments[k], signature.args[k], types.intp) for k in range(1, count + 1)]
    row_length = builder.extract_value(array.shape, 1) if count == 2 else indices[0].type(WIDTH)
    offset = builder.mul(indices[0], row_length)
    offset = builder.add(offset, indices[1]) if count == 2 else offset
    return builder.bitcast(builder.gep(array.data, [offset]), _VECTOR.as_pointer())


def _loader(count: int) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: builder.load(
        _address(context, builder, signature, arguments, count), align=8, typ=_VECTOR
    )


def _storer(count: int) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(_vector(builder, arguments[-1]), _address(context, builder, signature, arguments, count), align=8)

    return generate


_intrinsic: Callable[[Callable[..., Any]], Any] = intrinsic


@_intrinsic
def get(typing: Any, scratch: Any, row: Any) -> Any:
    """Return one row of a scratch array shaped (rows, WIDTH), as lanes."""
    return _LANES(scratch, row), _loader(1)


@_intrinsic
def put(typing: Any, scratch: Any, row: Any, value: Any) -> Any:
    """Set a row of a scratch array."""
    return types.none(scratch, row, value), _storer(1)


@_intrinsic
def read(typing: Any, batch: Any, row: Any, column: Any) -> Any:
    """Return `batch[row, column : column + WIDTH]` as lanes."""
    return _LANES(batch, row, column), _loader(2)


@_intrinsic
def write(typing: Any, batch: Any, row: Any, column: Any, value: Any) -> Any:
    """Set `batch[row, column : column + WIDTH]`."""
    return types.none(batch, row, column, value), _storer(2)


@_intrinsic
def spread(typing: Any, value: Any) -> Any:
    """Return lanes that all hold the float `value`."""
    return _LANES(types.float64), lambda context, builder, signature, arguments: _vector(builder, arguments[0])


@_intrinsic
def root(typing: Any, value: Any) -> Any:
    """Return the square root of each lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64"), arguments)

    return _LANES(_LANES), generate


@_intrinsic
def where_positive(typing: Any, test: Any, chosen: Any, otherwise: Any) -> Any:
    """Return `chosen` in the lanes where `test` is above zero, and `otherwise` in the rest, even where it is NaN."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        above = builder.fcmp_ordered(">", arguments[0], _VECTOR([0.0] * WIDTH))
        return builder.select(above, _vector(builder, arguments[1]), _vector(builder, arguments[2]))

    return _LANES(test, chosen, otherwise), generate


@_intrinsic
def any_positive(typing: Any, test: Any) -> Any:
    """Return whether any lane is above zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", arguments[0], _VECTOR([0.0] * WIDTH)), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_LANES), generate
