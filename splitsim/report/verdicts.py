"""What a verdict is, and the rule by which a printed number gets one."""

import math
from dataclasses import dataclass, replace

from splitsim.report.slopes import CLEAR
from splitsim.report.study import same_name
from splitsim.sweep.published import Published

AGREES, KNOWN, DIFFERS, UNRESOLVED = VERDICTS = "agrees", "differs for a known reason", "differs", "not resolved"


def within(gap: float, slack: float, margin: float) -> str:
    """The verdict on a gap that may be as large as `slack`, and is known to within `margin`.

    The margin lies between the two verdicts, so that another seed seldom turns one into the other.
    """
    if gap > slack + margin:
        return DIFFERS
    return AGREES if gap <= slack and margin <= 2 * slack else UNRESOLVED


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """A printed figure or a claim, beside what we found. Numbers are in `unit`."""

    about: str
    """A quantity of a table, or benchmark, order, win, small_bias or speedup."""
    case: str
    subject: str
    scheme: str = ""
    h: float = math.nan
    printed: str = ""
    unit: float = 1.0
    ours: float = math.nan
    stderr: float = math.nan
    exact: float = math.nan
    allowance: float = math.nan
    """The largest difference that would still agree."""
    finding: str = ""
    verdict: str = UNRESOLVED
    reason: str = ""

    def compared(self, printed: float, noise: float, rounding: float) -> "Verdict":
        """Judged against a printed number with that sampling noise. The exact value is used if it is known."""
        value, stderr = (self.exact, 0.0) if math.isfinite(self.exact) else (self.ours, self.stderr)
        allowance = CLEAR * noise + rounding
        if not math.isfinite(value + stderr + printed + allowance):
            return self
        return replace(self, allowance=allowance, verdict=within(abs(value - printed), allowance, CLEAR * stderr))

    def explained(self, published: Published) -> "Verdict":
        """With the first known reason that fits, if it differs."""
        for reason in published.reasons if self.verdict == DIFFERS else ():
            named = not reason.schemes or any(same_name(name, self.scheme) for name in reason.schemes)
            if named and self.about in reason.about:
                return replace(self, verdict=KNOWN, reason=reason.text)
        return self
