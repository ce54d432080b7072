"""All that determines a job's numbers, as plain data. Its digests are a stored cell's key and seed."""

from typing import Any

from splitsim.engine import simulator
from splitsim.plugins import origin
from splitsim.pricing.job import Job


def spec(job: Job) -> dict[str, Any]:
    found: dict[str, Any] = {
        "model": job.model.stored(),
        "contract": job.contract.stored(),
        "scheme": job.scheme.name,
        "h": job.h,
        "estimator": job.estimator.name,
        "versions": {"engine": simulator.VERSION, "estimators": job.response.version, "scheme": job.scheme.version},
    }
    if job.benchmark_steps:
        found["benchmark"] = {"steps": job.benchmark_steps, "version": job.levels[0].simulator.scheme.version}
    if origins := job.origins:
        found["versions"]["plugins"] = {part: plugin.digest for part, plugin in origins.items()}
    if origin(type(job.contract)):
        found["dates"] = job.contract.dates  # for a report, which must do without the plug-in
    return found


def path_spec(job: Job) -> dict[str, Any]:
    """The part of `spec` that determines the random paths."""
    found = spec(job)
    found["versions"].pop("plugins", None)  # so that an edit that changes no arithmetic changes no number
    if job.contract.strikes:
        del found["contract"]["strike"]
    if job.benchmark_steps:
        del found["scheme"], found["h"], found["versions"]["scheme"]
    return found
