"""A price's derivatives, by finite differences on common random numbers."""

import math
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from splitsim.contracts import Contract
from splitsim.contracts.doubts import warn_of_doubts
from splitsim.dynamics import check_problem, dynamics_of
from splitsim.errors import InputError
from splitsim.estimators import CONTROL
from splitsim.fields import argument, listed, naming
from splitsim.models import Model
from splitsim.pricing.arguments import checked_paths, checked_seed
from splitsim.pricing.bumps import Greek, find_greek, truncation
from splitsim.pricing.defaults import PILOT
from splitsim.pricing.payoff_size import UNKNOWN_TOLERANCE, default_tolerance
from splitsim.pricing.price import Estimate, price
from splitsim.pricing.sample import ChunkRunner
from splitsim.progress import Progress

_SHARE = 0.2  # of the tolerance, for what is left of the bump's error
_MAGNIFIED = 1.5  # the bump's error is measured to the tolerance over this
_SMOOTH, _KINKED = (1 / 3, 8), (1.0, 4)
"""The share of a correction that terms of higher order may be, and by how much its bump may be scaled down."""
_WIDE, _KINK, _SURE = 0.01, 3, 2
"""A bump that errs by this share of the Greek's size may span a peak of the spot's density. Its error then need not
fall like its square, and may be so many times what the probe finds, beyond so many standard errors."""
_SEED_STRIDE = 2**64  # a probe's seed is none that a user would give next
_NEXT_PROBE = 2  # times the bump that the last one suggests
_ROUNDING = 1e-4  # of the default tolerance: a Greek without noise need not be more exact
_LEAST_BUMP = 1e-5  # of the scale
_GAMMA_EASE = 5  # on the default tolerance: a move of the spot acts through gamma with half its square
_LEAST_MOVE = 0.01  # of the spot, however short the contract or calm the model
_PROBE_PATHS = 4  # of a given number, one in so many
_MOST_NAMES = 1000


