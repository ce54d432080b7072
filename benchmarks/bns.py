"""BN-S splitting against Euler and a straightforward NumPy version, on the paper's Asian option; then every scheme."""

import math
from functools import partial

import numpy as np

import splitsim as ss
from benchmarks.timing import best_times, verdict
from splitsim.schemes.bns import SCHEMES

ASIAN = ss.Asian(strike=1, maturity=1, fixings=4, include_spot=True)
VIX = ss.VixOption(strike=0.15, maturity=1)
DRIVERS = [
    (ss.OUGamma(alpha=0.1, beta=15), ss.OUGamma(alpha=2, beta=2)),
    (ss.GammaOU(alpha=0.25, beta=15), ss.GammaOU(alpha=2, beta=2)),
    (ss.OUTS(alpha=0.25, beta=15, theta=0.1), ss.OUTS(alpha=0.5, beta=2, theta=0.25)),
    (ss.TSOU(alpha=0.25, beta=15, theta=0.1), ss.TSOU(alpha=0.25, beta=2, theta=0.25)),
]
"""The paper's, for its Asian and its VIX options."""
PATHS, STEPS = 100_000, 16


def tempered_stable(rng: np.random.Generator, alpha: float, beta: float, intensity: float, size: int) -> np.ndarray:
    """Kanter's stable variate, and rejection."""
    scale = (intensity * math.gamma(1 - alpha) / alpha) ** (1 / alpha)
    out, pending = np.empty(size), np.arange(size)
    while len(pending):
        u, e = rng.uniform(0, np.pi, len(pending)), rng.standard_exponential(len(pending))
        x = scale * np.sin(alpha * u) / np.sin(u) ** (1 / alpha) * (np.sin((1 - alpha) * u) / e) ** (1 / alpha - 1)
        out[pending] = x
        pending = pending[rng.standard_exponential(len(pending)) < beta * x]
    return out


def increments(rng: np.random.Generator, model: ss.BNS, h: float, size: int) -> np.ndarray:
    d, lam = model.driver, model.lam
    if isinstance(d, ss.OUGamma):
        return rng.gamma(d.alpha * h, 1 / d.beta, size)
    if isinstance(d, ss.GammaOU):
        return rng.gamma(rng.poisson(lam * d.alpha * h, size), 1 / d.beta)
    if isinstance(d, ss.OUTS):
        return tempered_stable(rng, d.alpha, d.beta, d.theta * h, size)
    counts = rng.poisson(lam * h * d.theta * math.gamma(1 - d.alpha) * d.beta**d.alpha, size)
    jumps = rng.gamma((1 - d.alpha) * counts, 1 / d.beta)
    return jumps + tempered_stable(rng, d.alpha, d.beta, lam * d.alpha * d.theta * h, size)


def plain_numpy(model: ss.BNS) -> float:
    """The splitting scheme as one would first write it, vectorised over paths."""
    rng, lam, h = np.random.default_rng(1), model.lam, 1 / STEPS
    a, drift = math.exp(-lam * h), (model.r - model.compensator) * h
    x, v, total = np.zeros(PATHS), np.full(PATHS, model.v0), np.ones(PATHS)
    for step in range(1, STEPS + 1):
        jump = increments(rng, model, h, PATHS)
        integrated = ((1 - a) * v + (1 - math.sqrt(a)) * jump) / lam
        x += drift - integrated / 2 + model.rho * jump + np.sqrt(integrated) * rng.standard_normal(PATHS)
        v = a * v + math.sqrt(a) * jump
        if step % (STEPS // 4) == 0:
            total += np.exp(x)
    return math.exp(-model.r) * float(np.maximum(total / 5 - 1, 0).mean())


def main() -> None:
    run = partial(ss.price, seed=1, paths=PATHS, threads=1, progress=False)
    for asian_driver, vix_driver in DRIVERS:
        model = ss.BNS(s0=1, v0=0.04, r=0.02, lam=2.5, rho=-5, driver=asian_driver)
        estimate = run(model, ASIAN, h=1 / STEPS)
        assert abs(plain_numpy(model) - estimate.value) < 4.5 * math.sqrt(2) * estimate.stderr
        work = {scheme: partial(run, model, ASIAN, scheme=scheme, h=1 / STEPS) for scheme in ("splitting", "euler")}
        # Apart, since whichever scheme followed the NumPy version would start with cold caches.
        times = best_times(work, 25) | best_times({"numpy": partial(plain_numpy, model)})
        print(f"BN-S {asian_driver.type}, nanoseconds per path-step")
        print(f"  Asian, {STEPS} steps:", ", ".join(f"{n} {1e9 * t / PATHS / STEPS:.1f}" for n, t in times.items()))

        model = ss.BNS(s0=1, v0=0.04, r=0.03, lam=0.5, rho=-10, driver=vix_driver)
        work = {s.name: partial(run, model, VIX, scheme=s.name, h=1 / 8) for s in SCHEMES[vix_driver.type]}
        print("  VIX, 8 steps:", ", ".join(f"{n} {1e9 * t / PATHS / 8:.1f}" for n, t in best_times(work, 3).items()))
        verdict("NumPy version / splitting", times["numpy"] / times["splitting"], at_least=3)
        verdict("splitting / Euler", times["splitting"] / times["euler"], at_most=1.15)
