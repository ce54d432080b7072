"""Estimators: what is averaged over the paths, and the controls that it is regressed on.

Controls are centred on their means under the model, not under the scheme, which cancels most of the bias as well.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from splitsim.contracts import Asian, Barrier, Contract, European, Payoff, VixOption
from splitsim.engine.block import Block
from splitsim.fields import InputError
from splitsim.models import BNS, FourHalves, Heston, HullWhite, Model
from splitsim.models.base import Array
from splitsim.pricing.conditional import (
    black,
    conditional_payoffs,
    has_conditional,
    is_lognormal,
    normal_law,
    weight_and_scale,
)
from splitsim.pricing.exponentials import Exponentials, suited_exponentials
from splitsim.pricing.tails import Tilted, forwards, is_light
from splitsim.reference import NoReference, exact_price, log_moments
from splitsim.reference.heston import joint_moments
from splitsim.reference.numerics import Numbers
from splitsim.sampling.streams import Streams

VERSION = 1
"""Raise it with any change to a payoff's or an estimator's numbers, so that stored results are not reused."""

Columns = Iterator[Sequence[Array]]


class Plain:
    """The payoff itself."""

    nanoseconds = 3.0
    """Roughly what a path costs, per strike."""

    def __init__(self, model: Model, contract: Contract, accuracy: float | None) -> None:
        """`accuracy` is the error that deterministic means may add to the price."""
        self.model, self.contract, self.accuracy = model, contract, accuracy
        self.strikes = len(contract._each_strike())

    def columns(self, block: Block, streams: Streams) -> Columns:
        """For each strike, the undiscounted response and then the controls."""
        return ([payoff] for payoff in self.contract._payoffs(block))

    def known(self) -> Array:
        """For each strike, what to add to the discounted response, and then the controls' means."""
        return np.zeros((self.strikes, 1))

    def expected(self, scheme: str | None, h: float | None) -> Array:
        """For each strike, the exact means of the columns under a scheme or the model. Raises NoReference."""
        return exact_price(self.model, self.contract, scheme, h, self.accuracy)[:, None]

    def _table(self, *entries: float | Array) -> Array:
        return np.column_stack([np.broadcast_to(entry, self.strikes) for entry in entries])


class Conditional(Plain):
    """The payoff's mean given the variance path."""

    nanoseconds = 40.0

    def columns(self, block: Block, streams: Streams) -> Columns:
        return ([payoff] for payoff in conditional_payoffs(self.contract, block))


class _ThroughPut(Plain):
    """Simulates the put, which is bounded whatever the tails. A call follows from the known forward."""

    contract: European | Asian

    def __init__(self, model: Model, contract: European | Asian, accuracy: float | None) -> None:
        super().__init__(model, contract, accuracy)
        self.put = contract.model_copy(update={"kind": "put"})
        self.dates = contract._dates

    def _moments(self, weight: float, z: Numbers, scheme: str | None = None, h: float | None = None) -> Numbers:
        """E exp(z Y), with Y = weight * the sum of the log-returns. A control's slope may be a few times the spot."""
        accuracy = (self.accuracy or 0.0) / (10 * self.model.s0)
        return np.exp(log_moments(self.model, self.dates, [weight] * len(self.dates), z, scheme, h, accuracy))

    def _parity(self, forward: float) -> float | Array:
        if self.contract.kind == "put":
            return 0.0
        return self.contract._discount(self.model) * (forward - np.array(self.contract._strikes))


def _is_affine(model: Model) -> bool:
    return not isinstance(model._canonical(1.0), FourHalves | HullWhite)


