"""CPU time and accuracy of the prices by induction: at the paper's parameters, and on random inputs."""

import time
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

import splitsim as ss
from benchmarks.paper import ASIAN, FOUR_HALVES, HESTON, HULL_WHITE, THREE_HALVES
from benchmarks.random_contracts import random_model, random_option
from benchmarks.timing import best_times, verdict
from splitsim.arrays import Array
from splitsim.contracts import Contract
from splitsim.errors import InputError
from splitsim.models import Model
from splitsim.reference import solve

MODELS = {"Heston": HESTON, "4/2": FOUR_HALVES, "3/2": THREE_HALVES, "Hull-White": HULL_WHITE}
CONTRACTS = {
    "Asian": ASIAN,
    "geometric Asian": ASIAN.replace(average="geometric"),
    "double knock-out put": ss.Barrier(kind="put", strike=100, maturity=1, fixings=12, lower=75, upper=125),
    "up-and-out call": ss.Barrier(strike=100, maturity=1, fixings=12, upper=120),
}
SECONDS = {12: 0.5, 252: 3.0}
CASES, PATHS, FINER = 50, 100_000, 1e-7


def timings() -> None:
    for fixings, target in SECONDS.items():
        work = {
            f"{name}, {kind}, {fixings} dates": partial(ss.reference_price, model, contract.replace(fixings=fixings))
            for name, model in MODELS.items()
            for kind, contract in CONTRACTS.items()
        }
        for name, seconds in best_times(work, rounds=1).items():
            verdict(f"{name}: CPU s", seconds, at_most=target)


def _attempt(price: Callable[[], Array | float]) -> Array | None:
    try:
        return np.asarray(price())
    except InputError:
        return None


def _finer(model: Model, contract: Contract) -> Array:
    return solve(model, contract, accuracy=FINER * model.s0).prices


def audit() -> None:
    """The model's price against a finer one, and splitting's against a simulation of the same steps."""
    refused, seconds, errors, scores = Counter[str](), [], [], []
    for seed in range(100, 100 + CASES):
        rng = np.random.default_rng(seed)
        contract = random_option(rng, model := random_model(rng))
        h, start = contract.maturity / rng.choice([4, 12, 24]), time.thread_time()
        prices = _attempt(partial(ss.reference_price, model, contract))
        seconds.append(time.thread_time() - start)
        finer = _attempt(partial(_finer, model, contract))
        biased = _attempt(partial(ss.reference_price, model, contract, scheme="splitting", h=h))
        refused.update({"model": prices is None, "finer": finer is None, "splitting": biased is None})
        if prices is not None and finer is not None:
            errors.append(np.abs((prices - finer) / np.maximum(finer, model.s0)).max())
        # A sample's standard error holds only for a bounded payoff, and for none that a few paths decide.
        if biased is not None and contract.payoff_growth() == "bounded":
            sample = ss.price(model, contract, scheme="splitting", h=h, paths=PATHS, seed=seed, estimator="plain")
            scores.append(np.abs((sample.value - biased) / (sample.stderr + np.array(contract.strikes) / PATHS)).max())
    print(f"  {CASES} random cases; refused: {dict(refused)}")
    print("  CPU s: median {:.2f}, nine in ten {:.1f}, most {:.0f}".format(*np.quantile(seconds, [0.5, 0.9, 1])))
    verdict(f"largest error of {len(errors)}, in millionths of the spot", 1e6 * max(errors), at_most=1)
    verdict(f"largest gap from {len(scores)} simulations, in standard errors", max(scores), at_most=4.5)


def main() -> None:
    timings()
    audit()
