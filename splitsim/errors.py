"""Why input, or a deterministic price, may be refused or warned of."""

import inspect
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


class InputError(ValueError):
    """The input is wrong. The message names the field or argument, and says what is allowed.

    >>> ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-70)
    Traceback (most recent call last):
        ...
    splitsim.errors.InputError: Heston: rho: must be between -1 and 1, got -70.0
    """


class InputWarning(UserWarning):
    """The input is legal and is used as it is, but it is almost surely a mistake, such as a rate in per cent.

    The `warnings` module can silence it, or turn it into an error as the example does.

    >>> import warnings
    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=3)
    >>> with warnings.catch_warnings(action="error", category=ss.InputWarning):
    ...     ss.reference_price(model, ss.European(strike=100, maturity=1))
    Traceback (most recent call last):
        ...
    splitsim.errors.InputWarning: r: 3 is 300% a year; for 3% write 0.03
    """


class NoReference(InputError):
    """`reference_price` has no method for this model, contract and scheme, or its method cannot vouch for the answer.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> highest = ss.Payoff(function=lambda spot: spot.max(axis=1), maturity=1, fixings=12)
    >>> ss.reference_price(model, highest)
    Traceback (most recent call last):
        ...
    splitsim.errors.NoReference: no deterministic method prices payoff contracts (Payoff) under heston; ...
    """


class Unconverged(NoReference):
    """A method exists, but could not vouch for its answer."""

    def __init__(self, reason: str) -> None:
        advice = "; use price() to simulate instead"
        super().__init__(reason.removesuffix(advice) + advice)  # unpickling passes the whole message back in


@contextmanager
def float_range() -> Iterator[None]:
    """Arrays may overflow in silence, since results are checked. What Python or LAPACK cannot compute is refused."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        raise Unconverged("these parameters overflow floating point") from error


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Warn at the line that called splitsim."""
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    caller = next(frame for frame in frames if str(frame.f_globals.get("__name__")).partition(".")[0] != "splitsim")
    # A Snakefile's module has no name, and warnings.warn would drop the warning for that.
    module, seen = str(caller.f_globals.get("__name__")), caller.f_globals.setdefault("__warningregistry__", {})
    warnings.warn_explicit(message, category, caller.f_code.co_filename, caller.f_lineno, module, seen)
