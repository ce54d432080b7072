"""What a Greek's name means, and the finite differences that stand for it."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from splitsim.contracts import Contract
from splitsim.contracts.base import Stencil
from splitsim.contracts.sensitivity import Sensitivity
from splitsim.dynamics import dynamics_of
from splitsim.errors import InputError, warn
from splitsim.fields import folded, unknown
from splitsim.models import Model
from splitsim.models.parameters import moved, parameters

_CENTRAL = {1: {-1: -0.5, 1: 0.5}, 2: {-1: 1.0, 0: -2.0, 1: 1.0}}
_ONE_SIDED = {1: {0: -1.5, 1: 2.0, 2: -0.5}, 2: {0: 2.0, 1: -5.0, 2: 4.0, 3: -1.0}}
"""By order: the weight of each multiple of the bump. All err by the square of the bump."""

_AMBIGUOUS = {
    "rho": {"model.r": "the interest rate", "model.rho": "the correlation"},
    "theta": {"model.theta": "the long-run level"},
    "vega": {"model.v0": "the initial variance", "model.theta": "its long-run level"},
}
_NEAR_ZERO, _AT_ZERO = 0.002, 0.1  # a parameter this small says nothing of the scale on which it matters
_LEAST_SIGNED, _CORRELATION, _WIDEST_SPOT = 0.1, 0.4, 1.0
_FIRST_BUMP, _LEAST_FIRST_BUMP, _NUDGE = 0.1, 1e-3, 1e-6  # of the scale


class Greek(NamedTuple):
    name: str
    parameter: str
    order: int
    """Of the derivative."""

    def scale(self, model: Model, contract: Contract) -> float:
        """About the move of the parameter over which the price's slope changes by much."""
        dates = contract.dates or (contract.maturity,)
        variance = dynamics_of(model, contract.horizon).moves().variance
        spread = min(math.sqrt(variance * sum(dates) / len(dates)), _WIDEST_SPOT)
        if self.parameter in ("s0", "r", "q"):
            return spread * model.s0 if self.parameter == "s0" else min(spread / contract.maturity, 1.0)
        values, low, high, _ = parameters(model)[self.parameter]
        size = sum(map(abs, values)) / len(values)
        if low < 0:
            return _CORRELATION if high == 1 else max(size, _LEAST_SIGNED)
        return size if size >= _NEAR_ZERO else _AT_ZERO

    def first_bump(self, model: Model, contract: Contract) -> float:
        """A tenth of the scale, or less for the spot if the payoff may jump on an early date.

        Such a date hardly smooths what the payoff does on it, and no probe sees a kink well within its bump.
        """
        scale = self.scale(model, contract)
        if self.parameter != "s0" or contract.has_continuous_payoff or not contract.dates:
            return _FIRST_BUMP * scale
        first = contract.dates[0]
        deviation = model.s0 * math.sqrt(dynamics_of(model, first).moves().variance * first)
        return min(max(deviation / 2, _LEAST_FIRST_BUMP * scale), _FIRST_BUMP * scale)

    def admits(self, model: Model, contract: Contract, amount: float) -> bool:
        """Whether the moved model is valid and has the same schemes, and the spot has crossed no kink."""
        with suppress(InputError):
            contract.check(other := moved(model, self.parameter, amount))
            return other.family == model.family and contract.sides(other.s0) == contract.sides(model.s0)
        return False

    def warn_of_kink(self, model: Model, contract: Contract) -> None:
        for side, towards in ("below", math.inf), ("above", 0.0):
            if self.parameter == "s0" and contract.sides(math.nextafter(model.s0, towards)) != contract.sides(model.s0):
                warn(f"{self.name}: the price has a kink at s0 = {model.s0:g}; this is the derivative from {side}")

    def off_the_edge(self, model: Model, contract: Contract) -> Model:
        """The model, moved a little inwards if the parameter is on the edge of its domain.

        There it may take other steps than its neighbours do, and could share no noise with them.
        """
        nudge, found = _NUDGE * self.scale(model, contract), []
        for amount in nudge, -nudge:
            with suppress(InputError):
                found.append(moved(model, self.parameter, amount))
        return found[0] if len(found) == 1 else model

    def weights(self, model: Model, contract: Contract, bump: float) -> Mapping[float, float] | None:
        """For each amount to move by: a central difference, or else a one-sided one, if twice the bump fits too."""
        for rule, step in (_CENTRAL, bump), (_ONE_SIDED, bump), (_ONE_SIDED, -bump):
            found = {count * step: weight / step**self.order for count, weight in rule[self.order].items()}
            if all(self.admits(model, contract, 2 * amount) for amount in found):
                return found
        return None

    def sensitivity(self, model: Model, contract: Contract, weights: Mapping[float, float]) -> Sensitivity:
        scale, bump = self.scale(model, contract), min(abs(amount) for amount in weights if amount)
        amounts, own = zip(*sorted(weights.items()), strict=True)
        stencil = Stencil(contract, self.parameter, amounts, own, self.order)
        is_sharp = self.order > 1 or not contract.has_continuous_payoff  # then the paths near an edge decide
        sharpness = (scale / (2 * bump) if is_sharp else 1) / scale**self.order
        return Sensitivity(
            type=contract.type, maturity=contract.maturity, of=stencil, scale=scale**self.order, sharpness=sharpness
        )


def truncation(weights: Mapping[float, float], order: int) -> dict[float, float]:
    """The weights that give a difference's own error: a third of what it gains with twice the bump."""
    found = {amount: -weight / 3 for amount, weight in weights.items()}
    for amount, weight in weights.items():
        found[2 * amount] = found.get(2 * amount, 0.0) + weight / (3 * 2**order)
    return found


def find_greek(model: Model, name: object) -> Greek:
    greeks = [Greek("delta", "s0", 1), Greek("gamma", "s0", 2)]
    greeks += [Greek(f"model.{parameter}", parameter, 1) for parameter in parameters(model)]
    names, spelt = [greek.name for greek in greeks], folded(str(name))
    for greek in greeks:
        if folded(greek.name) == spelt:
            return greek
    if spelt in _AMBIGUOUS:
        choices = [f"{other} for {what}" for other, what in _AMBIGUOUS[spelt].items() if other in names]
        decay = "; the decay with time is not offered" * (spelt == "theta")
        raise InputError(f"{spelt} is ambiguous: write {', or '.join(choices) or 'one of ' + ', '.join(names)}{decay}")
    bare = str(name).removeprefix("model.")
    meant = [other for other in names if other.endswith(f".{bare}")] or [f"model.{f}" for f in model.meant_by(bare)]
    raise unknown("Greek", name, names, [other for other in meant if other in names] or None)
