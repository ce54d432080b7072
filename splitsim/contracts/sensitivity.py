"""A contract's price under several bumped models, weighted: a finite difference that is priced like a contract."""

from typing import Any

from splitsim.arrays import Array
from splitsim.contracts.base import Contract, Growth, Stencil
from splitsim.contracts.sizes import Moves, Sizes
from splitsim.contracts.windows import Window
from splitsim.models import Model


class Sensitivity(Contract):
    """It is private, and in no registry. All but its size is the wrapped contract's, its `type` too."""

    of: Any
    """The `Stencil`: the contract, the bumps and their weights."""
    scale: float
    """About the move of the parameter that changes the price by its own size, to the power of the order."""
    sharpness: float
    """About by how much the weights magnify what one path pays."""

    @property
    def stencil(self) -> Stencil:
        return self.of

    @property
    def thread_safe(self) -> bool:  # type: ignore[override]
        return self.stencil.contract.thread_safe

    @property
    def caveat(self) -> str:  # type: ignore[override]
        return self.stencil.contract.caveat

    @property
    def is_difference(self) -> bool:
        return True

    @property
    def dates(self) -> tuple[float, ...]:
        return self.stencil.contract.dates

    @property
    def is_continuous(self) -> bool:
        return self.stencil.contract.is_continuous

    @property
    def strikes(self) -> tuple[float, ...]:
        return self.stencil.contract.strikes

    def shaped(self, values: Array) -> float | Array:
        return self.stencil.contract.shaped(values)

    def discount(self, model: Model) -> float:
        """Each model discounts its own term."""
        return 1.0

    def check(self, model: Model) -> None:
        self.stencil.contract.check(model)

    def payoff_growth(self) -> Growth:
        return self.stencil.contract.payoff_growth()

    def needs_spot(self) -> bool:
        return self.stencil.contract.needs_spot()

    def windows(self) -> list[Window]:
        return self.stencil.contract.windows()

    def sizes(self, moves: Moves) -> Sizes | None:
        """The contract's sizes, scaled to the derivative. That may be negative, so it has no floor."""
        if not (own := self.stencil.contract.sizes(moves)):
            return None
        return Sizes(own.price / self.scale, own.rare_payoff * self.sharpness, own.tolerance / self.scale)
