"""Says what is wrong with a step that a user has written, and where."""

import ast
import inspect
import re
import textwrap
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np

from splitsim.errors import InputError
from splitsim.sampling.variates import Variate
from splitsim.schemes.base import BlockStep, Layout, Step

ADVICE = (
    "A step may use arithmetic, abs, the functions of splitsim.extend and other @inlined functions, and its constants "
    "must be floats in a NamedTuple. Write select(a > b, x, y) for an `if`, and at_least for max"
)
_WIDTH = "The state has as many entries as the Step's `width` (3 by default), and the constants are floats"
_LIBRARIES = tuple(str(Path(str(file)).parent) for file in (numba.__file__, np.__file__, Path(__file__).parent))
_VECTORISED = ("sqrt", "fabs", "floor", "ceil", "copysign")


def _is_users(file: str) -> bool:
    return not file.startswith((*_LIBRARIES, "<frozen", "<string"))


def _definition(function: Callable[..., Any]) -> str:
    return f"{function.__code__.co_filename}, line {function.__code__.co_firstlineno}"


def try_step(step: object, v0: float, lanes: tuple[int, ...] = ()) -> None:
    """Take one step in plain Python, on numbers or on arrays of this shape, where a fault has a traceback."""
    if isinstance(step, BlockStep):
        return
    if not (isinstance(step, Step) and inspect.isfunction(step.move)):
        raise InputError("its builder must return a Step, whose first argument is a function")
    if not (isinstance(step.variates, tuple) and step.variates and all(isinstance(v, Variate) for v in step.variates)):
        raise InputError("a Step's variates must be a tuple such as (NORMAL,) or (NORMAL, UNIFORM)")
    start = step.start or (0.0, 0.0, v0)
    if not Layout.RECORDED <= step.width >= len(start):
        raise InputError(f"a Step's width must be at least {Layout.RECORDED}, and its start no longer than that width")
    state = tuple(np.full(lanes, value, float)[()] for value in (*start, *[0] * (step.width - len(start))))
    try:
        with np.errstate(all="ignore"):
            after = step.move(step.constants, state, (np.full(lanes, 0.5)[()],) * len(step.variates))
    except Exception as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if _is_users(frame.filename)]
        where = f"{frames[-1].filename}, line {frames[-1].lineno}" if frames else _definition(step.move)
        what = (
            f"the step fails on arrays, as the numpy engine calls it: {error}. {ADVICE}"
            if lanes
            else f"{error!r}. {_WIDTH}"
        )
        raise InputError(f"{where}: {what}") from error
    if not (isinstance(after, tuple) and len(after) == step.width):
        raise InputError(
            f"{_definition(step.move)}: the step must return a tuple of {step.width} numbers, as many as its width"
        )


def compile_error(step: Step, error: Exception) -> InputError:
    """numba's account runs to pages. This keeps the user's deepest line in it, and the reason given for that line."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    places = [m for m in re.finditer(r'File "(.+?)", line (\d+)', text) if _is_users(str(Path(m[1]).absolute()))]
    where = f"{places[0][1]}, line {places[0][2]}" if places else _definition(step.move)
    reasons = re.findall(r"^\W*(?:\w+Error: )?((?:Untyped|Unknown|Cannot|No implem|Use of|non-precise).*)", text, re.M)
    reason = f" ({reasons[-1].strip().rstrip(':')[:200]})" if reasons else ""
    return InputError(f"{where}: the step cannot be compiled{reason}. {ADVICE}")


def computes_in_vectors(function: Any) -> bool:
    """Whether each compiled form has a loop that LLVM vectorised, with floating-point arithmetic and no scalar call."""

    def is_vector_code(body: str) -> bool:
        one_by_one = re.search(r"call .*@(llvm\.)?(exp|log|pow|a?sin|a?cos|a?tan|erf)", body)
        return bool(re.search(r"f(mul|add|sub) [\w ]*<(vscale x )?\d+ x double>", body)) and not one_by_one

    forms = [re.findall(r"^vector\.body.*?\n\n", ir, re.S | re.M) for ir in function.inspect_llvm().values()]
    return bool(forms) and all(any(map(is_vector_code, bodies)) for bodies in forms)


def obstacles(function: Callable[..., Any], seen: tuple[Any, ...] = ()) -> Iterator[str]:
    """The lines that are likely to keep a step from being vectorised, in it and in the functions that it calls."""
    try:
        lines, first = inspect.getsourcelines(function)
        nodes = list(ast.walk(ast.parse(textwrap.dedent("".join(lines)))))
    except (OSError, SyntaxError):
        return
    for node in nodes:
        problem = ""
        match node:
            case ast.For() | ast.While():
                problem = "a loop"
            case ast.BinOp(op=ast.Pow(), right=power) if not re.fullmatch(r"-?\d+|0\.5", ast.unparse(power)):
                problem = "a power that is no whole number; write exp(p * log(x))"
            case ast.Call(func=ast.Attribute(attr=name) | ast.Name(id=name) as called):
                target = function.__globals__.get(name) if isinstance(called, ast.Name) else None
                if inspect.isfunction(target):
                    if _is_users(target.__code__.co_filename) and target not in (*seen, function):
                        yield from obstacles(target, (*seen, function))
                elif (target or isinstance(called, ast.Attribute)) and name not in _VECTORISED:
                    problem = f"{ast.unparse(called)}, which is computed one path at a time"
        if problem:
            yield f"{function.__code__.co_filename}, line {first + vars(node)['lineno'] - 1}: {problem}"
