"""The paper's models and contracts, and a 4/2 model in which both terms count."""

import splitsim as ss

HESTON = ss.Heston(s0=100, v0=0.010201, kappa=6.21, theta=0.019, sigma=0.61, rho=-0.7, r=0.0319)
THREE_HALVES = ss.FourHalves(s0=100, v0=16.6597, kappa=4.979, theta=19.3038, sigma=-8.56, rho=-0.99, a=0, b=1, r=0.0048)
"""As the paper has it: the 4/2 model with a = 0."""
FOUR_HALVES = ss.FourHalves(s0=100, v0=0.04, kappa=1.8, theta=0.04, sigma=0.2, rho=-0.7, a=0.5, b=0.02, r=0.02)
HULL_WHITE = ss.HullWhite(s0=100, v0=0.04, mu=0.2, xi=2, rho=-0.2, r=0.02)
LIFTED = ss.LiftedHeston(
    s0=1, v0=0.02, kappa=0.3, theta=1 / 15, sigma=0.3, rho=-0.7,
    nodes=[0.63781, 9.6554, 681.37], weights=[0.66909, 3.3694, 184.5],
)  # fmt: skip

ASIAN = ss.Asian(strike=100, maturity=1, fixings=12, include_spot=True)


def call(model: ss.Heston | ss.FourHalves | ss.HullWhite | ss.LiftedHeston) -> ss.European:
    return ss.European(strike=model.s0, maturity=1)
