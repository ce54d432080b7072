"""Variates from Sobol points, with the best dimensions spent where they decide most."""

from collections.abc import Sequence

import numpy as np

from splitsim.arrays import Array
from splitsim.engine.simulator import Simulator
from splitsim.engine.sources import Later, Position
from splitsim.sampling.bridge import Bridge
from splitsim.sampling.sobol import DIMENSIONS, QUANTILES, Points, Sobol
from splitsim.sampling.streams import Streams, whole_grains
from splitsim.sampling.variates import NORMAL, UNIFORM, Variate
from splitsim.schemes.base import Step


class Quasi:
    """A source that deals out the dimensions of a Sobol sequence, the best first.

    The dates' normals make one Brownian path, and the steps' increments another. The principal components of these
    paths take the first dimensions in turn. Then come the steps' other variates, each for all steps or for none.
    The bridges between the knots gain nothing from the points, and are drawn at random. So is a variate for which no
    dimension is left, or which has no quantile function. No choice here adds a bias.
    """

    def __init__(self, simulator: Simulator, streams: Streams, points: Points, paths: int) -> None:
        steps = [segment.step for segment in simulator.segments]
        laws = [(step.brownian.laws if step.brownian else step.variates) for step in steps if isinstance(step, Step)]
        self.streams = None if len(laws) == len(steps) else streams  # a step with its own loop draws for itself
        self._streams, self._backend, self._started = streams, simulator.backend, -1
        counts, lengths = np.array(simulator.grid).reshape(-1, 2).T
        self._first_steps = np.append(0, counts.cumsum()).astype(int).tolist()
        self._spot = Bridge(np.diff((counts * lengths).cumsum()[simulator.date_stops], prepend=0.0), points.for_jumps)
        is_driven = laws and all(own[:1] == (NORMAL,) for own in laws)
        count = (
            min(s.brownian.increments if isinstance(s, Step) and s.brownian else 1 for s in steps) if is_driven else 0
        )
        self._drivers = [Bridge(lengths.repeat(counts.astype(int)), points.for_jumps) for _ in range(count)]

        ranks = [np.arange(bridge.components) for bridge in (self._spot, *self._drivers)]
        ranks[0] += DIMENSIONS * (count > 1)  # the dates' normals then have nothing to add
        turns = np.argsort(np.concatenate(ranks), kind="stable").argsort()
        self._spot_components, *self._driver_components = np.split(turns, np.cumsum([*map(len, ranks[:-1])], dtype=int))
        self._used = self._components = len(turns)
        self._spare = self._take(1)
        rows = range(count, 0 if points.for_jumps else max(map(len, laws), default=0))
        self._rows = {row: self._take(simulator.steps) for row in rows}
        self._sobol = Sobol(points, self._used, whole_grains(paths))

    def _take(self, count: int) -> range:
        taken = range(self._used, self._used + count * (self._used + count <= DIMENSIONS))
        self._used += len(taken)
        return taken

    def _fill(self, law: Variate, dimensions: range, path: int, out: Array) -> None:
        if dimensions and law in QUANTILES:
            self._sobol.fill(law, dimensions, path, out)
        else:
            self._backend.fill(law, self._streams, out)

    def _start(self, path: int, count: int) -> None:
        if self._started != path:
            self._started, self._normals = path, np.empty((self._components, count))
            self._sobol.fill(NORMAL, range(self._components), path, self._normals.reshape(-1))
            for driver, components in zip(self._drivers, self._driver_components, strict=True):
                driver.start(self._normals[components])

    def _build(self, bridge: Bridge, steps: range, out: Array) -> None:
        if bridge.steps > bridge.components:
            self._backend.fill(NORMAL, self._streams, out)
        bridge.build(steps, out)

    def draw(self, laws: Sequence[Variate], out: Array, at: Position) -> None:
        first = self._first_steps[at.dates.start] + at.span.done
        steps = range(first, first + at.span.steps)
        self._start(at.path, out.shape[1] // len(steps))
        for i, law in enumerate(laws):
            if i < len(self._drivers):
                self._build(self._drivers[i], steps, out[i])
            else:
                self._fill(law, self._rows.get(i, range(0))[steps.start : steps.stop], at.path, out[i])

    def fill(self, step: Step, out: Array, at: Position) -> None:
        driver = step.brownian
        self.draw(driver.laws if driver else step.variates, out, at)
        if driver:
            driver.assemble(out)

    def normals(self, out: Array, path: int) -> Later:
        def draw() -> Array:
            self._start(path, out.shape[1])
            self._spot.start(self._normals[self._spot_components])
            self._build(self._spot, range(len(out)), out.reshape(-1))
            return out

        return draw

    def uniforms(self, count: int, path: int) -> Later:
        def draw() -> Array:
            self._fill(UNIFORM, self._spare, path, out := np.empty(whole_grains(count)))
            return out[:count]

        return draw
