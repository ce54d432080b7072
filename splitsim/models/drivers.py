"""The subordinators that drive the Barndorff-Nielsen-Shephard variance."""

from typing import Annotated, Literal

from splitsim.fields import Number, Positive, Record, by_type, within


class OUGamma(Record):
    """A gamma process: Levy density alpha exp(-beta x) / x."""

    type: Literal["ou_gamma"] = "ou_gamma"
    alpha: Positive
    beta: Positive


class GammaOU(Record):
    """The driver whose variance has the stationary law Gamma(alpha, rate beta)."""

    type: Literal["gamma_ou"] = "gamma_ou"
    alpha: Positive
    beta: Positive


class OUTS(Record):
    """A tempered stable process: Levy density theta x^(-1-alpha) exp(-beta x)."""

    type: Literal["ou_ts"] = "ou_ts"
    alpha: Annotated[Number, within(0, 1, strict=True)]
    beta: Positive
    theta: Positive


class TSOU(Record):
    """The driver whose variance has the stationary law TS(alpha, beta, theta)."""

    type: Literal["ts_ou"] = "ts_ou"
    alpha: Annotated[Number, within(0, 1, strict=True)]
    beta: Positive
    theta: Positive


_Drivers = OUGamma | GammaOU | OUTS | TSOU
AnyDriver = Annotated[_Drivers, *by_type("driver", _Drivers)]
