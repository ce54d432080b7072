"""Side-by-side timing on one thread."""

import time
from collections.abc import Callable, Mapping

missed: list[str] = []


def best_times(
    work: Mapping[str, Callable[[], object]], rounds: int = 7, clock: Callable[[], float] = time.thread_time
) -> dict[str, float]:
    """The least time of each, after a warm-up. They take turns, so that a noisy spell hits all alike."""
    best = dict.fromkeys(work, float("inf"))
    for round_ in range(rounds + 1):
        for name, run in work.items():
            start = clock()
            run()
            if round_:
                best[name] = min(best[name], clock() - start)
    return best


def verdict(what: str, ratio: float, *, at_least: float = 0, at_most: float = float("inf")) -> None:
    target = f">= {at_least:g}" if at_least else f"<= {at_most:g}"
    met = at_least <= ratio <= at_most
    print(f"  {what:<68} {ratio:8.2f}  target {target:<7} {'met' if met else 'MISSED'}")
    if not met:
        missed.append(what)
