"""Random models over the ranges that calibrations give, and random contracts with a deterministic price."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import splitsim as ss

_ONE_FACTOR = "heston", "heston_curves", "bates", "four_halves", "three_halves", "hull_white", "schobel_zhu", "sabr"
MODELS = *_ONE_FACTOR, "lifted_heston", "rough_heston", "bns"
_WITH_VIX = "heston", "heston_curves", "bates", "bns"
_ON_VIX, _ON_REALISED = ("vix", "vix_future"), ("variance_swap", "volatility_swap", "variance_option")
_BY_INDUCTION = "lookback", "bermudan", "rebate", "volatility_swap", "variance_option"
CONTRACTS = (
    *("european", "geometric", "arithmetic", "barrier", "variance_swap", "vix", "payoff"),
    *("digital", "forward_start", "average_strike", "vix_future", "continuous", *_BY_INDUCTION),
)
_SHORTFALL = 1e-3  # of a Bermudan's price, for its rule
_CURVED = 1 / 3  # of the models have curves for their rates, and of those that may have one, for theta


class Problem(NamedTuple):
    model: object
    contract: object
    truth: Callable[[], float]
    scale: float
    """What a tolerance is a share of."""
    shortfall: float = 0.0
    """The share of the true price by which a lower bound may miss it, besides the tolerance."""


def has_truth(model_kind: str, kind: str) -> bool:
    if kind in _ON_VIX:
        return model_kind in _WITH_VIX
    if kind == "continuous":
        return model_kind in _ONE_FACTOR and model_kind not in ("heston_curves", "bates")
    return model_kind in _ONE_FACTOR or kind not in _BY_INDUCTION


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def _curve(random: np.random.Generator, value: Callable[[], float]) -> ss.Curve:
    times = sorted(log_uniform(random, 1 / 100, 3) for _ in range(random.integers(2, 6)))
    return ss.Curve(times=times, values=[value() for _ in times])


def random_model(random: np.random.Generator, kind: str) -> tuple[object, float]:
    """A model, and about its variance."""

    def spread(low: float, high: float) -> float:
        return log_uniform(random, low, high)

    level, kappa = spread(0.01, 0.3), spread(0.2, 8)
    v0, rho = level * spread(0.25, 4), random.uniform(-0.95, 0.3)
    market = {"s0": spread(1, 5000), "r": random.uniform(-0.01, 0.08), "q": random.uniform(0, 0.04), "v0": v0}
    if random.random() < _CURVED:
        market |= {name: _curve(random, lambda: random.uniform(-0.01, 0.08)) for name in "rq"}
    levels = _curve(random, lambda: level * spread(0.3, 3))
    reverting = {**market, "kappa": kappa, "theta": level, "rho": rho}
    shaped = reverting | {"theta": levels} if random.random() < _CURVED else reverting
    match kind:
        case "heston":
            model = ss.Heston(**reverting, sigma=spread(0.15, 1.8))
        case "heston_curves":
            kappas, sigmas = _curve(random, lambda: spread(0.2, 8)), _curve(random, lambda: spread(0.15, 1.8))
            rhos = _curve(random, lambda: random.uniform(-0.95, 0.3))
            model = ss.Heston(**market, kappa=kappas, theta=levels, sigma=sigmas, rho=rhos)
        case "bates":
            jumps = {"intensity": spread(0.03, 5), "jump_mean": random.uniform(-0.25, 0.05)}
            if random.random() < 0.5:
                jumps |= {"variance_jump": spread(0.01, 0.15), "jump_slope": random.uniform(-1.5, 0.3)}
            model = ss.Bates(**shaped, **jumps, jump_std=spread(0.01, 0.3), sigma=spread(0.15, 1.2))
        case "four_halves":
            sigma, a = math.sqrt(2 * kappa * level / (1 + spread(0.02, 6))), random.uniform(0, 1)
            model = ss.FourHalves(**reverting, sigma=sigma, a=a, b=level * spread(1e-3, 1.1 - a))
        case "three_halves":
            model = ss.ThreeHalves(**reverting | {"kappa": kappa / level}, sigma=spread(0.4, 5) / math.sqrt(level))
        case "hull_white":
            model = ss.HullWhite(**market, mu=random.uniform(-0.4, 0.3), xi=spread(0.2, 2), rho=rho)
        case "schobel_zhu":
            theta = math.sqrt(level) * random.uniform(-0.3, 1)
            model = ss.SchobelZhu(**reverting | {"theta": theta}, xi=spread(0.05, 0.7))
        case "sabr":
            beta = float(np.clip(random.uniform(-0.15, 1.15), 0, 1))
            scaled = market | {"v0": v0 * market["s0"] ** (2 - 2 * beta)}
            model = ss.SABR(**scaled, beta=beta, nu=spread(0.1, 1.5), rho=random.uniform(-0.95, 0.5))
            level = v0
        case "lifted_heston":
            nodes = np.sort([spread(0.05, 200) for _ in range(3)])
            weights = [node**0.4 * spread(0.2, 0.8) for node in nodes]
            model = ss.LiftedHeston(**shaped, sigma=spread(0.1, 0.7), nodes=nodes, weights=weights)
        case "rough_heston":
            model = ss.RoughHeston(**shaped, sigma=spread(0.1, 0.6), hurst=random.uniform(0.03, 0.45))
        case _:
            beta, alpha = spread(8, 80), random.uniform(0.2, 0.7)
            mass = level * beta ** (1 - alpha) / math.gamma(1 - alpha)
            drivers = (
                ss.GammaOU(alpha=level * beta, beta=beta),
                ss.OUGamma(alpha=level * beta * kappa, beta=beta),
                ss.TSOU(alpha=alpha, beta=beta, theta=mass),
                ss.OUTS(alpha=alpha, beta=beta, theta=mass * kappa),
            )
            model = ss.BNS(**market, lam=kappa, rho=random.uniform(-5, 0.5), driver=drivers[random.integers(4)])
    return model, math.sqrt(level * v0)


def random_dates(random: np.random.Generator, maturity: float) -> np.ndarray:
    """Even, irregular, bunched at the start or at the end, or with gaps of every size."""
    count = int(log_uniform(random, 2, 30))
    even = np.arange(1, count + 1) / count
    shares = (
        even,
        np.cumsum(random.uniform(0.2, 1, count)),
        np.append(even[:-1] * log_uniform(random, 0.01, 0.2), 1),
        1 - (1 - even) * log_uniform(random, 0.02, 0.2),
        np.cumsum(np.exp(random.uniform(-4.5, 0, count))),
    )[random.integers(5)]
    return maturity * (shares / shares[-1])


def draw(random: np.random.Generator, model_kind: str, kind: str) -> Problem:
    model, variance = random_model(random, model_kind)
    if kind in _ON_REALISED and model.reaches_zero:
        model = model.replace(beta=1, v0=variance)
    s0, maturity = model.s0, log_uniform(random, 1 / 52, 5)
    dates, deviation = random_dates(random, maturity), math.sqrt(variance * maturity)
    option = {"strike": s0 * math.exp(deviation * random.normal(0, 0.8)), "kind": random.choice(["call", "put"]).item()}
    vanilla, monitored, scale = ss.European(**option, maturity=maturity), {"maturity": maturity, "fixings": dates}, s0
    solved, truth = model_kind in _ONE_FACTOR, None
    match kind:
        case "european":
            contract = vanilla
        case "geometric" | "arithmetic":
            past = s0 * np.exp(deviation * random.normal(0, 0.3, random.choice([0, 0, 3])))
            contract = ss.Asian(
                **option, **monitored, average=kind, past_fixings=past, include_spot=random.random() < 0.5
            )
            if kind == "arithmetic" and not solved:  # with one fixing to come it is a European
                contract = contract.replace(fixings=1, past_fixings=[vanilla.strike], include_spot=False)
                truth = _scaled(0.5, model, vanilla)
        case "barrier" | "rebate" | "continuous":
            watched = dates[: len(dates) - random.integers(2)] if solved else dates[-1:]
            low, high = s0 * np.exp(math.sqrt(variance * watched[-1]) * random.uniform(0.1, 1.8, 2) * [-1, 1])
            levels = ({"lower": low}, {"upper": high}, {"lower": low, "upper": high})[random.integers(3)]
            knock = random.choice(["in", "out"]).item()
            contract = ss.Barrier(**option, **levels, maturity=maturity, fixings=watched, knock=knock)
            truth = None if solved else lambda: _watched_at_maturity(model, contract, vanilla)
            if kind != "barrier":
                paid = "hit" if knock == "out" and random.random() < 0.5 else "maturity"
                rebate = s0 * deviation * random.random() * (kind == "rebate" or random.random() < 0.5)
                fixings = watched if kind == "rebate" else kind
                contract = contract.replace(rebate=rebate, rebate_at=paid, fixings=fixings)
        case "digital":
            contract, scale = ss.Digital(**option, maturity=maturity), 5.0
        case "forward_start":
            terms = {"strike": option["strike"] / s0, "start": maturity * random.uniform(0.02, 0.9)}
            contract = ss.ForwardStart(**option | terms, maturity=maturity)
        case "average_strike":
            average = "arithmetic" if solved and random.random() < 0.6 else "geometric"
            contract = ss.AverageStrike(
                **monitored, kind=vanilla.kind, average=average, include_spot=random.random() < 0.5
            )
        case "lookback":
            floating = {"strike": None} if random.random() < 0.5 else {}
            contract = ss.Lookback(**option | floating, **monitored, include_spot=random.random() < 0.5)
        case "bermudan":
            return Problem(
                model, contract := ss.Bermudan(**option, **monitored), _scaled(1, model, contract), s0, _SHORTFALL
            )
        case "volatility_swap":
            contract, scale = ss.VolatilitySwap(**monitored), 5 * math.sqrt(variance)
        case "variance_option":
            strike, scale = variance * log_uniform(random, 0.4, 2.5), 10 * variance
            contract = ss.VarianceOption(strike=strike, kind=vanilla.kind, **monitored)
        case "vix_future":
            contract, scale = ss.VixFuture(maturity=maturity), 1.0
        case "variance_swap":
            contract, scale = ss.VarianceSwap(**monitored), 10 * variance
        case "vix":
            strike = math.sqrt(variance) * log_uniform(random, 0.6, 1.8)
            contract, scale = ss.VixOption(strike=strike, kind=option["kind"], maturity=maturity), 1.0
        case _:  # a put on one early date, paid at maturity
            date = random.integers(len(dates) // 2)
            put = ss.European(
                strike=s0 * (vanilla.strike / s0) ** math.sqrt(dates[date] / maturity), maturity=dates[date], kind="put"
            )
            contract = ss.Payoff(function=lambda spot: np.maximum(put.strike - spot[:, date], 0), **monitored)
            truth = _scaled(contract.discount(model) / put.discount(model), model, put)
    return Problem(model, contract, truth or _scaled(1, model, contract), scale)


def _scaled(factor: float, model: object, contract: object) -> Callable[[], float]:
    return lambda: factor * ss.reference_price(model, contract)


def _watched_at_maturity(model: object, barrier: ss.Barrier, vanilla: ss.European) -> float:
    """From puts, whose slope in the strike is the price of a digital."""
    sign, strike = (1 if barrier.kind == "call" else -1), barrier.strike

    def below(level: float) -> float:
        """The price of sign (S - strike), paid if S < level."""
        step = 2e-4 * level
        puts = ss.reference_price(model, vanilla.replace(kind="put", strike=level + step * np.arange(-2, 3)))
        return sign * ((level - strike) * (puts @ [1, -8, 0, 8, -1]) / (12 * step) - puts[2])

    low, high = barrier.lower or 0.0, barrier.upper or math.inf
    low, high = (max(low, strike), high) if sign > 0 else (low, min(high, strike))
    whole = ss.reference_price(model, vanilla)
    out = 0.0
    if low < high:
        out = (whole + below(strike) if high == math.inf else below(high)) - (below(low) if low else 0.0)
    return out if barrier.knock == "out" else whole - out
