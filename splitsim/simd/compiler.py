"""What numba needs to turn a loop into SIMD code: compiler options, aligned memory and bit casts."""

from collections.abc import Callable
from functools import update_wrapper
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import extending, types
from numpy.typing import DTypeLike, NDArray

from splitsim.simd.fingerprint import declare, freeze, is_declared
from splitsim.simd.kernel import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

Lanes = Any
"""One number per path: an array under NumPy, and a float inside a compiled loop."""

# LLVM vectorises a loop only if every call in it is inlined and nothing in it can raise.
_OPTIONS: Any = {"fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}
_INLINED: Any = {**_OPTIONS, "forceinline": True}


intrinsic: Any = extending.intrinsic  # numba's own annotation counts the typing context among the arguments


def compiled(function: Function) -> Function:
    """Compile on first use, or load the code that an earlier process left on disk."""
    kernel: Any = Kernel(function, targetoptions={"nopython": True, "nogil": True, **_OPTIONS})
    return kernel


def _inline(callee: Callable[..., Any], body: Callable[..., Any]) -> None:
    def implementation(*types: Any, **keywords: Any) -> Any:
        freeze(body)
        return body

    declare(callee, body)
    extending.overload(callee, jit_options=_INLINED, strict=False)(implementation)


def inlined(function: Function) -> Function:
    """Marks a step, or a function that a step calls, so that the compiled engine can inline it into its loop.

    The function comes back unchanged, and can still be called on numbers and arrays. It may use arithmetic, `abs`,
    whole powers, the elementary functions of `splitsim.extend`, and other inlined functions.

    >>> @extend.inlined
    ... def reverted(v, theta, decay):
    ...     return theta + decay * (v - theta)
    >>> reverted(np.array([0.01, 0.09]), 0.04, 0.5).round(4).tolist()
    [0.025, 0.065]
    """
    if not is_declared(function):
        _inline(function, function)
    return function


def lanewise(on_arrays: Callable[..., Any]) -> Callable[[Function], Function]:
    """Use `on_arrays` under NumPy, and the decorated scalar function inside compiled loops."""

    def decorate(scalar: Any) -> Any:
        def either(*arguments: Any) -> Any:
            return on_arrays(*arguments)

        _inline(either, scalar)
        return update_wrapper(either, scalar)

    return decorate


@intrinsic
def as_float(_: Any, bits: Any) -> Any:
    return types.float64(types.uint64), lambda _c, builder, _s, args: builder.bitcast(args[0], ir.DoubleType())


@intrinsic
def as_bits(_: Any, value: Any) -> Any:
    return types.uint64(types.float64), lambda _c, builder, _s, args: builder.bitcast(args[0], ir.IntType(64))


def aligned(size: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """An uninitialised array of 8-byte items that starts on a cache line."""
    memory = np.empty(size + 8, dtype)
    start = -memory.__array_interface__["data"][0] % 64 // 8
    return memory[start : start + size]