class Lognormal(_ThroughPut):
    """For an option on exp(Y): the conditional put, with E[exp(z Y) | variance path] as controls."""

    nanoseconds = 100.0

    def __init__(self, model: Model, contract: European | Asian, accuracy: float | None) -> None:
        super().__init__(model, contract, accuracy)
        self.weight, self.scale = weight_and_scale(contract, model.s0)
        if _is_affine(model):
            suited, light = suited_exponentials(model, self.dates, self.weight)
        else:
            suited, light = Exponentials([]), is_light(model, self.dates[-1], conditional=True)
        self.controls = suited._replace(powers=[1.0] * light + suited.powers)

    def columns(self, block: Block, streams: Streams) -> Columns:
        mean, variance = normal_law(block, self.weight)
        controls = self.controls.columns(mean, variance)
        return ([put, *controls] for put in black(self.put, self.scale, mean, variance))

    @cached_property
    def _model_moments(self) -> Numbers:
        """At the controls' points, and then at 1."""
        if not _is_affine(self.model):
            return forwards(self.model, self.dates).repeat(len(self.controls.powers) + 1)
        return self._moments(self.weight, np.append(self.controls.points, 1.0))

    def known(self) -> Array:
        moments = self._model_moments
        return self._table(self._parity(self.scale * moments[-1].real), *self.controls.means(moments[:-1]))

    def expected(self, scheme: str | None, h: float | None) -> Array:
        put = exact_price(self.model, self.put, scheme, h, self.accuracy)
        moments = self._moments(self.weight, self.controls.points, scheme, h) if scheme else self._model_moments[:-1]
        return self._table(put, *self.controls.means(moments))


class Arithmetic(_ThroughPut):
    """For an arithmetic Asian: the put, with the geometric put and both averages of the fixings to come as controls.

    The two puts differ by about the gap between the averages, where they pay. Heston's joint transform is a closed
    form, so there the gap times exponentials of the geometric average are controls too.
    """

    nanoseconds = 40.0
    contract: Asian
    _MOST_JOINT_DATES = 400  # the joint moments cost the square of this

    def __init__(self, model: Model, contract: Asian, accuracy: float | None) -> None:
        super().__init__(model, contract, accuracy)
        count = len(self.dates)
        self.share = contract._weight * count
        self.fixed = contract._weight * (sum(contract.past_fixings) + contract.include_spot * model.s0)
        strikes = np.maximum((np.array(contract._strikes) - self.fixed) / self.share, 0.0)
        self.geometric = contract.model_copy(
            update={"average": "geometric", "kind": "put", "strike": tuple(strikes.tolist())}
            | {"include_spot": False, "past_fixings": ()}
        )
        self.affine = _is_affine(model) and count > 1  # with one date it would be the contract itself
        self.light = is_light(model, self.dates[-1])
        self.joint = None
        if isinstance(model, Heston) and self.light and 1 < count <= self._MOST_JOINT_DATES:
            suited, _ = suited_exponentials(model, self.dates, 1 / count)
            self.joint = suited if suited.powers else None

    def columns(self, block: Block, streams: Streams) -> Columns:
        s0, arithmetic = self.model.s0, block.growth.mean(axis=0)
        puts, controls = self.put._exercise(self.fixed + self.share * s0 * arithmetic), [arithmetic] * self.light
        if not self.affine:
            return ([put, *controls] for put in puts)
        geometric = np.exp(logarithm := block.log_return.mean(axis=0))
        controls += [geometric] * self.light
        if self.joint:
            controls += [(arithmetic - geometric) * factor for factor in self.joint.columns(logarithm)]
        twins = self.geometric._exercise(s0 * geometric)
        return ([put, twin, *controls] for put, twin in zip(puts, twins, strict=True))

    def _geometric_means(self) -> list[float]:
        """Of the controls after the arithmetic average."""
        count = len(self.dates)
        if not (self.joint and isinstance(self.model, Heston)):
            return list(self._moments(1 / count, np.ones(int(self.light))))
        # For each z: the powers of each spot times exp(z Y), and then of the geometric average times it.
        z = np.append(0.0, self.joint.points)
        powers = np.column_stack([np.eye(count), np.full(count, 1 / count)])[:, None] + z[:, None] / count
        moments = joint_moments(self.model, self.dates, powers.reshape(count, -1)).reshape(len(z), -1)
        return [moments[0, -1].real, *self.joint.means(moments[1:, :-1].mean(axis=1) - moments[1:, -1])]

    def known(self) -> Array:
        arithmetic = forwards(self.model, self.dates).mean()
        parity, means = self._parity(self.fixed + self.share * self.model.s0 * arithmetic), [arithmetic] * self.light
        if not self.affine:
            return self._table(parity, *means)
        twin = exact_price(self.model, self.geometric, accuracy=self.accuracy) / self.contract._discount(self.model)
        return self._table(parity, twin, *means, *self._geometric_means())

    def expected(self, scheme: str | None, h: float | None) -> Array:
        raise NoReference("an arithmetic average has no transform")


