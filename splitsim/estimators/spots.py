"""Controls for any payoff of the spot."""

from collections.abc import Sequence

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Contract
from splitsim.dynamics import Dynamics
from splitsim.engine.block import Block
from splitsim.errors import NoReference
from splitsim.estimators.exponentials import Exponentials, light_waves
from splitsim.estimators.forwards import forwards
from splitsim.estimators.importance import Tilted
from splitsim.estimators.responses import Columns, EstimatorOptions, Response
from splitsim.reference import log_moments
from splitsim.transforms.numerics import Numbers

_DATES, _FREQUENCIES = 4, (0.6, 1.5)  # that have waves, and theirs per standard deviation
_WAVE_NANOSECONDS = 40  # for one date and path
_BREAK_EVEN_SECONDS = 0.1  # for shorter work the waves cost more than they save


class SpotControls(Response):
    """For any payoff: the last and the mean spot as controls, and importance sampling if they are heavy.

    If even that leaves an infinite variance, a payoff that tends to the spot is simulated less the spot. Where it is
    thorough, the spot on a few dates and waves in its logarithm are controls too, which fit any smooth function of it.
    """

    nanoseconds, conditions, version = 20.0, True, 2

    def __init__(self, dynamics: Dynamics, contract: Contract, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        light = dynamics.tails.is_light()
        self.tilted = not light and self.conditional and contract.payoff_growth() in ("linear", "unknown")
        self.controlled = light or (self.tilted and dynamics.tails.is_light(conditional=True))
        self.finite_variance, self.minus_spot = light or super()._withstands_spot(), False
        if not self.finite_variance and (growth := contract.growth_less_spot()):
            self.finite_variance, self.minus_spot = growth == "bounded", True
        self.waves: dict[int, Exponentials] = {}
        if dynamics.has_quick_transform or dynamics.has_chains:
            self.break_even_seconds, dates = _BREAK_EVEN_SECONDS, contract.dates
            rows = {(len(dates) * part - 1) // _DATES for part in range(1, _DATES + 1)} if self.thorough else set()
            self.waves = {row: light_waves(dynamics, [dates[row]], 1.0, _FREQUENCIES) for row in sorted(rows)}
            self.nanoseconds += _WAVE_NANOSECONDS * len(rows)
        self.rows = [*self.waves] or [-1]

    def columns(self, block: Block) -> Columns:
        paths = Tilted(block) if self.tilted else block
        payoffs = self.contract.checked_payoffs(paths)
        if self.minus_spot:
            payoffs = (payoff - self.model.s0 * paths.growth[-1] for payoff in payoffs)
        controls = [*paths.growth[self.rows], paths.growth.mean(axis=0)] if self.controlled else []
        controls += [column for row, waves in self.waves.items() for column in waves.columns(paths.log_return[row])]
        if not isinstance(paths, Tilted):
            return ([payoff, *controls] for payoff in payoffs)
        controls = [paths.weight * control for control in (1.0, *controls)]
        return ([paths.weight * payoff, *controls] for payoff in payoffs)

    def _means(self) -> Sequence[float | Array]:
        dates, means, spot = self.contract.dates, [1.0] if self.tilted else [], 0.0
        if self.controlled:
            growth = forwards(self.dynamics, dates)
            means += [*growth[self.rows], growth.mean()]
        for row, waves in self.waves.items():
            means += list(waves.means(self._log_moments_or_nan(dates[row], waves.points)))
        if self.minus_spot:
            spot = self.contract.discount(self.model) * self.model.s0 * forwards(self.dynamics, dates[-1:])[0]
        return [spot, *means]

    def _log_moments_or_nan(self, date: float, z: Numbers) -> Numbers:
        # The canonical model, so that every date has the lift that is simulated.
        try:
            return log_moments(self.dynamics.model, [date], [1.0], z, accuracy=self.moment_accuracy, quick=False)
        except NoReference:
            return np.full_like(z, np.nan)

    def expected(self, scheme: str | None, h: float | None) -> Array:
        raise NoReference("a general payoff has no transform")

    def _withstands_spot(self) -> bool:
        return self.finite_variance
