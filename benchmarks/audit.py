"""Whether `price(tolerance=)` keeps its word on random models, contracts, dates and tolerances.

    python -m benchmarks.audit [--seed N] [--prices N]

Each price is set against a deterministic one. It fails if the errors of any model or contract have a root mean square
above their tolerances. A refusal or a warning is no error, and is counted.
"""

import argparse
import math
import secrets
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

import splitsim as ss
from benchmarks.random_problems import CONTRACTS, MODELS, Problem, draw, has_truth, log_uniform
from benchmarks.timing import missed, verdict

KINDS = [(m, contract) for m in MODELS for contract in CONTRACTS if has_truth(m, contract)]
"""Every model with every contract that has a deterministic price under it."""
PRICES = 12 * len(KINDS)
SECONDS = 1.0
"""For one price. A tolerance that would cost more is loosened until it fits."""
FINEST, COARSEST = 1e-6, 1e-3
"""Tolerances, as a share of 10,000 times the contract's default one: for most, of the spot."""
_FIT_SECONDS = 2.0  # more, for a Bermudan's rule


class Outcome(NamedTuple):
    model: str
    contract: str
    state: str
    """priced, refused, warned, or unchecked where there is no deterministic price."""
    error: float = math.nan
    """As a share of the tolerance."""
    covered: bool = False
    fineness: float = math.nan
    note: str = ""


def audited(kind: tuple[str, str], problem: Problem, fineness: float, seed: int, seconds: float) -> Outcome:
    def outcome(state: str, note: object, **measured: float) -> Outcome:
        return Outcome(*kind, state, **measured, note=f"#{seed} {problem.model} {problem.contract}: {note}")

    try:
        truth = problem.truth()
    except ss.NoReference as error:
        return outcome("unchecked", error)
    while True:
        tolerance = fineness * problem.scale
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                found = ss.price(
                    problem.model,
                    problem.contract,
                    tolerance=tolerance,
                    seed=seed,
                    max_cpu_seconds=seconds + _FIT_SECONDS * bool(problem.shortfall),
                    progress=False,
                    threads=1,
                )
        except RuntimeWarning as warning:
            return outcome("warned", warning)
        except ss.InputError as error:
            if "max_cpu_seconds" not in str(error) or (fineness := 4 * fineness) > 4 * COARSEST:
                return outcome("refused", error)
        else:
            error = found.value - np.clip(found.value, truth * (1 - problem.shortfall), truth)
            covered = abs(error) <= 1.96 * found.stderr + abs(found.bias) + tolerance / 10
            return outcome("priced", repr(found), error=error / tolerance, covered=covered, fineness=fineness)


def outcomes(seed: int, indices: Iterable[int], seconds: float = SECONDS, finest: float = FINEST) -> Iterator[Outcome]:
    for index in indices:
        random, kind = np.random.default_rng([seed, index]), KINDS[index % len(KINDS)]
        problem = draw(random, *kind)
        yield audited(kind, problem, log_uniform(random, finest, COARSEST), index, seconds)


def rmse(found: list[Outcome]) -> float:
    errors = [outcome.error for outcome in found if outcome.state == "priced"]
    return math.sqrt(np.mean(np.square(errors))) if errors else math.nan


def table(found: list[Outcome], kind: Callable[[Outcome], str]) -> dict[str, float]:
    groups = defaultdict(list)
    for outcome in found:
        groups[kind(outcome)].append(outcome)
    for name, own in groups.items():
        priced = [outcome for outcome in own if outcome.state == "priced"]
        others = (sum(outcome.state == state for outcome in own) for state in ("refused", "warned", "unchecked"))
        worst = max((abs(outcome.error) for outcome in priced), default=math.nan)
        covered = np.mean([outcome.covered for outcome in priced] or 0)
        finest = min((outcome.fineness for outcome in priced), default=math.nan)
        print(
            f"| {name} | {len(priced)} | {rmse(own):.2f} | {worst:.1f} | {covered:.0%} | {finest:.0e} |",
            *(f"{n} |" for n in others),
        )
    return {name: rmse(own) for name, own in groups.items()}


def main(seed: int | None = None, prices: int = PRICES) -> None:
    seed = secrets.randbits(32) if seed is None else seed
    print(f"Seed {seed}", flush=True)
    found = []
    for outcome in outcomes(seed, range(prices)):
        found.append(outcome)
        if abs(outcome.error) > 3 or outcome.state == "refused":
            print(f"  {outcome.state}, {outcome.error:+.1f} tolerances: {outcome.note[:900]}", flush=True)
    print("| Kind | Priced | RMSE | Worst | Covered | Finest | Refused | Warned | Unchecked |")
    errors = table(found, lambda o: o.model) | table(found, lambda o: o.contract) | table(found, lambda _: "all")
    verdict("the largest RMSE of a kind / its tolerance", float(np.nanmax(list(errors.values()))), at_most=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, help="a fresh one by default")
    parser.add_argument("--prices", type=int, default=PRICES)
    main(**vars(parser.parse_args()))
    sys.exit(bool(missed))
