"""Bates's model: Heston's, with jumps."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal, Self

from pydantic import model_validator

from splitsim.errors import InputError
from splitsim.fields import NonNegative, Number, within
from splitsim.models.base import Doubt, Model
from splitsim.models.curve import CorrelationCurve, NonNegativeCurve
from splitsim.models.heston import Heston
from splitsim.models.jumps import JumpLaw

_PERCENT = 3  # a jump of this size in the log-price is a factor of 20, and was given in per cent


class Bates(Model):
    """The model of Bates (1996), which is Heston's with jumps in the spot and, if you wish, in the variance.

    Jumps arrive at the rate `intensity`. Each adds to V an exponential Z of mean `variance_jump`, as in Duffie, Pan and
    Singleton (2000), and to ln S a normal of mean jump_mean + jump_slope Z and standard deviation `jump_std`.

    >>> model = ss.Bates(
    ...     s0=100, v0=0.03, kappa=2, theta=0.04, sigma=0.5, rho=-0.6, intensity=0.4, jump_mean=-0.1, jump_std=0.15
    ... )
    >>> round(ss.reference_price(model, ss.European(strike=100, maturity=1)), 4)
    8.0699
    """

    type: Literal["bates"] = "bates"
    kappa: NonNegativeCurve
    """Speed of mean reversion."""
    theta: NonNegativeCurve
    """The level that the variance reverts to between jumps."""
    sigma: NonNegativeCurve
    """Volatility of variance."""
    rho: CorrelationCurve
    """Correlation of the Brownian motions of spot and variance."""
    intensity: Annotated[Number, within(0, 10_000)]
    """Jumps a year."""
    jump_mean: Annotated[Number, within(-20, 20)]
    """Mean of a jump in the log-price, apart from what jump_slope adds."""
    jump_std: Annotated[Number, within(0, 10)]
    """Standard deviation of a jump in the log-price, given that in the variance."""
    variance_jump: NonNegative = 0.0
    """Mean of a jump in the variance."""
    jump_slope: Number = 0.0
    """Jump in the log-price per unit jump in the variance."""

    other_names: ClassVar = {
        "intensity": "lambda lambda_ lam lamda lambda_j jump_intensity jump_rate",
        "jump_mean": "mu mu_j muj nu mean jump_size",
        "jump_std": "delta sigma_j jump_vol jump_sd jump_volatility",
        "variance_jump": "mu_v",
        "jump_slope": "rho_j",
        **Heston.other_names,
    }

    @model_validator(mode="after")
    def _has_a_forward(self) -> Self:
        if (pull := self.jump_slope * self.variance_jump) <= -1e6:
            raise InputError(f"jump_slope * variance_jump must be greater than -1e6, got {pull:g}")
        if pull >= 1:
            raise InputError(
                f"jump_slope * variance_jump must be less than 1 for the spot to have a finite mean, got {pull:g}"
            )
        return self

    @property
    def diffusion(self) -> Heston:
        """The model without its jumps."""
        return Heston.model_construct(**{name: vars(self)[name] for name in Heston.model_fields if name != "type"})

    @property
    def jumps(self) -> JumpLaw:
        return JumpLaw(self.intensity, self.jump_mean, self.jump_std, self.variance_jump, self.jump_slope)

    def doubts(self) -> Iterator[Doubt]:
        yield from super().doubts()
        for name, size in ("jump_mean", self.jump_mean), ("jump_std", self.jump_std):
            if abs(size) >= _PERCENT:
                yield name, f"{size:g} is a change of the log-price; for {size:g}% write {size / 100:g}"

    def next_piece(self, time: float, parameters: dict[str, float]) -> Self:
        """The next piece starts from the mean of V by then, as under Heston, but with the jumps included."""
        decay, level, *_ = self.diffusion.variance_means(0.0, time, self.jumps.inflow)
        return self.model_copy(update={**parameters, "v0": decay * self.v0 + level})

    def vix_coefficients_at(self, time: float, tenor: float) -> tuple[float, float]:
        jumps = self.jumps
        *_, slope, offset = self.diffusion.variance_means(time, tenor, jumps.inflow)
        return slope, offset + 2 * jumps.intensity * max(jumps.spot_gain - jumps.log_mean, 0.0)
