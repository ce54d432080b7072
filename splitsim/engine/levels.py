"""The loop over blocks, for one grid or several."""

from collections.abc import Iterator, Sequence
from typing import Literal

from splitsim.engine.backends import BATCH
from splitsim.engine.block import Block
from splitsim.engine.quasi import Quasi
from splitsim.engine.simulator import Segment, Simulator
from splitsim.engine.sources import Fresh, Independent, Replay, Source
from splitsim.engine.workspace import Workspace
from splitsim.sampling.sobol import Points
from splitsim.sampling.streams import Streams
from splitsim.schemes.base import Step
from splitsim.schemes.parted import in_parts

_SMALL_BLOCK = 1024  # where variates are kept for later, they should stay in cache

Coupling = Literal["date", "segment"]
"""What coupled grids have in common: only their dates, or also the runs of dates with equal steps."""


def _following(segment: Segment, period: int) -> Segment:
    """The segment as it follows a finer grid of `period` steps a date: with its step in parts, if that can be done."""
    parted = isinstance(segment.step, Step) and in_parts(segment.step, period // segment.period)
    return segment._replace(step=parted, period=period) if parted else segment


def blocks(
    simulators: Sequence[Simulator],
    paths: int,
    streams: Streams,
    *,
    coupled: Coupling | None = None,
    points: Points | None = None,
) -> Iterator[list[Block]]:
    """A block from each simulator, again and again until there are so many paths.

    Coupled simulators share their noise, so that their prices differ by little but the bias. The first is then the
    finest. With `points` the noise is a stretch of a Sobol sequence, which only coupled simulators can share.
    """
    finest = simulators[0]
    size = min(finest.block_size, _SMALL_BLOCK) if coupled or points else finest.block_size
    fresh: Fresh = Independent(finest.backend, streams)
    if points and finest.segments:
        fresh = Quasi(finest, streams, points, paths)
    source: Source = fresh
    routes = [simulator.segments for simulator in simulators]
    if coupled:
        at_once = max(BATCH // size // max(s.period for s in finest.segments), 1) if coupled == "segment" else 1
        periods = [segment.period for segment in finest.segments for _ in segment.dates]
        routes = [
            [piece for whole in route for piece in _following(whole, periods[whole.dates.start]).pieces(at_once)]
            for route in routes
        ]
        # In a study, no cell's numbers may depend on which others are there.
        adds = coupled == "date" or any(s.period != periods[s.dates.start] for route in routes for s in route)
        draws = (s.period * len(s.dates) * len(s.step.variates) for s in routes[0] if isinstance(s.step, Step))
        source = Replay(fresh, max(draws) * size, adds)
    workspaces = [Workspace(*each, min(paths, size), source, streams) for each in zip(simulators, routes, strict=True)]
    stops = [(workspace, segment) for workspace, route in zip(workspaces, routes, strict=True) for segment in route]
    if coupled:
        stops.sort(key=lambda stop: stop[1].dates.start)
    for first in range(0, paths, size):
        for workspace in workspaces:
            workspace.reset(first, min(size, paths - first))
        for workspace, segment in stops:
            workspace.walk(segment)
        yield [workspace.block() for workspace in workspaces]
