"""The eight Greeks of a Heston Asian, against bumping QuantLib's controlled engine to the same standard errors."""

import time

import numpy as np

import splitsim as ss
from benchmarks.baselines import quantlib_asian
from benchmarks.timing import verdict
from splitsim.models.parameters import moved

MODEL = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
ASIAN = ss.Asian(strike=100, maturity=1, fixings=12)
BUMPS = {"s0": 0.8, "v0": 0.002, "kappa": 0.075, "theta": 0.003, "sigma": 0.035, "rho": 0.02, "r": 0.001}
_STEPS, _BATCHES, _BATCH = 48, 40, 2**11
_PATHS = 2**16, 2**18, 2**20


def quantlib_price(model: ss.Heston, paths: int, seed: int) -> float:
    return quantlib_asian(model, _STEPS, paths, seed, strike=ASIAN.strike) * 13 / 12


def quantlib_greeks(paths: int, seed: int) -> dict[str, float]:
    """Fifteen runs on one seed."""
    found, middle = {}, quantlib_price(MODEL, paths, seed)
    for name, bump in BUMPS.items():
        up, down = (quantlib_price(moved(MODEL, name, amount), paths, seed) for amount in (bump, -bump))
        if name == "s0":
            found |= {"delta": (up - down) / (2 * bump), "gamma": (up - 2 * middle + down) / bump**2}
        else:
            found[f"model.{name}"] = (up - down) / (2 * bump)
    return found


def main() -> None:
    """QuantLib's deviations and its time for a path come from batches. Its errors leave out its bias; ours do not."""
    start = time.thread_time()
    batches = [quantlib_greeks(_BATCH, seed) for seed in range(_BATCHES)]
    seconds = time.thread_time() - start
    start = time.thread_time()
    for seed in range(3):
        quantlib_greeks(2, seed)
    set_up = (time.thread_time() - start) / 3
    per_path = (seconds / _BATCHES - set_up) / _BATCH
    deviations = {name: np.std([batch[name] for batch in batches], ddof=1) * _BATCH**0.5 for name in batches[0]}
    ss.greeks(MODEL, ASIAN, seed=0, threads=1, tolerance=1e-4)  # compiles
    for paths in _PATHS:
        errors = {name: deviation / paths**0.5 for name, deviation in deviations.items()}
        start = time.thread_time()
        found = ss.greeks(MODEL, ASIAN, list(errors), tolerance=errors, seed=1, threads=1, progress=False)
        ours, theirs = time.thread_time() - start, set_up + paths * per_path
        for name, each in found.items():
            print(f"  {name:<12} {each.value:10.5f} to {errors[name]:.1e} in {each.cpu_seconds:.3f} s")
        print(f"  {paths:,} paths: splitsim {ours:.2f} s, QuantLib {theirs:.0f} s, {theirs / ours:.0f} times as long")
        if paths > _PATHS[0]:  # with the fewest paths, our pilots and transforms take half the time
            verdict(f"QuantLib's time over ours, at its errors from {paths:,} paths", theirs / ours, at_least=30)
