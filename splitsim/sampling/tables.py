"""Linear interpolation in a table with equal steps, inside compiled loops."""

from typing import Any

import numpy as np
from numba import uint64

from splitsim.simd.compiler import inlined


@inlined
def locate(position: float, cells: int) -> tuple[float, float]:
    """The cell nearest to a position, and how far the position is past its start."""
    clamped = position if position > 0 else 0.0  # a NaN goes to the first cell, and stays NaN in the fraction
    cell = np.floor(clamped if clamped < cells - 1 else cells - 1.0)
    return cell, position - cell


@inlined
def between(values: Any, first: Any, fraction: Any) -> Any:
    return values[first] + fraction * (values[first + uint64(1)] - values[first])
