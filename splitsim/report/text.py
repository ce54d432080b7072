"""Numbers as a reader wants them."""

import math
from typing import Any

_RAISED = str.maketrans("-0123456789", "\u207b\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079")


def number(value: float, digits: int = 3) -> str:
    """Empty for NaN."""
    if math.isnan(value):
        return ""
    if value == 0 or math.isinf(value):
        return f"{abs(value) if value == 0 else value:g}"
    value = float(f"{value:.{digits}g}")
    if 1e-3 <= abs(value) < 1e6:
        return f"{value:.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def measured(value: float, stderr: float) -> str:
    """To the second digit of its standard error."""
    if not (0 < stderr < math.inf and 0 < abs(value) < math.inf):
        return number(value, 7)
    digits = 2 + math.floor(math.log10(abs(value))) - math.floor(math.log10(stderr))
    return number(value, min(max(digits, 1), 10))


def like(value: float, printed: str) -> str:
    """With as many decimals as a printed figure has."""
    if math.isnan(value) or "e" in printed.lower():
        return number(value)
    return f"{value:z.{len(printed.partition('.')[2])}f}"


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_RAISED)


def unit(size: float) -> str:
    exponent = round(math.log10(size))
    return power_of_ten(exponent) if math.isclose(size, 10.0**exponent) else f"{size:g}"


def described(value: Any) -> str:
    """A model or contract of the stored config, as heston(s0=100, ...)."""
    if isinstance(value, dict):
        given = (f"{k}={described(v)}" for k, v in value.items() if k != "type" and v is not None and v != [])
        return f"{value.get('type', 'curve')}({', '.join(given)})"
    if isinstance(value, list):
        return f"[{', '.join(map(described, value[:12]))}{', ...' if len(value) > 12 else ''}]"
    return f"{value:.9g}" if isinstance(value, float) else str(value)
