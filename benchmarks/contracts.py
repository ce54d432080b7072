"""The CPU time to the default tolerance, for every model and contract, and QuantLib's where it has an engine."""

import math
import time
import warnings
from collections.abc import Callable

import splitsim as ss
from benchmarks.quantlib_engines import Engine, engines
from benchmarks.timing import verdict
from splitsim import contracts, models
from splitsim.estimators.exercise_fit import fitted_rules

_MARKET = {"s0": 100, "v0": 0.04, "r": 0.03, "q": 0.01}
_HESTON = {**_MARKET, "kappa": 1.5, "theta": 0.06, "sigma": 0.7, "rho": -0.7}
MODELS = {
    model.type: model
    for model in (
        ss.Heston(**_HESTON),
        ss.Bates(**_HESTON | {"sigma": 0.5}, intensity=0.4, jump_mean=-0.1, jump_std=0.15),
        ss.FourHalves(**_MARKET, kappa=1.8, theta=0.04, sigma=0.2, rho=-0.7, a=0.5, b=0.02),
        ss.ThreeHalves(**_MARKET, kappa=20, theta=0.06, sigma=3, rho=-0.6),
        ss.HullWhite(**_MARKET, mu=0.1, xi=0.8, rho=-0.5),
        ss.SchobelZhu(**_MARKET, kappa=3, theta=0.2, xi=0.3, rho=-0.6),
        ss.SABR(s0=100, v0=4, r=0.03, q=0.03, beta=0.5, nu=0.6, rho=-0.5),  # QuantLib's has no carry
        ss.LiftedHeston(**_HESTON | {"sigma": 0.3}, nodes=[0.1, 1, 6], weights=[0.3, 0.4, 0.5]),
        ss.RoughHeston(**_HESTON | {"kappa": 0.3, "sigma": 0.3}, hurst=0.1),
        ss.BNS(**_MARKET, lam=1.5, rho=-2, driver=ss.GammaOU(alpha=1, beta=25)),
    )
}
_CALL, _MONTHLY, _WEEKLY = (
    {"strike": 100, "maturity": 1},
    {"maturity": 1, "fixings": 12},
    {"maturity": 1, "fixings": 52},
)
CONTRACTS = {
    contract.type if not contract.is_continuous else "continuous": contract
    for contract in (
        ss.European(**_CALL),
        ss.Surface(strike=[80, 90, 100, 110, 120], maturities=[0.25, 0.5, 1]),
        ss.Digital(**_CALL),
        ss.ForwardStart(strike=1, start=0.5, maturity=1),
        ss.Asian(strike=100, **_MONTHLY),
        ss.AverageStrike(**_MONTHLY),
        ss.Lookback(kind="put", include_spot=True, **_MONTHLY),
        ss.Barrier(strike=100, upper=125, rebate=1, **_MONTHLY),
        ss.Barrier(**_CALL, upper=125, fixings="continuous"),
        ss.Bermudan(strike=100, kind="put", **_MONTHLY),
        ss.VarianceSwap(**_WEEKLY),
        ss.VolatilitySwap(**_WEEKLY),
        ss.VarianceOption(strike=0.05, **_WEEKLY),
        ss.VixFuture(maturity=0.5),
        ss.VixOption(strike=0.2, maturity=0.5),
    )
}
TARGET, MOST_SECONDS = 2.0, 20.0
_FACTORS = [2 ** (n / 2) for n in range(9)]


def timed(work: Callable[[], object]) -> tuple[object, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def simulated(model: object, contract: object) -> tuple[ss.Estimate | None, str]:
    """Nothing is kept from an earlier price, and `cpu_seconds` leaves out compiling."""
    fitted_rules.cache_clear()
    try:
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            found = ss.price(model, contract, seed=1, threads=1, progress=False, max_cpu_seconds=MOST_SECONDS)
    except ss.InputError as error:
        return None, f"over {MOST_SECONDS:g}" if "max_cpu_seconds" in str(error) else ""
    return found, f"{found.cpu_seconds:.2f}" + "*" * bool(warned)


def quantlib_seconds(engine: Engine, truth: float, tolerance: float) -> str:
    """On the coarsest grid whose error is within the tolerance, as that of any next one is too."""
    if engine.simulates:
        return f"{timed(lambda: engine.price(0.8 * tolerance))[1]:.2g}"
    first = None
    for factor in _FACTORS:
        value, seconds = timed(lambda factor=factor: engine.price(factor))
        if first is not None and abs(value - truth) <= tolerance:
            return f"{first:.2g}"
        first = seconds if abs(value - truth) <= tolerance else None
        if seconds > MOST_SECONDS / 3 and first is None:
            break
    return f"{first:.2g}" if first else f"off by {abs(value - truth) / tolerance:.0f} tolerances after {seconds:.2g}"


def main() -> None:
    lacking = {*models.MODELS.members} - {*MODELS} | {*contracts.CONTRACTS.members} - {*CONTRACTS}
    assert not lacking, f"add an example of {lacking}"
    ss.reference_price(MODELS["heston"], CONTRACTS["continuous"].replace(fixings=2))  # loads SciPy
    print("CPU seconds; * comes with a warning, and an empty cell is refused")
    print("| Contract |", *(f"{name} |" for name in MODELS))
    found = {}
    for name, contract in CONTRACTS.items():
        row = {(model, name): simulated(MODELS[model], contract) for model in MODELS}
        print(f"| {name} |", *(f"{text} |" for _, text in row.values()), flush=True)
        found |= row
    print("| Model | Contract | `price` | `reference_price` | QuantLib | Its engine |")
    for engine in engines(MODELS, CONTRACTS):
        estimate, text = found[engine.model, engine.contract]
        truth, seconds = timed(lambda e=engine: ss.reference_price(MODELS[e.model], CONTRACTS[e.contract]))
        theirs = quantlib_seconds(engine, truth, estimate.tolerance) if estimate else ""
        print(f"| {engine.model} | {engine.contract} | {text} | {seconds:.2g} | {theirs} | {engine.name} |", flush=True)
    times = [estimate.cpu_seconds if estimate else math.inf for estimate, text in found.values() if text]
    print(f"{sum(seconds < TARGET for seconds in times)} of {len(times)} take under {TARGET:g} s")
    verdict("the slowest price at the default tolerance, in CPU seconds", max(times), at_most=TARGET)
