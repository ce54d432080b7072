"""Payoffs averaged over the independent normals, given the variance path."""

from collections.abc import Iterator

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Asian, Contract, European, VarianceSwap, VixOption
from splitsim.engine.block import Block


def is_lognormal(contract: Contract) -> bool:
    """Whether it is an option on scale * exp(Y), with Y a weighted sum of log-returns."""
    return isinstance(contract, European) or (isinstance(contract, Asian) and contract.average == "geometric")


def has_conditional(contract: Contract) -> bool:
    return is_lognormal(contract) or isinstance(contract, VarianceSwap | VixOption)


def weight_and_scale(contract: European | Asian, s0: float) -> tuple[float, float]:
    return (1.0, s0) if isinstance(contract, European) else (contract.weight, contract.geometric_scale(s0))


def date_pairs(dates: int) -> Array:
    """How many ordered pairs of dates have each date as their earlier one, and so share its conditional variance."""
    return 2.0 * np.arange(dates, 0, -1) - 1


def normal_law(block: Block, weight: float) -> tuple[Array, Array]:
    """The mean and variance of Y, given the variance path."""
    return weight * block.mean.sum(axis=0), weight**2 * np.einsum(
        "i,ij->j", date_pairs(len(block.cond_var)), block.cond_var
    )


def black(contract: European | Asian, scale: float, mean: Array, variance: Array) -> Iterator[Array]:
    """The Black-Scholes value of each strike."""
    from scipy.special import ndtr  # a plain price need not wait for SciPy to load

    sign = 1.0 if contract.kind == "call" else -1.0
    deviation, forward = np.sqrt(np.maximum(variance, 1e-200)), scale * np.exp(mean + variance / 2)
    for strike in contract.strikes:
        d2 = sign * (mean - np.log(strike / scale)) / deviation
        yield sign * (forward * ndtr(d2 + sign * deviation) - strike * ndtr(d2))


def conditional_payoffs(contract: Contract, block: Block) -> Iterator[Array]:
    if isinstance(contract, European | Asian):
        weight, scale = weight_and_scale(contract, block.model.s0)
        yield from black(contract, scale, *normal_law(block, weight))
    elif isinstance(contract, VarianceSwap):
        returns = np.diff(block.mean, axis=0, prepend=0.0)
        yield (np.einsum("ij,ij->j", returns, returns) + block.cond_var[-1]) / contract.maturity
    else:
        yield from contract.payoffs(block)
