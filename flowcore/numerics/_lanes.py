"""Vector operations for kernels, which numba does not find by itself. LLVM fits them to any processor."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_COMPLEXES = ir.VectorType(ir.FloatType(), 2 * LANES)


class _LanesType(types.Type):
    """Eight complex64 numbers that take +, - and * by one complex64 together."""


_lanes = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _COMPLEXES))


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """A row of a contiguous complex64 array of LANES columns."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(builder.gep(_start(context, builder, array, values[0], _COMPLEXES), [values[1]]), align=4)

    return _lanes(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """The opposite of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.gep(_start(context, builder, array, values[0], _COMPLEXES), [values[1]])
        builder.store(values[2], address, align=4)

    return types.none(array, types.intp, _lanes), generate


@intrinsic
def conjugate(_: Any, value: Any) -> Any:
    return _lanes(_lanes), lambda _, builder, __, values: builder.fmul(values[0], _COMPLEXES([1.0, -1.0] * LANES))


@intrinsic
def dot(_: Any, a: Any, i: Any, b: Any, j: Any) -> Any:
    """sum(a[i:i + 8] * b[j:j + 8]), for contiguous float32 arrays."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def window(n: int) -> Any:
            start = builder.gep(_start(context, builder, signature.args[n], values[n], ir.FloatType()), [values[n + 1]])
            return builder.load(builder.bitcast(start, _FLOATS.as_pointer()), align=4)

        total = builder.fmul(window(0), window(2))
        for half in (4, 2, 1):
            total = builder.fadd(*(_picked(builder, total, total, [*range(n, n + half)]) for n in (0, half)))
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float32(a, i, b, j), generate


def _start(context: Any, builder: Any, kind: Any, array: Any, element: Any) -> Any:
    return builder.bitcast(context.make_array(kind)(context, builder, array).data, element.as_pointer())


def _picked(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(order))(order))


def _times(builder: Any, vector: Any, number: Any) -> Any:
    def everywhere(part: int) -> Any:
        first = builder.insert_element(_COMPLEXES(None), builder.extract_value(number, part), ir.IntType(32)(0))
        return _picked(builder, first, first, [0] * 2 * LANES)

    swapped = _picked(builder, vector, vector, [n ^ 1 for n in range(2 * LANES)])
    across = builder.fmul(everywhere(1), _COMPLEXES([-1.0, 1.0] * LANES))
    return builder.fadd(builder.fmul(vector, everywhere(0)), builder.fmul(swapped, across))


def _define(operation: Callable[..., Any], right: Any, generate: Callable[[Any, Any, Any], Any]) -> None:
    type_callable(operation)(lambda _: lambda a, b: _lanes if (a, b) == (_lanes, right) else None)
    lower_builtin(operation, _lanes, right)(lambda _, builder, __, values: generate(builder, *values))


_define(operator.add, _lanes, ir.IRBuilder.fadd)
_define(operator.sub, _lanes, ir.IRBuilder.fsub)
_define(operator.mul, types.complex64, _times)
