"""What only a new process shows: the first call's time, peak memory, and the speed with AVX2 alone."""

import os
import platform
import subprocess
import sys
import time
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.timing import verdict

_PRICE = "from benchmarks.paper import *; ss.price(HESTON, ASIAN, seed=1, threads=1, progress=False, {})"
_PEAK = "; import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
_AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}


def run(code: str, **environment: str) -> str:
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, stdout=subprocess.PIPE, check=True
    )
    return done.stdout.decode()


def timed(code: str, **environment: str) -> tuple[float, float]:
    """Wall and CPU seconds."""
    start, before = time.perf_counter(), os.times()
    run(code, **environment)
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])


def first_price() -> None:
    print("The Heston Asian to 1e-3 in a new process, imports included: the best of 5, in turns")
    code = _PRICE.format("tolerance=1e-3")
    with TemporaryDirectory() as folder:
        run(code, SPLITSIM_CACHE=folder)
        work = {"compiling": (code, "off"), "from disk": (code, folder), "import pyfeng": ("import pyfeng", "off")}
        turns = [[timed(each, SPLITSIM_CACHE=cache) for each, cache in work.values()] for _ in range(5)]
    cold, warm, rival = best = np.min(turns, axis=0)
    for name, (wall, cpu) in zip(work, best, strict=True):
        print(f"  {name}: {wall:.2f} s, and {cpu:.2f} s of CPU time")
    verdict("compiling: wall seconds", cold[0], at_most=5)
    verdict("from disk / import pyfeng, wall time", warm[0] / rival[0], at_most=1)
    verdict("from disk / import pyfeng, CPU time", warm[1] / rival[1], at_most=1)


def main() -> None:
    first_price()
    small, large = (
        int(run(_PRICE.format(f"h=1/48, paths=10**{power}") + _PEAK, SPLITSIM_CACHE="off")) for power in (6, 8)
    )
    unit = 2**20 if sys.platform == "darwin" else 2**10
    print(f"Peak memory: {small / unit:.0f} MiB at 1e6 paths, {large / unit:.0f} MiB at 1e8")
    verdict("1e8 / 1e6", large / small, at_most=1.02)
    if platform.machine() == "x86_64":
        print("With AVX2 only, for splitsim and NumPy alike")
        print(run("from benchmarks.steps import heston; heston()", **_AVX2), end="")
