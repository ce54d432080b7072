"""A slice of benchmarks/audit.py: a problem of every fifth kind."""

from benchmarks.audit import KINDS, outcomes, rmse


def test_random_prices_are_within_their_tolerances():
    found = list(outcomes(seed=1, indices=range(0, len(KINDS), 5), seconds=0.3, finest=2e-4))
    priced = [outcome for outcome in found if outcome.state == "priced"]
    affordable = [outcome for outcome in found if "max_cpu_seconds" not in outcome.note]
    assert len(affordable) > 0.7 * len(found)
    assert len(priced) > 0.8 * len(affordable), [outcome.note for outcome in affordable if outcome not in priced]
    assert max(abs(outcome.error) for outcome in priced) < 4, max(priced, key=lambda outcome: abs(outcome.error)).note
    assert rmse(found) < 1
