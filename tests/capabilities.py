"""The table of docs/capabilities.md, found by asking the code. `python -m tests.capabilities` writes it anew."""

import math
import re
from pathlib import Path

import splitsim as ss
from splitsim.dynamics import TABLE
from splitsim.errors import Unconverged
from splitsim.pricing import make_job
from splitsim.simd.budget import Budget, OverBudget
from tests.cases import HESTON, MODELS

PAGE = Path(__file__).parents[1] / "docs" / "capabilities.md"
ROWS = {
    "`Heston`": MODELS["heston"],
    "`Heston` with curves": HESTON.replace(theta=ss.Curve(times=[0.5, 1], values=[0.02, 0.03])),
    "`Bates`": MODELS["bates"],
    "`FourHalves`": MODELS["four_halves"],
    "`ThreeHalves`": MODELS["three_halves"],
    "`HullWhite`": MODELS["hull_white"],
    "`SchobelZhu`": MODELS["schobel_zhu"],
    "`SABR` with β < 1": MODELS["sabr"],
    "`SABR` with β = 1": MODELS["sabr (beta = 1)"],
    "`LiftedHeston`": MODELS["lifted_heston"],
    "`RoughHeston`": MODELS["rough_heston"],
    **{f"`BNS` with `{type(m.driver).__name__}`": m for name, m in MODELS.items() if name.startswith("bns")},
}


def contracts(spot):
    call, dates = {"strike": spot, "maturity": 1}, {"maturity": 1, "fixings": 2}
    return {
        "`European`": ss.European(**call),
        "`Surface`": ss.Surface(strike=spot, maturities=[0.5, 1]),
        "`Digital`": ss.Digital(**call),
        "`ForwardStart`": ss.ForwardStart(strike=1, start=0.5, maturity=1),
        "geometric `Asian`": ss.Asian(strike=spot, average="geometric", **dates),
        "arithmetic `Asian`": ss.Asian(strike=spot, **dates),
        "geometric `AverageStrike`": ss.AverageStrike(average="geometric", **dates),
        "arithmetic `AverageStrike`": ss.AverageStrike(maturity=1, fixings=3),
        "`Lookback`": ss.Lookback(kind="put", **dates),
        "`Barrier` on dates": ss.Barrier(strike=spot, upper=1.25 * spot, **dates),
        "continuous `Barrier`": ss.Barrier(**call, upper=1.25 * spot, fixings="continuous"),
        "`Bermudan`": ss.Bermudan(strike=spot, kind="put", **dates),
        "`VarianceSwap`": ss.VarianceSwap(**dates),
        "`VolatilitySwap`": ss.VolatilitySwap(**dates),
        "`VarianceOption` call": ss.VarianceOption(strike=0.05, **dates),
        "`VarianceOption` put": ss.VarianceOption(strike=0.05, kind="put", **dates),
        "`VixFuture`": ss.VixFuture(maturity=0.5),
        "`VixOption`": ss.VixOption(strike=0.2, maturity=0.5),
    }


def accepts(function, *arguments, seconds=math.inf, **options):
    """Work that has started was accepted, even if the time is up or the method cannot vouch for this one price."""
    try:
        with Budget(seconds).setting_up(0):
            function(*arguments, **options)
    except ss.InputError as error:
        return isinstance(error, OverBudget | Unconverged)
    return True


def listed(names, among, whole):
    if lacking := [name for name in among if name not in names]:
        return f"{whole} except {', '.join(lacking)}" if len(lacking) < len(names) else ", ".join(names)
    return whole


def row(model, seconds):
    every, schemes = contracts(model.s0), list(TABLE[model.family].values())
    simulated = [name for name, each in every.items() if accepts(make_job, model, each, schemes[0].name, 1 / 64)]
    solved = [name for name in simulated if accepts(ss.reference_price, model, every[name], seconds=seconds)]
    stepping, exact = [], []
    for scheme in schemes:
        probe = every["`VixOption`" if scheme.variance_only else "`European`"]
        if scheme.takes_curves or model is not ROWS["`Heston` with curves"]:
            known = scheme.order and accepts(
                ss.reference_price, model, probe, scheme=scheme.name, h=1 / 16, seconds=seconds
            )
            (stepping if scheme.order else exact).append(
                f"`{scheme.name}`" + "†" * bool(known) + "‡" * scheme.variance_only
            )
    return ", ".join(stepping), ", ".join(exact), listed(simulated, every, "All"), listed(solved, simulated, "The same")


def table(seconds=math.inf):
    """With few `seconds` for each price, it is quick, and takes a method that has started for one that exists."""
    lines = ["Model | Schemes with a time step | Exact schemes | Contracts of `price` | Those of `reference_price`"]
    lines += [" | ".join((name, *row(model, seconds))) for name, model in ROWS.items()]
    head, *rest = (f"| {line} |\n" for line in lines)
    return "".join([head, "|---" * 5 + "|\n", *rest])


if __name__ == "__main__":
    PAGE.write_text(re.sub(r"(^\|.*\n)+", table(), PAGE.read_text(), count=1, flags=re.M))
