"""What every scheme must do. The built-in ones are held to the same checks."""

import math
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Contract, European, VixOption
from splitsim.dynamics import Dynamics, dynamics_of, find, first_scheme
from splitsim.engine.backends import BACKENDS, Compiled, NumPy
from splitsim.engine.diagnosis import ADVICE, computes_in_vectors, obstacles, try_step
from splitsim.engine.levels import blocks
from splitsim.engine.simulator import refusals
from splitsim.errors import InputError, NoReference
from splitsim.estimators import CONDITIONAL
from splitsim.models import Model
from splitsim.pricing.chunks import tally_paths
from splitsim.pricing.defaults import coarse_step
from splitsim.pricing.job import estimate, make_job
from splitsim.pricing.levels import simulator
from splitsim.reference import exact_price
from splitsim.sampling.streams import GRAIN, Streams
from splitsim.sampling.variates import Variate
from splitsim.schemes.base import Scheme, Step
from splitsim.schemes.grid import time_grid

_SIGMAS = 4.5
_FEWEST_PATHS, _PATHS, _NANOSECONDS = 10_000, 200_000, 3e8  # a run has as many paths as that time allows
_FAR, _TAIL = 100, 0.005  # in forwards: a strike, and what even a heavy tail is unlikely to hold beyond it
_FINE = 512  # steps a year at order 1, where a right scheme's bias is near the noise of those paths
_RATIO = 4  # at any order from 1/2 up, the bias is at most the change from a step so many times as long
_SAME = 1e-8  # the engines round differently, and a step may magnify that


class _NumPyOnCompiledVariates(NumPy):
    def fill(self, variate: Variate, streams: Streams, out: Array) -> None:
        variate.fill(streams, out)


class _CompiledOnGivenVariates(Compiled):
    """A loop that drew its own would hold the samplers' vector code, which would pass for the step's."""

    def draws(self, step: Step) -> bool:
        return False


def check_scheme(model: Model, scheme: str) -> dict[str, str]:
    """Check the scheme of this name on this model over one year, which takes a few seconds.

    The scheme must give the same paths under both engines, be finite and reproducible, compile to vector instructions,
    and converge. The first fault raises an `InputError`. If there is none, the result says what each check found.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=3, theta=0.04, sigma=0.4, rho=-0.7)
    >>> extend.check_scheme(model, "splitting")
    {'engines agree': 'on the same variates',
     'finite and reproducible': 'under both engines',
     'vectorised': 'the step loop is SIMD code',
     'convergent': 'to the deterministic prices'}
    """
    dynamics, found = dynamics_of(model, 1.0), find(model, scheme)
    findings = {}
    for check in engines_agree, finite_and_reproducible, vectorised, convergent:
        findings[check.__name__.replace("_", " ")] = check(dynamics, found)
    return findings


def _forward(model: Model) -> float:
    return model.s0 * math.exp(model.log_forward([1.0])[0])


def _puts(dynamics: Dynamics, scheme: Scheme) -> Contract:
    deviation = min(math.sqrt(dynamics.moves().variance), 1)
    if scheme.variance_only:
        return VixOption(strike=(deviation, 2 * deviation), maturity=1, kind="put")
    forward = _forward(dynamics.given)
    return European(strike=tuple(forward * math.exp(i * deviation) for i in (-1, 0, 1)), maturity=1, kind="put")


def finite_and_reproducible(dynamics: Dynamics, scheme: Scheme) -> str:
    puts, h = _puts(dynamics, scheme), coarse_step(dynamics, scheme, [1.0])
    for engine in BACKENDS:
        job = make_job(dynamics.given, puts, scheme.name, h, CONDITIONAL.name, engine=engine)
        first, again, other = (tally_paths([job], 150, np.random.SeedSequence(seed))[-1].mean for seed in (1, 1, 2))
        if not np.array_equal(first, again):
            raise InputError(f"{scheme.name}: one seed gives two prices; take all randomness from the step's variates")
        if np.array_equal(first, other):
            raise InputError(f"{scheme.name}: two seeds give one price; the step must use its variates")
    return "under both engines"


