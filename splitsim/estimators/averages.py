"""Control variates for calls and puts on an average of the spot, or on the spot itself.

Controls are centred on their means under the model, not under the scheme, which cancels most of the bias as well.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Asian
from splitsim.contracts.base import Option
from splitsim.contracts.lognormal import black, normal_law
from splitsim.dynamics import Dynamics
from splitsim.engine.block import Block
from splitsim.errors import NoReference
from splitsim.estimators.exponentials import Exponentials, light_waves, suited_exponentials
from splitsim.estimators.forwards import forwards
from splitsim.estimators.responses import Columns, EstimatorOptions, Response, solver_seconds
from splitsim.estimators.smoothing import Average
from splitsim.reference import log_moments
from splitsim.transforms.numerics import Numbers

_SOONER = 20  # for a payoff that keeps its kink, on which Sobol points gain little and the bias is large
_FREQUENCIES = 0.3, 0.9  # per standard deviation of Y; more would leave the residual to events too rare to sample
_SHARPER = 1.8, 3.0  # unless the conditional put keeps its kink
_MOST_JOINT_DATES = 400  # the joint moments cost the square of this


class _ThroughPut(Response):
    """Simulates the put, which is bounded whatever the tails. A call follows from the known forward."""

    contract: Option

    def __init__(self, dynamics: Dynamics, contract: Option, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        self.put = contract.model_copy(update={"kind": "put"})
        self.dates = contract.dates
        if seconds := solver_seconds(dynamics, self.dates):
            self.break_even_seconds = seconds / (_SOONER if self.is_barely_smoothed else 1)
        self.solves = self.thorough and bool(self.break_even_seconds)

    def _log_moments(self, weight: float, z: Numbers, scheme: str | None = None, h: float | None = None) -> Numbers:
        """ln E exp(z Y), with Y = weight * the sum of the log-returns."""
        weights = [weight] * len(self.dates)
        return log_moments(self.model, self.dates, weights, z, scheme, h, self.moment_accuracy, quick=False)

    def is_reliable(self) -> bool:
        return True

    def _needs_forward(self, controls: Sequence[object]) -> bool:
        """A put without controls can be priced even where the spot's mean is unknown."""
        return self.contract.kind == "call" or bool(controls)

    def _parity(self, forward: float) -> float | Array:
        if self.contract.kind == "put":
            return 0.0
        return self.contract.discount(self.model) * (forward - np.array(self.contract.strikes))


