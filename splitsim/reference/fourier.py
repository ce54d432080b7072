"""Option values from a transform, by the formula of Lewis. For A = exp(Y) and m(z) = E exp(z Y),

    E min(A, K) = sqrt(K) / pi * int_0^inf Re[K^(-iu) m(1/2 + iu)] / (u^2 + 1/4) du

A call is E A less this and a put is K less this, whether or not the spot is a martingale.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from splitsim.arrays import Array
from splitsim.errors import Unconverged
from splitsim.transforms.numerics import Numbers

Transform = Callable[[Numbers], Numbers]
"""ln m(z) for an array of z."""

ROUNDING = 1e-14
MAX_TRAPEZOID_POINTS = 1024
MAX_PANELS = 3000
PANEL_POINTS = 16
STRIKES_AT_ONCE = 256


def capped_means(
    log_moments: Callable[[Numbers, float], Numbers],
    strikes: Array,
    accuracy: float,
    finest: float,
    variance: float | None,
) -> tuple[float, Array]:
    """E A and each E min(A, K), to an absolute accuracy. The forward is infinite if the moment is.

    `log_moments` takes z and the error allowed in m(z), which is never less than `finest`. With a guess of the variance
    of Y, the trapezoidal rule is tried first: it is quickest for light tails.
    """
    tolerance = max(accuracy / math.sqrt(max(strikes.max(), 1.0)), finest)
    farthest = max((accuracy / finest) ** 2, 1.0)

    def transform(z: Numbers) -> Numbers:
        return log_moments(z, tolerance / 4)

    positive = strikes > 0
    log_strikes = np.log(np.minimum(strikes[positive], farthest))
    found = _trapezoid(transform, log_strikes, tolerance, variance) if variance and positive.any() else None
    means = np.zeros(len(strikes))
    if found:
        forward, means[positive] = found
    else:
        forward = float(np.exp(transform(np.ones(1))[0].real))
        if forward < math.inf and positive.any():
            means[positive] = panel_integrals(transform, log_strikes, tolerance)
    if forward == math.inf:
        return forward, means
    bound = np.minimum(strikes, forward)
    if not (np.abs(means - bound / 2) <= bound / 2 + 2 * accuracy).all():
        raise Unconverged("the Fourier integral breaks the no-arbitrage bounds")
    # Errors swamp the integral beyond the farthest strike, but a call that is worthless there stays worthless.
    if (forward - means[strikes > farthest] > accuracy).any():
        raise Unconverged("the strike is too far above the forward for the Fourier integral")
    return forward, np.minimum(np.maximum(means, 0), bound)


def _lognormal_capped_mean(log_forward: float, log_strike: float, variance: float) -> float:
    spread, moneyness = math.sqrt(2 * variance), log_forward - log_strike
    below = math.exp(log_forward) * math.erfc((moneyness + variance / 2) / spread)
    return (below + math.exp(log_strike) * math.erfc((variance / 2 - moneyness) / spread)) / 2


def _trapezoid(
    transform: Transform, log_strikes: Array, tolerance: float, variance: float
) -> tuple[float, Array] | None:
    """Integrate the difference from a lognormal law with the same forward, which has no poles at u = +-i/2."""
    deviation, decay = math.sqrt(variance), max(-math.log(tolerance), 8)
    # The rule adds in the same difference at log-strikes 2 pi / spacing away, and the check at half of that.
    spacing = math.pi / (np.abs(log_strikes).max() + 0.9 * decay * deviation)
    count = 8 * math.ceil(min(max(decay, 16) / (7 * deviation * spacing), MAX_TRAPEZOID_POINTS))
    if count > MAX_TRAPEZOID_POINTS:
        return None
    z = 0.5 + 1j * spacing * np.arange(-1, count)
    z[0] = 1
    logs = transform(z)
    log_forward, z, moments = float(logs[0].real), z[1:], np.exp(logs[1:])
    if not abs(log_forward) < 4 * deviation:
        return None
    while True:
        poles = z * (1 - z)
        terms = (moments - np.exp(z * log_forward - variance / 2 * poles)) * (spacing / math.pi / poles)
        terms[0] /= 2
        even, odd = np.concatenate([_waves(some, z.imag, terms) for some in _batches(log_strikes)], axis=1)
        too_short = not np.abs(moments[-count // 8 :]).max() <= 2 * tolerance * z[-1].imag
        if not too_short and np.abs(even - odd).max() <= tolerance:
            control = [_lognormal_capped_mean(log_forward, k, variance) for k in log_strikes.tolist()]
            return math.exp(log_forward), control + np.exp(log_strikes / 2) * (even + odd)
        if 2 * count > MAX_TRAPEZOID_POINTS:
            return None
        if too_short:
            moments = np.concatenate([moments, np.exp(transform(z + 1j * spacing * count))])
        else:
            spacing /= 2
            moments = np.column_stack([moments, np.exp(transform(z + 1j * spacing))]).ravel()
        count *= 2
        z = 0.5 + 1j * spacing * np.arange(count)


def _batches(values: Array) -> list[Array]:
    return [values[start : start + STRIKES_AT_ONCE] for start in range(0, len(values), STRIKES_AT_ONCE)]


def _waves(log_strikes: Array, u: Array, terms: Numbers) -> Array:
    """Sums of Re[K^(-iu) terms] over the even points and over the odd points."""
    waves = (np.exp(-1j * log_strikes[:, None] * u) * terms).real
    return waves.reshape(len(log_strikes), -1, 2).sum(axis=1).T


@cache
def legendre() -> tuple[Array, Array]:
    """Gauss points on [-1, 1], and the matrix that takes values there to Legendre coefficients."""
    points, weights = np.polynomial.legendre.leggauss(PANEL_POINTS)
    basis = np.polynomial.legendre.legvander(points, PANEL_POINTS - 1)
    return points, weights[:, None] * basis * (np.arange(PANEL_POINTS) + 0.5)


def panel_integrals(transform: Transform, log_strikes: Array, tolerance: float) -> Array:
    """Filon's method: on each panel the integrand is a polynomial times a wave, which integrates exactly.

    Panels double in length until the tail is negligible and are halved where the polynomial does not fit, so neither
    far strikes nor a transform that never decays cost much.
    """
    points, analysis = legendre()
    edges = np.array([0, 0.25, 0.5, 1, 2, 4, 8, 16])
    middle, half, reach = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2, edges[-1]
    total, error, fitted, extending = np.zeros(len(log_strikes)), 0.0, 0, True
    while len(middle):
        fitted += len(middle)
        if fitted > MAX_PANELS:
            raise Unconverged("the Fourier integral did not converge")
        u = middle[:, None] + half[:, None] * points
        logs = transform(0.5 + 1j * u.ravel()).reshape(u.shape)
        if not (logs.real < math.inf).all():
            raise Unconverged("the transform is not finite")
        # The transform's own rate of turning, read both ways since its logarithm may or may not be continuous.
        phases = np.nan_to_num([logs.imag, np.unwrap(logs.imag)])
        turns = (phases[..., -1] - phases[..., 0]) / (2 * points[-1])
        fits = (np.exp(logs - 1j * turns[..., None] * points) * (half[:, None] / (u * u + 0.25))) @ analysis
        misfits = np.abs(fits[..., -2:]).sum(axis=-1)
        better = misfits.argmin(axis=0), np.arange(len(middle))
        turn, fit, misfit = turns[better], fits[better], misfits[better]
        # Each round may spend half of the error that is left, on the panels that need least.
        order = np.argsort(misfit)
        good = np.zeros(len(middle), bool)
        good[order] = np.cumsum(misfit[order]) <= max((2 * tolerance - error) / 2, tolerance / 50)
        good |= misfit <= ROUNDING * np.abs(fit).max(axis=1)
        error += misfit[good].sum()
        parts = [_filon(some, middle[good], half[good], turn[good], fit[good]) for some in _batches(log_strikes)]
        total += np.concatenate(parts)
        middle, half = middle[~good], half[~good] / 2
        middle, half = np.concatenate([middle - half, middle + half]), np.tile(half, 2)
        extending = extending and np.exp(logs[-1, PANEL_POINTS // 2 :].real.max()) > tolerance * reach
        if extending:
            middle, half, reach = np.append(middle, 1.5 * reach), np.append(half, reach / 2), 2 * reach
    return np.exp(log_strikes / 2) * total / math.pi


def wave_integrals(log_strikes: Array, half: Array, turn: Array) -> Numbers:
    """For each strike, panel and Legendre polynomial, its integral against the wave, relative to the panel's middle."""
    from scipy.special import spherical_jn

    orders, frequency = np.arange(PANEL_POINTS), (turn - log_strikes[:, None] * half)[..., None]
    # int_-1^1 P_n(x) exp(i w x) dx = 2 i^n j_n(w), and SciPy's j_n is NaN at a subnormal w.
    return 2 * np.where(frequency < 0, -1j, 1j) ** orders * spherical_jn(orders, np.abs(frequency) + 1e-18)


def _filon(log_strikes: Array, middle: Array, half: Array, turn: Array, fit: Numbers) -> Array:
    integrals = wave_integrals(log_strikes, half, turn)
    return ((integrals * fit).sum(axis=-1) * np.exp(-1j * log_strikes[:, None] * middle)).real.sum(axis=1)
