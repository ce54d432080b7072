"""A finite difference of the responses of bumped models, on common random numbers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Contract
from splitsim.dynamics import Dynamics, dynamics_of
from splitsim.engine.block import Block
from splitsim.estimators.responses import Columns, EstimatorOptions, Respond, Response
from splitsim.schemes.base import Scheme

_ROUNDING = 1e-11  # of a control: a difference this small is no control, and its mean is no better known


class Bumped(NamedTuple):
    """A block for each bumped model, all on the same random numbers."""

    blocks: Sequence[Block]

    @property
    def truncated(self) -> float:
        return self.blocks[0].truncated

    def is_finite(self) -> bool:
        return all(block.is_finite() for block in self.blocks)


def _mixtures(count: int) -> Array:
    """Rows of weights that turn the models' values of one control into their sum, first difference, and so on.

    Unlike the values themselves, these are far from collinear.
    """
    return np.linalg.qr(np.vander(np.arange(count), increasing=True))[0].T


class Difference(Response):
    """Each model has the response that its price would have, but planned as for the model that is not bumped.

    All their controls are kept, each with its own model's mean, so the estimate is valid even if they do not match.
    """

    def __init__(self, dynamics: Dynamics, contract: Contract, options: EstimatorOptions, respond: Respond) -> None:
        super().__init__(dynamics, contract, options)
        stencil = contract.stencil
        assert stencil
        self.weights, models = np.array(stencil.weights), stencil.models(self.model)
        own = options._replace(accuracy=stencil.shared(options.accuracy), smooth=True)
        bumped = [dynamics_of(model, dynamics.horizon).like(dynamics) for model in models]
        self.terms = [respond(each, stencil.contract, own) for each in bumped]
        self._discounted = self.weights * [stencil.contract.discount(model) for model in models]
        self._mixtures = _mixtures(len(models))
        self.nanoseconds = max(term.nanoseconds for term in self.terms)
        self.step_nanoseconds = max(term.step_nanoseconds for term in self.terms)
        self.break_even_seconds = sum(term.break_even_seconds for term in self.terms)
        self.is_discontinuous = any(term.is_discontinuous for term in self.terms)
        self.has_heavy_controls = any(term.has_heavy_controls for term in self.terms)
        self.takes_sobol = all(term.takes_sobol for term in self.terms)

    def sampler(self, scheme: Scheme) -> Scheme:
        return self.terms[0].sampler(scheme)

    def prepare(self) -> None:
        for term in self.terms:
            term.prepare()

    def _mixed(self, controls: Sequence[Any]) -> Array:
        """The mixtures of each control, from the controls of each model or from their means."""
        if len({len(each) for each in controls}) > 1 or not len(controls[0]):
            return np.array([control for each in controls for control in each])
        values = np.array(controls)
        mixed = np.einsum("ij,j...->i...", self._mixtures, values - values[0])
        mixed[0] = values.mean(axis=0)
        mixed[1:][np.abs(mixed[1:]).max(axis=-1) <= _ROUNDING * np.abs(values[0]).max(axis=-1)] = 0
        return mixed.reshape(-1, mixed.shape[-1])

    def columns(self, block: Any) -> Columns:
        """`block` is `Bumped`."""
        each = [term.columns(own) for term, own in zip(self.terms, block.blocks, strict=True)]
        for columns in zip(*each, strict=True):
            response = np.einsum("i,ij->j", self._discounted, np.array([own[0] for own in columns]))
            yield [response, *self._mixed([own[1:] for own in columns])]

    def _combined(self, tables: Sequence[Array]) -> Sequence[Array]:
        """From a table for each model, with a row for each strike and a first column that is discounted."""
        return [self.weights @ [table[:, 0] for table in tables], *self._mixed([table.T[1:] for table in tables])]

    def _means(self) -> Sequence[float | Array]:
        return self._combined([term.control_means for term in self.terms])

    def expected(self, scheme: str | None, h: float | None) -> Array:
        return self._table(*self._combined([term.expected(scheme, h) for term in self.terms]))

    def is_reliable(self) -> bool:
        return all(term.is_reliable() for term in self.terms)
