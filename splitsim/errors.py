"""Why input, or a deterministic price, may be refused or warned of."""

import inspect
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


class InputError(ValueError):
    """The input is wrong, and the message says where and what is allowed."""


class InputWarning(UserWarning):
    """The input is legal, and is used as it is, but is almost surely a mistake."""


class NoReference(InputError):
    """No deterministic method exists for this model, contract and scheme."""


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


def no_method(model_type: str, what: str, scheme: str | None) -> NoReference:
    under = f"the {scheme} scheme for {model_type}" if scheme else model_type
    return NoReference(f"no deterministic method prices {what} under {under}; use price() to simulate instead")


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Warn at the line that called splitsim."""
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    caller = next(frame for frame in frames if str(frame.f_globals.get("__name__")).partition(".")[0] != "splitsim")
    # A Snakefile's module has no name, and warnings.warn would drop the warning for that.
    module, seen = str(caller.f_globals.get("__name__")), caller.f_globals.setdefault("__warningregistry__", {})
    warnings.warn_explicit(message, category, caller.f_code.co_filename, caller.f_lineno, module, seen)
