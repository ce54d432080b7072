"""Fits a model's parameters to the market's implied volatilities."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult

from splitsim.arrays import Array
from splitsim.contracts.doubts import warn_of_doubts
from splitsim.dynamics import check_model, dynamics_of
from splitsim.errors import InputError, InputWarning, NoReference, Unconverged, warn
from splitsim.fields import listed, naming
from splitsim.market.misfit import LEAST_VALUE, Misfit
from splitsim.market.quotes import Quotes, read_quotes
from splitsim.market.search import off_bounds, on_bounds, search
from splitsim.models import Model
from splitsim.models.parameters import Parameter, find_parameter, parameters

_MARKET = "s0", "r", "q"
_MOST_NAMES = 1000


@dataclass(frozen=True, kw_only=True, eq=False)
class Calibration:
    """What `calibrate` found."""

    model: Model
    rmse: float
    """The root of the weighted mean of the squared residuals, in volatility: 0.01 is one point."""
    residuals: pd.DataFrame
    """For each quote: `maturity`, `strike`, `implied_volatility`, `weight`, the model's volatility `fitted`, and
    `residual`, which is that less the quote."""
    converged: bool


def _free(model: Model, fixed: Any) -> dict[str, Parameter]:
    with naming("fixed"):
        if isinstance(fixed, Mapping):
            raise InputError("must list names; give their values in the model")
        names = listed(() if fixed is None else fixed, _MOST_NAMES, "names", ordered=False)
        held = {find_parameter(model, name, list(type(model).model_fields)[1:]) for name in names}
    return {
        name: parameter
        for name, parameter in parameters(model).items()
        if not ({name, name.partition(".")[0]} & {*_MARKET, *held} or parameter.at_default)
    }


def _check_start(misfit: Misfit, quotes: Quotes, start: Array) -> None:
    if misfit.worthless[quotes.weights > 0].all():
        raise InputError(
            f"quotes: every strike is so far from the forward that its option is worthless; are the strikes in the "
            f"units of the spot, s0 = {misfit.start.s0:g}?"
        )
    try:
        misfit.errors(start)
    except Unconverged as error:
        reason = str(error).partition(";")[0]
        raise InputError(f"model: the quotes cannot be priced at this start, since {reason}; try another") from None
    except NoReference:
        raise InputError(f"model: {misfit.start.type} has no transform to calibrate with") from None
    if (count := np.count_nonzero(quotes.weights)) < len(start):
        warn(f"quotes: {count} cannot determine {len(start)} parameters; fix some of them", InputWarning)


def _warn_of_fit(misfit: Misfit, quotes: Quotes, found: OptimizeResult) -> None:
    model = misfit.model_at(found.x)
    if not found.success:
        warn(f"the fit had not converged after {found.nfev} steps; start again from it, or fix some parameters")
    if ends := [f"{misfit.names[i]} = {found.x[i]:.4g}" for i in on_bounds(misfit, found)]:
        warn(f"the fit ends on a bound of the model's domain, at {' and '.join(ends)}")
    if len(lost := np.flatnonzero(misfit.unresolved(found.x) & (quotes.weights > 0))):
        others = f", as are {len(lost) - 1} more" if len(lost) > 1 else ""
        warn(
            f"{quotes.places[lost[0]]}: under the fitted model this option is worth less than {LEAST_VALUE:g} of its "
            f"strike{others}; no volatility can be read from so little, so the residual understates the error"
        )
    if not dynamics_of(model, quotes.maturities.max()).is_martingale():
        warn("the fitted spot is no martingale, so the model matches the puts of these quotes, and not their calls")


def calibrate(model: Model, quotes: Any, fixed: Iterable[str] | str = ()) -> Calibration:
    """Fit a model to quotes, by least squares on implied volatilities.

    `model` is the start, and gives the spot and the rates. The parameters that `fixed` names keep their values, and so
    do lists, such as a lift's nodes, and optional parameters that are left at their defaults.

    `quotes` is a DataFrame or the path of a CSV file, with the columns `maturity` in years, `strike`, and either
    `implied_volatility` or `price` and `kind`. An optional `weight` multiplies a quote's squared error.

    The result has the fitted `model`, the `rmse` in volatility, a DataFrame of `residuals` with a row for each quote,
    and `converged`, which says whether the search stopped at a minimum.

    >>> import pandas as pd
    >>> quotes = pd.DataFrame({"maturity": [0.25, 0.25, 0.25, 1, 1, 1], "strike": [90, 100, 110, 80, 100, 120]})
    >>> quotes["implied_volatility"] = [0.245, 0.19, 0.155, 0.265, 0.19, 0.155]
    >>> start = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> fit = ss.calibrate(start, quotes, fixed=["kappa"])
    >>> round(fit.model.rho, 2), round(fit.rmse, 3), fit.converged
    (-0.65, 0.002, True)
    """
    check_model(model)
    warn_of_doubts((model, None))
    free, market = _free(model, fixed), read_quotes(quotes, model)
    misfit = Misfit(model, market, free)
    start = off_bounds(misfit, np.array([value for parameter in free.values() for value in parameter.values]))
    _check_start(misfit, market, start)
    found = search(misfit, start)
    _warn_of_fit(misfit, market, found)
    errors = misfit.errors(found.x)
    columns = {"maturity": market.maturities, "strike": market.strikes, "implied_volatility": market.volatilities}
    columns |= {"weight": market.weights, "fitted": market.volatilities + errors, "residual": errors}
    return Calibration(
        model=misfit.model_at(found.x),
        rmse=math.sqrt(np.average(errors**2, weights=misfit.weights**2)),
        residuals=pd.DataFrame(columns),
        converged=bool(found.success),
    )
