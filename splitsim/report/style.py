"""One colour and marker for each scheme, and one dash and fill for each estimator.

The colours are Okabe and Ito's, which colour-blind readers tell apart. Schemes share one only if no model has both.
"""

import zlib
from typing import NamedTuple


class Look(NamedTuple):
    colour: str
    marker: str


_BLUE, _VERMILION, _GREEN, _ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
_PURPLE, _SKY, _BLACK, _GREY = "#cc79a7", "#56b4e9", "#000000", "#777777"

_LOOKS = {
    "splitting": Look(_BLUE, "o"),
    "euler": Look(_VERMILION, "s"),
    "trapezoid": Look(_GREEN, "^"),
    "hilbert": Look(_PURPLE, "D"),
    "qe": Look(_ORANGE, "v"),
    "poisson_td": Look(_SKY, "P"),
    "poisson_gamma": Look(_BLACK, "X"),
    "exact_cos": Look(_PURPLE, "p"),
    "weak": Look(_GREEN, "<"),
    "implicit_euler": Look(_VERMILION, "d"),
    "inverse_gaussian": Look(_PURPLE, "*"),
    "qu": Look(_GREEN, ">"),
    "sabino": Look(_ORANGE, "D"),
    "jump_times": Look(_PURPLE, "h"),
    "james": Look(_BLACK, "p"),
}

DASHES = {
    "plain": (),
    "conditional": (5, 1.5),
    "control": (1, 1.2),
    "richardson": (5, 1.5, 1, 1.5),
    "control_richardson": (2.5, 1.2, 1, 1.2, 1, 1.2),
}
FILLS = {"conditional": "left", "control": "bottom", "richardson": "right", "control_richardson": "top"}


def look(scheme: str) -> Look:
    """A scheme that is not listed is grey, with a marker that depends on its name alone."""
    return _LOOKS.get(scheme) or Look(_GREY, "osD^vPX"[zlib.crc32(scheme.encode()) % 7])
