"""Every unit's curve, with more samples spent where the error of the structure's curve comes from.

A *unit* is a set of components that must fare alike. The structure's curve is pf(t) = Σ share · F_unit(t).
Each F_unit comes from adaptive importance sampling: `pilot` finds the tail, `proposals` fits a density to it,
and `sampling` weighs the samples.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wastage.core.deadline import Pace
from wastage.core.estimate import Estimate
from wastage.core.progress import Progress, stage
from wastage.corrosion.updating.posterior import Posterior
from wastage.kinds.base import Task
from wastage.kinds.plating.estimation.independent_posterior import ResampledPosterior
from wastage.kinds.plating.estimation.joint_draws import JointDraws
from wastage.kinds.plating.estimation.local_problems import LocalProblems
from wastage.kinds.plating.estimation.margin_integral import smooth_upper_part
from wastage.kinds.plating.estimation.pilot import SPLIT, Pilot, run_pilot
from wastage.kinds.plating.estimation.proposals import Crude, Mixture, Proposal, Widened
from wastage.kinds.plating.estimation.sampling import (
    LIFE_QUANTILES,
    REPLICATES,
    SAMPLES_PER_DRAW,
    Resample,
    SampleSize,
    WeightedCurves,
)
from wastage.kinds.plating.estimation.service_lives import Cohort, ServiceLives
from wastage.numerics.arrays import Bools, Floats, Ints
from wastage.numerics.threads import map_threads
from wastage.reliability.precision import from_standard_error, standard_error

# Each round multiplies a unit's samples by four or eight, so the budget ends the rounds before this does.
MAX_ROUNDS = 10
# Samples a unit in the first round. A few units get far more than target_cov asks, since density and
# hazard are small differences of the curve.
_FIRST_ROUND_WORK, _LEAST_SAMPLES, _MOST_FIRST_SAMPLES = 2**19, 2**10, 2**19
# Of one unit: some tens of seconds' work.
_MOST_SAMPLES = 2**25
# Samples of the cheapest kind that refining may take at a target_cov of 0.05.
_REFINING_WORK, _MOST_REFINING_WORK = 2**23, 2**28
# Samples that fit a processor's cache, and jobs between two reports of progress.
_CACHED_SAMPLES, _JOBS_AT_ONCE = 2**18, 16
# A linked unit that is still imprecise with this many samples is short of draws in its tail.
_NEIGHBOURS_FROM_SAMPLES = 2**13
# Where the biases are sampled with the unit, its readings hold it to a thin, curved sheet. Each draw needs
# enough samples for some to land on that, or its weights only count the draw's own point.
_SAMPLES_PER_DRAW_WITH_BIASES = 256
# A sample that moves the neighbours too costs about this many plain ones, until it has been measured.
_NEIGHBOURS_COST = 12.0
# A round samples again the units that together cause this share of the error.
_ERROR_REFINED = 0.85
# Of a unit's samples: for the bulk of its posterior, which normalises the weights; and for the prior, which
# bounds them. The rest go to the tail.
_POSTERIOR_SHARE, _PRIOR_SHARE = 0.35, 0.03


@dataclass(frozen=True)
class _Job:
    cohort: Cohort
    units: Ints
    count: int
    with_neighbours: bool


def power_of_two(most: float) -> int:
    return 1 << max(int(most), 1).bit_length() - 1


def cache_sized(cohort: Cohort, units: Ints, count: int) -> list[Ints]:
    """As many units at a time as keep the arrays near the size of a processor's cache."""
    size = max(1, int(_CACHED_SAMPLES / count / (1 + cohort.dimension // 6)))
    return np.array_split(units, math.ceil(units.size / size))


def pilot_size(dimension: int, count: int) -> int:
    return SPLIT * (
        min(max(count // 32, 128, 40 * dimension), max(2048, count // 256, 64 * dimension)) // SPLIT
    )


def pilot_shares(pilot: Pilot) -> Floats:
    """Of the samples: for the posterior, for each level, and for the prior."""
    # The first few levels get more: density and hazard there are the smallest part of the curve.
    levels = pilot.needed * (1 + 8 * 0.5 ** np.arange(len(pilot.needed)))[:, None]
    levels *= (1 - _POSTERIOR_SHARE - _PRIOR_SHARE) / levels.sum(axis=0)
    ones = np.ones(levels.shape[1])
    return np.vstack([_POSTERIOR_SHARE * ones, levels, _PRIOR_SHARE * ones])


class Estimator:
    """Arrays by unit and age, which are zero while a unit's steel is not in place."""

    def __init__(self, lives: ServiceLives, posterior: Posterior, task: Task) -> None:
        """Linked cohorts draw on `posterior`; a resampled one is filled in as the units are sampled."""
        self.lives, self._posterior, self._rng, self._precision = lives, posterior, task.rng, task.precision
        self._adaptive = task.request.method in ("auto", "upcrossing")
        self.fluctuates = any(cohort.passage.fluctuation for cohort, _ in lives.cohorts)
        self._linked = any(cohort.linked for cohort, _ in lives.cohorts)
        units, ages = lives.example.size, lives.ages_years.size
        self.share: Floats = lives.lives_in_unit / len(lives.structure.components)
        self.pf, self.in_year, self.past, self.errors, self._missed = np.zeros((5, units, ages))
        self.in_year_errors = np.zeros((units, ages))
        self._deviations = np.zeros((units, REPLICATES, ages), np.float32)
        self.life_years = np.zeros((units, len(LIFE_QUANTILES)))
        self._counts, self._costs = np.zeros(units, np.int64), np.ones(units)
        self._with_neighbours = np.zeros(units, dtype=bool)
        self._joint = JointDraws(lives.sites, posterior, task.rng) if self._linked else None
        self._has_movable_biases = self._joint is not None and self._joint.movable_biases.size > 0
        self.evaluations = 0

    def run(self, progress: Progress, first_work: int = _FIRST_ROUND_WORK) -> None:
        work = sum(units.size * cohort.passage.cost**0.5 for cohort, units in self.lives.cohorts)
        count = min(max(first_work / work, _LEAST_SAMPLES), _MOST_FIRST_SAMPLES)
        if cap := self._precision.max_samples:
            count = max(min(count, cap / self.share.size), REPLICATES * SAMPLES_PER_DRAW)
        first = [_Job(cohort, units, power_of_two(count), False) for cohort, units in self.lives.cohorts]
        self._do(first, self._precision.pf_floor / 1000, stage(progress, 0.0, 0.6))
        budget = min(_REFINING_WORK * max(0.05 / self._precision.target_cov, 1) ** 2, _MOST_REFINING_WORK)
        budget = cap - self.evaluations if cap else budget + 2 * self.evaluations
        for done in range(MAX_ROUNDS):
            jobs, spent = self._next_jobs(budget)
            if not jobs:
                break
            budget -= spent
            # A pilot knows its depth only roughly, and may have stopped short.
            self._do(
                jobs,
                self._precision.pf_floor / 10 ** min(5 + 2 * done, 11),
                stage(progress, 1 - 0.4 / 2**done, 1 - 0.2 / 2**done),
            )

    def estimates(self) -> list[Estimate]:
        """Of the mean over components, at each age."""
        totals = zip(self.share @ self.pf, self.mean_errors(), self._mean_missed(), strict=True)
        degrees = min(self._joint.clusters if self._joint else REPLICATES, REPLICATES) - 1
        return [
            from_standard_error(pf, error, self._precision, max(degrees, 1), missed=missed)
            for pf, error, missed in totals
        ]

    def mean_errors(self) -> Floats:
        return standard_error(np.einsum("u,ura->ra", self.share, self._deviations))

    def _mean_missed(self) -> Floats:
        if self._adaptive:
            return np.asarray(self.share @ self._missed)
        # Plain samples of all units count together: three hits among them all is the usual bound.
        return np.asarray(np.max(self.share[:, None] * self._missed, axis=0))

    def _next_jobs(self, budget: float) -> tuple[list[_Job], float]:
        short = np.array([estimate.status != "converged" for estimate in self.estimates()])
        if not short.any():
            return [], 0.0
        # The errors of linked units may add up in full, and those of others in squares.
        blame = (self.share[:, None] * (self.errors + self._missed)[:, short]) ** (1 if self._linked else 2)
        blame /= np.maximum(blame.sum(axis=0), 1e-300)
        ranked = np.sort(blame, axis=0)[::-1]
        least = ranked[np.argmax(np.cumsum(ranked, axis=0) >= _ERROR_REFINED, axis=0), np.arange(short.sum())]
        chosen = np.any((blame >= least) & (blame > 0), axis=1)
        misses = (self.mean_errors() / np.maximum(self.share @ self.pf, 1e-300))[short].max()
        growth = 4 if misses < 1.6 * self._precision.target_cov else 8
        counts = np.minimum(self._counts * growth, _MOST_SAMPLES)

        linked = np.zeros_like(chosen)
        for cohort, units in self.lives.cohorts:
            linked[units] = cohort.linked and self._adaptive and cohort.slots.size > 0
        unreached = np.any((self._missed > self.errors)[:, short], axis=1)
        with_neighbours = self._with_neighbours | (
            linked & (unreached | (self._counts >= _NEIGHBOURS_FROM_SAMPLES))
        )
        starts = with_neighbours & ~self._with_neighbours
        counts[starts] = np.minimum(counts[starts], _NEIGHBOURS_FROM_SAMPLES)
        costs = 1.0 if self._precision.max_samples else self._costs * np.where(starts, _NEIGHBOURS_COST, 1)
        affordable = 2 ** np.floor(np.log2(np.maximum(budget / costs, 1.0)))
        counts = np.where(starts, counts, np.minimum(counts, affordable)).astype(np.int64)
        work = np.where(chosen & (starts | (counts > self._counts)), counts * costs, np.inf)
        order = np.argsort(-blame.max(axis=1), kind="stable")
        order = order[work[order] <= budget]
        order = order[np.cumsum(work[order]) <= budget]
        chosen = np.isin(np.arange(chosen.size), order)
        return list(self._grouped(chosen, counts, with_neighbours)), float(work[order].sum())

    def _grouped(self, chosen: Bools, counts: Ints, with_neighbours: Bools) -> Iterator[_Job]:
        for cohort, units in self.lives.cohorts:
            units = units[chosen[units]]
            for count, moves_neighbours in sorted(
                set(zip(counts[units].tolist(), with_neighbours[units].tolist(), strict=True))
            ):
                yield _Job(
                    cohort,
                    units[(counts[units] == count) & (with_neighbours[units] == moves_neighbours)],
                    count,
                    moves_neighbours,
                )

    def _do(self, jobs: list[_Job], depth: float, progress: Progress) -> None:
        """A unit's earlier samples are dropped: kept, they would favour the runs that happened to agree."""
        if self._joint:
            is_first_with_neighbours = (
                any(job.with_neighbours for job in jobs) and not self._with_neighbours.any()
            )
            if is_first_with_neighbours and self._has_movable_biases:
                self._joint = self._joint.with_wide_biases(self._rng)
            # Further draws are dear, so they wait until following the neighbours has not been enough.
            wanted = (
                self._draws_for(job) for job in jobs if job.with_neighbours or job.count > _MOST_FIRST_SAMPLES
            )
            self._joint.grow(max(wanted, default=0), self._rng)
        pieces = [
            replace(job, units=units)
            for job in jobs
            for units in cache_sized(job.cohort, job.units, job.count * (8 if job.with_neighbours else 1))
        ]
        items = list(zip(pieces, self._rng.spawn(len(pieces)), strict=True))
        pace = Pace("fewer ages")
        for first in range(0, len(items), _JOBS_AT_ONCE):
            some = items[first : first + _JOBS_AT_ONCE]
            for evaluations, found in map_threads(
                lambda item: self._sample(*item, depth, len(items) == 1), some
            ):
                self.evaluations += evaluations
                if found and isinstance(self._posterior, ResampledPosterior):
                    self._posterior.record(found)
            pace.check(first + len(some), len(items))
            progress((first + len(some)) / len(items))

    def _draws_for(self, job: _Job) -> int:
        moves_biases = job.with_neighbours and self._has_movable_biases
        return max(
            job.count // (_SAMPLES_PER_DRAW_WITH_BIASES if moves_biases else SAMPLES_PER_DRAW), REPLICATES
        )

    def _sample(
        self, job: _Job, rng: np.random.Generator, depth: float, threaded: bool
    ) -> tuple[int, Resample | None]:
        cohort, units = job.cohort, job.units
        joint = self._joint if cohort.linked else None
        picks = joint.pick(self._draws_for(job), rng) if joint else None
        problems = LocalProblems(self.lives, cohort, units, joint, picks, job.with_neighbours)
        proposal, pilot = self._proposal(problems, job.count, depth, rng)
        sample_size = SampleSize(
            job.count, 0 if picks is None else picks.size, pilot.deepest if pilot else {}, threaded
        )
        found = WeightedCurves(problems, proposal, sample_size, rng)
        if self._adaptive:
            smooth_upper_part(found, problems, self.lives.sites.laws, job.count, rng)

        now = np.where(cohort.in_place, cohort.now, 0)
        self.pf[units], self.past[units] = found.passed[:, now], found.past[:, now]
        self.in_year[units] = found.passed[:, cohort.now] - found.passed[:, cohort.year_start]
        deviations = found.deviations[:, :, now] * math.sqrt(
            max(REPLICATES / joint.clusters, 1) if joint else 1
        )
        yearly = found.deviations[:, :, cohort.now] - found.deviations[:, :, cohort.year_start]
        self.in_year_errors[units] = standard_error(yearly, axis=1)
        self._deviations[units], self._missed[units] = deviations, found.missed[:, now]
        self.errors[units], self.life_years[units] = standard_error(deviations, axis=1), found.life_years()
        self._counts[units], self._costs[units], self._with_neighbours[units] = (
            job.count,
            problems.cost,
            job.with_neighbours,
        )
        evaluations = units.size * (job.count + (pilot.evaluations if pilot else 0))
        if problems.is_observed and isinstance(self._posterior, ResampledPosterior):
            return evaluations, found.resample(self._posterior.draw_count, rng)
        return evaluations, None

    def _proposal(
        self, problems: LocalProblems, count: int, depth: float, rng: np.random.Generator
    ) -> tuple[Proposal, Pilot | None]:
        if self._adaptive and problems.dimension:
            size = pilot_size(problems.dimension, count)
            pilot = run_pilot(problems, size, depth, count > _LEAST_SAMPLES, rng)
            if problems.moves_biases:
                alone = run_pilot(problems.without_others(), size, depth, True, rng)
                pilot = pilot.joined(alone.populations, alone.needed)
            return Mixture(pilot.populations, pilot_shares(pilot)), pilot
        if self.lives.request.method == "importance_sampling":
            slots, spots = problems.cohort.slots, problems.passage.spots
            return Widened(self.lives.sites.laws, problems.group, slots, spots, problems.dimension), None
        return Crude(problems.size, problems.dimension), None
