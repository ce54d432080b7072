"""Estimators with control variates, one for each kind of contract.

Controls are centred on their means under the model, not under the scheme, which cancels most of the bias as well.
"""

from functools import cached_property

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Asian, Barrier, Contract, European, Payoff, VixOption
from splitsim.engine.block import Block
from splitsim.errors import NoReference
from splitsim.estimators.conditional import black, is_lognormal, normal_law, weight_and_scale
from splitsim.estimators.exponentials import Exponentials, suited_exponentials
from splitsim.estimators.plain import Columns, Conditional, EstimatorOptions, Plain
from splitsim.estimators.tails import Tilted, forwards, grows_with_spot, is_capped, is_light
from splitsim.models import BNS, FourHalves, Heston, HullWhite, Model
from splitsim.reference import exact_price, log_moments
from splitsim.sampling.streams import Streams
from splitsim.transforms.heston import joint_log_moments
from splitsim.transforms.numerics import Numbers


class _ThroughPut(Plain):
    """Simulates the put, which is bounded whatever the tails. A call follows from the known forward."""

    contract: European | Asian

    def __init__(self, model: Model, contract: European | Asian, options: EstimatorOptions) -> None:
        super().__init__(model, contract, options)
        self.put = contract.model_copy(update={"kind": "put"})
        self.dates = contract.dates

    def _log_moments(self, weight: float, z: Numbers, scheme: str | None = None, h: float | None = None) -> Numbers:
        """ln E exp(z Y), with Y = weight * the sum of the log-returns. A control's slope may well exceed the spot."""
        accuracy = (self.accuracy or 0.0) / (10 * self.model.s0)
        return log_moments(self.model, self.dates, [weight] * len(self.dates), z, scheme, h, accuracy)

    def is_reliable(self) -> bool:
        return True

    def _parity(self, forward: float) -> float | Array:
        if self.contract.kind == "put":
            return 0.0
        return self.contract.discount(self.model) * (forward - np.array(self.contract.strikes))


def _is_affine(model: Model) -> bool:
    return not isinstance(model.canonical(1.0), FourHalves | HullWhite)


class MomentControls(_ThroughPut):
    """For an option on exp(Y): the conditional put, with E[exp(z Y) | variance path] as controls."""

    nanoseconds, conditions = 100.0, True

    def __init__(self, model: Model, contract: European | Asian, options: EstimatorOptions) -> None:
        super().__init__(model, contract, options)
        self.weight, self.scale = weight_and_scale(contract, model.s0)
        if _is_affine(model):
            suited, light = suited_exponentials(model, self.dates, self.weight)
        else:
            suited, light = Exponentials([]), is_light(model, self.dates[-1], conditional=self.conditional)
        self.controls = suited._replace(powers=[1.0] * light + suited.powers)

    def columns(self, block: Block, streams: Streams) -> Columns:
        mean, variance = normal_law(block, self.weight)
        controls = self.controls.columns(mean, variance)
        return ([put, *controls] for put in black(self.put, self.scale, mean, variance))

    @cached_property
    def _model_logs(self) -> Numbers:
        """The logarithms of the moments at the controls' points, and then at 1."""
        if not _is_affine(self.model):
            return np.log(forwards(self.model, self.dates)).repeat(len(self.controls.powers) + 1)
        return self._log_moments(self.weight, np.append(self.controls.points, 1.0))

    def known(self) -> Array:
        logs = self._model_logs
        return self._table(self._parity(self.scale * np.exp(logs[-1].real)), *self.controls.means(logs[:-1]))

    def expected(self, scheme: str | None, h: float | None) -> Array:
        put = exact_price(self.model, self.put, scheme, h, self.accuracy)
        logs = self._log_moments(self.weight, self.controls.points, scheme, h) if scheme else self._model_logs[:-1]
        return self._table(put, *self.controls.means(logs))


