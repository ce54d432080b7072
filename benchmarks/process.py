"""What only a new process shows: the first call's time, peak memory, and the speed with AVX2 alone."""

import os
import platform
import subprocess
import sys
import time

from benchmarks.timing import verdict

_PRICE = "from benchmarks.paper import *; ss.price(HESTON, ASIAN, seed=1, progress=False, {})"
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


def wall_seconds(code: str) -> float:
    start = time.perf_counter()
    run(code)
    return time.perf_counter() - start


def main() -> None:
    print("A first price in a new process, imports and compiling included: wall seconds, best of 3")
    for name, arguments in {"10,000 paths": "h=1/48, paths=10**4", "tolerance 1e-3": "tolerance=1e-3"}.items():
        verdict(name, min(wall_seconds(_PRICE.format(arguments)) for _ in range(3)), at_most=5)
    small, large = (int(run(_PRICE.format(f"h=1/48, paths=10**{power}") + _PEAK)) for power in (6, 8))
    unit = 2**20 if sys.platform == "darwin" else 2**10
    print(f"Peak memory: {small / unit:.0f} MiB at 1e6 paths, {large / unit:.0f} MiB at 1e8")
    verdict("1e8 / 1e6", large / small, at_most=1.02)
    if platform.machine() == "x86_64":
        print("With AVX2 only, for splitsim and NumPy alike")
        print(run("from benchmarks.steps import heston; heston()", **_AVX2), end="")
