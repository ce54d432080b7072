"""Coarse grids and a fine one on the same increments, so that their prices differ by little but the bias."""

from collections.abc import Iterator, Sequence

from splitsim.arrays import Array
from splitsim.engine.backends import BATCH, StepRange
from splitsim.engine.block import Block
from splitsim.engine.simulator import Simulator, Workspace
from splitsim.sampling.streams import Streams, whole_grains
from splitsim.schemes.base import Step
from splitsim.simd.compiler import aligned

_BLOCK = 1024


def _segments_by_date(simulator: Simulator) -> list[tuple[Step, int]]:
    segments = [segment for segment in simulator.segments for _ in range(segment.dates.start, segment.dates.stop)]
    return [(segment.step, segment.period) for segment in segments if isinstance(segment.step, Step)]


def _follow(simulator: Simulator, workspace: Workspace, step: Step, increments: Array, date: int) -> None:
    period, batch = len(increments), BATCH // workspace.padded
    for done in range(0, period, batch):
        part = increments[done : done + batch]
        workspace.variates[0, : part.size] = part.reshape(-1)
        simulator.backend.advance(
            step,
            StepRange(len(part), done, period),
            workspace.state,
            workspace.variates,
            workspace.records[date:],
            None,
        )


def coupled_blocks(fine: Simulator, coarse: Sequence[Simulator], paths: int, streams: Streams) -> Iterator[list[Block]]:
    """The fine block and then each coarse one. They share one normal per date too.

    Every step must take one variate, the increment of a Levy process, and each coarse step a whole number of fine ones.
    """
    size, simulators = min(_BLOCK, fine.block_size), [fine, *coarse]
    workspaces = [Workspace(simulator, size) for simulator in simulators]
    segments = [_segments_by_date(simulator) for simulator in simulators]
    memory = aligned(max(period for _, period in segments[0]) * size)
    for first in range(0, paths, size):
        count = min(size, paths - first)
        padded = whole_grains(count)
        for workspace in workspaces:
            workspace.reset(count)
        for date, (fine_step, fine_period) in enumerate(segments[0]):
            fine.backend.fill(fine_step.variates[0], streams, memory[: fine_period * padded])
            sums = {fine_period: memory[: fine_period * padded].reshape(fine_period, padded)}
            for simulator, workspace, own in zip(simulators, workspaces, segments, strict=True):
                step, period = own[date]
                if period not in sums:
                    sums[period] = sums[fine_period].reshape(period, -1, padded).sum(axis=1)
                _follow(simulator, workspace, step, sums[period], date)
        normals = workspaces[0].normals(streams).copy()
        yield [workspace.block(normals.view) for workspace in workspaces]
