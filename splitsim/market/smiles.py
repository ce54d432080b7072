"""Calls and puts, priced again and again as a model's parameters move.

Lewis's integral, less that of a lognormal law, is taken by Filon's method as in `reference/fourier.py`. But here the
panels are kept from one model to the next for as long as they pass their checks. Prices are then one product of a
matrix with the transform, and their differences are smooth.
"""

import math
from functools import cached_property

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.windows import Window
from splitsim.dynamics import Dynamics, dynamics_of
from splitsim.errors import Unconverged
from splitsim.market import black
from splitsim.models import Model
from splitsim.reference.fourier import PANEL_POINTS, legendre, wave_integrals
from splitsim.reference.limit import RUNGS
from splitsim.transforms.law import Periods
from splitsim.transforms.numerics import Numbers

_FIRST_EDGES = np.array([0, 1.5, 4, 10])  # in units of 1 / the deviation of the log-return
_MOST_KEPT, _MOST_PANELS = 16, 200
_FINEST = 1e-11

_Logs = dict[int, tuple[Numbers, float]]
"""For the index of each maturity, the logarithms of the moments at its points, and the error to aim for."""


class _Panels:
    """Between `edges`, the integrand is a polynomial times a wave that `turns` by so much over half a panel."""

    def __init__(self, log_strikes: Array, deviation: float, edges: Array, turns: Array | None = None) -> None:
        self.log_strikes, self.deviation, self.edges = log_strikes, deviation, edges
        self.middle, self.half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        self.turns = np.zeros(len(self.half)) if turns is None else turns
        u = self.middle[:, None] + self.half[:, None] * legendre()[0]
        self.z, poles = 0.5 + 1j * u.ravel(), u * u + 0.25
        self.lognormal, self._size = np.exp(-(deviation**2) / 2 * poles), self.half[:, None] / (math.pi * poles)
        self._factor = self._unwinding(self.turns)

    def _unwinding(self, turns: Array) -> Numbers:
        return np.exp(-1j * turns[..., None] * legendre()[0]) * self._size

    def _excess(self, logs: Numbers) -> Numbers:
        return np.exp(logs).reshape(-1, PANEL_POINTS) - self.lognormal

    @cached_property
    def _weights(self) -> Numbers:
        waves = wave_integrals(self.log_strikes, self.half, self.turns) @ legendre()[1].T
        waves *= np.exp(-1j * self.log_strikes[:, None] * self.middle)[..., None] * self._factor
        return waves.reshape(len(waves), -1)

    def integrals(self, logs: Numbers) -> Array:
        return np.asarray((self._weights @ self._excess(logs).ravel()).real, float)

    def refined(self, logs: Numbers, tolerance: float) -> "_Panels | None":
        """Finer or longer panels, or None if these meet the tolerance."""
        (points, analysis), excess, reach = legendre(), self._excess(logs), self.edges[-1]
        tail = np.abs(excess[-1, -PANEL_POINTS // 4 :]).max() / (math.pi * reach)
        if not np.isfinite(excess).all():
            raise Unconverged("the transform is not finite")
        if np.abs((excess * self._factor) @ analysis[:, -2:]).sum(axis=-1).max() <= tolerance and tail <= tolerance:
            return None
        phase = logs.imag.reshape(excess.shape)
        phases = np.array([0 * phase, phase, np.unwrap(phase)])  # the logarithm may or may not be continuous
        turns = (phases[..., -1] - phases[..., 0]) / (2 * points[-1])
        misfits = np.abs((excess * self._unwinding(turns)) @ analysis[:, -2:]).sum(axis=-1)
        turns, halved = np.choose(misfits.argmin(axis=0), turns), misfits.min(axis=0) > tolerance / 2
        edges, turns = np.union1d(self.edges, self.middle[halved]), np.repeat(turns / (1 + halved), 1 + halved)
        if tail > tolerance:
            edges, turns = np.append(edges, 2 * reach), np.append(turns, turns[-1] * reach / (reach - edges[-2]))
        if len(turns) > _MOST_PANELS:
            raise Unconverged("the Fourier integral did not converge")
        return _Panels(self.log_strikes, self.deviation, edges, turns)


def _reference_dynamics(model: Model, maturity: float) -> Dynamics:
    """The model's dynamics, with the lift that `reference_price` starts from if it needs one and has not fixed it."""
    dynamics = dynamics_of(model, maturity)
    ladder = dynamics.ladder([Window(0.0, maturity)])
    return dynamics if ladder is None or ladder.advice else dynamics_of(ladder.rungs[-RUNGS:][0], maturity)


class Smiles:
    """Prices a fixed set of options under any model, as Black's normalised values of those out of the money."""

    def __init__(self, maturities: Array, log_strikes: Array, deviations: Array, tolerances: Array) -> None:
        """Each argument has an entry for each option. `deviations` are rough values of volatility * sqrt(T)."""
        self._times = np.unique(maturities).tolist()
        self._periods = [Periods.of([time], [1.0]) for time in self._times]
        self._rows = [np.flatnonzero(maturities == time) for time in self._times]
        self._tolerances = [max(tolerances[rows].min(), _FINEST) for rows in self._rows]
        self._first, self._lognormal = [], np.empty(len(maturities))
        for rows in self._rows:
            deviation = deviations[rows[np.abs(log_strikes[rows]).argmin()]]
            self._first.append(_Panels(log_strikes[rows], deviation, _FIRST_EDGES / deviation))
            self._lognormal[rows] = black.time_value(-np.abs(log_strikes[rows]), np.full(len(rows), deviation))
        self._panels = self._first

    def _transform(self, model: Model, points: dict[int, Numbers]) -> _Logs:
        if together := dynamics_of(model, self._times[-1]).terminal_log_moments:
            counts = [len(z) for z in points.values()]
            logs = together(np.repeat([self._times[i] for i in points], counts), np.concatenate([*points.values()]))
            parts = np.split(logs, np.cumsum(counts)[:-1])
            return {i: (part, self._tolerances[i]) for i, part in zip(points, parts, strict=True)}
        found = {}
        for i, z in points.items():
            law = _reference_dynamics(model, self._times[i]).law(self._periods[i], None, None)
            tolerance = max(self._tolerances[i], law.aim)
            found[i] = law.log_moments(z, tolerance), tolerance
        return found

    def _values(self, logs: _Logs) -> Array:
        values = self._lognormal.copy()
        for i, (rows, panels) in enumerate(zip(self._rows, self._panels, strict=True)):
            values[rows] -= panels.integrals(logs[i][0])
        return values

    def values(self, model: Model) -> Array:
        kept = zip(self._panels, self._first, strict=True)
        panels = [last if len(last.turns) <= _MOST_KEPT else first for last, first in kept]
        logs: _Logs = {}
        pending = dict(enumerate(panels))
        while pending:
            logs |= self._transform(model, {i: each.z for i, each in pending.items()})
            pending = {i: better for i, each in pending.items() if (better := each.refined(*logs[i]))}
            panels = [pending.get(i, each) for i, each in enumerate(panels)]
        self._panels = panels
        return self._values(logs)

    def nearby_values(self, model: Model) -> Array:
        """The values of a slightly bumped model, on the panels of the last call of `values` and with no check."""
        return self._values(self._transform(model, {i: each.z for i, each in enumerate(self._panels)}))
