"""Arithmetic on tuples of any length, unrolled so that the loop around it still vectorises.

numba cannot build a tuple in a loop, so the compiled forms emit their few LLVM instructions directly.
"""

from typing import Any

import numpy as np
from numba import types

from splitsim.simd.compiler import Lanes, intrinsic, lanewise


def _items(builder: Any, value: Any) -> list[Any]:
    return [builder.extract_value(value, i) for i in range(len(value.type))]


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """c[0] + c[1] x + ..., as two interleaved Horner chains, which halves the latency."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def horner(point: Any, terms: list[Any]) -> Any:
            total = terms[-1]
            for term in terms[-2::-1]:
                total = _multiply_add(builder, total, point, term)
            return total

        terms, square = _items(builder, args[1]), builder.fmul(args[0], args[0])
        return horner(args[0], [horner(square, terms[::2]), horner(square, terms[1::2])])

    return types.float64(x, coefficients), emit


@lanewise(np.polynomial.polynomial.polyval)
def polyval(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    """`polynomial` for a step, which must also run on arrays."""
    return polynomial(x, coefficients)


@intrinsic
def _dot(_: Any, start: Any, weights: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = args[0]
        for weight, value in zip(_items(builder, args[1]), _items(builder, args[2]), strict=True):
            total = _multiply_add(builder, weight, value, total)
        return total

    return types.float64(start, weights, values), emit


@lanewise(lambda start, weights, values: sum((w * y for w, y in zip(weights, values, strict=True)), start))
def dot(start: float, weights: tuple[float, ...], values: tuple[Lanes, ...]) -> Lanes:
    """start + the sum of weights[j] values[j]."""
    return _dot(start, weights, values)


@intrinsic
def _affine(_: Any, rows: Any, values: Any, shock: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        results = []
        for row, value in zip(_items(builder, args[0]), _items(builder, args[1]), strict=True):
            shift, decay, load = _items(builder, row)
            results.append(_multiply_add(builder, load, args[2], _multiply_add(builder, decay, value, shift)))
        return context.make_tuple(builder, values, results)

    return values(rows, values, shock), emit


@lanewise(lambda rows, values, shock: tuple(a + b * y + c * shock for (a, b, c), y in zip(rows, values, strict=True)))
def affine(rows: tuple[tuple[float, ...], ...], values: tuple[Lanes, ...], shock: Lanes) -> tuple[Lanes, ...]:
    """shift + decay value + load shock for each value, given its row (shift, decay, load)."""
    return _affine(rows, values, shock)


def _addresses(context: Any, builder: Any, signature: Any, args: Any, count: int) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    first = builder.gep(data, [args[1]], inbounds=True)
    return [builder.gep(first, [builder.mul(args[2], args[2].type(i))], inbounds=True) for i in range(count)]


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, first: Any, stride: Any, count: Any) -> Any:
    """The tuple of `count` items, `stride` apart in a contiguous array's memory. `count` must be a constant."""
    result = types.UniTuple(types.float64, count.literal_value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _addresses(context, builder, signature, args, len(result))
        return context.make_tuple(builder, result, [builder.load(address) for address in addresses])

    return result(array, types.intp, types.intp, count), emit


@intrinsic
def store(_: Any, array: Any, first: Any, stride: Any, values: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _addresses(context, builder, signature, args, len(values))
        for value, address in zip(_items(builder, args[3]), addresses, strict=True):
            builder.store(value, address)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, types.UniTuple(types.float64, len(values))), emit
