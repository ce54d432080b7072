"""Coarse grids and a fine one on the same increments, so that their prices differ by little but the bias."""

from collections.abc import Iterator, Sequence

from splitsim.engine.backends import BATCH, Stretch
from splitsim.engine.block import Block
from splitsim.engine.simulator import Room, Simulator
from splitsim.models.base import Array
from splitsim.sampling.simd import aligned
from splitsim.sampling.streams import Streams, whole_grains
from splitsim.schemes.base import Step

MAX_BENCHMARK_STEPS = 10_000
_BLOCK = 1024


def _legs_by_date(simulator: Simulator) -> list[tuple[Step, int]]:
    legs = [leg for leg in simulator.legs for _ in range(leg.dates.start, leg.dates.stop)]
    return [(leg.step, leg.period) for leg in legs if isinstance(leg.step, Step)]


def _follow(simulator: Simulator, room: Room, step: Step, increments: Array, date: int) -> None:
    period, batch = len(increments), BATCH // room.padded
    for done in range(0, period, batch):
        part = increments[done : done + batch]
        room.variates[0, : part.size] = part.reshape(-1)
        simulator.backend.advance(
            step, Stretch(len(part), done, period), room.state, room.variates, room.records[date:], None
        )


def coupled_blocks(fine: Simulator, coarse: Sequence[Simulator], paths: int, streams: Streams) -> Iterator[list[Block]]:
    """The fine block and then each coarse one. They share one normal per date too.

    Every step must take one variate, the increment of a Levy process, and each coarse step a whole number of fine ones.
    """
    size, simulators = min(_BLOCK, fine.block_size), [fine, *coarse]
    rooms = [Room(simulator, size) for simulator in simulators]
    legs = [_legs_by_date(simulator) for simulator in simulators]
    memory = aligned(max(period for _, period in legs[0]) * size)
    for first in range(0, paths, size):
        count = min(size, paths - first)
        padded = whole_grains(count)
        for room in rooms:
            room.reset(count)
        for date, (fine_step, fine_period) in enumerate(legs[0]):
            fine.backend.fill(fine_step.variates[0], streams, memory[: fine_period * padded])
            sums = {fine_period: memory[: fine_period * padded].reshape(fine_period, padded)}
            for simulator, room, own in zip(simulators, rooms, legs, strict=True):
                step, period = own[date]
                if period not in sums:
                    sums[period] = sums[fine_period].reshape(period, -1, padded).sum(axis=1)
                _follow(simulator, room, step, sums[period], date)
        normals = rooms[0].normals(streams).copy()
        yield [room.block(normals.view) for room in rooms]
