"""The size of a payoff, from which the default tolerance follows. A pilot finds it if the contract declares none."""

import math

from splitsim.contracts import Contract
from splitsim.dynamics import dynamics_of
from splitsim.estimators import CONTROL
from splitsim.models import Model
from splitsim.pricing.defaults import DIVISION, PILOT, coarse_step
from splitsim.pricing.job import make_job
from splitsim.pricing.sample import ChunkRunner, Sample

UNKNOWN_TOLERANCE = 1e-3
"""The default tolerance of a payoff that declares no size, as a share of its standard deviation."""


def payoff_deviation(model: Model, contract: Contract, runner: ChunkRunner, engine: str) -> float:
    """The size of a payoff that declares none: its standard deviation in a pilot, or failing that its value, or 1."""
    if runner.deviation is None:
        dynamics = dynamics_of(model, contract.horizon)
        scheme = dynamics.default_scheme()
        names = scheme.name, coarse_step(dynamics, scheme, contract.dates), CONTROL.name
        pilot = Sample(make_job(model, contract, *names, engine=engine, division=DIVISION, thorough=False), runner)
        pilot.grow_to(PILOT)
        variance = max(tally.comoment[0, 0] for tally in pilot.tallies) / PILOT
        runner.deviation = math.sqrt(variance) or abs(pilot.values).max() or 1.0
    return runner.deviation


def default_tolerance(model: Model, contract: Contract, runner: ChunkRunner, engine: str) -> float:
    if sizes := contract.sizes(dynamics_of(model, contract.maturity).moves()):
        return sizes.tolerance
    return UNKNOWN_TOLERANCE * payoff_deviation(model, contract, runner, engine)
