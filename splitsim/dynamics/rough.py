"""The rough Heston model, through the lift that suits the dates and the accuracy."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from splitsim.arrays import decay_ramp
from splitsim.contracts.windows import Window
from splitsim.dynamics.base import Ladder
from splitsim.dynamics.lifted import LiftedDynamics
from splitsim.errors import warn
from splitsim.models import RoughHeston
from splitsim.models.rough_heston import DEFAULT_FACTORS
from splitsim.schemes.base import Scheme
from splitsim.schemes.lifted import INVERSE_GAUSSIAN, SPLITTING

FACTORS = 8, 12, 16, 24, 32, 48
"""The counts to try after the default. Each compiles a kernel of its own, and cuts the error about tenfold."""
MISFIT = 3e-4
"""The relative error of the kernel where no price is measured. A price then errs by about as much of its payoff's
standard deviation at most, which is the standard error of ten million paths."""

_ROUGH = 0.3  # a Hurst exponent below which splitting is far off at any usual step
_MOST_STEPS = 4000  # that a default step may spend on resolving the fastest factor
_TIMES = 9  # at which the kernel is compared


class RoughDynamics(LiftedDynamics):
    given: RoughHeston

    def default_scheme(self) -> Scheme:
        return INVERSE_GAUSSIAN if self.given.hurst < _ROUGH or self.given.resolution else SPLITTING

    def chunk_work(self) -> int:
        return 8

    def stand_in(self, windows: Sequence[Window], scheme: Scheme | None, h: float | None) -> RoughHeston:
        if self.given.factors or not windows:
            return self.given
        shortest = self._shortest(windows)
        lifts, misfit = self._lifts(shortest), partial(self._misfit, shortest=shortest)
        best = next((lift for lift in lifts if misfit(lift) <= MISFIT), lifts[-1])
        step = h or self.horizon / _MOST_STEPS
        if not scheme or scheme == INVERSE_GAUSSIAN or self.given.resolution or self._is_resolved(best, step):
            return best
        if h is None and best != lifts[0]:
            warn(
                f"{scheme.name} cannot afford the lift that these dates need, and gets a coarser one, which may move "
                "short-dated prices by a percent or more; leave the scheme out"
            )
        # A factor that is faster than the step spoils the other schemes by far more than it mends the lift.
        times = shortest * 2 ** np.arange(math.log2(self.horizon / shortest))
        coarser = [lift.replace(resolution=time) for lift in lifts[: lifts.index(best) + 1] for time in times]
        return min([lifts[0], *(lift for lift in coarser if self._is_resolved(lift, step))], key=misfit)

    def ladder(self, windows: Sequence[Window]) -> Ladder | None:
        if self.given.hurst == 0.5 or not windows:
            return None
        lifts = self._lifts(self._shortest(windows))
        if self.given.factors is None:
            return Ladder(lifts, "the lift")
        advice = "leave factors out, and they are chosen for the tolerance and the dates"
        return Ladder(lifts, f"the lift with factors={self.given.factors}", advice)

    def _shortest(self, windows: Sequence[Window]) -> float:
        return min(self.given.resolution or math.inf, *(window.length for window in windows))

    def _lifts(self, shortest: float) -> list[RoughHeston]:
        finer = [self.given.replace(factors=count, resolution=shortest) for count in FACTORS]
        return [self.given.replace(factors=DEFAULT_FACTORS), *finer]

    def _is_resolved(self, lift: RoughHeston, h: float) -> bool:
        return h * max(lift.canonical(self.horizon).nodes) <= 1

    def _misfit(self, lift: RoughHeston, shortest: float) -> float:
        """The largest relative error of the kernel's second integral, which is how a shock moves the total variance."""
        lifted, power = lift.canonical(self.horizon), lift.hurst + 1.5
        times = np.geomspace(shortest, self.horizon, _TIMES)
        ramps = np.array([[decay_ramp(node, time) for node in lifted.nodes] for time in times.tolist()])
        return float(np.abs(ramps @ lifted.weights * math.gamma(power + 1) / times**power - 1).max())