class MomentControls(_ThroughPut):
    """For an option on exp(Y): the conditional put, with E[exp(z Y) | variance path] as controls.

    Without a transform or a solver Y must be one date's log-return, and the only control is the spot.
    """

    nanoseconds, conditions = 100.0, True

    def __init__(self, dynamics: Dynamics, contract: Option, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        average = contract.log_average(self.model.s0)
        assert average
        self.weight, self.scale = average
        if dynamics.has_quick_transform:
            suited, light = suited_exponentials(dynamics, self.dates, self.weight)
        else:
            suited, light = Exponentials([]), dynamics.tails.is_light(conditional=self.conditional)
        if self.solves:
            power = 0.5 if dynamics.tails.has_variance(conditional=self.conditional) else 0.25
            frequencies = _FREQUENCIES + (_SHARPER if self.is_barely_smoothed else ())
            suited, self.version = light_waves(dynamics, self.dates, self.weight, frequencies, power), 2
        self.controls = suited._replace(powers=[1.0, *suited.powers]) if light else suited
        self.has_heavy_controls = suited.is_heavy

    def columns(self, block: Block) -> Columns:
        mean, variance = normal_law(block, self.weight)
        controls = self.controls.columns(mean, variance)
        return ([put, *controls] for put in black(self.put, self.scale, mean, variance))

    @cached_property
    def _model_logs(self) -> Numbers:
        """The logarithms of the moments at the controls' points, and then at 1."""
        points = np.append(self.controls.points, 1.0)
        if self.dynamics.has_quick_transform or len(self.dates) > 1 or self.weight != 1:
            return self._log_moments(self.weight, points)
        logs = np.where(points == 1, np.log(forwards(self.dynamics, self.dates)), np.full_like(points, np.nan))
        with suppress(NoReference):
            logs[points != 1] = self._log_moments(1.0, points[points != 1])
        return logs

    def _means(self) -> Sequence[float | Array]:
        if not self._needs_forward(self.controls.points.tolist()):
            return [0.0]
        logs = self._model_logs
        return [self._parity(self.scale * np.exp(logs[-1].real)), *self.controls.means(logs[:-1])]

    def expected(self, scheme: str | None, h: float | None) -> Array:
        put = self._solved(self.put, scheme, h)
        logs = self._log_moments(self.weight, self.controls.points, scheme, h) if scheme else self._model_logs[:-1]
        return self._table(put, *self.controls.means(logs))


class GeometricControls(_ThroughPut):
    """For an arithmetic Asian: the put, with the geometric put and both averages of the fixings to come as controls.

    The two puts differ by about the gap between the averages, where they pay. Where the joint transform is a closed
    form, the gap times exponentials of the geometric average are controls too.
    """

    nanoseconds, uses_gaps = 40.0, True
    contract: Asian

    def __init__(self, dynamics: Dynamics, contract: Asian, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        count = len(self.dates)
        self.share, self.fixed = contract.weight * count, contract.fixed_part(self.model.s0)
        strikes = np.maximum((np.array(contract.strikes) - self.fixed) / self.share, 0.0)
        self.geometric = contract.model_copy(
            update={"average": "geometric", "kind": "put", "strike": tuple(strikes.tolist())}
            | {"include_spot": False, "past_fixings": ()}
        )
        light = dynamics.tails.is_light()
        twin = (dynamics.has_quick_transform or self.solves) and count > 1  # one date's twin is the contract
        if twin and self.solves:
            self.version = 2
        self.gaps = Exponentials([])
        if self.uses_gaps and twin and light and dynamics.joint_log_moments and count <= _MOST_JOINT_DATES:
            self.gaps, _ = suited_exponentials(dynamics, self.dates, 1 / count)
        self.has_heavy_controls = self.gaps.is_heavy
        wanted = {"put": twin, "arithmetic": light, "geometric": twin and light, "gaps": self.gaps.powers}
        self.controls = [name for name, used in wanted.items() if used]

    def columns(self, block: Block) -> Columns:
        s0, arithmetic = self.model.s0, block.growth.mean(axis=0)
        puts, shared = self.put.exercise(self.fixed + self.share * s0 * arithmetic), {"arithmetic": [arithmetic]}
        if "put" not in self.controls:
            return ([put, *self._chosen(shared)] for put in puts)
        geometric = np.exp(logarithm := block.log_return.mean(axis=0))
        shared["geometric"] = [geometric]
        if "gaps" in self.controls:
            shared["gaps"] = [(arithmetic - geometric) * factor for factor in self.gaps.columns(logarithm)]
        twins = self.geometric.exercise(s0 * geometric)
        return ([put, *self._chosen({"put": [twin], **shared})] for put, twin in zip(puts, twins, strict=True))

    def _chosen(self, groups: dict[str, list]) -> list:
        """The controls in use, or their means, always in one order."""
        return [entry for name in self.controls for entry in groups[name]]

    def _means(self) -> Sequence[float | Array]:
        if not self._needs_forward(self.controls):
            return [0.0]
        count, arithmetic = len(self.dates), forwards(self.dynamics, self.dates).mean()
        means: dict[str, list] = {"arithmetic": [arithmetic]}
        if "put" in self.controls:
            means["put"] = [self._or_nan(lambda: self._solved(self.geometric)) / self.contract.discount(self.model)]
        if "gaps" in self.controls:
            means["geometric"], means["gaps"] = self._joint_means()
        elif "geometric" in self.controls:
            means["geometric"] = [np.exp(self._or_nan(lambda: self._log_moments(1 / count, np.ones(1))))]
        return [self._parity(self.fixed + self.share * self.model.s0 * arithmetic), *self._chosen(means)]

    def _or_nan(self, mean: Callable[[], Numbers]) -> Array:
        """A solver that fails only leaves the price without that control."""
        try:
            return mean().real
        except NoReference:
            if not self.solves:
                raise
            return np.full(1, np.nan)

    def _joint_means(self) -> tuple[list[float], list[float]]:
        """The mean of the geometric average, and those of the gap times each exponential."""
        assert self.dynamics.joint_log_moments
        count, z = len(self.dates), np.append(0.0, self.gaps.points)
        # For each z: the powers of each spot times exp(z Y), and then of the geometric average times it.
        powers = np.column_stack([np.eye(count), np.full(count, 1 / count)])[:, None] + z[:, None] / count
        logs = self.dynamics.joint_log_moments(self.dates, powers.reshape(count, -1)).reshape(len(z), -1)
        means = self.gaps.means(logs[1:].T)
        return [np.exp(logs[0, -1].real)], list(means[:-1].mean(axis=0) - means[-1])

    def expected(self, scheme: str | None, h: float | None) -> Array:
        raise NoReference("an arithmetic average has no transform")


class SmoothGeometricControls(GeometricControls):
    """The same with the normal of the geometric average integrated out, for models whose transforms are dear."""

    version = 2
    uses_gaps = False

    def __init__(self, dynamics: Dynamics, contract: Asian, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        self.nanoseconds = _smoothing_nanoseconds(contract)
        self.is_heavy = "arithmetic" not in self.controls
        if self.is_heavy and dynamics.tails.is_light(conditional=True):
            self.controls.append("arithmetic")

    def _arithmetic(self, block: Block, average: Average) -> list[Array]:
        if not self.is_heavy:
            return [average.mean()]
        return [np.exp(block.mean + block.cond_var / 2).mean(axis=0)] if "arithmetic" in self.controls else []

    def columns(self, block: Block) -> Columns:
        s0, average = self.model.s0, Average(block)
        puts = (self.share * s0 * average.put(strike / s0) for strike in self.geometric.strikes)
        shared = {"arithmetic": self._arithmetic(block, average)}
        if "put" not in self.controls:
            return ([put, *self._chosen(shared)] for put in puts)
        mean, variance = normal_law(block, 1 / len(self.dates))
        shared["geometric"], twins = [np.exp(mean + variance / 2)], black(self.geometric, s0, mean, variance)
        return ([put, *self._chosen({"put": [twin], **shared})] for put, twin in zip(puts, twins, strict=True))


class SmoothAsian(Response):
    """An arithmetic Asian's payoff with the normal of the geometric average integrated out."""

    contract: Asian

    def __init__(self, dynamics: Dynamics, contract: Asian, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        self.nanoseconds = _smoothing_nanoseconds(contract)

    def columns(self, block: Block) -> Columns:
        asian, average = self.contract, Average(block)
        scale = asian.weight * len(asian.dates) * self.model.s0
        for strike in (np.array(asian.strikes) - asian.fixed_part(self.model.s0)) / scale:
            put = average.put(strike)
            yield [scale * (put + average.mean() - strike if asian.kind == "call" else put)]


def _smoothing_nanoseconds(contract: Asian) -> float:
    return 20.0 + 7 * len(contract.dates)
