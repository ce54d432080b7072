"""SABR and Schoebel-Zhu: each scheme's path-step beside PyFENG's, and the time to the default tolerance."""

from functools import partial

import numpy as np
import pyfeng
from pyfeng.sabr_mc import SabrMcCai2017Exact

import splitsim as ss
from benchmarks.timing import best_times, verdict
from splitsim.dynamics import TABLE
from splitsim.schemes.karhunen_loeve import count_terms

SCHOBEL_ZHU = ss.SchobelZhu(s0=100, v0=0.04, kappa=4, theta=0.2, xi=0.1, rho=-0.7, r=0.09531)
SABR = ss.SABR(s0=1, v0=0.0625, beta=0.3, nu=0.3, rho=-0.8)
UNCORRELATED = ss.SABR(s0=0.05, v0=0.16, beta=0.3, nu=0.6, rho=0)
PATHS = 100_000


def _theirs(
    pricer: type, model: ss.SABR | ss.SchobelZhu, maturity: float, steps: int, paths: int, **more: int
) -> object:
    if isinstance(model, ss.SABR):
        built = pricer(model.v0**0.5, vov=model.nu, rho=model.rho, beta=model.beta)
    else:
        built = pricer(model.y0, vov=model.xi, mr=model.kappa, theta=model.theta, rho=model.rho, intr=model.r)
    built.configure(n_path=paths, dt=maturity / steps, rn_seed=1, **more)
    return built.price(np.array([model.s0]), model.s0, maturity)


def _ours(scheme: str, model: ss.SABR | ss.SchobelZhu, maturity: float, steps: int, paths: int) -> object:
    call = ss.European(strike=model.s0, maturity=maturity)
    return ss.price(model, call, scheme=scheme, h=maturity / steps, paths=paths, seed=1, threads=1, progress=False)


def _against_pyfeng() -> None:
    terms = {steps: {"n_sin": count_terms(SCHOBEL_ZHU, 1 / steps)} for steps in (1, 12)}
    races = [
        ("karhunen_loeve", pyfeng.OusvMcChoi2025KL, SCHOBEL_ZHU, 1, 1, PATHS, terms[1]),
        ("karhunen_loeve", pyfeng.OusvMcChoi2025KL, SCHOBEL_ZHU, 1, 12, PATHS, terms[12]),
        ("euler", pyfeng.OusvMcTimeDisc, SCHOBEL_ZHU, 1, 48, PATHS, {}),
        ("shifted_lognormal", pyfeng.SabrMcChoiHuKwok2026, SABR, 10, 10, PATHS, {}),
        ("cai", SabrMcCai2017Exact, UNCORRELATED, 1, 1, 600, {}),
    ]
    for scheme, pricer, model, maturity, steps, paths, settings in races:
        problem, ours = (model, maturity, steps), max(PATHS, 10 * PATHS // steps)
        work = {"theirs": partial(_theirs, pricer, *problem, paths, **settings)}
        times = best_times(work | {"ours": partial(_ours, scheme, *problem, ours)}, 3)
        what = f"{pricer.__name__} ({1e9 * times['theirs'] / paths / steps:.0f} ns) / {scheme}, {steps} a path"
        verdict(what, times["theirs"] / paths / (times["ours"] / ours), at_least=5)


def _steps() -> None:
    for model in SCHOBEL_ZHU, SABR:
        paths = {name: min(PATHS, int(1e7 / scheme.nanoseconds)) for name, scheme in TABLE[model.family].items()}
        times = best_times({name: partial(_ours, name, model, 1, 12, count) for name, count in paths.items()}, 3)
        print(f"  {model.type}, ns a step:", ", ".join(f"{n} {1e9 * t / paths[n] / 12:.1f}" for n, t in times.items()))


def _default_tolerance() -> None:
    monthly = {"strike": 100, "maturity": 1, "fixings": 12}
    contracts = {
        "European": ss.European(strike=100, maturity=1),
        "ten-year European": ss.European(strike=100, maturity=10),
        "monthly Asian": ss.Asian(**monthly),
        "monthly barrier": ss.Barrier(**monthly, upper=130),
        "daily barrier": ss.Barrier(**monthly | {"fixings": 252}, upper=130),
    }
    for model in SCHOBEL_ZHU.replace(xi=0.3, r=0.03), ss.SABR(s0=100, v0=4, beta=0.5, nu=0.6, rho=-0.5, r=0.03):
        work = {
            name: partial(ss.price, model, each, seed=1, threads=1, progress=False) for name, each in contracts.items()
        }
        for name, seconds in best_times(work, 1).items():
            verdict(f"{model.type}, {name}: seconds to the default tolerance", seconds, at_most=2)


def main() -> None:
    _steps()
    _against_pyfeng()
    _default_tolerance()