class Linear(Plain):
    """For any payoff of the spot: the last and the mean spot as controls, and importance sampling if they are heavy."""

    nanoseconds = 20.0

    def __init__(self, model: Model, contract: Contract, accuracy: float | None) -> None:
        super().__init__(model, contract, accuracy)
        time = contract._dates[-1]
        bounded = isinstance(contract, Barrier) and contract.kind == "put"
        bounded |= isinstance(contract, Barrier) and contract.knock == "out" and self._capped(contract)
        light = is_light(model, time)
        self.tilted = not (light or bounded)
        self.controlled = light or (self.tilted and is_light(model, time, conditional=True))

    @staticmethod
    def _capped(contract: Barrier) -> bool:
        return contract.upper is not None and contract._fixing_times[-1] == contract.maturity

    def columns(self, block: Block, streams: Streams) -> Columns:
        paths = Tilted(block, streams.generator) if self.tilted else block
        controls = [paths.growth[-1], paths.growth.mean(axis=0)] if self.controlled else []
        if not isinstance(paths, Tilted):
            return ([payoff, *controls] for payoff in self.contract._payoffs(paths))
        controls = [paths.weight * control for control in (1.0, *controls)]
        return ([paths.weight * payoff, *controls] for payoff in self.contract._payoffs(paths))

    def known(self) -> Array:
        means = [1.0] * self.tilted
        if self.controlled:
            growth = forwards(self.model, self.contract._dates)
            means += [growth[-1], growth.mean()]
        return self._table(0.0, *means)

    def expected(self, scheme: str | None, h: float | None) -> Array:
        raise NoReference("a general payoff has no transform")


class Vix(Plain):
    """For a VIX option: the variance as control."""

    model: Heston | BNS

    def columns(self, block: Block, streams: Streams) -> Columns:
        variance = block.last_variance
        return ([payoff, variance] for payoff in self.contract._payoffs(block))

    def known(self) -> Array:
        return self._table(0.0, self.model._mean_variance(self.contract.maturity))

    def expected(self, scheme: str | None, h: float | None) -> Array:
        raise NoReference("the variance's mean under a scheme is not computed")


def choose_estimator(name: str, model: Model, contract: Contract, accuracy: float | None) -> Plain:
    """`name` is plain, conditional or control. Where no control applies, control is the best of the other two."""
    if name == "plain" or not contract._dates:
        return Plain(model, contract, accuracy)
    if name == "conditional":
        if not has_conditional(contract):
            raise InputError(
                "estimator: conditional needs a payoff with a closed form given the variance path (a European, "
                "geometric Asian, VIX option or variance swap); use control"
            )
        return Conditional(model, contract, accuracy)
    if isinstance(contract, Asian) and not is_lognormal(contract):
        return Arithmetic(model, contract, accuracy)
    if isinstance(contract, European) or (isinstance(contract, Asian) and _is_affine(model)):
        return Lognormal(model, contract, accuracy)
    if isinstance(contract, Barrier | Payoff):
        return Linear(model, contract, accuracy)
    return (Vix if isinstance(contract, VixOption) else Conditional)(model, contract, accuracy)
