"""Judges an article's claims: the order of each scheme, who wins and by how much, and a bound on the bias."""

import math
from collections.abc import Iterator
from dataclasses import replace

from splitsim.report.races import Race, race
from splitsim.report.ranking import NOT_RESOLVED, Ranking, rank
from splitsim.report.slopes import CLEAR, Bias, exact_biases, observed_order, simulated_biases, why_no_order
from splitsim.report.study import Case, Study, same_name
from splitsim.report.text import number
from splitsim.report.timing import DRIFT
from splitsim.report.verdicts import AGREES, DIFFERS, UNRESOLVED, Verdict, within
from splitsim.sweep.cells import step_text
from splitsim.sweep.published import SmallBias, Speedup, Win

ORDER_SLACK = 0.25  # what terms of higher order may do to a slope at finite h


def _order(case: Case, scheme: str, order: float) -> Verdict:
    subject = f"{scheme} has order {order:g}"
    verdict = Verdict(about="order", case=case.label, subject=subject, scheme=scheme, printed=f"{order:g}")
    series = case.find(scheme)
    if series is None or (slope := observed_order(series.points)) is None:
        return replace(verdict, finding=why_no_order(series.points) if series else "not run")
    outcome = within(abs(slope.value - order), ORDER_SLACK, 0 if slope.exact else slope.margin)
    finding = f"slope {slope}, from {'exact' if slope.exact else 'simulated'} biases"
    return replace(verdict, ours=slope.value, stderr=slope.stderr, finding=finding, verdict=outcome)


def _win(case: Case, scheme: str, rival: str, remark: str = "") -> Verdict:
    ours, theirs = case.find(scheme), case.find(rival)
    result = race(ours, theirs) if ours and theirs else Race("not resolved")
    return Verdict(
        about="win",
        case=case.label,
        subject=f"{scheme} beats {rival}{remark}",
        scheme=rival,
        ours=result.ratio,
        stderr=result.stderr,
        finding=str(result) if ours and theirs else "not run",
        verdict={"wins": AGREES, "loses": DIFFERS}.get(result.outcome, UNRESOLVED),
    )


def _wins(case: Case, claims: tuple[Win, ...]) -> Iterator[Verdict]:
    named = [name for claim in claims for name in (claim.scheme, *claim.against)]
    schemes = dict.fromkeys(series.scheme for series in case.series)
    added = [scheme for scheme in schemes if not any(same_name(scheme, name) for name in named)]
    for claim in claims:
        if not claim.strikes or any(map(case.has_strike, claim.strikes)):
            yield from (_win(case, claim.scheme, rival) for rival in claim.against)
            if claim is claims[0]:
                yield from (_win(case, claim.scheme, rival, " (an added rival)") for rival in added)


def _small_bias(case: Case, scheme: str, claim: SmallBias) -> Verdict:
    subject = f"the bias of {scheme} is below {claim.below:g}"
    verdict = Verdict(about="small_bias", case=case.label, subject=subject, scheme=scheme, printed=f"{claim.below:g}")
    found = [exact_biases(case.at(scheme, h)) or simulated_biases(case.at(scheme, h)) for h in claim.h]
    biases: list[Bias] = [each[0] for each in found if each]
    if not biases:
        return verdict
    worst = max(biases, key=lambda bias: abs(bias.value) - CLEAR * bias.stderr)
    if abs(worst.value) - CLEAR * worst.stderr > claim.below:
        outcome = DIFFERS
    else:
        below = all(found) and all(abs(bias.value) + CLEAR * bias.stderr <= claim.below for bias in biases)
        outcome = AGREES if below else UNRESOLVED
    finding = f"{worst.value:.3g} at h = {step_text(worst.h)}"
    return replace(verdict, ours=worst.value, stderr=worst.stderr or math.nan, finding=finding, verdict=outcome)


def _speedup(ranking: Ranking, claim: Speedup) -> Verdict:
    """Against every other scheme, it is judged by the one that may be fastest."""
    how = "faster than" if claim.factor == 1 else f"at least {claim.factor:g} times as fast as"
    subject, case = f"{claim.scheme} is {how} {claim.against or 'every other scheme'}", ranking.case
    verdict = Verdict(about="speedup", case=case.label, subject=subject, printed=f"{claim.factor:g}")
    costs = {series.scheme: own[-1] for series, own in ranking.entries if series is case.find(series.scheme)}
    ours = next((name for name in costs if same_name(name, claim.scheme)), None)
    rivals = [name for name in costs if name != ours and same_name(name, claim.against or name)]
    if ours is None or not rivals:
        return replace(verdict, finding="not run")
    rival = min(
        rivals, key=lambda name: costs[name].at_least if costs[name].note == NOT_RESOLVED else costs[name].seconds
    )
    verdict, (own, theirs) = replace(verdict, scheme=rival), (costs[ours], costs[rival])
    if own.note or theirs.note:
        sure = theirs.at_least > 2 * claim.factor * own.seconds
        finding = f"{ours if own.note else rival} is {own.note or theirs.note}"
        return replace(verdict, finding=finding, verdict=AGREES if sure else UNRESOLVED)
    ratio = theirs.seconds / own.seconds
    error = math.hypot(own.stderr / own.seconds, theirs.stderr / theirs.seconds, DRIFT)
    gap = math.log(ratio / claim.factor)
    outcome = UNRESOLVED if abs(gap) <= CLEAR * error else AGREES if gap > 0 else DIFFERS
    finding = f"for an error of {ranking.errors[-1]:g}, the time of {rival} over that of {ours} is {number(ratio)}"
    return replace(verdict, ours=ratio, stderr=ratio * error, finding=finding, verdict=outcome)


def judge_claims(study: Study) -> Iterator[Verdict]:
    published = study.published
    for case in study.cases:
        verdicts = [_order(case, scheme, order) for scheme, order in published.orders.items()]
        verdicts += _wins(case, published.wins)
        if claim := published.small_bias:
            verdicts += [_small_bias(case, scheme, claim) for scheme in claim.schemes]
        if published.speedups and (ranking := rank(study, case)):
            verdicts += [_speedup(ranking, claim) for claim in published.speedups]
        yield from (verdict.explained(published) for verdict in verdicts)
