"""What no change may move by accident: the keys of stored cells, and the numbers that a seed gives.

    python -m tests.pins              compares the numbers to the bit, which holds between commits on one machine
    python -m tests.pins PREFIX ...   writes anew those that have moved and whose names begin so, if that was meant

The keys are never written anew. tests/data/pins holds the built-in configs as version 0.1.0 had them.
"""

import json
import sys
import warnings
from functools import partial

import numpy as np

import splitsim as ss
from splitsim.pricing import make_job, run_chunk
from splitsim.sweep.config import Config
from splitsim.sweep.plan import make_plan
from splitsim.sweep.reading import read_file, validated
from tests.cases import DATA, MODELS
from tests.checks import expectation

FOLDER = DATA / "pins"
CONFIGS = ("quick", "paper", "table")
SCHEMES = {
    "heston": ("splitting", "trapezoid", "euler", "hilbert", "qe", "poisson_td", "poisson_gamma"),
    "four_halves": ("splitting", "euler", "hilbert"),
    "three_halves": ("splitting", "euler", "hilbert"),
    "hull_white": ("splitting", "trapezoid", "euler", "exact_cos"),
    "lifted_heston": ("splitting", "weak", "implicit_euler", "inverse_gaussian"),
    "rough_heston": ("splitting", "weak", "implicit_euler", "inverse_gaussian"),
    "bns (ou_gamma)": ("splitting", "euler", "qu", "james"),
    "bns (gamma_ou)": ("splitting", "euler", "qu", "sabino", "jump_times"),
    "bns (ou_ts)": ("splitting", "euler", "qu", "sabino"),
    "bns (ts_ou)": ("splitting", "euler", "qu", "sabino"),
}
ONE_STEP = ("hilbert", "exact_cos", "james")
ESTIMATORS = ("plain", "conditional", "control", "richardson", "control_richardson")
CLOSED_FORM = ("european", "geometric", "swap", "vix")
PRICED = {
    **{name: MODELS[name] for name in SCHEMES if not name.startswith("bns") or "gamma_ou" in name},
    "heavy_heston": MODELS["heston"].replace(v0=0.09, theta=0.09, kappa=1.2, sigma=0.8, rho=-0.2),
    "local_martingale": MODELS["hull_white"].replace(xi=0.8, rho=0.4),
}


def keys(config):
    plan = make_plan(validated(Config, read_file(FOLDER / f"{config}.yaml"), config))
    return [(cell, f"{cell.key} {cell.stream} {cell.chunks}") for cell in plan.cells]


def contracts(model):
    s0, monthly = model.s0, {"maturity": 1, "fixings": 12}
    found = {
        "european": ss.European(strike=[0.9 * s0, 1.1 * s0], maturity=1),
        "arithmetic": ss.Asian(strike=s0, include_spot=True, past_fixings=[0.9 * s0], **monthly),
        "geometric": ss.Asian(strike=s0, kind="put", average="geometric", maturity=1.1, fixings=[0.3, 0.5, 1]),
        "settled": ss.Asian(strike=0.9 * s0, past_fixings=[s0, 1.2 * s0], maturity=0.5, fixings=0),
        "knock_out": ss.Barrier(strike=s0, kind="put", lower=0.75 * s0, upper=1.25 * s0, **monthly),
        "knock_in": ss.Barrier(strike=s0, upper=1.2 * s0, knock="in", **monthly),
        "down_and_out": ss.Barrier(strike=s0, lower=0.8 * s0, **monthly),
        "swap": ss.VarianceSwap(**monthly),
        "lookback": ss.Payoff(function=lambda spot: spot.max(axis=1) - spot[:, -1], **monthly),
    }
    if model.type in ("heston", "bns"):
        found["vix"] = ss.VixOption(strike=0.15, maturity=0.5)
    return found


