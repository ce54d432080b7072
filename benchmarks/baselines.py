"""What splitsim is measured against: other libraries, and the paper's scheme as printed."""

import math

import numpy as np
import pyfeng
import QuantLib as ql

import splitsim as ss


def literal_splitting(model: ss.Heston, asian: ss.Asian, substeps: int, paths: int, rng: np.random.Generator) -> float:
    """Proposition 1 with the CIR sampler of Appendix A, line for line in NumPy, in cache-sized blocks."""
    k, theta, sigma, rho, h = model.kappa, model.theta, model.sigma, model.rho, 1 / asian.fixings / substeps
    decay, c, block, total = math.exp(-k * h / 2), 4 / (sigma**2 * h), 4096, 0.0
    for _ in range(paths // block):
        x, v, summed = np.zeros(block), np.full(block, model.v0), np.ones(block)
        for _ in range(asian.fixings):
            for _ in range(substeps):
                v1 = decay * (v - theta) + theta
                start = v1 + 2 * np.log(rng.random(block)) / c
                square = (np.sqrt(np.maximum(start, 0)) + rng.standard_normal(block) / math.sqrt(c)) ** 2
                v2 = np.where(start > 0, square + rng.gamma(0.5, 2 / c, block), 0)
                integral = theta * h + (1 - decay) / k * (v + v2 - 2 * theta)
                x += model.r * h - integral / 2 + rho / sigma * (v2 - v1)
                x += np.sqrt((1 - rho**2) * integral) * rng.standard_normal(block)
                v = decay * (v2 - theta) + theta
            summed += np.exp(x)
        total += np.maximum(model.s0 * summed / (asian.fixings + 1) - asian.strike, 0).sum()
    return math.exp(-model.r) * total / paths


def pyfeng_call(kind: type, model: ss.Heston | ss.ThreeHalves, seed: int, **settings: object) -> float:
    pricer = kind(model.v0, vov=model.sigma, rho=model.rho, mr=model.kappa, theta=model.theta, intr=model.r)
    pricer.configure(rn_seed=seed, **settings)
    pricer.correct_fwd = kind is pyfeng.HestonMcChoiKwok2023PoisGe
    return float(pricer.price(100.0, model.s0, 1.0))


def pyfeng_andersen(model: ss.Heston, steps: int, paths: int) -> float:
    """The one-year call at 100."""
    return pyfeng_call(pyfeng.HestonMcAndersen2008, model, 1, n_path=paths, dt=1 / steps)


def pyfeng_poisson_gamma(model: ss.Heston, paths: int, seed: int) -> float:
    """The same call, in one step."""
    return pyfeng_call(pyfeng.HestonMcChoiKwok2023PoisGe, model, seed, n_path=paths, dt=1.0, kk=2)


def _quantlib_process(model: ss.Heston, *discretisation: int) -> tuple[ql.Date, ql.HestonProcess]:
    today, days = ql.Date(1, 1, 2025), ql.Actual360()
    ql.Settings.instance().evaluationDate = today
    rate, dividend = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (model.r, model.q))
    spot, parameters = ql.QuoteHandle(ql.SimpleQuote(model.s0)), (model.kappa, model.theta, model.sigma, model.rho)
    return today, ql.HestonProcess(rate, dividend, spot, model.v0, *parameters, *discretisation)


def quantlib_call(model: ss.Heston, discretisation: str, steps: int, paths: int) -> float:
    """The one-year call at the spot."""
    today, process = _quantlib_process(model, getattr(ql.HestonProcess, discretisation))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, model.s0), ql.EuropeanExercise(today + 360))
    option.setPricingEngine(ql.MCEuropeanHestonEngine(process, "pr", timeSteps=steps, requiredSamples=paths, seed=1))
    return option.NPV()


def quantlib_asian(model: ss.Heston, steps: int, paths: int, seed: int, strike: float | None = None) -> float:
    """The paper's Asian call. At the money, s0 in the average only scales the 12-fixing option by 12/13."""
    today, process = _quantlib_process(model)
    dates = [today + 30 * month for month in range(1, 13)]
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, strike or model.s0), ql.EuropeanExercise(dates[-1])
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, payoff, exercise)
    engine = ql.MCDiscreteArithmeticAPHestonEngine(
        process, "pseudorandom", requiredSamples=paths, seed=seed + 1, timeSteps=steps, controlVariate=True
    )
    option.setPricingEngine(engine)
    return option.NPV() * 12 / 13
