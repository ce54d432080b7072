"""Runs the benchmarks named, or all but `scale`, `overhead` and `speedups`. Run nothing else meanwhile."""

import sys
from importlib import import_module

import numba
import numpy as np
from llvmlite import binding
from threadpoolctl import threadpool_limits

from benchmarks.timing import missed
from splitsim.sweep.machine import cpu_type

features = binding.get_host_cpu_features()
unit = next((name for name in ("avx512f", "avx2", "sve", "neon", "sse2") if features.get(name)), "unknown")
print(f"{cpu_type()} ({binding.get_host_cpu_name()}), vector unit {unit}")
print(f"numba {numba.__version__}, numpy {np.__version__}")
with threadpool_limits(1):
    for name in sys.argv[1:] or (
        "steps",
        "bns",
        "process",
        "threads",
        "accuracy",
        "audit",
        "waiting",
        "contracts",
        "reference",
        "calibration",
        "rivals",
        "sabr_and_schobel_zhu",
        "greeks",
        "greeks_audit",
    ):
        print(f"\n== {name}", flush=True)
        import_module(f"benchmarks.{name}").main()
sys.exit(f"\nMissed: {'; '.join(missed)}" if missed else 0)
