"""How long random problems take at the default tolerance: `python -m benchmarks.waiting [SEED [ROUNDS]]`."""

import math
import secrets
import sys
import warnings
from collections import Counter

import numpy as np

import splitsim as ss
from benchmarks.audit import KINDS
from benchmarks.random_problems import Problem, draw
from benchmarks.timing import verdict

AIM = 2.0
"""CPU seconds."""


def seconds(problem: Problem, seed: int) -> float:
    """Infinite if it would take too long to find out, and NaN if the problem is refused for another cause."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            options = {"seed": seed, "max_cpu_seconds": AIM, "threads": 1, "progress": False}
            return ss.price(problem.model, problem.contract, **options).cpu_seconds
    except ss.InputError as error:
        return math.inf if "max_cpu_seconds" in str(error) else math.nan


def main(seed: int | None = None, rounds: int = 4) -> None:
    seed, kinds = secrets.randbits(32) if seed is None else seed, KINDS * rounds
    times = np.array([seconds(draw(np.random.default_rng([seed, i]), *kind), i) for i, kind in enumerate(kinds)])
    slow, priced = [kind for kind, time in zip(kinds, times, strict=True) if time > AIM], times[~np.isnan(times)]
    print(f"Seed {seed}: {len(priced)} problems, and {len(times) - len(priced)} more that have no price")
    print(f"Median {np.median(priced):.3f} s; nine in ten under {np.quantile(priced, 0.9, method='higher'):.2f} s")
    for names in zip(*slow, strict=True):
        print("Slow:", ", ".join(f"{name} {count}" for name, count in Counter(names).most_common()))
    verdict(f"the share under {AIM:g} s, in percent", 100 * np.mean(priced <= AIM), at_least=99)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
