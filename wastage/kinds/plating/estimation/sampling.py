"""Weighted samples of some local problems, and the curves that they give.

    F(t) = Σ w · [passage ≤ t] / Σ w,    w = prior · likelihood / proposal

is self-normalised importance sampling. Its error comes from the scatter between replicates, and what the
samples may have missed is bounded apart.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from wastage.corrosion.field import kernels
from wastage.corrosion.laws.tables import COATING_LIFE, FIXED, MARGIN, SLOTS
from wastage.kinds.plating.estimation.first_passage import Steel
from wastage.kinds.plating.estimation.local_problems import LocalProblems
from wastage.kinds.plating.estimation.proposals import Proposal
from wastage.kinds.plating.estimation.service_lives import Cohort
from wastage.numerics.arrays import Floats, Ints
from wastage.numerics.threads import map_threads
from wastage.probability.distributions import NORMAL_LIMIT
from wastage.reliability.precision import missed_probability, standard_error
from wastage.reliability.resampling import systematic_resample

# Enough for an error that is itself good to a fifth.
REPLICATES = 16
LIFE_QUANTILES = (0.05, 0.5, 0.95)
# Fresh samples for each joint draw, at the least.
SAMPLES_PER_DRAW = 8
# At a time, so that the arrays stay in a processor's cache.
BATCH_SAMPLES = 2**14
# With fewer effective samples than this, a unit's own error estimate means nothing.
_MIN_EFFECTIVE = 30
# Quantiles and resampled draws come from about this many samples of a unit.
_SAMPLES_KEPT = 2**17
# Single precision, in which deviations are kept, ends about here.
_LEAST_PROBABILITY = 1e-35
# Past the pilot's last level, an estimate with a larger c.o.v. rests on a few stray samples.
_ROUGH_COV = 0.25
# A normal model of a linked unit's surroundings is rough, but should not be out by more than this factor.
_UNREACHED_FACTOR = 3.0
# Where the draws hold less than this share of the failures, all that is known is that they miss most.
_LEAST_HELD = 0.01


@dataclass(frozen=True)
class Batch:
    """Arrays by sample and unit."""

    x: Floats
    """By sample and column of the problems."""
    steel: Steel
    scores: Floats
    weights: Floats
    """They sum to 1 for each unit."""
    log_mass: Floats
    """For each unit: the sum of `normal_weights` before they were scaled."""
    log_share: Floats
    """For each unit: how much this batch counts among others, up to a common term."""
    normal_weights: Floats
    """As if v were standard normal in every draw; the same as `weights` unless the unit is linked."""


def draw_batch(
    problems: LocalProblems, proposal: Proposal, count: int, draws: Ints | None, rng: np.random.Generator
) -> Batch:
    """`count` samples a unit, shared out evenly over `draws` if the units are linked.

    Each draw's own point is weighted beside its fresh samples. That makes the weights, normalised draw by
    draw, exact however few the samples (Andrieu, Doucet and Holenstein 2010).
    """
    v, within = proposal.draw(count, draws is not None, rng), None
    if draws is not None:
        v, within = (
            np.concatenate([v, problems.as_drawn(draws, rng)]),
            np.tile(draws, count // draws.size + 1),
        )
    x = problems.place(v, within)
    log_ratio = -problems.energies(x) - proposal.log_density(v)
    log_weights = log_ratio - v**2 @ np.full(problems.dimension, 0.5)
    log_weights[count:] = -np.inf
    top = log_weights.max(axis=0)
    normal_weights = np.exp(log_weights - top)
    total = normal_weights.sum(axis=0)
    weights, log_mass = np.divide(normal_weights, total, out=normal_weights), top + np.log(total)
    log_share = log_mass
    if draws is not None and within is not None:
        by_draw = (log_ratio + problems.log_prior(v, within)).reshape(-1, draws.size, problems.size)
        of_draws = problems.draw_weights[draws]
        weights = (special.softmax(by_draw, axis=0) * (of_draws / of_draws.sum())[:, None]).reshape(
            len(v), -1
        )
        # A linked unit's weights are complete draw by draw, so its batches count as their draws do.
        log_share = np.full(problems.size, np.log(of_draws.sum()))
    steel = problems.steel(v, x)
    scores = problems.passage.scores(steel).reshape(weights.shape)
    return Batch(x, steel, scores, weights, log_mass, log_share, normal_weights)


@dataclass(frozen=True)
class Resample:
    """Equally weighted draws of the field's variables, and the evidence of each unit."""

    units: Ints
    variables: Ints
    x: Floats
    log_mass: Floats
    log_mass_variance: Floats
    effective: Floats