def priced(model, contract, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*infinite variance")
        found = ss.price(model, contract, seed=7, progress=False, **options)
    numbers = {name: np.asarray(getattr(found, name)).tolist() for name in ("value", "stderr", "bias", "tolerance")}
    return numbers | {name: getattr(found, name) for name in ("scheme", "h", "paths", "truncated")}


def scheme_price(model, scheme, engine):
    contract = contracts(model)["vix" if scheme in ("qu", "sabino") else "european"]
    h = 1 if scheme in ONE_STEP else 1 / 8
    return priced(model, contract, scheme=scheme, h=h, paths=150 if h == 1 else 5000, engine=engine)


def chunk(model, contract, cells, **options):
    jobs = [make_job(model, contract, scheme, h, **options) for scheme, h in cells]
    tallies = run_chunk(jobs, 2500, np.random.SeedSequence(7))
    return {
        "mean": [tally.mean.tolist() for tally in tallies],
        "comoment": [tally.comoment.tolist() for tally in tallies],
        "diagnostics": [[tally.spot, tally.terminal_variance, tally.truncated] for tally in tallies],
        "expectation": [expectation(job) for job in jobs],
    }


def simulated(model, **options):
    paths = ss.simulate(model, [0, 0.25, 1], paths=300, seed=7, **options).compute(scheduler="synchronous")
    moments = {name: (paths[name] ** 2).mean("path").values.tolist() for name in ("spot", "variance")}
    return moments | {name: paths.attrs[name] for name in ("scheme", "h")}


def _numbers():
    for family, names in SCHEMES.items():
        for scheme in names:
            for engine in "compiled", "numpy":
                yield f"scheme/{family}/{scheme}/{engine}", partial(scheme_price, MODELS[family], scheme, engine)
    for family, model in PRICED.items():
        for name, contract in contracts(model).items():
            for estimator in ESTIMATORS:
                if estimator != "conditional" or name in CLOSED_FORM:
                    run = {"scheme": "splitting", "h": 1 / 12, "paths": 5000, "estimator": estimator}
                    yield f"estimator/{family}/{name}/{estimator}", partial(priced, model, contract, **run)
            scale = {"swap": 0.3, "vix": 1}.get(name, model.s0)
            yield f"tolerance/{family}/{name}", partial(priced, model, contract, tolerance=1e-3 * scale)
        yield f"default/{family}/paths", partial(priced, model, contracts(model)["european"], paths=3000)
        yield f"default/{family}/tolerance", partial(priced, model, contracts(model)["european"])
        yield f"default/{family}/simulate", partial(simulated, model)
        yield f"simulate/{family}", partial(simulated, model, scheme="splitting", h=1 / 12)
    for family in "bns (ou_gamma)", "bns (ts_ou)":
        asian = ss.Asian(strike=1, maturity=1, fixings=4, average="geometric")
        cells = ("splitting", 1 / 4), ("euler", 1 / 16)
        yield f"chunk/{family}/coupled", partial(chunk, MODELS[family], asian, cells, benchmark_steps=24)
    call = ss.European(strike=100, maturity=1)
    for estimator in ESTIMATORS:
        cells = [("splitting", 1 / 4)]
        yield f"chunk/heston/{estimator}", partial(chunk, MODELS["heston"], call, cells, estimator=estimator)


NUMBERS = dict(_numbers())


def stored():
    return json.loads((FOLDER / "numbers.json").read_text())


def differences(found, old):
    """The fields that differ by more than another CPU's rounding."""
    for field in found.keys() | old.keys():
        new, value = np.asarray(found.get(field)), np.asarray(old.get(field))
        # A control leaves a variance, and a transform a bias, that is the small difference of large numbers.
        rtol, atol = (1e-5, 1e-9) if field in ("stderr", "bias") else (1e-9, 1e-12)
        if value.dtype == new.dtype == float and value.shape == new.shape:
            if not np.allclose(new, value, rtol, atol, equal_nan=True):
                yield field
        elif found.get(field) != old.get(field):
            yield field


if __name__ == "__main__":
    old, prefixes = stored(), tuple(sys.argv[1:])
    new = {name: work() if name.startswith(prefixes or "") else old[name] for name, work in NUMBERS.items()}
    if prefixes:
        new |= {name: old[name] for name in new.keys() & old.keys() if not any(differences(new[name], old[name]))}
    moved = [name for name in new if new[name] != old.get(name)]
    print("\n".join([*moved, f"{len(moved)} of {len(new)} moved"]))
    if prefixes:
        lines = (f"{json.dumps(name)}: {json.dumps(numbers)}" for name, numbers in new.items())
        (FOLDER / "numbers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    sys.exit(bool(moved and not prefixes))
