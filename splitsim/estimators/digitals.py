"""Digitals: the chance of paying given the variance path, with waves in the last log-return as controls."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Digital
from splitsim.dynamics import Dynamics
from splitsim.engine.block import Block
from splitsim.errors import NoReference
from splitsim.estimators.exponentials import Exponentials, light_waves
from splitsim.estimators.responses import Columns, Conditional, EstimatorOptions, solver_seconds
from splitsim.reference import log_moments

_FREQUENCIES = 0.7, 1.4, 2.1, 2.8  # per standard deviation of the last log-return


class DigitalControls(Conditional):
    nanoseconds = 120.0

    def __init__(self, dynamics: Dynamics, contract: Digital, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        self.break_even_seconds = solver_seconds(dynamics, contract.dates)
        self.waves = Exponentials([])
        if dynamics.has_quick_transform or (self.thorough and dynamics.has_chains):
            self.waves = light_waves(dynamics, contract.dates, 1.0, _FREQUENCIES)

    def columns(self, block: Block) -> Columns:
        controls = self.waves.columns(block.last_mean, block.cond_var[-1])
        return ([payoff, *controls] for payoff in self.payoffs(block))

    def _wave_means(self, scheme: str | None = None, h: float | None = None) -> Array:
        points, accuracy = self.waves.points, (self.accuracy or 0.0) / len(_FREQUENCIES)
        logs = log_moments(self.model, self.contract.dates, [1.0], points, scheme, h, accuracy, quick=False)
        return self.waves.means(logs).real

    def _means(self) -> Sequence[float | Array]:
        with suppress(NoReference):
            return [0.0, *self._wave_means()]
        return [0.0, *np.full(2 * len(self.waves.waves), np.nan)]

    def expected(self, scheme: str | None, h: float | None) -> Array:
        return self._table(self._solved(self.contract, scheme, h), *self._wave_means(scheme, h))