class GeometricControls(_ThroughPut):
    """For an arithmetic Asian: the put, with the geometric put and both averages of the fixings to come as controls.

    The two puts differ by about the gap between the averages, where they pay. Heston's joint transform is a closed
    form, so there the gap times exponentials of the geometric average are controls too.
    """

    nanoseconds = 40.0
    contract: Asian
    _MOST_JOINT_DATES = 400  # the joint moments cost the square of this

    def __init__(self, model: Model, contract: Asian, options: EstimatorOptions) -> None:
        super().__init__(model, contract, options)
        count = len(self.dates)
        self.share = contract.weight * count
        self.fixed = contract.weight * (sum(contract.past_fixings) + contract.include_spot * model.s0)
        strikes = np.maximum((np.array(contract.strikes) - self.fixed) / self.share, 0.0)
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
        puts, controls = self.put.exercise(self.fixed + self.share * s0 * arithmetic), [arithmetic] * self.light
        if not self.affine:
            return ([put, *controls] for put in puts)
        geometric = np.exp(logarithm := block.log_return.mean(axis=0))
        controls += [geometric] * self.light
        if self.joint:
            controls += [(arithmetic - geometric) * factor for factor in self.joint.columns(logarithm)]
        twins = self.geometric.exercise(s0 * geometric)
        return ([put, twin, *controls] for put, twin in zip(puts, twins, strict=True))

    def _geometric_means(self) -> list[float]:
        """Of the controls after the arithmetic average."""
        count = len(self.dates)
        if not (self.joint and isinstance(self.model, Heston)):
            return list(np.exp(self._log_moments(1 / count, np.ones(int(self.light)))))
        # For each z: the powers of each spot times exp(z Y), and then of the geometric average times it.
        z = np.append(0.0, self.joint.points)
        powers = np.column_stack([np.eye(count), np.full(count, 1 / count)])[:, None] + z[:, None] / count
        logs = joint_log_moments(self.model, self.dates, powers.reshape(count, -1)).reshape(len(z), -1)
        means = self.joint.means(logs[1:].T)
        return [np.exp(logs[0, -1].real), *(means[:-1].mean(axis=0) - means[-1])]

    def known(self) -> Array:
        arithmetic = forwards(self.model, self.dates).mean()
        parity, means = self._parity(self.fixed + self.share * self.model.s0 * arithmetic), [arithmetic] * self.light
        if not self.affine:
            return self._table(parity, *means)
        twin = exact_price(self.model, self.geometric, accuracy=self.accuracy) / self.contract.discount(self.model)
        return self._table(parity, twin, *means, *self._geometric_means())

    def expected(self, scheme: str | None, h: float | None) -> Array:
        raise NoReference("an arithmetic average has no transform")


class SpotControls(Plain):
    """For any payoff of the spot: the last and the mean spot as controls, and importance sampling if they are heavy.

    If even that leaves an infinite variance, a barrier call that tends to the spot is simulated less the spot.
    """

    nanoseconds, conditions = 20.0, True

    def __init__(self, model: Model, contract: Contract, options: EstimatorOptions) -> None:
        super().__init__(model, contract, options)
        time = contract.dates[-1]
        light = is_light(model, time)
        self.tilted = not light and self.conditional and grows_with_spot(contract)
        self.controlled = light or (self.tilted and is_light(model, time, conditional=True))
        self.finite_variance = light or super().is_reliable()
        self.minus_spot = False
        if isinstance(contract, Barrier) and not self.finite_variance:
            self.minus_spot = (contract.knock == "in") == (contract.upper is not None)
            self.finite_variance = is_capped(contract)

    def columns(self, block: Block, streams: Streams) -> Columns:
        paths = Tilted(block, streams.generator) if self.tilted else block
        payoffs = self.contract.payoffs(paths)
        if self.minus_spot:
            payoffs = (payoff - self.model.s0 * paths.growth[-1] for payoff in payoffs)
        controls = [paths.growth[-1], paths.growth.mean(axis=0)] if self.controlled else []
        if not isinstance(paths, Tilted):
            return ([payoff, *controls] for payoff in payoffs)
        controls = [paths.weight * control for control in (1.0, *controls)]
        return ([paths.weight * payoff, *controls] for payoff in payoffs)

    def known(self) -> Array:
        dates, means, hedge = self.contract.dates, [1.0] * self.tilted, 0.0
        if self.controlled:
            growth = forwards(self.model, dates)
            means += [growth[-1], growth.mean()]
        if self.minus_spot:
            hedge = self.contract.discount(self.model) * self.model.s0 * forwards(self.model, dates[-1:])[0]
        return self._table(hedge, *means)

    def expected(self, scheme: str | None, h: float | None) -> Array:
        raise NoReference("a general payoff has no transform")

    def is_reliable(self) -> bool:
        return self.finite_variance


class VarianceControl(Plain):
    """For a VIX option: the variance as control."""

    model: Heston | BNS

    def columns(self, block: Block, streams: Streams) -> Columns:
        variance = block.last_variance
        return ([payoff, variance] for payoff in self.contract.payoffs(block))

    def known(self) -> Array:
        return self._table(0.0, self.model.mean_variance(self.contract.maturity))

    def expected(self, scheme: str | None, h: float | None) -> Array:
        raise NoReference("the variance's mean under a scheme is not computed")


def controlled(model: Model, contract: Contract, options: EstimatorOptions) -> Plain:
    """Where no control applies, the conditional estimator."""
    if isinstance(contract, Asian) and not is_lognormal(contract):
        return GeometricControls(model, contract, options)
    if isinstance(contract, European) or (isinstance(contract, Asian) and _is_affine(model)):
        return MomentControls(model, contract, options)
    if isinstance(contract, Barrier | Payoff):
        return SpotControls(model, contract, options)
    return (VarianceControl if isinstance(contract, VixOption) else Conditional)(model, contract, options)
