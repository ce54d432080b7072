"""The lifted Heston model."""

from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from splitsim.arrays import Array
from splitsim.errors import InputError
from splitsim.fields import Correlation, NonNegative, listed
from splitsim.models.base import SQUARE_ROOT_NAMES, Model
from splitsim.models.curve import NonNegativeCurve

MAX_FACTORS = 128
_MOST_LISTED = 10_000  # so that a few too many are counted

Vector = Annotated[tuple[NonNegative, ...], BeforeValidator(lambda given: listed(given, _MOST_LISTED))]


class Modes(NamedTuple):
    """The factors in the basis where their drift is diagonal. With U_j(0) = 0,

    dU_j = (kappa (theta - v0) - rates_j U_j) dt + sigma sqrt(V) dW,   V = v0 + sum_j weights_j U_j
    """

    rates: Array
    weights: Array


class LiftedHeston(Model):
    """The lifted Heston model of Abi Jaber (2019), whose variance is a sum of factors that decay at different rates.

    dS/S = (r - q) dt + sqrt(V) dZ,   V = v0 + sum_j weights_j Y_j,   d<Z, W> = rho dt,
    dY_j = (kappa (theta - V) - nodes_j Y_j) dt + sigma sqrt(V) dW,   Y_j(0) = 0

    With one node at 0 and the weight 1 it is Heston's model.

    >>> factors = dict(nodes=[0.63781, 9.6554, 681.37], weights=[0.66909, 3.3694, 184.5])
    >>> model = ss.LiftedHeston(s0=1, v0=0.02, kappa=0.3, theta=1 / 15, sigma=0.3, rho=-0.7, **factors)
    >>> round(ss.reference_price(model, ss.European(strike=1, maturity=1)), 4)
    0.0566
    """

    type: Literal["lifted_heston"] = "lifted_heston"
    kappa: NonNegative
    """Speed of mean reversion."""
    theta: NonNegativeCurve
    """The level that the variance reverts to. As a curve it shapes the forward variances."""
    sigma: NonNegative
    """Volatility of variance."""
    rho: Correlation
    """Correlation of spot and variance."""
    nodes: Vector
    """Decay rate of each factor."""
    weights: Vector
    """Weight of each factor in the variance."""

    other_names: ClassVar = SQUARE_ROOT_NAMES | {"nodes": "x speeds", "weights": "c w"}

    @model_validator(mode="after")
    def _one_weight_per_node(self) -> Self:
        if len(self.nodes) != len(self.weights):
            raise InputError(f"nodes and weights must be equally long, got {len(self.nodes)} and {len(self.weights)}")
        if not 1 <= len(self.nodes) <= MAX_FACTORS:
            raise InputError(f"nodes must have between 1 and {MAX_FACTORS} entries, got {len(self.nodes)}")
        if not any(self.weights):
            raise InputError("weights must not all be 0")
        return self

    def modes(self) -> Modes:
        # diag(nodes) + kappa 1 weights^T is similar to a symmetric matrix, so a step costs only O(factors).
        order = np.argsort(self.nodes)[::-1]  # graded from large to small, so that small rates keep their digits
        nodes, root = np.array(self.nodes)[order], np.sqrt(self.weights)[order]
        # From the singular values of its square root, which span half as many orders of magnitude.
        factor = np.vstack([np.diag(np.sqrt(nodes)), np.sqrt(self.kappa) * root])
        _, singular, vectors = np.linalg.svd(factor, full_matrices=False)
        rates, weights = singular[::-1] ** 2, (vectors @ root)[::-1] ** 2
        return Modes(np.maximum(rates, self.kappa * weights), weights)  # a bound that only rounding can break
