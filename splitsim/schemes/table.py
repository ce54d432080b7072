"""Every scheme of every model. The first of each is the default."""

from typing import NamedTuple

from splitsim.fields import choose
from splitsim.models import BNS, Model
from splitsim.schemes import bns, exact_cos, four_halves, heston, hilbert, hull_white, lifted, poisson, qe
from splitsim.schemes.base import Scheme

_PAPER = "Hu, He, Kwok and Zhang"
_HILBERT = Scheme(
    "hilbert",
    hilbert.hilbert,
    None,
    28.0,
    "Zeng, Xu, Jiang and Kwok (2023); the grids are our own",
    version=2,
    conditionally_normal=False,
)

_HESTON = (
    Scheme("splitting", heston.splitting, 2, 3.0, f"{_PAPER}, Proposition 1"),
    Scheme("trapezoid", heston.trapezoid, 2, 9.0, f"{_PAPER}, section 2.1"),
    Scheme("euler", heston.euler, 1, 1.9, "Lord, Koekkoek and van Dijk (2010), full truncation"),
    _HILBERT,
    Scheme("qe", qe.qe, 2, 8.0, "Andersen (2008), QE-M; our reconstruction"),
    Scheme("poisson_td", poisson.poisson_td, 2, 13.0, "Choi and Kwok (2024), POIS-TD; our reconstruction"),
    Scheme("poisson_gamma", poisson.poisson_gamma, None, 25.0, "Choi and Kwok (2024), POIS-GE; our reconstruction"),
)
_FOUR_HALVES = (
    Scheme("splitting", four_halves.splitting, 2, 5.0, f"{_PAPER}, Proposition 2"),
    Scheme("euler", four_halves.euler, 1, 2.3, "full truncation; our reconstruction"),
    _HILBERT,
)
_HULL_WHITE = (
    Scheme("splitting", hull_white.splitting, 2, 3.0, f"{_PAPER}, Proposition 3"),
    Scheme("trapezoid", hull_white.trapezoid, 2, 3.0, f"{_PAPER}, section 2.3"),
    Scheme("euler", hull_white.euler, 1, 1.9, "full truncation; our reconstruction"),
    Scheme(
        "exact_cos",
        exact_cos.exact_cos,
        None,
        6000.0,
        "our reconstruction, after Brignone and Gonzato (2024)",
        conditionally_normal=False,
    ),
)
_LIFTED = (
    Scheme("splitting", lifted.splitting, 2, 3.5, f"{_PAPER}, Proposition 4"),
    Scheme("weak", lifted.weak, 2, 2.8, "Bayer and Breneis (2024); the leapfrog is our reconstruction"),
    Scheme("implicit_euler", lifted.implicit_euler, 1, 2.1, "Bayer and Breneis (2024), drift-implicit"),
    Scheme("inverse_gaussian", lifted.inverse_gaussian, 2, 3.0, "our variant of Abi Jaber (2024)"),
)

TABLE: dict[str, tuple[Scheme, ...]] = {
    "heston": _HESTON,
    "four_halves": _FOUR_HALVES,
    "three_halves": _FOUR_HALVES,
    "hull_white": _HULL_WHITE,
    "lifted_heston": _LIFTED,
    "rough_heston": _LIFTED,
    **{f"bns ({driver})": schemes for driver, schemes in bns.SCHEMES.items()},
}


def family(model: Model) -> str:
    """The model's key in the table."""
    return f"bns ({model.driver.type})" if isinstance(model, BNS) else model.type


def find(model: Model, name: object) -> Scheme:
    schemes = {scheme.name: scheme for scheme in TABLE[family(model)]}
    return schemes[choose(f"{family(model)} scheme", name, schemes)]


class Row(NamedTuple):
    model: str
    scheme: str
    order: int | None
    source: str


def listing() -> list[Row]:
    return [Row(model, s.name, s.order, s.source) for model, schemes in TABLE.items() for s in schemes]
