"""Models: their parameters and domains."""

from typing import Annotated

from splitsim.models.base import Model
from splitsim.models.bates import Bates
from splitsim.models.bns import BNS
from splitsim.models.curve import Curve
from splitsim.models.drivers import OUTS, TSOU, GammaOU, OUGamma
from splitsim.models.four_halves import FourHalves, ThreeHalves
from splitsim.models.heston import Heston
from splitsim.models.hull_white import HullWhite
from splitsim.models.lifted_heston import LiftedHeston
from splitsim.models.rough_heston import RoughHeston
from splitsim.models.sabr import SABR
from splitsim.models.schobel_zhu import SchobelZhu
from splitsim.registry import Registry

MODELS = Registry[Model](
    "model", Heston, FourHalves, ThreeHalves, HullWhite, LiftedHeston, RoughHeston, BNS, Bates, SchobelZhu, SABR
)
AnyModel = Annotated[Model, MODELS]

__all__ = [
    "BNS",
    "OUTS",
    "SABR",
    "TSOU",
    "AnyModel",
    "Bates",
    "Curve",
    "FourHalves",
    "GammaOU",
    "Heston",
    "HullWhite",
    "LiftedHeston",
    "Model",
    "OUGamma",
    "RoughHeston",
    "SchobelZhu",
    "ThreeHalves",
]
