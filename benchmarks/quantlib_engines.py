"""QuantLib's engines for the contracts of `benchmarks.contracts`, each as a price at a level of refinement."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import QuantLib as ql

import splitsim as ss

_TODAY, _DAYS = ql.Date(1, 1, 2025), 360


class Engine(NamedTuple):
    model: str
    contract: str
    name: str
    price: Callable[[float], float]
    """Takes the factor by which each of its grids is refined, or for a simulation its standard error."""
    simulates: bool = False


def _date(time: float) -> ql.Date:
    return _TODAY + round(_DAYS * time)


def _market(model: ss.Heston) -> tuple:
    ql.Settings.instance().evaluationDate = _TODAY
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, rate, ql.Actual360())) for rate in (model.r, model.q))
    return *curves, ql.QuoteHandle(ql.SimpleQuote(model.s0))


def _heston(model: ss.Heston) -> tuple:
    return *_market(model), model.v0, model.kappa, model.theta, model.sigma, model.rho


def _option(name: str, contract: ss.European) -> ql.Instrument:
    side = ql.Option.Call if contract.kind == "call" else ql.Option.Put
    payoff, dates = ql.PlainVanillaPayoff(side, contract.strike), [_date(time) for time in contract.dates]
    european = ql.EuropeanExercise(dates[-1])
    match name:
        case "digital":
            return ql.VanillaOption(ql.CashOrNothingPayoff(side, contract.strike, 1), european)
        case "forward_start":
            return ql.ForwardVanillaOption(contract.strike, dates[0], payoff, european)
        case "asian":
            return ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, payoff, european)
        case "continuous":
            return ql.BarrierOption(ql.Barrier.UpOut, contract.upper, 0, payoff, european)
        case "bermudan":
            return ql.VanillaOption(payoff, ql.BermudanExercise(dates))
    return ql.VanillaOption(payoff, european)


def _grids(factor: float, *coarsest: int) -> list[int]:
    return [round(factor * points) for points in coarsest]


def engines(models: dict[str, ss.Heston], contracts: dict[str, ss.European]) -> Iterator[Engine]:
    process, bates, sabr = ql.HestonProcess(*_heston(models["heston"])), models["bates"], models["sabr"]
    heston = ql.HestonModel(process)
    jumps = ql.BatesModel(ql.BatesProcess(*_heston(bates), bates.intensity, bates.jump_mean, bates.jump_std))
    rough = ql.RoughHestonModel(ql.HestonProcess(*_heston(models["rough_heston"])), models["rough_heston"].hurst)

    def differences(engine: type, model: object) -> Callable[[float], object]:
        return lambda factor: engine(model, *_grids(factor, 12, 25, 12))

    def simulation(stderr: float) -> object:
        settings = {"requiredTolerance": stderr, "timeSteps": 48, "controlVariate": True, "seed": 1}
        return ql.MCDiscreteArithmeticAPHestonEngine(process, "pseudorandom", **settings)

    def on_sabr(factor: float) -> object:
        parameters = sabr.s0, sabr.v0**0.5, sabr.beta, sabr.nu, sabr.rho, _market(sabr)[0]
        return ql.FdSabrVanillaEngine(*parameters, *_grids(factor, 12, 50, 12))

    table = [
        ("heston", "european", "Fourier", lambda _: ql.AnalyticHestonEngine(heston)),
        ("heston", "forward_start", "Fourier", lambda _: ql.AnalyticHestonForwardEuropeanEngine(process)),
        ("heston", "digital", "differences", differences(ql.FdHestonVanillaEngine, heston)),
        ("heston", "asian", "simulation", simulation),
        ("heston", "continuous", "differences", differences(ql.FdHestonBarrierEngine, heston)),
        ("heston", "bermudan", "differences", differences(ql.FdHestonVanillaEngine, heston)),
        ("bates", "european", "Fourier", lambda _: ql.BatesEngine(jumps)),
        ("bates", "digital", "differences", differences(ql.FdBatesVanillaEngine, jumps)),
        ("bates", "bermudan", "differences", differences(ql.FdBatesVanillaEngine, jumps)),
        ("rough_heston", "european", "Fourier", lambda f: ql.AnalyticRoughHestonEngine(rough, *_grids(f, 32, 32))),
        ("sabr", "european", "differences", on_sabr),
        ("sabr", "digital", "differences", on_sabr),
        ("sabr", "bermudan", "differences", on_sabr),
    ]
    for model, contract, name, make in table:

        def price(level: float, contract: str = contract, make: Callable[[float], object] = make) -> float:
            option = _option(contract, contracts[contract])
            option.setPricingEngine(make(level))
            return option.NPV()

        yield Engine(model, contract, name, price, make is simulation)
