"""CPU time to a tolerance against the first release: `python -m benchmarks.speedups [WORD ...]`, for the rows so named.

Each price is made from nothing, on one thread. The release runs in a process of its own, once or for a few seconds.
"""

import json
import math
import signal
import subprocess
import sys

import numpy as np

import splitsim as ss
from benchmarks.paper import ASIAN, FOUR_HALVES, HESTON, HULL_WHITE, LIFTED, THREE_HALVES, call
from benchmarks.release import released
from benchmarks.timing import verdict

SEEDS = 50
LONGEST = 150
"""CPU seconds, after which the release is stopped."""
ROUGH = ss.RoughHeston(s0=100, v0=0.04, kappa=0.3, theta=0.04, sigma=0.4, rho=-0.7, hurst=0.1, r=0.03, q=0.01)
BNS = ss.BNS(s0=100, v0=0.0145, lam=0.5783, rho=-1.2606, driver=ss.GammaOU(alpha=1.4338, beta=11.6641), r=0.03, q=0.01)

MONTHLY = ss.Asian(strike=100, maturity=1, fixings=12)
BARRIER = ss.Barrier(strike=100, kind="put", maturity=1, fixings=12, lower=75, upper=125)
DAILY = ss.Barrier(strike=100, maturity=1, fixings=252, upper=120)
SWAP = ss.VarianceSwap(maturity=1, fixings=252)

ROWS = {
    "Hull-White call": (HULL_WHITE, call(HULL_WHITE), 1e-3, 30),
    "3/2 call": (THREE_HALVES, call(THREE_HALVES), 1e-3, 30),
    "Hull-White Asian": (HULL_WHITE, MONTHLY, 1e-3, 200),
    "4/2 Asian": (FOUR_HALVES, MONTHLY, 1e-3, 200),
    "3/2 Asian": (THREE_HALVES, MONTHLY, 3e-3, 200),
    "Hull-White barrier": (HULL_WHITE, BARRIER, 1e-3, 40),
    "4/2 barrier": (FOUR_HALVES, BARRIER, 1e-3, 50),
    "3/2 barrier": (THREE_HALVES, BARRIER, 1e-3, 10),
    "Heston barrier": (HESTON, BARRIER, 1e-3, 8),
    "Heston daily barrier": (HESTON, DAILY, 1e-2, 8),
    "Rough daily barrier": (ROUGH, DAILY, 1e-2, 5),
    "BN-S daily barrier": (BNS, DAILY, 1e-2, 5),
    "Rough daily swap": (ROUGH, SWAP, None, 20),
    "BN-S daily swap": (BNS, SWAP, None, 20),
    "Heston call, fast before": (HESTON, call(HESTON), 1e-3, 1),
    "Heston Asian, fast before": (HESTON, ASIAN, 1e-3, 1),
    "Lifted call, fast before": (LIFTED, call(LIFTED), 1e-4, 1),
}

_THEN = """
import json, resource, sys
import splitsim as ss
(model_type, model), (contract_type, contract), tolerance, longest = json.load(sys.stdin)
problem = getattr(ss, model_type)(**model), getattr(ss, contract_type)(**contract)
ss.price(*problem, tolerance=tolerance and 100 * tolerance, paths=None if tolerance else 1000, seed=0)
seconds, limit = [], longest + 1 + int(sum(resource.getrusage(resource.RUSAGE_SELF)[:2]))
resource.setrlimit(resource.RLIMIT_CPU, (limit, limit))
while sum(seconds) < 2:
    found = ss.price(*problem, tolerance=tolerance, seed=len(seconds), max_cpu_seconds=1e4, progress=False)
    seconds.append(found.cpu_seconds)
print(sum(seconds) / len(seconds))
"""


def seconds_then(model, contract, tolerance: float | None) -> float:
    given = json.dumps([*((type(part).__name__, part.stored()) for part in (model, contract)), tolerance, LONGEST])
    with released() as tree:
        done = subprocess.run([sys.executable, "-c", _THEN], cwd=tree, input=given, text=True, stdout=subprocess.PIPE)
    if done.returncode == -signal.SIGKILL:
        return LONGEST
    done.check_returncode()
    return float(done.stdout)


def true_price(model, contract, tolerance: float | None) -> float:
    try:
        return ss.reference_price(model, contract)
    except ss.NoReference:
        return ss.price(model, contract, tolerance=tolerance / 8, seed=SEEDS + 1, progress=False, threads=1).value


def main(*words: str) -> None:
    print("| Work | Tolerance | Then | Now | Times faster | RMSE | Covered |")
    ratios = {}
    for name, (model, contract, asked, _) in ROWS.items():
        if words and not any(word in name for word in words):
            continue
        truth, then = true_price(model, contract, asked), seconds_then(model, contract, asked)
        _, *runs = (
            ss.price(model, contract, tolerance=asked, seed=seed, threads=1, progress=False)
            for seed in range(SEEDS + 1)
        )
        errors, tolerance = np.array([run.value - truth for run in runs]), runs[0].tolerance
        now, rmse = np.mean([run.cpu_seconds for run in runs]), math.sqrt(np.mean(errors**2)) / tolerance
        covered = np.mean(np.abs(errors) <= [1.96 * run.stderr + abs(run.bias) for run in runs])
        ratios[name] = then / now, rmse
        over = "over " * (then == LONGEST)
        times = f"{over}{then:.3g} s | {now:.2g} s | {over}{then / now:.0f}"
        print(f"| {name} | {tolerance:.0e} | {times} | {rmse:.2f} | {covered:.0%} |", flush=True)
    for name, (ratio, _) in ratios.items():
        verdict(f"{name}: then / now", ratio, at_least=ROWS[name][-1])
    verdict("the largest RMSE / its tolerance", max(rmse for _, rmse in ratios.values()), at_most=1)


if __name__ == "__main__":
    main(*sys.argv[1:])
