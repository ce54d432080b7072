"""Monte Carlo simulation of stochastic volatility models by operator splitting.

Build a model and a contract. Then `price` simulates the price to a tolerance, and `reference_price` computes it without
simulation where a method exists. `greeks`, `simulate` and `calibrate` take the same models, and `run` runs a sweep.

The public interface is the names in `__all__`, and those of `splitsim.extend` for your own schemes, models and
contracts. Other submodules are private, and may change in any release. The examples in all docstrings assume
`import splitsim as ss`, `import numpy as np` and `from splitsim import extend`.

>>> model = ss.Heston(s0=100, v0=0.010201, kappa=6.21, theta=0.019, sigma=0.61, rho=-0.7, r=0.0319)
>>> asian = ss.Asian(strike=100, maturity=1, fixings=12, include_spot=True)
>>> round(ss.price(model, asian, tolerance=5e-4, seed=1).value, 2)
3.57
>>> round(ss.reference_price(model, ss.European(strike=100, maturity=1)), 4)
6.8061
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from splitsim.errors import InputError, InputWarning, NoReference

if TYPE_CHECKING:
    from splitsim.cli.launch import run
    from splitsim.contracts import (
        Asian,
        AverageStrike,
        Barrier,
        Bermudan,
        Digital,
        European,
        ForwardStart,
        Lookback,
        Payoff,
        Surface,
        VarianceOption,
        VarianceSwap,
        VixFuture,
        VixOption,
        VolatilitySwap,
    )
    from splitsim.market.calibration import calibrate
    from splitsim.market.implied import implied_volatility
    from splitsim.models import (
        BNS,
        OUTS,
        SABR,
        TSOU,
        Bates,
        Curve,
        FourHalves,
        GammaOU,
        Heston,
        HullWhite,
        LiftedHeston,
        OUGamma,
        RoughHeston,
        SchobelZhu,
        ThreeHalves,
    )
    from splitsim.pricing import Estimate, price, simulate
    from splitsim.pricing.greeks import greeks
    from splitsim.reference import reference_price
    from splitsim.sweep import open_results

__all__ = [
    "BNS",
    "OUTS",
    "SABR",
    "TSOU",
    "Asian",
    "AverageStrike",
    "Barrier",
    "Bates",
    "Bermudan",
    "Curve",
    "Digital",
    "Estimate",
    "European",
    "ForwardStart",
    "FourHalves",
    "GammaOU",
    "Heston",
    "HullWhite",
    "InputError",
    "InputWarning",
    "LiftedHeston",
    "Lookback",
    "NoReference",
    "OUGamma",
    "Payoff",
    "RoughHeston",
    "SchobelZhu",
    "Surface",
    "ThreeHalves",
    "VarianceOption",
    "VarianceSwap",
    "VixFuture",
    "VixOption",
    "VolatilitySwap",
    "calibrate",
    "greeks",
    "implied_volatility",
    "open_results",
    "price",
    "reference_price",
    "run",
    "simulate",
]

# Loaded on first use, so that reading results needs no numba, pricing no xarray, and Snakemake no model.
_NAMES_BY_MODULE = {
    "models": (
        "BNS", "OUTS", "SABR", "TSOU", "Bates", "Curve", "FourHalves", "GammaOU", "Heston", "HullWhite",
        "LiftedHeston", "OUGamma", "RoughHeston", "SchobelZhu", "ThreeHalves",
    ),
    "contracts": (
        "Asian", "AverageStrike", "Barrier", "Bermudan", "Digital", "European", "ForwardStart", "Lookback", "Payoff",
        "Surface", "VarianceOption", "VarianceSwap", "VixFuture", "VixOption", "VolatilitySwap",
    ),
    "reference": ("reference_price",),
    "pricing": ("Estimate", "price", "simulate"),
    "pricing.greeks": ("greeks",),
    "market.implied": ("implied_volatility",),
    "market.calibration": ("calibrate",),
    "sweep": ("open_results",),
    "cli.launch": ("run",),
}  # fmt: skip


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            globals()[name] = getattr(import_module(f"splitsim.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'splitsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
