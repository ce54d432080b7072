"""The search for the least misfit, by SciPy's trust regions, from more than one start where that pays."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from splitsim.arrays import Array
from splitsim.dynamics import dynamics_of
from splitsim.errors import InputError
from splitsim.market.misfit import Misfit

_MOST_STEPS = 300
_FLAT = 1e-14  # of the gradient: SciPy's own limit stops a close fit while its weaker parameters are still moving
_INWARD = 0.02
_ON_BOUND, _NEAR_BOUND = 1e-6, 1e-3
_EXACT, _BETTER = 1e-6, 0.999  # a residual that no other start need beat; and by how much one has to


def off_bounds(misfit: Misfit, start: Array) -> Array:
    """The start, moved off any bound, where a slope may vanish (rho's does at sigma = 0) and hold the search."""
    low, high = misfit.bounds
    moved = start + _INWARD * (start == low) - _INWARD * (start == high)
    return moved if np.isfinite(misfit.residuals(moved)).all() else start


def on_bounds(misfit: Misfit, found: OptimizeResult) -> Iterator[int]:
    """The indices of the parameters that end on a bound of the domain.

    The search stays inside the domain, so a parameter counts if its own next step, or a tiny one, would leave it.
    """
    for i, value in enumerate(found.x):
        own = -found.grad[i] / max(found.jac[:, i] @ found.jac[:, i], 1e-300)
        tiny, most = (share * max(abs(value), 1) for share in (_ON_BOUND, _NEAR_BOUND))
        try:
            for step in tiny, -tiny, np.clip(own, -most, most):
                misfit.model_at(found.x + step * (np.arange(len(found.x)) == i))
        except InputError:
            yield i


def _descend(misfit: Misfit, point: Array) -> OptimizeResult:
    options = {"x_scale": "jac", "gtol": _FLAT, "max_nfev": _MOST_STEPS}
    return least_squares(misfit.residuals, point, misfit.jacobian, misfit.bounds, **options)


def _other_starts(misfit: Misfit, start: Array, found: OptimizeResult) -> Iterator[Array]:
    names = [name for name, parameter in misfit.free.items() for _ in parameter.values]
    for usual in dynamics_of(misfit.start, 1.0).usual_values(misfit.variance):
        yield np.array([usual.get(name, value) for name, value in zip(names, start, strict=True)])
    if stuck := list(on_bounds(misfit, found)):
        yield np.where(np.isin(np.arange(len(start)), stuck), start, found.x)


def search(misfit: Misfit, start: Array) -> OptimizeResult:
    if not len(start):
        return OptimizeResult(x=start, success=True)
    best = _descend(misfit, start)
    for other in _other_starts(misfit, start, best):
        if np.abs(best.fun).max() > _EXACT and np.isfinite(misfit.residuals(other)).all():
            again = _descend(misfit, other)
            best = again if again.cost < _BETTER * best.cost else best
    return best
