"""Jobs, mergeable statistics, and the entry points `price` and `simulate`."""

from splitsim.pricing.chunks import run_chunk
from splitsim.pricing.job import Job, make_job
from splitsim.pricing.paths import simulate
from splitsim.pricing.price import Estimate, price
from splitsim.pricing.tally import Tally

__all__ = ["Estimate", "Job", "Tally", "make_job", "price", "run_chunk", "simulate"]
