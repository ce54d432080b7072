"""What a second thread gains in `price`. It needs two idle cores."""

import time
from functools import partial

import splitsim as ss
from benchmarks.paper import ASIAN, HESTON
from benchmarks.timing import best_times, verdict
from splitsim.engine.threads import available_cores

BARRIER = ss.Barrier(strike=100, maturity=1, fixings=12, upper=120)
WORK = {
    "Heston Asian, 48 steps, 2.2e7 paths": (ASIAN, {"h": 1 / 48, "paths": 22_000_000}),
    "Heston Asian to 1e-5": (ASIAN, {"tolerance": 1e-5}),
    "Heston barrier to 5e-4": (BARRIER, {"tolerance": 5e-4}),
}


def main() -> None:
    if available_cores() < 2:
        print("Skipped: there is one core")
        return
    print("Wall time on one thread over that on two, the best of 3")
    for name, (contract, size) in WORK.items():
        price = partial(ss.price, HESTON, contract, seed=1, progress=False, **size)
        seconds = best_times({n: partial(price, threads=int(n)) for n in "12"}, rounds=3, clock=time.perf_counter)
        verdict(f"{name}: {seconds['1']:.2f} s on one", seconds["1"] / seconds["2"], at_least=1.8)
