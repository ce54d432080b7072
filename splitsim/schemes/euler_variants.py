"""Heston by Euler with the other fixes of a negative variance in Lord, Koekkoek and van Dijk (2010), and by Milstein.

Each moves the spot as full truncation does, and differs from it only in what it does to v.
"""

from functools import partial

from splitsim.schemes.base import Scheme, State
from splitsim.schemes.heston import Euler, euler, euler_step
from splitsim.simd.compiler import inlined
from splitsim.simd.elementary import at_least, select


@inlined
def absorption_step(c: Euler, state: State, variates: State) -> State:
    x, cond_var, v, truncated = euler_step(c, state, variates)
    return x, cond_var, at_least(v, 0.0), truncated + select(v < 0, 1.0, 0.0)


@inlined
def reflection_step(c: Euler, state: State, variates: State) -> State:
    x, cond_var, v, truncated = euler_step(c, state, variates)
    return x, cond_var, abs(v), truncated + select(v < 0, 1.0, 0.0)


@inlined
def partial_truncation_step(c: Euler, state: State, variates: State) -> State:
    """A negative v still reverts to the mean."""
    x, cond_var, v, truncated = euler_step(c, state, variates)
    return x, cond_var, v + c.kappa * c.h * at_least(-state[2], 0.0), truncated


@inlined
def milstein_step(c: Euler, state: State, variates: State) -> State:
    """The second-order term is truncated with the rest of the noise."""
    x, cond_var, v, truncated = euler_step(c, state, variates)
    correction = 0.25 * c.sigma**2 * c.h * (variates[0] ** 2 - 1)
    return x, cond_var, v + select(state[2] > 0, correction, 0.0), truncated


_SOURCE = "Lord, Koekkoek and van Dijk (2010), {}; our reconstruction"
ABSORPTION = Scheme(
    "euler_absorption", partial(euler, move=absorption_step), 1, 1.9, _SOURCE.format("absorption"), takes_curves=True
)
REFLECTION = Scheme(
    "euler_reflection", partial(euler, move=reflection_step), 1, 1.9, _SOURCE.format("reflection"), takes_curves=True
)
PARTIAL_TRUNCATION = Scheme(
    "euler_partial_truncation",
    partial(euler, move=partial_truncation_step),
    1,
    1.9,
    _SOURCE.format("partial truncation"),
    takes_curves=True,
)
MILSTEIN = Scheme(
    "milstein",
    partial(euler, move=milstein_step),
    1,
    1.9,
    "Milstein's for V, fully truncated; our reconstruction",
    takes_curves=True,
)
