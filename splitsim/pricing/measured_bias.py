"""Finds the step by comparing two grids, at an order lower than the declared one.

Each method takes a pilot, and returns the finished sample with its bias for each strike. If
`fixed`, the user chose the step, and too large a bias is refused instead of refined.
"""

import math
from dataclasses import replace

import numpy as np

from splitsim.arrays import Array
from splitsim.pricing.defaults import DIVISION, PILOT
from splitsim.pricing.job import PAIR_SLOWDOWN, Job, at_step, paired
from splitsim.pricing.levels import can_follow
from splitsim.pricing.sample import Sample
from splitsim.pricing.target import BIAS, NOISE, Target

_SURE = 2  # standard errors by which a difference must be too large before the step is refined early
_DOUBT = 0.75  # the same once the difference is known as well as it needs to be
_CAUTIOUS_BIAS = 0.45  # the bias's share of the tolerance where a cautious order makes a pair overstate it
_WHOLE = 0.9  # of the squared tolerance, which the squares of bias and standard error may take together
_FAR = 3  # a bias so many times too large skips a halving
_BEST_ORDER = 1.5  # times the assumed order: the most that may be hoped for when the cost ahead is estimated
_BLUR = 1 / 6  # of the tolerance, for the standard error of a bias that is measured on independent grids
_PAIR_BLUR = 1 / 4  # the same on coupled grids
_COARSE_NOISE = 1.2  # of the tolerance: the largest standard error that a difference may have
_MOST_PERIOD = 1024  # steps between two dates, whose variates a pair of grids must keep
_MOST_CUT = 4  # far from the limit the difference is a poor guide to the step
_DENSE = 4  # dates so many times closer than the model needs leave so little bias that a pair may vouch for them


def _gain(target: Target, job: Job, ratio: int) -> float:
    """The difference from a grid with steps so many times as long, over the bias."""
    return ratio ** target.dynamics.assumed_order(job.scheme, target.precision) - 1


def _share(gain: float, blur: float = _BLUR) -> float:
    """The share of the tolerance that the standard error of a difference may take."""
    return min(blur * gain, _COARSE_NOISE)


def _least_cut(excess: float, order: float) -> float:
    """The factor by which the steps must grow in number, at the very best, if the bias is `excess` times too large."""
    return math.exp(min(math.log(excess) / (_BEST_ORDER * order), 50))


def _pair(target: Target, job: Job, division: int, paths: float) -> Sample | None:
    """A pilot that cuts each step of h in 2 * `division`, coupled with the grid half as fine. None if it cannot be."""
    target.afford_finer(job, 2 * division / job.division, paths)
    fine = at_step(job, job.h, 2 * division)
    if len(fine.levels) > 1 or max(steps for steps, _ in fine.levels[0].simulator.grid) > _MOST_PERIOD:
        return None
    pair = paired(fine)
    return target.pilot(pair) if pair.coarser and can_follow(pair.coarser, pair.levels[0].simulator) else None


def _paths_for_difference(target: Target, pair: Sample, share: float) -> float:
    count = pair.differences[0].count
    return target.paths_to_cut(pair, count, pair.coarser_by()[1].max(), share * target.tolerance)


def _excess(target: Target, pair: Sample, weight: float, share: float) -> float:
    """By how many times `weight` times the difference is too large. The pair grows until that is clear."""
    while True:
        difference, noise = (part * weight / (BIAS * target.tolerance) for part in np.abs(pair.coarser_by()))
        unseen = target.unseen(pair) / pair.count * weight / (BIAS * target.tolerance)
        if (difference - _SURE * np.hypot(noise, unseen)).max() > 1:
            return float((difference - noise).max())
        if not target.stride(pair, _paths_for_difference(target, pair, share)):
            return float((difference - _DOUBT * noise).max())


