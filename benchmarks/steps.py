"""CPU time per path-step: Heston splitting against its baselines, and every diffusion scheme."""

from functools import partial

import numpy as np

import splitsim as ss
from benchmarks import baselines
from benchmarks.paper import ASIAN, HESTON, HULL_WHITE, LIFTED, THREE_HALVES, call
from benchmarks.timing import best_times, verdict
from splitsim.dynamics import TABLE
from splitsim.engine.backends import BATCH
from splitsim.sampling.streams import Streams
from splitsim.schemes.cir import NOISE_VARIATES
from splitsim.simd.compiler import aligned

STEPS = 48


def nanoseconds(work: dict, rounds: int) -> dict[str, float]:
    """From name: (function, its path-steps)."""
    times = best_times({name: run for name, (run, _) in work.items()}, rounds)
    return {name: 1e9 * times[name] / steps for name, (_, steps) in work.items()}


def priced(model, contract, scheme: str, steps: int = STEPS, paths: int = 2**19, **options) -> tuple:
    run = partial(
        ss.price, model, contract, scheme=scheme, h=1 / steps, paths=paths, seed=1, threads=1, progress=False, **options
    )
    return run, paths * steps


def heston() -> None:
    streams, out = Streams(np.random.SeedSequence(1)), aligned(BATCH // 8)
    literal = partial(baselines.literal_splitting, HESTON, ASIAN, 4, 2**14, np.random.default_rng(1))
    work = {
        "splitsim, Asian": priced(HESTON, ASIAN, "splitting"),
        "splitsim, European": priced(HESTON, call(HESTON), "splitting"),
        "the variates alone": (
            lambda: [v.fill(streams, out) for _ in range(400) for v in NOISE_VARIATES],
            400 * out.size,
        ),
        "splitsim's NumPy engine, Asian": priced(HESTON, ASIAN, "splitting", paths=2**14, engine="numpy"),
        "literal NumPy transcription, Asian": (literal, 2**14 * STEPS),
        **{
            f"PyFENG Andersen, European, {paths:,} paths": (
                partial(baselines.pyfeng_andersen, HESTON, STEPS, paths),
                paths * STEPS,
            )
            for paths in (10_000, 100_000)
        },
    }
    print(f"Heston splitting, {STEPS} steps, payoff included: ns per path-step")
    cost = nanoseconds(work, rounds=25)
    for name, value in cost.items():
        print(f"  {name:<68} {value:8.2f}")
    pyfeng = min(value for name, value in cost.items() if name.startswith("PyFENG"))
    verdict("PyFENG at its better size / splitsim, European", pyfeng / cost["splitsim, European"], at_least=15)
    verdict("PyFENG at its better size / splitsim, Asian", pyfeng / cost["splitsim, Asian"], at_least=9)
    literal_ratio = cost["literal NumPy transcription, Asian"] / cost["splitsim, Asian"]
    verdict("literal transcription / splitsim, Asian", literal_ratio, at_least=15)


def main() -> None:
    heston()
    models, work = (HESTON, THREE_HALVES, HULL_WHITE, LIFTED), {}
    for model in models:
        for scheme in TABLE[model.type].values():
            steps = STEPS if scheme.order else 1 if scheme.name == "exact_cos" else 12
            paths = min(2**17, int(1e8 / scheme.nanoseconds / steps))
            work[f"{model.type} {scheme.name}"] = priced(model, call(model), scheme.name, steps, paths)
    print(f"Every scheme, European call, {STEPS} steps (exact schemes: 12, exact_cos: 1): ns per path-step")
    cost = nanoseconds(work, rounds=25)
    for name, value in cost.items():
        print(f"  {name:<68} {value:8.2f}")
    for model in models:
        splitting = cost[f"{model.type} splitting"]
        if model is not HESTON:
            verdict(f"{model.type} splitting / heston splitting", splitting / cost["heston splitting"], at_most=2)
        euler = "implicit_euler" if model is LIFTED else "euler"
        verdict(f"{model.type} {euler} / splitting", cost[f"{model.type} {euler}"] / splitting, at_most=1)
