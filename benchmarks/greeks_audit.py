"""Random Greeks of random problems at their default tolerances, against differences of reference prices."""

import warnings

import numpy as np

import splitsim as ss
from benchmarks.random_problems import CONTRACTS, MODELS, draw, has_truth
from benchmarks.timing import verdict
from splitsim.models.parameters import moved, parameters
from splitsim.pricing.bumps import find_greek, truncation

_CASES, _SECONDS = 88, 2
_BUMP = 0.01  # of the parameter's scale
_SURE = 0.5  # of the tolerance: a reference whose own correction is larger is not used


def exact_greek(model: object, contract: object, name: str) -> tuple[float, float]:
    """The Greek by Richardson's extrapolation of differences, and how much the extrapolation changed it."""
    greek = find_greek(model, name)
    model = greek.off_the_edge(model, contract)
    weights = greek.weights(model, contract, _BUMP * greek.scale(model, contract))
    error = truncation(weights, greek.order)
    prices = {amount: ss.reference_price(moved(model, greek.parameter, amount), contract) for amount in error}
    rough, correction = (sum(own * prices[amount] for amount, own in rule.items()) for rule in (weights, error))
    return rough - correction, abs(correction)


def main() -> None:
    errors, refused, unknown = [], 0, 0
    for case in range(_CASES):
        random, kind = np.random.default_rng([2, case]), MODELS[case % len(MODELS)]
        model, contract, *_ = draw(random, kind, random.choice([each for each in CONTRACTS if has_truth(kind, each)]))
        name = str(random.choice(["delta", "gamma", *(f"model.{name}" for name in parameters(model) if name != "s0")]))
        try:
            with warnings.catch_warnings(action="ignore"):
                found = ss.greeks(model, contract, name, seed=case, threads=1, max_cpu_seconds=_SECONDS, progress=False)
                exact, doubt = exact_greek(model, contract, name)
        except ss.NoReference:
            unknown += 1
        except ss.InputError as error:
            refused += 1
            print(f"  {case}: {kind}, {contract.type}, {str(error).partition(';')[0]}", flush=True)
        else:
            if doubt > _SURE * found[name].tolerance:
                unknown += 1
                continue
            errors.append((found[name].value - exact) / found[name].tolerance)
            if abs(errors[-1]) > 2:
                print(f"  {case}: {kind}, {contract.type}, {name}: off by {errors[-1]:.1f} tolerances", flush=True)
    print(f"  {len(errors)} checked, {unknown} with no sure reference, {refused} refused within {_SECONDS} s")
    print(f"  the worst error is {np.abs(errors).max():.2f} tolerances")
    verdict("RMSE of the Greeks over their tolerances", float(np.sqrt(np.mean(np.square(errors)))), at_most=1)
