"""Control variates for a surface: each maturity has those of its European."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Surface
from splitsim.dynamics import Dynamics, dynamics_of
from splitsim.engine.block import Block
from splitsim.estimators.averages import MomentControls
from splitsim.estimators.responses import Columns, EstimatorOptions, Response
from splitsim.reference import exact_price, log_moments


class _OneDate(NamedTuple):
    """All that a European's controls read of a block."""

    mean: Array
    cond_var: Array


def _until(dynamics: Dynamics, time: float) -> Dynamics:
    """From the canonical model, so that all rows have the lift that is simulated."""
    return dynamics_of(dynamics.model, time).like(dynamics_of(dynamics.original.model, time))


class SurfaceControls(Response):
    """Rows with fewer controls than others are filled up with zeros."""

    nanoseconds, conditions = MomentControls.nanoseconds, True
    contract: Surface

    def __init__(self, dynamics: Dynamics, contract: Surface, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        self.rows = [MomentControls(_until(dynamics, row.maturity), row, options) for row in contract.rows()]
        self.width = 1 + max(len(row.controls.columns(np.zeros(1))) for row in self.rows)
        self.break_even_seconds = sum(row.break_even_seconds for row in self.rows)
        self.has_heavy_controls = any(row.has_heavy_controls for row in self.rows)
        self.version = max(row.version for row in self.rows)
        self.interest = contract.interest(self.model)

    def columns(self, block: Block) -> Columns:
        zeros = [np.zeros(block.count)] * self.width
        for row, interest, mean, variance in zip(self.rows, self.interest, block.mean, block.cond_var, strict=True):
            for put, *controls in row.columns(cast(Block, _OneDate(mean[None], variance[None]))):
                yield [interest * put, *controls, *zeros][: self.width]

    def _stacked(self, tables: Sequence[Array]) -> Array:
        return np.vstack([np.pad(table, ((0, 0), (0, self.width - table.shape[1]))) for table in tables])

    def _means(self) -> Sequence[float | Array]:
        return list(self._stacked([row.control_means for row in self.rows]).T)

    def expected(self, scheme: str | None, h: float | None) -> Array:
        if scheme is None:
            return self._stacked([row.expected(None, None) for row in self.rows])
        puts, tables = exact_price(self.model, self.contract.replace(kind="put"), scheme, h, self.accuracy), []
        for index, (row, put) in enumerate(zip(self.rows, np.split(puts, len(self.rows)), strict=True)):
            logs = log_moments(row.model, *self.contract.last_of(index), row.controls.points, scheme, h)
            tables.append(np.column_stack([put, np.tile(row.controls.means(logs), (len(put), 1))]))
        return self._stacked(tables)

    def is_reliable(self) -> bool:
        return all(row.is_reliable() for row in self.rows)
