"""Warnings about input that is legal, but almost surely a mistake."""

from splitsim.contracts.base import Contract
from splitsim.errors import InputWarning, warn
from splitsim.models import Model


def warn_of_doubts(*problems: tuple[Model, Contract | None], where: str = "") -> None:
    """Warn once for each doubtful field. Only the calls that users make do this, so that no worker ever warns."""
    said: dict[str, str] = {}
    for model, contract in problems:
        if contract and contract.stencil:  # `greeks` has warned already, and prices many of these
            continue
        for field, doubt in (*model.doubts(), *(contract.doubts(model) if contract else ())):
            said.setdefault(field, doubt)
    for field, doubt in said.items():
        warn(f"{where}{field}: {doubt}", InputWarning)
