"""Whether `price(tolerance=)` keeps its word: the error over many seeds, for every reference price."""

import math
from collections import defaultdict

import numpy as np

import splitsim as ss
from tests.cases import CASES

SEEDS = 40


def main() -> None:
    groups = defaultdict(list)
    for index, case in enumerate(CASES.values()):
        if case.scheme:
            continue
        runs = [ss.price(case.model, case.contract, seed=index * SEEDS + seed, progress=False) for seed in range(SEEDS)]
        # A published price with few digits says less than our own deterministic one, or nothing at this tolerance.
        truth = case.value if case.needs_simulation else ss.reference_price(case.model, case.contract)
        if case.needs_simulation and case.tolerance > runs[0].tolerance / 4:
            continue
        errors = np.array([run.value - truth for run in runs])
        slack = case.tolerance if case.needs_simulation else 1e-9 * case.model.s0
        covered = np.abs(errors) <= [1.96 * run.stderr + slack for run in runs]
        widened = np.abs(errors) <= [1.96 * run.stderr + abs(run.bias) + slack for run in runs]
        rmse = math.sqrt(np.mean(errors**2)) / runs[0].tolerance
        groups[case.model.type].append((rmse, covered.mean(), widened.mean()))
        if rmse > 1 or covered.mean() < 0.8:
            print(f"  {case.id}: RMSE / tolerance {rmse:.2f}, coverage {covered.mean():.2f}")
    groups["all"] = [row for rows in groups.values() for row in rows]
    print(f"At the default tolerance, {SEEDS} seeds a case")
    print("  model          cases  RMSE/tolerance (pooled, worst)  coverage of 1.96 stderr (alone, plus |bias|)")
    for name, rows in groups.items():
        rmse, covered, widened = np.array(rows).T
        pooled = math.sqrt(np.mean(rmse**2))
        print(
            f"  {name:<14} {len(rows):5} {pooled:15.2f} {rmse.max():7.2f} {covered.mean():26.3f} {widened.mean():7.3f}"
        )
