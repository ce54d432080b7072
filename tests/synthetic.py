"""Datasets drawn from known laws: bias = constant * h^order, a known deviation per path and a known cost per step."""

import json
import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from splitsim.sweep.config import Config

PRICE = 10.0
MODEL = {"type": "heston", "s0": 100, "v0": 0.04, "kappa": 2, "theta": 0.04, "sigma": 0.3, "rho": -0.7}
LADDER = [(1, 10**4), (1 / 2, 4 * 10**4), (1 / 4, 16 * 10**4), (1 / 8, 64 * 10**4)]


class Law(NamedTuple):
    scheme: str
    constant: float = 0.0
    order: float = math.nan
    deviation: float = 1.0
    cost: float = 1e-8
    points: list = LADDER
    known: bool = False
    """Whether the dataset holds the exact bias."""
    estimator: str = "plain"
    done: int | None = None
    cpus: tuple = ("A CPU",)
    """The CPU types that its replications take in turn. One that is "slow" takes four times as long."""
    cell: dict | None = None
    """Replaces values of its cells."""


def _cell(name, contract, law, h, paths, replications, rng):
    done = replications if law.done is None else law.done
    complete = np.arange(replications) < done
    steps, noise = math.ceil(1 / h), law.deviation / math.sqrt(paths)
    bias = 0.0 if math.isnan(law.order) else law.constant / steps**law.order
    price = PRICE + bias + noise * rng.standard_normal(replications)
    seconds = law.cost * steps * paths * (1 + 0.01 * rng.standard_normal(replications))
    cpus = np.resize(np.array(law.cpus, dtype=object), replications)
    seconds *= np.where(cpus == "slow", 4, 1)
    mean = price[:done].mean() if done else math.nan
    stdev = price[:done].std(ddof=1) if done > 1 else noise if done else math.nan
    runs = {"price": price, "stderr": noise, "cpu_seconds": seconds, "setup_seconds": 0.0}
    return {
        **{key: np.where(complete, value, np.nan) for key, value in runs.items()},
        "cpu_type": np.where(complete, cpus, ""),
        **{"complete": complete, "replications": replications, "completed": done, "failure": ""},
        **{"experiment": name, "variant": "", "strike": 100.0, "specification": json.dumps({"contract": contract})},
        **{"scheme": law.scheme, "estimator": law.estimator, "order": float(law.order)},
        **{"h": float(h), "paths": paths, "steps": steps},
        **{"reference": PRICE, "reference_error": 0.0, "reference_source": "deterministic", "exact_price": PRICE},
        **{"mean": mean, "bias": mean - PRICE, "bias_stderr": noise / math.sqrt(done) if done else math.nan},
        **{"stdev": stdev, "rmse": math.hypot(stdev, mean - PRICE), "exact_bias": bias if law.known else math.nan},
        "exact_bias_error": 0.0,
        "mean_cpu_seconds": seconds[:done].mean() if done else math.nan,
        **(law.cell or {}),
    }


def dataset(*laws, name="test", replications=50, seed=0, listed=True, fixings=1, **experiment):
    """One experiment. If `listed`, the config names the points one by one, and otherwise as a grid."""
    contract = {"type": "asian", "strike": 100, "maturity": 1, "fixings": fixings}
    schemes = {
        law.scheme: [{"h": h, "paths": paths} for h, paths in law.points]
        if listed
        else dict(zip(("h", "paths"), zip(*law.points, strict=True), strict=True))
        for law in laws
    }
    entry = {"model": MODEL, "contract": contract, "schemes": schemes, **experiment}
    config = Config(title=name, experiments={name: entry})
    rng = np.random.default_rng(seed)
    cells = [_cell(name, contract, law, *point, replications, rng) for law in laws for point in law.points]
    columns = {key: np.array([cell[key] for cell in cells]) for key in cells[0]}
    return xr.Dataset(
        {key: (("cell", "replication")[: values.ndim], values) for key, values in columns.items()},
        attrs={"config": config.model_dump_json(), "versions": '{"splitsim": "1"}', "cpu_model": "A CPU", "seed": seed},
    )
