"""What a Greek's name means, and the finite differences that stand for it."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from splitsim.contracts import Contract
from splitsim.contracts.base import Stencil
from splitsim.contracts.sensitivity import Sensitivity
from splitsim.dynamics import dynamics_of
from splitsim.errors import InputError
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
_NUDGE = 1e-6  # of the scale


class Greek(NamedTuple):
    name: str
    parameter: str
    order: int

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

    def admits(self, model: Model, contract: Contract, amount: float) -> bool:
        """Whether the moved model is valid and has the same schemes, and the spot has crossed no barrier that is
        watched all the time.
        """
        with suppress(InputError):
            contract.check(other := moved(model, self.parameter, amount))
            before, after = ([field for field, _ in contract.doubts(each)] for each in (model, other))
            return other.family == model.family and (before == after or not contract.is_continuous)
        return False

    def off_the_edge(self, model: Model, contract: Contract) -> Model:
        """On the edge of its domain a model may take other steps than its neighbours, which could share no noise."""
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
