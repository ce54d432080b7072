"""CPU time per path-step of the Heston and 3/2 rivals, beside PyFENG's and QuantLib's versions of them."""

from collections.abc import Callable
from functools import partial

import pyfeng
from pyfeng.sv32_mc import Sv32McBaldeaux2012Exact

import splitsim as ss
from benchmarks import baselines
from benchmarks.paper import HESTON, call
from benchmarks.steps import nanoseconds, priced
from benchmarks.timing import verdict
from splitsim.dynamics import find

BALDEAUX = ss.ThreeHalves(s0=100, v0=1, kappa=2, theta=1.5, sigma=0.2, rho=-0.5, r=0.05)
"""The 3/2 model of Baldeaux. PyFENG gives NaN for the paper's model at short steps."""


class Absorption(pyfeng.HestonMcAndersen2008):
    scheme = 0


class Milstein(pyfeng.HestonMcAndersen2008):
    scheme = 1


def _pyfeng(pricer: type, model: ss.Heston | ss.ThreeHalves = HESTON, **settings: int) -> Callable[[int, int], float]:
    return lambda steps, paths: baselines.pyfeng_call(pricer, model, 1, n_path=paths, dt=1 / steps, **settings)


def _quantlib(discretisation: str) -> Callable[[int, int], float]:
    return partial(baselines.quantlib_call, HESTON, discretisation)


RACES = [
    ("broadie_kaya", 1, "QuantLib", _quantlib("BroadieKayaExactSchemeLobatto"), 300),
    ("gamma_expansion", 1, "PyFENG", _pyfeng(pyfeng.HestonMcGlassermanKim2011, kk=10), 100_000),
    ("gamma_expansion", 12, "PyFENG", _pyfeng(pyfeng.HestonMcGlassermanKim2011, kk=10), 10_000),
    ("tse_wan", 1, "PyFENG", _pyfeng(pyfeng.HestonMcTseWan2013), 100_000),
    ("tse_wan", 12, "PyFENG", _pyfeng(pyfeng.HestonMcTseWan2013), 10_000),
    ("milstein", 48, "PyFENG", _pyfeng(Milstein), 20_000),
    ("euler_absorption", 48, "PyFENG", _pyfeng(Absorption), 20_000),
    ("euler_reflection", 48, "QuantLib", _quantlib("Reflection"), 10_000),
    ("euler_partial_truncation", 48, "QuantLib", _quantlib("PartialTruncation"), 10_000),
    ("baldeaux", 1, "PyFENG", _pyfeng(Sv32McBaldeaux2012Exact, BALDEAUX), 5000),
]
"""Our scheme, the steps of a path, and the other library with its pricer and paths."""


def main() -> None:
    print("A one-year call, payoff included: ns per path-step")
    for scheme, steps, library, pricer, paths in RACES:
        model = BALDEAUX if scheme == "baldeaux" else HESTON
        own_paths = int(5e7 / steps / (find(model, scheme).nanoseconds + 30 / steps))
        work = {"theirs": (partial(pricer, steps, paths), steps * paths)}
        cost = nanoseconds(work | {"ours": priced(model, call(model), scheme, steps, own_paths)}, rounds=3)
        what = f"{library} {cost['theirs']:,.0f} / {scheme} {cost['ours']:,.1f}, {steps} a path"
        verdict(what, cost["theirs"] / cost["ours"], at_least=5)
