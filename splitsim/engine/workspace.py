"""Takes one block of paths through a simulator's steps."""

from collections.abc import Sequence

from splitsim.engine.backends import BATCH, STATE_STRIDE, VARIATE_STRIDE, StepRange
from splitsim.engine.block import Block
from splitsim.engine.simulator import Segment, Simulator
from splitsim.engine.sources import Position, Source
from splitsim.engine.threads import checkpoint
from splitsim.sampling.streams import Streams, whole_grains
from splitsim.sampling.variates import UNIFORM
from splitsim.schemes.base import BlockStep, Layout, Step
from splitsim.simd.compiler import aligned

_UNINTERRUPTED = 2**22  # path-steps in one compiled call, during which Ctrl-C must wait
_SCRATCH = 2  # rows a date, for the log-returns and their exponentials


class Workspace:
    """The memory of one block, used again for the next."""

    def __init__(
        self, simulator: Simulator, route: Sequence[Segment], paths: int, source: Source, streams: Streams
    ) -> None:
        """Workspaces with the same `streams` and dates have the same jumps."""
        steps = [segment.step for segment in route]
        width = max([Layout.FACTORS, *(step.width for step in steps)])
        draws = max([0, *(len(step.variates) for step in steps if isinstance(step, Step))])
        self.simulator, self.source = simulator, source
        self._jump_streams = streams.aside() if simulator.jumps else streams
        self.state = aligned(width * STATE_STRIDE).reshape(width, STATE_STRIDE)
        self.variates = aligned(draws * VARIATE_STRIDE).reshape(draws, VARIATE_STRIDE)
        self._memory = aligned((Layout.RECORDED + _SCRATCH) * len(simulator.drift) * whole_grains(paths))

    def reset(self, first: int, count: int) -> None:
        """Start `count` paths. The loops run on to a whole number of grains, and the surplus is ignored."""
        self.first, self.count, self.padded = first, count, whole_grains(count)
        dates = len(self.simulator.drift)
        kept, size = Layout.RECORDED * dates * self.padded, _SCRATCH * dates * self.padded
        self.records = self._memory[:kept].reshape(dates, Layout.RECORDED, self.padded)
        self._scratch = self._memory[kept : kept + size].reshape(_SCRATCH, dates, self.padded)
        self.state[:, : self.padded] = 0.0
        for row, value in enumerate(self.simulator.start):
            self.state[row, : self.padded] = value

    def walk(self, segment: Segment) -> None:
        step, backend, streams = segment.step, self.simulator.backend, self.source.streams
        records = self.records[self.simulator.rows[segment.dates.start] :][: len(segment.dates)]
        if isinstance(step, BlockStep):
            assert streams
            advance = self.simulator.tables[segment.model, segment.h][0]
            for record in records:
                for _ in range(segment.period):
                    checkpoint()
                    advance(streams, self.state[: step.width, : self.count])
                record[:] = self.state[: Layout.RECORDED, : self.padded]
            return
        streams = streams if backend.draws(step) else None
        total, batch = segment.period * len(records), (_UNINTERRUPTED if streams else BATCH) // self.padded
        for done in range(0, total, batch):
            checkpoint()
            span = StepRange(min(batch, total - done), done, segment.period)
            if not streams:
                at = Position(self.first, segment.dates, span)
                self.source.fill(step, self.variates[:, : span.steps * self.padded], at)
            backend.advance(step, span, self.state, self.variates, records, streams)

    def block(self) -> Block:
        owner, truncated = self.simulator, float(self.state[Layout.TRUNCATED, : self.count].sum())
        if owner.jumps:
            owner.backend.fill(UNIFORM, self._jump_streams, self._scratch[1].reshape(-1))
            owner.jumps(self.records, self._scratch[1])
        normals = self.source.normals(self._scratch[0], self.first)
        uniforms, paths = self.source.uniforms(self.count, self.first), (self.records, owner.drift, self._scratch)
        return Block(owner.model, self.count, truncated, uniforms, owner.backend, *paths, normals, owner.dates)