class _Derivative:
    """Chooses the bump for one Greek, and prices its finite difference with these `options` of `price`."""

    def __init__(self, greek: Greek, model: Model, contract: Contract, options: dict[str, Any]) -> None:
        self.greek, self.contract, self.options, self.seconds = greek, contract, options, 0.0
        greek.warn_of_kink(model, contract)
        self.model = greek.off_the_edge(model, contract)
        self.scale, self.first_bump = greek.scale(self.model, contract), greek.first_bump(self.model, contract)

    def _weights(self, bump: float) -> tuple[float, Mapping[float, float]]:
        """The bump and its finite difference. The bump is halved until it fits into the parameter's domain."""
        while bump >= _LEAST_BUMP * self.scale:
            if weights := self.greek.weights(self.model, self.contract, bump):
                return bump, weights
            bump /= 2
        raise InputError(
            "no bump is small enough: the price has no such derivative here, or the parameter has no room to move"
        )

    def _estimate(self, weights: Mapping[float, float], **effort: Any) -> Estimate:
        found = price(self.model, self.greek.sensitivity(self.model, self.contract, weights), **self.options | effort)
        self.seconds += found.cpu_seconds
        return found

    def _corrected(self, allowed: float, probing: dict[str, Any], effort: dict[str, Any]) -> Estimate:
        """A probe measures the error of a large bump. Scaled to the bump that is used, it is taken off the estimate.

        That bump is so small that neither the probe's noise nor the doubt about its scaling exceeds what is `allowed`.
        """
        bump, order, seed = self.first_bump, self.greek.order, self.options["seed"]
        while True:
            (bump, weights), seed = self._weights(bump), seed + _SEED_STRIDE
            magnified = {amount: _MAGNIFIED * own for amount, own in truncation(weights, order).items()}
            probe = self._estimate(magnified, seed=seed, **probing)
            error, noise = probe.value / _MAGNIFIED, probe.stderr / _MAGNIFIED
            is_smooth = self.contract.has_continuous_payoff and min(weights) == -max(weights)
            doubt, farthest = _SMOOTH if is_smooth else _KINKED
            worst = np.max(np.hypot(noise, doubt * error))
            share = math.sqrt(allowed / worst) if worst > allowed else 1.0
            is_wide = np.max(np.abs(error) - _SURE * noise) > max(_WIDE * self._size(), allowed / _KINK)
            if share >= 1 / farthest and not is_wide:
                break
            bump *= min(_NEXT_PROBE * share, 1 / 2)
        found = self._estimate({share * amount: own / share**order for amount, own in weights.items()}, **effort)
        stderr = (found.stderr**2 + (share**2 * noise) ** 2) ** 0.5
        return replace(found, value=found.value - share**2 * error, stderr=stderr, cpu_seconds=self.seconds)

    def to_tolerance(self, tolerance: float | None) -> Estimate:
        effort = {"tolerance": (tolerance := tolerance or self._default_tolerance())}
        return self._corrected(_SHARE * tolerance, effort, effort)

    def on_paths(self, paths: int) -> Estimate:
        """The bump's error is kept below the standard error, as far as a pilot tells."""
        pilot = self._estimate(self._weights(self.first_bump)[1], paths=PILOT)
        stderr = max(np.max(pilot.stderr) * math.sqrt(PILOT / paths), _ROUNDING * self._default_tolerance())
        return self._corrected(stderr / 2, {"paths": max(paths // _PROBE_PATHS, PILOT)}, {"paths": paths})

    def _size(self) -> float:
        """About how large the Greek is."""
        sizes = self.contract.sizes(dynamics_of(self.model, self.contract.maturity).moves())
        return sizes.price / self.scale**self.greek.order if sizes else self._default_tolerance() / UNKNOWN_TOLERANCE

    def _default_tolerance(self) -> float:
        """The price's default tolerance, divided by a typical move of the parameter."""
        runner = ChunkRunner(self.options["seed"], None, Progress("splitsim", sys.stderr, math.inf))
        own = default_tolerance(self.model, self.contract, runner, self.options["engine"])
        move = max(self.scale, _LEAST_MOVE * self.model.s0 * (self.greek.parameter == "s0"))
        return own / move**self.greek.order * _GAMMA_EASE ** (self.greek.order - 1)


def _tolerances(model: Model, wanted: list[Greek], tolerance: Any) -> dict[Greek, float | None]:
    if not isinstance(tolerance, Mapping):
        return dict.fromkeys(wanted, None if tolerance is None else argument("tolerance", tolerance))
    with naming("tolerance"):
        given = {find_greek(model, name): argument(str(name), value) for name, value in tolerance.items()}
        for greek in given.keys() - wanted:
            raise InputError(f"{greek.name} is not among the names")
    return {greek: given.get(greek) for greek in wanted}


def greeks(
    model: Model,
    contract: Contract,
    names: Iterable[str] | str = ("delta", "gamma"),
    *,
    tolerance: float | Mapping[str, float] | None = None,
    paths: int | None = None,
    scheme: str | None = None,
    h: float | None = None,
    estimator: str | None = None,
    seed: int | None = None,
    engine: str = "compiled",
    threads: int | None = None,
    client: Any = None,
    max_cpu_seconds: float = 600,
    progress: bool = True,
) -> dict[str, Estimate]:
    """Estimate derivatives of a contract's price by simulation, and return a dict with an `Estimate` for each name.

    `names` is one name or a list of them. "delta" and "gamma" are the first and second derivatives in the spot. A name
    such as "model.v0", "model.r" or "model.driver.alpha" is the first derivative in that parameter. Each is per unit of
    the parameter, not per percent, and a parameter that is a curve shifts in parallel.

    `tolerance` bounds the root mean square error of a Greek, with the errors of the time step and of the finite
    difference included. It is one number for all names, or a dict with a number for some of them. The default is the
    price's default tolerance, divided by a typical move of the parameter.

    The other arguments are those of `price`, except that with `paths` the default estimator is "control". Each Greek
    is simulated on its own, so each has its own step and paths, and `max_cpu_seconds` holds for each simulation.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=2, theta=0.04, sigma=0.3, rho=-0.7)
    >>> found = ss.greeks(model, ss.European(strike=100, maturity=1), ["delta", "gamma"], tolerance=0.001, seed=1)
    >>> round(found["delta"].value, 2), round(found["gamma"].value, 2)
    (0.6, 0.02)
    """
    check_problem(model, contract)
    contract.check(model)
    warn_of_doubts((model, contract))
    with naming("names"):
        wanted = [find_greek(model, name) for name in listed(names, _MOST_NAMES, "names", ordered=False)]
        if not wanted:
            raise InputError("must give at least one")
    paths = checked_paths(paths, tolerance)
    if paths and estimator is None:
        estimator = CONTROL.name
    options = {"scheme": scheme, "h": h, "estimator": estimator, "seed": checked_seed(seed), "engine": engine}
    options |= {"threads": threads, "client": client, "max_cpu_seconds": max_cpu_seconds, "progress": progress}
    found = {}
    for greek, own in _tolerances(model, wanted, tolerance).items():
        with naming(greek.name):
            derivative = _Derivative(greek, model, contract, options)
            found[greek.name] = derivative.on_paths(paths) if paths else derivative.to_tolerance(own)
    return found