def by_coupling(target: Target, sample: Sample, fixed: bool) -> tuple[Sample, Array] | None:
    """Both grids run on the same noise, and only until their difference is known; the kept one then goes on alone.

    None if the scheme cannot be coupled, or so loosely that independent grids are cheaper.
    """
    job, paths = sample.job, target.paths_for(sample)
    if not (pair := _pair(target, job, 1, PILOT if fixed else paths)):
        return None
    gain, paths = _gain(target, job, 2), max(paths, sample.count)
    weight = 1 + 1 / gain  # the coarse grid's bias is nearly the whole difference
    is_dense = job.steps >= _DENSE * target.dynamics.coarse_steps(job.scheme)
    if fixed or (is_dense and 2 * PAIR_SLOWDOWN * _paths_for_difference(target, pair, BIAS / weight) < paths):
        if _excess(target, pair, weight, BIAS / weight) <= 1:
            return target.finish(sample), weight * pair.coarser_by()[0]
        if fixed:
            raise target.too_coarse(job, weight * np.abs(pair.coarser_by()[0]).max())

    # In paths of the coarse grid: to halve it, with the pair's paths counted in; or to quarter it independently.
    checking = _paths_for_difference(target, pair, _share(gain, _PAIR_BLUR))
    alone = target.paths_for(sample, _share(_gain(target, job, DIVISION)))
    if 2 * (max(paths, checking) + (PAIR_SLOWDOWN - 1) * checking) > DIVISION * max(paths, alone) + alone:
        return None
    order = math.log2(1 + gain)
    room = _CAUTIOUS_BIAS / BIAS if order < (job.scheme.order or 0) - 1e-9 and order > 1 else 1.0
    while (excess := _excess(target, pair, 1 / (gain * room), _share(gain, _PAIR_BLUR))) > 1:
        division = pair.job.division // 2
        paths = target.paths_for(pair)
        target.afford(job, 2 * division * paths * _least_cut(excess, order))
        division = math.ceil(division * min(1.2 * excess ** (1 / (job.scheme.order or 1)), _MOST_CUT))
        if not (pair := _pair(target, job, division, paths)):
            return None
    pair.job = replace(pair.job, coarser=None)
    left = math.sqrt(max(_WHOLE - (np.abs(pair.coarser_by()[0]).max() / gain / target.tolerance) ** 2, BIAS**2))
    return target.finish(pair, min(left, NOISE)), pair.coarser_by()[0] / gain


def by_refinement(target: Target, sample: Sample, fixed: bool) -> tuple[Sample, Array]:
    """From independent grids, one with every step of the other cut in four, so that a short interval's bias shows."""

    def divided(job: Job, factor: int, paths: float) -> Sample:
        target.afford_finer(job, factor, paths)
        return target.pilot(at_step(job, job.h, job.division * factor))

    gain, tolerance = _gain(target, sample.job, DIVISION), target.tolerance
    coarse, fine = sample, divided(sample.job, DIVISION, target.paths_for(sample))
    # With h given it is the coarse sample that is kept, and its bias is nearly the whole difference.
    kept, other, weight = (coarse, fine, 1 + 1 / gain) if fixed else (fine, coarse, 1 / gain)
    share = BIAS / weight if fixed else _share(gain)
    while True:
        difference, unseen = coarse.values - fine.values, max(target.unseen(s) / s.count for s in (coarse, fine))
        noise, finished = np.hypot(np.hypot(coarse.stderrs, fine.stderrs), unseen), False
        excess = weight * (np.abs(difference) - _SURE * noise).max() / (BIAS * tolerance)
        if excess <= 1:
            advanced = target.advance(other, share)
            if target.advance(kept, min(share, NOISE)) or advanced:
                continue
            finished = weight * (np.abs(difference) - noise / 2).max() <= BIAS * tolerance
        if finished or (fixed and excess <= 1):
            return kept, weight * difference
        if fixed:
            raise target.too_coarse(kept.job, weight * np.abs(difference).max())
        paths, order = max(target.paths_for(fine), PILOT), math.log(1 + gain, DIVISION)
        target.afford(fine.job, paths * _least_cut(max(excess, 1), order))
        finer = divided(fine.job, DIVISION if excess > _FAR else 2, paths)
        coarse = other = fine if excess > _FAR else target.pilot(at_step(fine.job, fine.job.h, fine.job.division // 2))
        fine = kept = finer
