"""One colour and marker for each scheme, and one dash and fill for each estimator.

The listed colours are Okabe and Ito's, which colour-blind readers tell apart. Schemes share one only if no model has
both. Other schemes get colours of their own: Paul Tol's muted ones, and then ever more hues.
"""

import colorsys
from collections.abc import Iterable, Iterator
from itertools import chain, count
from typing import NamedTuple

Marker = str | tuple[int, int, float]
"""Matplotlib's name for one, or its number of corners, style and angle."""


class Look(NamedTuple):
    colour: str
    marker: Marker
    on_top: bool = False


_BLUE, _VERMILION, _GREEN, _ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
_PURPLE, _SKY, _BLACK = "#cc79a7", "#56b4e9", "#000000"
_MUTED = "#882255", "#999933", "#332288", "#777777", "#117733", "#aa4499", "#44aa99", "#cc6677"
_GOLDEN = 0.618034  # of a turn, which puts each new hue in the widest gap

_LOOKS = {
    "splitting": Look(_BLUE, "o", on_top=True),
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
    "sobol": (9, 2),
    "control_sobol": (2.5, 2.5),
}
FILLS = {"conditional": "left", "control": "bottom", "richardson": "right", "control_richardson": "top"}


def _hues() -> Iterator[str]:
    for i in count():
        shares = colorsys.hls_to_rgb(i * _GOLDEN % 1, (0.3, 0.5, 0.65)[i % 3], 0.7)
        yield "#" + bytes(round(255 * share) for share in shares).hex()


def _stars() -> Iterator[Marker]:
    return ((3 + i % 4, 1, 360 * (i // 4 * _GOLDEN % 1)) for i in count())


def looks(schemes: Iterable[str]) -> dict[str, Look]:
    """A look for each of a report's schemes. One that is not listed gets a colour and a marker that no other has."""
    names = list(dict.fromkeys(schemes))
    found = {name: _LOOKS[name] for name in names if name in _LOOKS}
    taken = {look.marker for look in found.values()}
    markers = (marker for marker in chain("D^vP<>X*pdhsoH8", _stars()) if marker not in taken)
    free = map(Look, chain(_MUTED, _hues()), markers)
    return {name: found.get(name) or next(free) for name in names}
