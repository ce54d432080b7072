"""The scheme and step to use when none is given."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from splitsim.contracts import Contract
from splitsim.errors import InputError
from splitsim.estimators.scales import coarse_step
from splitsim.models import Model, RoughHeston
from splitsim.pricing.job import Job
from splitsim.schemes.table import find


def first_job(model: Model, contract: Contract, scheme: str, h: float | None, estimator: str, **options: Any) -> Job:
    """The job at the h given, or else at the coarsest step that suits the model and that the scheme accepts."""
    if h is not None:
        return Job(model, contract, scheme, h, estimator, **options)
    dates = contract.dates or (contract.maturity,)
    longest = float(np.diff(dates, prepend=0.0).max())
    coarse = longest / math.ceil(longest / coarse_step(model, find(model, scheme).name, dates[-1]) - 1e-9)
    refusals = []
    for step in (coarse / 2**halvings for halvings in range(10)):
        try:
            job = Job(model, contract, scheme, step, estimator, **options)
            return job if job.order else replace(job, h=longest)
        except InputError as error:
            refusals.append(error)
    try:
        return Job(model, contract, scheme, longest, estimator, **options)  # an exact scheme may need long steps
    except InputError:
        raise refusals[0] from None


def default_job(
    model: Model, contract: Contract, scheme: str | None, h: float | None, estimator: str, engine: str
) -> Job:
    """For a given number of paths, where no bias is measured."""
    if scheme is None:  # under a rough kernel, splitting is far off at any usual step
        scheme = "inverse_gaussian" if isinstance(model, RoughHeston) and model.hurst < 0.3 else "splitting"
    job = first_job(model, contract, scheme, h, estimator, engine=engine)
    return job.at_step(job.h / 4) if h is None and job.order else job
