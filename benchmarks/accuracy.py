"""CPU time to a given root mean square error, pilot runs and transforms included."""

import math
import time
from collections.abc import Callable

import numpy as np

import splitsim as ss
from benchmarks import baselines
from benchmarks.paper import ASIAN, HESTON, LIFTED, call
from benchmarks.timing import verdict

SEEDS = 50


def measure(price: Callable[[int], float]) -> tuple[np.ndarray, float]:
    """The price for each seed, and the mean CPU seconds of one, after a warm-up."""
    price(SEEDS)
    start = time.thread_time()
    return np.array([price(seed) for seed in range(SEEDS)]), (time.thread_time() - start) / SEEDS


def rmse_of(prices: np.ndarray, truth: float) -> float:
    return math.sqrt(np.mean((prices - truth) ** 2))


def ours(model, contract, truth: float, tolerance: float) -> float:
    prices, seconds = measure(lambda seed: ss.price(model, contract, tolerance=tolerance, seed=seed, threads=1).value)
    print(f"  splitsim: RMSE {rmse_of(prices, truth):.2e} in {1000 * seconds:.2f} ms")
    return seconds


def scaled(
    name: str, price: Callable[[int], float], truth: float, rmse: float, exact_bias: float | None = None
) -> float:
    """The seconds that a rival needs for `rmse`, from a smaller run: its variance falls as 1/paths."""
    prices, seconds = measure(price)
    _, fixed = measure(lambda seed: price(seed, 10)) if name.startswith("QuantLib") else (None, 0.0)
    variance = prices.var(ddof=1)
    # A bias counts only as far as it stands out of its noise.
    bias = abs(exact_bias) if exact_bias else max(abs(prices.mean() - truth) - 2 * math.sqrt(variance / SEEDS), 0)
    needed = fixed + (seconds - fixed) * variance / (rmse**2 - bias**2) if bias < rmse else math.inf
    print(f"  {name}: deviation {math.sqrt(variance):.2e}, bias {bias:.1e} in {seconds:.3f} s; needs {needed:.3g} s")
    return needed


def main() -> None:
    asian = ss.price(HESTON, ASIAN, tolerance=1.5e-5, seed=SEEDS + 1, progress=False).value
    print(f"Heston Asian ({asian:.5f}), RMSE 1e-3")
    rival = own = math.inf
    for _ in range(5):  # in turns, since both runs are short enough for one noisy spell to decide
        prices, seconds = measure(lambda seed: baselines.quantlib_asian(HESTON, 12, 8000, seed))
        print(f"  QuantLib, 12 steps, 8,000 paths: RMSE {rmse_of(prices, asian):.2e} in {seconds:.3f} s")
        rival, own = min(rival, seconds), min(own, ours(HESTON, ASIAN, asian, 1e-3))
    verdict("QuantLib / splitsim", rival / own, at_least=10)

    print("Heston Asian, RMSE 1e-4")
    rival = min(
        scaled(
            f"QuantLib, {steps} steps, 50,000 paths",
            lambda seed, paths=50_000, steps=steps: baselines.quantlib_asian(HESTON, steps, paths, seed),
            asian,
            1e-4,
        )
        for steps in (12, 24)
    )
    verdict("QuantLib at its better step / splitsim", rival / ours(HESTON, ASIAN, asian, 1e-4), at_least=30)

    print("Heston European, RMSE 1e-3")
    truth = ss.reference_price(HESTON, call(HESTON))
    rival = scaled("PyFENG, 200,000 paths", lambda s: baselines.pyfeng_poisson_gamma(HESTON, 200_000, s), truth, 1e-3)
    verdict("PyFENG / splitsim", rival / ours(HESTON, call(HESTON), truth, 1e-3), at_least=100)

    print("Lifted Heston at the money, RMSE 1e-4")
    contract = call(LIFTED)
    truth = ss.reference_price(LIFTED, contract)
    biases = {
        n: ss.reference_price(LIFTED, contract, scheme="splitting", h=1 / n) - truth for n in range(1600, 4000, 100)
    }
    steps = min((n for n in biases if abs(biases[n]) < 1e-4), key=lambda n: n / (1e-8 - biases[n] ** 2))
    rival = scaled(
        f"plain splitting at its best step, 1/{steps}, 16,384 paths",
        lambda seed: ss.price(LIFTED, contract, h=1 / steps, paths=2**14, seed=seed, threads=1).value,
        truth,
        1e-4,
        biases[steps],
    )
    verdict("plain splitting / splitsim", rival / ours(LIFTED, contract, truth, 1e-4), at_least=200)
