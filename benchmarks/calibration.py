"""Heston fitted to 104 implied volatilities, against QuantLib; and each model recovered from poor starts."""

import time
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import QuantLib as ql

import splitsim as ss
from benchmarks.timing import best_times, verdict
from splitsim.models.parameters import parameters, with_values

START = ss.Heston(s0=4500, v0=0.1, kappa=1, theta=0.1, sigma=0.5, rho=-0.5, r=0.035)
_MARKET = START.replace(v0=0.2, kappa=15, theta=0.075, sigma=3.3, rho=-0.5)
_WEEKS, _STRIKES = (2, 6, 11, 24, 37, 49, 75, 100), np.linspace(3400, 5600, 13)

_VARIANCE = {"s0": 100, "r": 0.02, "v0": 0.04, "kappa": 1.5, "theta": 0.06, "sigma": 0.5, "rho": -0.7}
_RECOVERED = (
    (ss.Heston(**_VARIANCE), 20),
    (ss.Bates(**_VARIANCE, intensity=0.4, jump_mean=-0.1, jump_std=0.15), 10),
    (ss.SchobelZhu(s0=100, v0=0.04, kappa=1.5, theta=0.25, xi=0.3, rho=-0.7), 10),
    (ss.BNS(s0=100, v0=0.04, lam=2, rho=-2, driver=ss.GammaOU(alpha=1, beta=20)), 4),
    (ss.ThreeHalves(s0=100, v0=0.05, kappa=20, theta=0.07, sigma=4, rho=-0.7), 2),
    (ss.LiftedHeston(**_VARIANCE, nodes=[0.1, 2, 20], weights=[0.4, 0.4, 0.8]), 2),
    (ss.RoughHeston(**_VARIANCE | {"sigma": 0.3}, hurst=0.1), 1),
)
_POOR, _EXACT = 6, 1e-6  # the factor by which a start may be off in each parameter; and the RMSE of a recovery


def stressed_quotes() -> pd.DataFrame:
    """The smiles of an index in a crisis, with a point of noise, so that no parameters fit them exactly."""
    rows, noise = [], np.random.default_rng(1)
    for weeks in _WEEKS:
        calls = ss.European(strike=_STRIKES, maturity=7 * weeks / 365)
        smile = ss.implied_volatility(_MARKET, calls, ss.reference_price(_MARKET, calls))
        rows += [(calls.maturity, *quote) for quote in zip(_STRIKES, noise.normal(smile, 0.01), strict=True)]
    return pd.DataFrame(rows, columns=["maturity", "strike", "implied_volatility"])


def quantlib_rmse(start: ss.Heston, quotes: pd.DataFrame) -> float:
    """With the engine and the criteria of QuantLib's own test of calibration."""
    today, count = ql.Date(1, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    days = [round(365 * maturity) for maturity in quotes.maturity]
    knots = sorted({0, *days})
    discounts = [float(np.exp(start.log_discount(day / 365))) for day in knots]
    rate = ql.YieldTermStructureHandle(ql.DiscountCurve([today + day for day in knots], discounts, count))
    dividend = ql.YieldTermStructureHandle(ql.FlatForward(today, start.q, count))
    variance = start.v0, start.kappa, start.theta, start.sigma, start.rho
    model = ql.HestonModel(ql.HestonProcess(rate, dividend, ql.makeQuoteHandle(start.s0), *variance))
    engine, helpers = ql.AnalyticHestonEngine(model, 64), []
    for day, strike, volatility in zip(days, quotes.strike, quotes.implied_volatility, strict=True):
        terms = ql.Period(day, ql.Days), ql.NullCalendar(), start.s0, float(strike), ql.makeQuoteHandle(volatility)
        helpers.append(ql.HestonModelHelper(*terms, rate, dividend, ql.BlackCalibrationHelper.ImpliedVolError))
        helpers[-1].setPricingEngine(engine)
    model.calibrate(helpers, ql.LevenbergMarquardt(1e-8, 1e-8, 1e-8), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
    return float(np.sqrt(np.mean([helper.calibrationError() ** 2 for helper in helpers])))


def compare(start: ss.Heston, quotes: pd.DataFrame) -> None:
    work = {"splitsim": lambda: ss.calibrate(start, quotes).rmse, "QuantLib": lambda: quantlib_rmse(start, quotes)}
    times, errors = best_times(work), {name: fit() for name, fit in work.items()}
    for name in work:
        print(f"  {name:<10} {times[name]:.3f} s, RMSE {100 * errors[name]:.5f} volatility points")
    verdict("QuantLib's time over ours, to calibrate Heston", times["QuantLib"] / times["splitsim"], at_least=1)
    verdict("our RMSE over QuantLib's", errors["splitsim"] / errors["QuantLib"], at_most=1.0001)


def _poor_start(model: object, random: np.random.Generator) -> object:
    """A negative parameter may also have the wrong sign."""
    own = {name: each.values[0] for name, each in parameters(model).items() if name not in ("s0", "r", "q")}
    while True:
        signs = {name: random.choice([-1, 1]) if value < 0 else 1 for name, value in own.items()}
        with suppress(ss.InputError):
            return with_values(model, {n: [signs[n] * x * _POOR ** random.uniform(-1, 1)] for n, x in own.items()})


def recover(model: object, starts: int) -> None:
    rows, random = [], np.random.default_rng(1)
    for maturity in 1 / 12, 0.25, 1, 2:
        puts = ss.European(
            strike=100 * np.exp(np.linspace(-0.4, 0.3, 7) * maturity**0.5), maturity=maturity, kind="put"
        )
        smile = ss.implied_volatility(model, puts, ss.reference_price(model, puts))
        rows += [(maturity, *quote) for quote in zip(puts.strike, smile, strict=True)]
    quotes, start = pd.DataFrame(rows, columns=["maturity", "strike", "implied_volatility"]), time.thread_time()
    with warnings.catch_warnings(action="ignore"):
        errors = [ss.calibrate(_poor_start(model, random), quotes).rmse for _ in range(starts)]
    what = (
        f"{model.type}: share of {starts} poor starts recovered, in {(time.thread_time() - start) / starts:.2g} s each"
    )
    verdict(what, float(np.mean(np.array(errors) < _EXACT)), at_least=1)


def main() -> None:
    compare(START, stressed_quotes())
    for model, starts in _RECOVERED:
        recover(model, starts)