@dataclass(frozen=True)
class SampleSize:
    count: int
    """Samples a unit: a power of two."""
    draw_count: int
    """The joint draws that linked units were given; else 0."""
    deepest: dict[float, Floats]
    """As in `Pilot`; empty if there was none."""
    threaded: bool


@dataclass(frozen=True)
class _Counted:
    """One batch; arrays by unit, and then by checkpoint."""

    log_mass: Floats
    log_share: Floats
    passed: Floats
    past: Floats
    passed_if_normal: Floats
    tilts: Floats
    """By unit, quantity of its surroundings and checkpoint: the mean of that quantity times failure."""
    deep: Floats
    squares: Floats
    passed_squares: Floats
    """The sums of the squared weights: of all samples, and for linked units of those that have passed."""
    kept: tuple[Floats, Floats, Floats] | None
    """Weights, scores and x."""


class WeightedCurves:
    """Samples the problems. Arrays run by unit and checkpoint, counted from 1."""

    def __init__(
        self, problems: LocalProblems, proposal: Proposal, sample_size: SampleSize, rng: np.random.Generator
    ) -> None:
        self._problems, self._proposal, self._sample_size = problems, proposal, sample_size
        self._size = min(
            sample_size.count // REPLICATES, BATCH_SAMPLES >> (problems.dimension // 24).bit_length()
        )
        jobs = list(enumerate(rng.spawn(sample_size.count // self._size)))
        self._batches = (
            map_threads(self._count, jobs) if sample_size.threaded else list(map(self._count, jobs))
        )
        log_masses = self._stacked("log_mass")
        self._log_mass = special.logsumexp(log_masses, axis=0) - np.log(sample_size.count)
        self._shares = special.softmax(self._stacked("log_share"), axis=0)
        self._effective = 1 / np.sum(self._shares**2 * self._stacked("squares"), axis=0)
        passed = self._mean("passed")
        passed[passed < _LEAST_PROBABILITY] = 0.0
        # A ratio of two sums: each replicate's pull on it, to first order.
        pulls = self._shares[:, :, None] * (self._stacked("passed") - passed)
        deviations = REPLICATES * pulls.reshape(REPLICATES, -1, *passed.shape).sum(axis=1).swapaxes(0, 1)
        if sample_size.draw_count:
            deviations *= self._understatement(passed, standard_error(deviations, axis=1))[:, None]
        self.passed = _from_one(passed)
        # By unit, replicate and checkpoint.
        self.deviations = _from_one(deviations)
        # The chance of being past the limit at that very time.
        self.past = _from_one(np.minimum(self._mean("past"), passed))
        # How much probability the samples may have missed.
        self.missed = _from_one(self._missed(passed, standard_error(deviations, axis=1)))

    def life_years(self) -> Floats:
        """By unit: the `LIFE_QUANTILES` of the score."""
        weights, scores = self._kept(0), self._kept(1)
        return np.asarray(
            np.quantile(scores, LIFE_QUANTILES, axis=0, weights=weights, method="inverted_cdf").T
        )

    def resample(self, count: int, rng: np.random.Generator) -> Resample:
        problems = self._problems
        rows = rng.permuted(systematic_resample(self._kept(0).T, count, rng).T, axis=0)
        x = np.take_along_axis(self._kept(2), rows[:, problems.owners], axis=0)
        variance = standard_error(self._shares * len(self._batches)) ** 2
        return Resample(problems.units, problems.variables, x, self._log_mass, variance, self._effective)

    def _count(self, job: tuple[int, np.random.Generator]) -> _Counted:
        (index, rng), problems, sample_size = job, self._problems, self._sample_size
        passage, checkpoints = problems.passage, problems.passage.checkpoints_years
        draws, batches = None, sample_size.count // self._size
        if sample_size.draw_count:
            draws = index * sample_size.draw_count // batches + np.arange(
                max(sample_size.draw_count // batches, 1)
            )
        batch = draw_batch(problems, self._proposal, self._size, draws, rng)
        bins = np.searchsorted(checkpoints, batch.scores) + np.arange(problems.size) * (checkpoints.size + 1)

        def running(values: Floats) -> Floats:
            sums = np.bincount(bins.ravel(), values.ravel(), problems.size * (checkpoints.size + 1))
            return np.cumsum(sums.reshape(problems.size, -1), axis=1)

        def passed(weights: Floats) -> Floats:
            totals = running(weights)
            return np.asarray(totals[:, :-1] / totals[:, -1:])

        tilts = np.empty((problems.size, problems.surroundings.shape[2], checkpoints.size))
        for quantity in range(tilts.shape[1]):
            by_draw = problems.surroundings[draws, :, quantity]
            tilts[:, quantity] = running(batch.weights.reshape(-1, *by_draw.shape) * by_draw)[:, :-1]
        curve = past = passed(batch.weights)
        if passage.scatters or passage.fluctuation:
            ever = np.flatnonzero(batch.scores.ravel() <= checkpoints[-1])
            by_unit = (batch.weights.ravel()[ever], (ever % problems.size, np.arange(ever.size)))
            hits = passage.is_past(batch.steel.take(ever), checkpoints)
            past = sparse.csr_array(by_unit, (problems.size, ever.size)) @ hits
        deep = [
            np.sum(
                batch.weights
                * (passage.cut_at(batch.steel, batch.scores.ravel(), horizon).reshape(bins.shape) <= level),
                axis=0,
            )
            for horizon, level in sample_size.deepest.items()
        ]
        is_kept = index % max(sample_size.count // _SAMPLES_KEPT, 1) == 0
        passed_squares = np.empty(0) if draws is None else running(batch.weights**2)[:, :-1]
        return _Counted(
            batch.log_mass,
            batch.log_share,
            curve,
            past,
            passed(batch.normal_weights) if sample_size.draw_count else curve,
            tilts,
            np.reshape(deep, (len(deep), problems.size)).T,
            np.sum(batch.weights**2, axis=0),
            passed_squares,
            (batch.weights, batch.scores, batch.x[:, : 0 if sample_size.draw_count else None].copy())
            if is_kept
            else None,
        )

    def _understatement(self, passed: Floats, errors: Floats) -> Floats:
        """The factor that raises `errors` to those of independent samples: √Σ w² ([passage ≤ t] − F)².

        The scatter of sixteen replicates is often too small by chance, and sampling would stop on that luck.
        A linked unit's samples are random, not evenly spread, so they do no better than independent ones.
        """
        of_passed = np.sum(self._shares[:, :, None] ** 2 * self._stacked("passed_squares"), axis=0)
        variance = of_passed * (1 - 2 * passed) + passed**2 / self._effective[:, None]
        least = np.sqrt(np.maximum(variance, 0.0))
        return np.asarray(np.divide(least, errors, out=np.ones_like(errors), where=errors > 0).clip(1.0))

    def _missed(self, passed: Floats, errors: Floats) -> Floats:
        problems, deepest = self._problems, self._sample_size.deepest
        checkpoints = problems.passage.checkpoints_years
        missed = np.where(passed > 0, 0.0, missed_probability(self._effective[:, None]))
        if deepest:
            # Past the last level only stray samples land, so what they say holds only if there are many.
            for (horizon, level), mass in zip(deepest.items(), self._mean("deep").T, strict=True):
                beyond = (checkpoints < level[:, None]) & (errors >= _ROUGH_COV * passed)
                bound = np.where(
                    beyond | (passed == 0), np.maximum(2 * mass, _LEAST_PROBABILITY)[:, None], 0.0
                )
                missed = np.where(checkpoints <= horizon, bound, missed)
            missed = np.minimum(
                missed, 2 * np.exp(np.minimum(-problems.least_energies() - self._log_mass[:, None], 0.0))
            )
        if self._sample_size.draw_count and not problems.with_neighbours:
            normal = self._mean("passed_if_normal")
            missed += np.where(normal > _UNREACHED_FACTOR * passed, normal, 0.0)
        if self._sample_size.draw_count:
            missed += self._beyond_the_draws(passed)
        missed[self._effective < _MIN_EFFECTIVE] = 1.0
        missed[
            earliest_years(problems.cohort, problems.group, problems.allowance_mm)[:, None] > checkpoints
        ] = 0.0
        return missed

    def _beyond_the_draws(self, passed: Floats) -> Floats:
        """The failures that need a shared variable further out than any joint draw has it.

        No scatter between replicates shows those. If failure is exp(k z) times likelier at a standard normal
        z, then z has the mean k among the failures, and the draws hold the share Φ(reach - k) of them.
        """
        tilts = np.abs(self._stacked("tilts").mean(axis=0)).max(axis=1, initial=0.0)
        held = special.ndtr(self._problems.reach - tilts / np.maximum(passed, _LEAST_PROBABILITY))
        # Where failure does not depend on them, what lies beyond the draws is ordinary sampling error.
        return np.asarray(passed * (special.ndtr(self._problems.reach) / np.maximum(held, _LEAST_HELD) - 1))

    def _stacked(self, name: str) -> Floats:
        return np.array([getattr(batch, name) for batch in self._batches])

    def _mean(self, name: str) -> Floats:
        shares = np.broadcast_to(self._shares[:, :, None], self._stacked(name).shape)
        return np.asarray(np.average(self._stacked(name), axis=0, weights=shares))

    def _kept(self, place: int) -> Floats:
        pairs = ((batch.kept, share) for batch, share in zip(self._batches, self._shares, strict=True))
        return np.concatenate(
            [kept[place] if place else kept[0] * share + 1e-300 for kept, share in pairs if kept]
        )


def _from_one(values: Floats) -> Floats:
    return np.insert(values, 0, 0.0, axis=-1)


def earliest_years(cohort: Cohort, group: Ints, allowance_mm: Floats) -> Floats:
    """No passage can come sooner: the loss rises or falls with each parameter, so the corners bound it."""
    passage, slots = cohort.passage, cohort.slots
    corners = np.array(list(itertools.product((-NORMAL_LIMIT, NORMAL_LIMIT), repeat=slots.size)))
    variables = np.full((group.size, SLOTS), FIXED)
    variables[:, slots] = np.arange(slots.size)
    values = kernels.parameters(passage.laws, group, variables, corners)
    if passage.fluctuation is not None:
        thin = (allowance_mm + values[:, :, MARGIN]).min(axis=0) <= 0
        return np.where(thin, 0.0, values[:, :, COATING_LIFE].min(axis=0) + 1e-9)
    rows = len(corners) * group.size
    spots = np.repeat(values.reshape(rows, 1, SLOTS), passage.spots, axis=1)
    each = (np.tile(group, len(corners)), np.tile(allowance_mm, len(corners)))
    steel = Steel(*each, spots, np.empty((rows, passage.spots, 0)), np.empty((rows, 0)))
    return np.asarray(passage.scores(steel).reshape(len(corners), -1).min(axis=0))
