"""Random one-factor models and path-dependent options. A fifth of the draws have a parameter at an awkward value."""

import math

import numpy as np
from numpy.random import Generator

import splitsim as ss
from benchmarks.random_problems import log_uniform
from splitsim.contracts.base import Option
from splitsim.models import Model


def random_model(rng: Generator) -> Model:
    shared = {"s0": 100, "r": rng.uniform(-0.01, 0.08), "q": rng.uniform(0, 0.04), "rho": rng.uniform(-0.95, 0.6)}
    v0, theta, kappa = log_uniform(rng, 0.005, 0.5), log_uniform(rng, 0.01, 0.3), log_uniform(rng, 0.2, 8)
    awkward: list[dict[str, float]] = [{"rho": -1}, {"rho": 1}]
    model: Model
    match rng.integers(4):
        case 0:
            model = ss.Heston(**shared, v0=v0, kappa=kappa, theta=theta, sigma=log_uniform(rng, 0.1, 1.5))
            awkward += [{"sigma": 0}, {"v0": 0}, {"kappa": 0}]
        case 1:
            sigma, a = math.sqrt(2 * kappa * theta * rng.uniform(0.05, 0.95)), rng.uniform(0.2, 1)
            b = rng.uniform(0, 0.8) * theta
            model = ss.FourHalves(
                **shared, v0=theta * log_uniform(rng, 0.3, 3), kappa=kappa, theta=theta, sigma=sigma, a=a, b=b
            )
            awkward += [{"sigma": 0}, {"b": 0}, {"a": -a}]
        case 2:
            model = ss.ThreeHalves(
                **shared, v0=v0, kappa=log_uniform(rng, 2, 40), theta=theta, sigma=log_uniform(rng, 0.5, 9)
            )
            awkward += [{"sigma": 0}]
        case _:
            model = ss.HullWhite(**shared, v0=v0, mu=rng.uniform(-0.5, 0.3), xi=log_uniform(rng, 0.2, 2))
            awkward += [{"xi": 0}, {"v0": 0}]
    return model.replace(**awkward[rng.integers(len(awkward))]) if rng.random() < 0.2 else model


def random_option(rng: Generator, model: Model) -> Option:
    """From two days to thirty years, on up to 24 dates or, one time in ten, on daily ones."""
    maturity = log_uniform(rng, 0.25, 3) if rng.random() < 0.7 else log_uniform(rng, 2 / 252, 30)
    count = max(round(252 * min(maturity, 1)), 1) if rng.random() < 0.1 else int(rng.integers(1, 25))
    fixings = tuple(np.sort(rng.uniform(0, maturity, min(count, 6)))) if rng.random() < 0.25 else count
    width = 0.25 * math.sqrt(maturity)
    strikes = tuple(model.s0 * np.exp(width * np.array([-6, -1, 0, 1, 6])))
    shared = {"strike": strikes, "maturity": maturity, "fixings": fixings, "kind": str(rng.choice(["call", "put"]))}
    if rng.random() < 0.45:
        past = tuple(rng.uniform(80, 120, rng.integers(6))) if rng.random() < 0.3 else ()
        average = "geometric" if rng.random() < 0.3 else "arithmetic"
        return ss.Asian(**shared, average=average, past_fixings=past, include_spot=bool(rng.random() < 0.3))
    lower, upper = (model.s0 * math.exp(side * width * log_uniform(rng, 0.01, 4)) for side in (-1, 1))
    barriers = [{"lower": lower}, {"upper": upper}, {"lower": lower, "upper": upper}]
    beyond = [{"upper": lower}, {"lower": upper}]
    chosen = (3 * barriers + beyond)[rng.integers(11)]
    return ss.Barrier(**shared, **chosen, knock="in" if rng.random() < 0.3 else "out")
