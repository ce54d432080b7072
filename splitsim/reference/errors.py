"""Why a deterministic price may be refused."""

from splitsim.fields import InputError


class NoReference(InputError):
    """No deterministic method exists for this model, contract and scheme."""


class Unconverged(NoReference):
    """A method exists, but could not vouch for its answer."""

    def __init__(self, reason: str) -> None:
        advice = "; use price() to simulate instead"
        super().__init__(reason.removesuffix(advice) + advice)  # unpickling passes the whole message back in
