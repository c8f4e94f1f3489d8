"""The operations of `_lanes` for numba, by its documented extension interface. LLVM fits them to any processor."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from flowcore.numerics._lanes import LANES

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_PAIR = ir.ArrayType(_FLOATS, 2)

# Pairs of shuffles that interleave two vectors: by single numbers, by twos and by fours.
_ONES = [0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]
_TWOS = [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]
_FOURS = [0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15]


class _LanesType(types.Type):
    """One row of a series."""


_lanes = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PAIR))


class _Code:
    """Writes one operation. An array among its `values` is given as the address of its first element."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.builder = builder
        self.values = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, values, strict=True)
        ]

    def at(self, address: Any, *offsets: Any) -> Any:
        for offset in offsets:
            address = self.builder.gep(address, [ir.IntType(64)(offset) if isinstance(offset, int) else offset])
        return address

    def load(self, address: Any, *offsets: Any) -> Any:
        return self.builder.load(self.builder.bitcast(self.at(address, *offsets), _FLOATS.as_pointer()), align=4)

    def store(self, vector: Any, address: Any, *offsets: Any) -> None:
        self.builder.store(vector, self.builder.bitcast(self.at(address, *offsets), _FLOATS.as_pointer()), align=4)

    def times(self, index: Any, factor: int) -> Any:
        return self.builder.mul(index, index.type(factor))

    def shuffled(self, a: Any, b: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), LANES)(order))

    def everywhere(self, number: Any) -> Any:
        first = self.builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
        return self.shuffled(first, first, [0] * LANES)

    def parts(self, pair: Any) -> list[Any]:
        return [self.builder.extract_value(pair, n) for n in (0, 1)]

    def pair(self, real: Any, imag: Any) -> Any:
        return self.builder.insert_value(self.builder.insert_value(_PAIR(None), real, 0), imag, 1)


def _written(write: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *given: write(code := _Code(*given), *code.values)


@intrinsic
def load(_: Any, series: Any, row: Any) -> Any:
    def write(code: _Code, series: Any, row: Any) -> Any:
        return code.pair(*(code.load(series, code.times(row, 2 * LANES), part) for part in (0, LANES)))

    return _lanes(series, types.intp), _written(write)


@intrinsic
def store(_: Any, series: Any, row: Any, value: Any) -> Any:
    def write(code: _Code, series: Any, row: Any, value: Any) -> None:
        for part, vector in zip((0, LANES), code.parts(value), strict=True):
            code.store(vector, series, code.times(row, 2 * LANES), part)

    return types.none(series, types.intp, _lanes), _written(write)


@intrinsic
def swapped(_: Any, value: Any) -> Any:
    return _lanes(_lanes), _written(lambda code, z: code.pair(*code.parts(z)[::-1]))


@intrinsic
def turned(_: Any, value: Any) -> Any:
    return _lanes(_lanes), _written(lambda code, z: code.pair(code.parts(z)[1], code.builder.fneg(code.parts(z)[0])))


@intrinsic
def transpose(_: Any, source: Any, i: Any, di: Any, target: Any, j: Any, dj: Any) -> Any:
    """Copy a square of float32, turned. Its rows start `di` apart from element i, and go `dj` apart from j."""

    def write(code: _Code, source: Any, i: Any, di: Any, target: Any, j: Any, dj: Any) -> None:
        rows = [code.load(source, i, code.times(di, n)) for n in range(LANES)]
        for orders in (_ONES, _TWOS, _FOURS):
            rows = [code.shuffled(a, b, order) for order in orders for a, b in zip(rows[::2], rows[1::2], strict=True)]
        for n, row in zip((0, 2, 1, 3, 4, 6, 5, 7), rows, strict=True):
            code.store(row, target, j, code.times(dj, n))

    return types.none(source, types.intp, types.intp, target, types.intp, types.intp), _written(write)


@intrinsic
def dots(_: Any, a: Any, i: Any, b: Any, j: Any, out: Any, first: Any) -> Any:
    """out[n] = sum(a[i[n]:][:8] * b[j[n]:][:8]) for eight n from `first`, all contiguous."""

    def write(code: _Code, a: Any, i: Any, b: Any, j: Any, out: Any, first: Any) -> None:
        def window(array: Any, starts: Any, n: int) -> Any:
            return code.load(array, code.builder.load(code.at(starts, first, n)))

        rows = [code.builder.fmul(window(a, i, n), window(b, j, n)) for n in range(LANES)]
        for orders in (_ONES, _TWOS, _FOURS):
            pairs = zip(rows[::2], rows[1::2], strict=True)
            rows = [code.builder.fadd(*(code.shuffled(x, y, order) for order in orders)) for x, y in pairs]
        code.store(rows[0], out, first)

    return types.none(a, i, b, j, out, types.intp), _written(write)


def _sum(code: _Code, z: Any, w: Any) -> Any:
    return code.pair(*map(code.builder.fadd, code.parts(z), code.parts(w)))


def _difference(code: _Code, z: Any, w: Any) -> Any:
    return code.pair(*map(code.builder.fsub, code.parts(z), code.parts(w)))


def _scaled(code: _Code, z: Any, factor: Any) -> Any:
    return code.pair(*(code.builder.fmul(part, code.everywhere(factor)) for part in code.parts(z)))


def _product(code: _Code, z: Any, factor: Any) -> Any:
    (x, y), (a, b), times = code.parts(z), map(code.everywhere, code.parts(factor)), code.builder.fmul
    return code.pair(code.builder.fsub(times(x, a), times(y, b)), code.builder.fadd(times(x, b), times(y, a)))


def _define(operation: Callable[..., Any], right: Any, write: Callable[..., Any]) -> None:
    type_callable(operation)(lambda _: lambda a, b: _lanes if (a, b) == (_lanes, right) else None)
    lower_builtin(operation, _lanes, right)(_written(write))


_define(operator.add, _lanes, _sum)
_define(operator.sub, _lanes, _difference)
_define(operator.mul, types.float32, _scaled)
_define(operator.mul, types.complex64, _product)
