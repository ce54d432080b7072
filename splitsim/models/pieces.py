"""A model whose parameters are curves, as a series of models with constant ones."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TypeVar

import numpy as np

from splitsim.arrays import Array
from splitsim.models.base import Model
from splitsim.models.curve import Curve, knots_of, values_at

M = TypeVar("M", bound=Model)

_SAME_TIME = 1e-9  # relative: a knot so near a date, or another knot, differs from it by rounding


def curves_of(model: Model) -> dict[str, Curve]:
    """Its parameters that are curves, other than the rates, on which no step depends."""
    return {name: value for name, value in vars(model).items() if type(value) is Curve and name not in ("r", "q")}


def all_knots(model: Model) -> list[float]:
    return sorted({knot for curve in curves_of(model).values() for knot in knots_of(curve)})


def stops_of(model: Model, dates: Sequence[float]) -> Sequence[float]:
    """The dates and the knots before the last of them, so that the parameters are constant from one to the next."""
    if not (len(dates) and (knots := all_knots(model))):
        return dates
    times, hidden = np.array(dates, float), np.array(knots)
    apart = np.searchsorted(times, hidden * (1 - _SAME_TIME)) == np.searchsorted(times, hidden * (1 + _SAME_TIME))
    apart &= (np.diff(hidden, prepend=0.0) > _SAME_TIME * hidden) & (hidden < times[-1])
    return tuple(np.union1d(times, hidden[apart]).tolist())


def middles(stops: Sequence[float]) -> Array:
    """The middle of the period up to each stop, where rounding cannot put a time on the wrong side of a knot."""
    return np.array(stops) - np.diff(stops, prepend=0.0) / 2


def pieces_of(model: M, stops: Sequence[float]) -> list[M]:
    """The model with constant parameters that holds up to each of its `stops_of`.

    Pieces are for steps and have no rates, since they are keys of caches and a long curve is slow to hash.
    """
    if not curves_of(model):
        return [model] * len(stops)
    knots, pieces = _all_pieces(model)
    return [pieces[index] for index in np.searchsorted(knots, middles(stops)).tolist()]


@lru_cache(maxsize=16)
def _all_pieces(model: M) -> tuple[Array, list[M]]:
    knots = np.array(all_knots(model))
    columns = {name: values_at(curve, np.append(knots, np.inf)).tolist() for name, curve in curves_of(model).items()}
    first, *later = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    pieces = [model.model_copy(update={**first, "r": 0.0, "q": 0.0})]
    for length, parameters in zip(np.diff(knots, prepend=0.0).tolist(), later, strict=True):
        pieces.append(pieces[-1].next_piece(length, parameters))
    return knots, pieces
