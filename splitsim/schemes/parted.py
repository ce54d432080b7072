"""Splitting steps that take their noise in parts, for coupling with a finer grid.

The noise step is exact, so several short ones with no drift between them have the law of one long one. Each part runs
on the variates of one fine step, and the two grids then differ only in when they drift.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from splitsim.sampling.arrivals import CountAndSum, Poisson
from splitsim.schemes import bates, cir, four_halves, heston
from splitsim.schemes.base import Layout, State, Step
from splitsim.simd.compiler import inlined
from splitsim.simd.elementary import at_least, log1p, select, sqrt


class Parts(NamedTuple):
    whole: Any
    """The constants of the long step, but with the noise of one part."""
    last: float


@inlined
def heston_part(parts: Parts, state: State, variates: State) -> State:
    c, (x, cond_var, v, truncated, part) = parts.whole, state
    before = select(part == 0, c.inflow + c.decay * v, v)
    noise = cir.noise(c.noise, before, variates)
    after = at_least(before + c.noise.sigma * noise, 0.0)
    is_last = part == parts.last
    integrated = select(part == 0, c.base + c.span * v, 0.0) + select(is_last, c.span * after, 0.0)
    x, cond_var = x - 0.5 * integrated + c.loading * noise, cond_var + c.independent * integrated
    return x, cond_var, select(is_last, c.inflow + c.decay * after, after), truncated, select(is_last, 0.0, part + 1)


@inlined
def four_halves_part(parts: Parts, state: State, variates: State) -> State:
    c, (x, cond_var, v, truncated, part), (e, cosine) = parts.whole, state, variates
    before = select(part == 0, c.inflow + c.decay * v, v)
    relative = c.half * e / before
    noise = c.sigma * relative + 2 * sqrt(relative) * cosine
    change = at_least(c.sigma * noise, 2.0**-53 - 1)
    after = before * (1 + change)
    is_last = part == parts.last
    drifting = select(is_last, after, v)  # no part is both the first and the last
    total = 0.5 * c.base + c.per_variance * drifting + c.per_logarithm * log1p(c.gain / drifting)
    total = select(is_last | (part == 0), total, 0.0)
    x = x - 0.5 * total + c.loading_a * (before * noise - c.sigma * c.half) + c.loading_b * log1p(change)
    v = select(is_last, c.inflow + c.decay * after, after)
    return x, cond_var + c.independent * total, v, truncated, select(is_last, 0.0, part + 1)


@inlined
def _jump_between_steps(c: bates.Splitting, state: State, variates: State) -> State:
    x, cond_var, v, truncated, part = state
    new_x, new_cond_var, new_v = bates.jump(c, bates.jump(c, (x, cond_var, v), variates[3]), variates[4])
    is_due = part == 0
    return select(is_due, new_x, x), select(is_due, new_cond_var, cond_var), select(is_due, new_v, v), truncated, part


@inlined
def bates_half(c: bates.Splitting, state: State, variates: State) -> State:
    """All the jumps of the first fine step come before the diffusion, and all those of the second after it."""
    state = heston_part(Parts(c.heston, 1.0), _jump_between_steps(c, state, variates), variates[:3])
    return _jump_between_steps(c, state, variates)


def _bates_in_halves(step: Step) -> Step:
    c, (*diffusion, arrivals, _) = step.constants, step.variates
    assert isinstance(arrivals, CountAndSum)
    fewer = CountAndSum(Poisson(arrivals.counts.mean / 2))
    constants = c._replace(heston=_shorter_noise(c.heston, 2), bound=fewer.bound, drift=c.drift / 2)
    return Step(bates_half, constants, (*diffusion, fewer, fewer), Layout.FACTORS + 1, step.start)


def _shorter_noise(c: heston.Splitting, count: int) -> heston.Splitting:
    sigma, inverse, absorption, linear, cross = c.noise
    return c._replace(noise=cir.Noise(sigma, inverse, absorption / count, linear / count, cross / math.sqrt(count)))


_PARTED: dict[Any, tuple[Any, Callable[[Any, int], Any]]] = {
    heston.splitting_step: (heston_part, _shorter_noise),
    four_halves.splitting_step: (four_halves_part, lambda c, count: c._replace(half=c.half / count)),
}
"""The key is the move itself, so that a step that wraps one of these inherits nothing."""


def in_parts(step: Step, count: int) -> Step | None:
    """A part that has the law of this step once it has been taken `count` times, or None if there is none."""
    if count == 2 and step.move is bates.splitting_step:
        return _bates_in_halves(step)
    if count < 2 or step.move not in _PARTED:
        return None
    move, shorten = _PARTED[step.move]
    return Step(move, Parts(shorten(step.constants, count), count - 1.0), step.variates, Layout.FACTORS + 1, step.start)
