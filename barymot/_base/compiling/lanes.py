"""Sixteen float32 numbers that compiled loops treat as one, so that they use the vector units.

Numba vectorises only long inner loops. These values become LLVM vectors, which every processor
runs at its own width. They take `+ - * /` with each other and with numbers. Each function's NumPy
body defines what it computes, and the instructions above it are what compiled code runs.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])
Lanes: TypeAlias = Any
Singles: TypeAlias = NDArray[np.float32]
Halves: TypeAlias = NDArray[np.uint16]
"""The upper halves of float32 numbers: their whole range, and two to three digits."""

LANES = 16
_FLOATS, _INTS, _SHORTS = (
    ir.VectorType(item, LANES) for item in (ir.FloatType(), ir.IntType(32), ir.IntType(16))
)


def aligned(shape: tuple[int, ...], fill: float | None = None, kind: Any = np.float32) -> Any:
    """A new array that starts on a cache line. In NumPy's own, every `load` may read two."""
    room = np.empty(math.prod(shape) + 2 * LANES, kind)
    start = -room.__array_interface__["data"][0] % (4 * LANES) // room.itemsize
    array = room[start : start - 2 * LANES].reshape(shape)
    if fill is not None:
        array.fill(fill)
    return array


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_TYPE = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _lowered(
    emit: Callable[..., Any], result: Any = _TYPE, stride: int = LANES
) -> Callable[[F], F]:
    """Compile calls of a function as `emit(builder, *arguments)`.

    Real numbers are spread over the lanes, and an array with a row becomes that row's address.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs, arguments = list(zip(signature.args, values, strict=True)), []
        if isinstance(kind := pairs[0][0], types.Array):
            data = context.make_array(kind)(context, builder, values[0]).data
            row = context.cast(builder, values[1], pairs[1][0], types.intp)
            vector = _SHORTS if kind.dtype == types.uint16 else _FLOATS
            address = builder.gep(data, [builder.mul(row, row.type(stride))])
            arguments, pairs = [builder.bitcast(address, vector.as_pointer()), vector], pairs[2:]
        for kind, value in pairs:
            if kind != _TYPE:
                single = context.cast(builder, value, kind, types.float32)
                first = builder.insert_element(_FLOATS(ir.Undefined), single, ir.IntType(32)(0))
                value = builder.shuffle_vector(first, first, _INTS(0))
            arguments.append(value)
        made = emit(builder, *arguments)
        return context.get_dummy_value() if result == types.none else made

    def register(function: F) -> F:
        own = function.__module__ == __name__

        class Template(AbstractTemplate):  # type: ignore[misc]
            key = staticmethod(function)

            def generic(self, arguments: Any, _: Any) -> Any:
                return result(*arguments) if own or _TYPE in arguments else None

        infer_global(function, types.Function(Template))
        if own:
            lower_builtin(function, types.VarArg(types.Any))(lower)
        else:
            for pair in ((_TYPE, _TYPE), (_TYPE, types.Number), (types.Number, _TYPE)):
                lower_builtin(function, *pair)(lower)
        return function

    return register


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


_add, _subtract, _multiply, _divide = map(_arithmetic, ("fadd", "fsub", "fmul", "fdiv"))
for _name, _emit in (("add", _add), ("sub", _subtract), ("mul", _multiply), ("truediv", _divide)):
    _lowered(_emit)(getattr(operator, _name))
    _lowered(_emit)(getattr(operator, f"i{_name}"))


def _choose(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return _choose(builder, a, b, a, b)


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return _choose(builder, b, a, a, b)


def _folded(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        for width in (8, 4, 2, 1):
            picks = ir.VectorType(ir.IntType(32), width)
            low, high = (picks(list(range(start, start + width))) for start in (0, width))
            halves = (builder.shuffle_vector(value, value, half) for half in (low, high))
            value = combine(builder, *halves)
        return builder.extract_element(value, ir.IntType(32)(0))

    return emit


def _load(builder: Any, address: Any, vector: Any) -> Any:
    value = builder.load(address, align=2)
    if vector is _FLOATS:
        return value
    return builder.bitcast(builder.shl(builder.zext(value, _INTS), _INTS(16)), _FLOATS)


def _store(builder: Any, address: Any, vector: Any, value: Any) -> None:
    if vector is _SHORTS:
        rounded = builder.add(builder.bitcast(value, _INTS), _INTS(0x8000))
        value = builder.trunc(builder.lshr(rounded, _INTS(16)), _SHORTS)
    builder.store(value, address, align=2)


def _exponent(builder: Any, value: Any) -> Any:
    biased = builder.lshr(builder.bitcast(value, _INTS), _INTS(23))
    return builder.sitofp(builder.sub(biased, _INTS(127)), _FLOATS)


def _mantissa(builder: Any, value: Any) -> Any:
    fraction = builder.and_(builder.bitcast(value, _INTS), _INTS(0x7FFFFF))
    return builder.bitcast(builder.or_(fraction, _INTS(127 << 23)), _FLOATS)


def _exp2(builder: Any, value: Any) -> Any:
    value = _lesser(builder, _greater(builder, value, _FLOATS(-125.0)), _FLOATS(125.0))
    whole = builder.fptosi(builder.fadd(value, _FLOATS(127.5)), _INTS)
    rest = builder.fsub(value, builder.sitofp(builder.sub(whole, _INTS(127)), _FLOATS))
    series = _FLOATS(0.0)
    for n in range(4, -1, -1):
        term = _FLOATS(math.log(2) ** n / math.factorial(n))
        series = term if n == 4 else _add(builder, _multiply(builder, series, rest), term)
    return builder.fmul(series, builder.bitcast(builder.shl(whole, _INTS(23)), _FLOATS))


@_lowered(_load)
def load(array: Singles | Halves, row: int | np.uint64) -> Lanes:
    """A row of a C-ordered array, seen as rows of `LANES` items."""
    items = array.reshape(-1, LANES)[row]
    return items.copy() if array.dtype == "f4" else (items.astype("u4") << 16).view("f4")


@_lowered(_load, stride=1)
def load_from(array: Singles, start: int) -> Lanes:
    """`LANES` items of a C-ordered array, from any flat position."""
    return array.ravel()[start : start + LANES].copy()


@_lowered(_store, types.none)
def store(array: Singles | Halves, row: int | np.uint64, value: Lanes) -> None:
    items: Any = value if array.dtype == "f4" else (value.view("u4") + 0x8000) >> 16
    array.reshape(-1, LANES)[row] = items


@_lowered(lambda _, value: value)
def spread(number: float) -> Lanes:
    return np.full(LANES, number, np.float32)


@_lowered(_lesser)
def lesser(a: Lanes, b: Lanes) -> Lanes:
    return np.minimum(a, b)


@_lowered(_greater)
def greater(a: Lanes, b: Lanes) -> Lanes:
    return np.maximum(a, b)


@_lowered(_choose)
def if_below(a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(a < b, then, otherwise)


@_lowered(_folded(_add), types.float32)
def lane_sum(value: Lanes) -> float:
    return float(value.sum())


@_lowered(_folded(_lesser), types.float32)
def lane_min(value: Lanes) -> float:
    return float(value.min())


@_lowered(_folded(_greater), types.float32)
def lane_max(value: Lanes) -> float:
    return float(value.max())


@_lowered(_exponent)
def exponent(value: Lanes) -> Lanes:
    """⌊log₂⌋ of positive numbers."""
    return np.frexp(value)[1].astype("f4") - 1


@_lowered(_mantissa)
def mantissa(value: Lanes) -> Lanes:
    """Positive numbers over 2 to their `exponent`."""
    return 2 * np.frexp(value)[0]


@_lowered(_exp2)
def exp2(value: Lanes) -> Lanes:
    """2 to a power, clipped to ±125: exact for whole powers, and else good to four digits."""
    return np.exp2(np.clip(value, -125, 125))
