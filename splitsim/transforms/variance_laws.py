"""The law of the variance at one date, under a model or a scheme."""

import math

import numpy as np

from splitsim.arrays import Array, decay_integral
from splitsim.models import BNS, Heston
from splitsim.schemes.grid import Interval
from splitsim.transforms.bns import Ages, jump_cumulant
from splitsim.transforms.bns_sums import accumulate
from splitsim.transforms.law import Shifted
from splitsim.transforms.numerics import ZERO_SIGMA, Numbers, log1p


def bns(model: BNS, ages: Ages) -> Shifted:
    def log_mgf(z: Numbers) -> Numbers:
        return jump_cumulant(model, ages, np.zeros_like(z), z, np.zeros_like(z))

    return Shifted(model.v0 * math.exp(ages.whole), log_mgf, model.driver.beta)


def heston(model: Heston, maturity: float) -> Shifted:
    """A multiple of a noncentral chi-square variable."""
    span = decay_integral(model.kappa, maturity)
    scale = max(model.sigma, ZERO_SIGMA) ** 2 * span / 2
    kept, shape = model.v0 * math.exp(-model.kappa * maturity), model.kappa * model.theta * span / scale
    return Shifted(0.0, lambda z: kept * z / (1 - scale * z) - shape * log1p(-scale * z), 1 / scale)


def heston_splitting(model: Heston, interval: Interval) -> Shifted:
    """Backward, a noise step takes the weight p of V to p / (1 - sigma^2 h p / 2), and these maps compose."""
    (steps, h), kappa, drift = interval, max(model.kappa, 1e-100), model.kappa * model.theta
    decay, inflow = math.exp(-kappa * h / 2), drift * decay_integral(kappa, h / 2)
    absorption = max(model.sigma, ZERO_SIGMA) ** 2 * h / 2 * max(decay, 1e-100)

    def weight(z: Numbers, k: Array) -> Numbers:
        """After k noise steps."""
        series = np.expm1(-kappa * h * k) / math.expm1(-kappa * h)
        return z * (decay * np.exp(-kappa * h * np.maximum(k - 1, 0))) / (1 - z * (absorption * series))

    def log_mgf(z: Numbers) -> Numbers:
        total = accumulate(lambda rows, positions: weight(z[rows], positions + 0.5), len(z), kappa * h, steps)
        return (1 + decay) * inflow * total + decay * (model.v0 - inflow) * weight(z, np.array([steps]))

    return Shifted(inflow, log_mgf, math.expm1(-kappa * h) / math.expm1(-kappa * h * steps) / absorption)