def engines_agree(dynamics: Dynamics, scheme: Scheme) -> str:
    h, paths = coarse_step(dynamics, scheme, [1.0]), []
    dates = [h, 2 * h, 2.75 * h] if scheme.order else [h]
    for backend in _NumPyOnCompiledVariates(), Compiled():
        built = simulator(dynamics, scheme, dates, time_grid(dates, h))
        if not isinstance(step := built.segments[0].step, Step):
            return "they share its step"
        with refusals(scheme, h):
            try_step(step, dynamics.model.v0, lanes=(2,))
        built.backend = backend
        built.segments = [date for each in built.segments for date in each.pieces(1)]  # so that both draw in one order
        with np.errstate(all="ignore"):
            (block,) = next(blocks([built], GRAIN, Streams(np.random.SeedSequence(1))))
            paths.append([block.mean, block.cond_var, block.variance, block.growth, block.truncated])
    for name, numpy, compiled in zip(("x", "cond_var", "v", "spot", "truncated"), *paths, strict=True):
        if not np.isfinite(compiled).all():
            raise InputError(f"{scheme.name}: {name} is not finite at h = {h:g}; look for a root of a negative number")
        if not np.allclose(compiled, numpy, rtol=_SAME, atol=_SAME / 10):
            raise InputError(f"{scheme.name}: the engines give different {name}; the step must not change its inputs")
    if (np.diff(block.cond_var, axis=0, prepend=0.0) < -_SAME).any():
        raise InputError(f"{scheme.name}: cond_var falls on some paths, but a step can only add to it")
    return "on the same variates"


def vectorised(dynamics: Dynamics, scheme: Scheme) -> str:
    built = simulator(dynamics, scheme, [1.0], time_grid([1.0], coarse_step(dynamics, scheme, [1.0])))
    if not isinstance(step := built.segments[0].step, Step) or scheme.variance_only:
        return "it has loops of its own"
    built.backend = backend = _CompiledOnGivenVariates()
    next(blocks([built], 2, Streams(np.random.SeedSequence(1))))
    if not computes_in_vectors(backend.loop(step, drawing=False)):
        suspects = "; ".join(obstacles(step.move)) or ADVICE
        raise InputError(f"{scheme.name}: its step is not vectorised, which makes it several times slower. {suspects}")
    return "the step loop is SIMD code"


class _Puts(NamedTuple):
    values: Array
    stderrs: Array
    bias: Array | float = 0.0
    """A bound on the bias of the values."""

    def slack(self, other: "_Puts") -> Array:
        return _SIGMAS * np.hypot(self.stderrs, other.stderrs) + self.bias + other.bias + _SAME * self.values


def _simulated(dynamics: Dynamics, scheme: Scheme, puts: Contract, h: float, paths: int, seed: int) -> _Puts:
    job = make_job(dynamics.given, puts, scheme.name, h, CONDITIONAL.name)
    tallies = tally_paths([job], paths, np.random.SeedSequence(seed))
    return _Puts(*np.array([estimate(job, tally, strike)[:2] for strike, tally in enumerate(tallies)]).T)


def _at_short_step(dynamics: Dynamics, scheme: Scheme, puts: Contract, seed: int) -> _Puts:
    h = coarse_step(dynamics, scheme, [1.0])
    if scheme.order:
        h = min(h / _RATIO, (_RATIO if scheme.order > 1 else 1) / _FINE)
    paths = int(min(max(_NANOSECONDS * h / scheme.nanoseconds, _FEWEST_PATHS), _PATHS))
    fine = _simulated(dynamics, scheme, puts, h, paths, seed)
    if scheme.order is None:
        return fine
    return fine._replace(bias=abs(fine.values - _simulated(dynamics, scheme, puts, _RATIO * h, paths, seed + 1).values))


def convergent(dynamics: Dynamics, scheme: Scheme) -> str:
    """Puts must tend to their deterministic prices, or else to those of the model's first scheme."""
    model, puts, first = dynamics.given, _puts(dynamics, scheme), first_scheme(dynamics.given)
    try:
        truth, target = _Puts(exact_price(model, puts), np.zeros(1)), "the deterministic prices"
    except NoReference:
        if scheme == first:
            return _keeps_the_forward(dynamics, scheme)
        truth, target = _at_short_step(dynamics, first, puts, 3), f"the prices of {first.name}"
    own = _at_short_step(dynamics, scheme, puts, 1)
    if not (abs(own.values - truth.values) <= own.slack(truth)).all():
        raise InputError(
            f"{scheme.name}: at a short step its puts are {own.values.round(5)}, and {target} are "
            f"{truth.values.round(5)}; look for a wrong sign or a missing term"
        )
    return f"to {target}"


def _keeps_the_forward(dynamics: Dynamics, scheme: Scheme) -> str:
    """A put far in the money gives the spot's mean, less any heavy tail beyond its strike."""
    model = dynamics.given
    forward, discount = _forward(model), math.exp(model.log_discount(1.0))
    own = _at_short_step(dynamics, scheme, European(strike=_FAR * forward, maturity=1, kind="put"), 1)
    parity = _Puts(np.array([discount * (_FAR - 1) * forward]), np.zeros(1))
    excess, slack = (parity.values - own.values)[0], own.slack(parity)[0]
    if excess > slack or (excess < -slack - _TAIL * forward and dynamics.is_martingale()):
        raise InputError(
            f"{scheme.name}: the spot's mean is {forward + excess / discount:.5g}, and its forward {forward:.5g}; "
            "x must drift by minus half the spot's variance"
        )
    return "to the forward; with no deterministic price and no other scheme to compare, that is all that is known"
