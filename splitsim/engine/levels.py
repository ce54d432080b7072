"""The loop over blocks, for one grid or several."""

from collections.abc import Iterator, Sequence

from splitsim.engine.block import Block
from splitsim.engine.simulator import Simulator
from splitsim.engine.sources import Independent, Replay, Source
from splitsim.engine.workspace import Workspace
from splitsim.sampling.streams import Streams
from splitsim.schemes.base import Step

_COUPLED_BLOCK = 1024  # a date's variates are kept for the coarser grids, and should stay in cache


def blocks(
    simulators: Sequence[Simulator], paths: int, streams: Streams, *, coupled: bool = False
) -> Iterator[list[Block]]:
    """A block from each simulator, again and again until there are so many paths.

    Coupled simulators share their noise, so that their prices differ by little but the bias. The first is then the
    finest, and the others' steps can `coarsen` its variates.
    """
    finest = simulators[0]
    size = min(finest.block_size, _COUPLED_BLOCK) if coupled else finest.block_size
    source: Source = Independent(finest.backend, streams)
    if coupled:
        draws = (s.period * len(s.step.variates) for s in finest.segments if isinstance(s.step, Step))
        source = Replay(source, max(draws) * size)
    workspaces = [Workspace(simulator, min(paths, size), source, streams) for simulator in simulators]
    route = [(workspace, segment) for workspace in workspaces for segment in workspace.simulator.segments]
    if coupled:
        route = [(workspace, date) for workspace, segment in route for date in segment.by_date()]
        route.sort(key=lambda stop: stop[1].dates.start)
    for first in range(0, paths, size):
        for workspace in workspaces:
            workspace.reset(first, min(size, paths - first))
        for workspace, segment in route:
            workspace.walk(segment)
        yield [workspace.block() for workspace in workspaces]
