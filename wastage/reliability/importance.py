"""Importance sampling: ∫_F φ(u) L(u) du ≈ (1/n) Σ 1[uᵢ in F] L(uᵢ) φ(uᵢ) / q(uᵢ), with uᵢ drawn from q.

The estimate comes from fresh draws alone, so it is unbiased whatever the density q. Its danger is a region
that q leaves out, of which the draws show no sign; `Integral.log_weight_limit` lets a caller who knows
points of F from elsewhere check for one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wastage.core.estimate import Precision
from wastage.core.progress import Progress
from wastage.numerics.arrays import Bools, Floats
from wastage.reliability.evaluation import (
    HUGE,
    MAX_EXPONENT,
    UndefinedValueError,
    batch_rows,
    default_max_samples,
)
from wastage.reliability.levels import Model
from wastage.reliability.mixture import Mixture
from wastage.reliability.precision import next_sample_size
from wastage.reliability.resampling import systematic_resample

# A weight this many times the mean marks a place that the density seldom visits.
BADLY_SERVED = 300

# Fitting costs about this much, so stopping sooner would save little and leave the weights' tail unseen.
_MIN_SAMPLES = 30_000
# While one draw gives a fifth of the variance, the sample grows by 70% a round, up to this size.
_LOPSIDED_SHARE, _LOPSIDED_GROWTH, _MAX_LOPSIDED_SAMPLES = 0.2, 1.7, 16 * _MIN_SAMPLES
# Beyond this variance of one weight, subset simulation is both cheaper and safer.
_MAX_RELATIVE_VARIANCE = 400
# An undefined region counts as failure if it is this small a part of the result; a larger one is an error.
_TOLERATED_UNDEFINED = 1e-4


@dataclass(frozen=True)
class Integral:
    """Of the prior density times the likelihood, over the failure domain."""

    log_value: float
    cov: float
    trusted: bool
    """False if the weights are too uneven for `cov` to be believed, or if known points were left out."""
    log_weight_limit: float = math.inf
    """A single draw of a greater weight would have moved the estimate by more than its error."""


@dataclass(frozen=True)
class Draws:
    """Those of `count` draws that fell in the failure domain, with their weights."""

    count: int
    points: Floats
    log_weights: Floats
    redundancy: float = 1.0
    """So many of them are worth one independent draw: more than one if they are states of Markov chains."""

    @classmethod
    def joined(cls, batches: Sequence["Draws"]) -> "Draws":
        points = np.vstack([batch.points for batch in batches])
        log_weights = np.concatenate([batch.log_weights for batch in batches])
        return cls(sum(batch.count for batch in batches), points, log_weights, batches[0].redundancy)

    @property
    def log_mean(self) -> float:
        """Their estimate of the integral."""
        return float(np.logaddexp.reduce(self.log_weights, initial=-math.inf)) - math.log(self.count)

    @cached_property
    def weights(self) -> Floats:
        """They sum to one."""
        weights = np.exp(self.log_weights - self.log_weights.max(initial=-math.inf))
        return np.asarray(weights / weights.sum())

    @property
    def effective_size(self) -> float:
        """1 / Σ w²: the number of equally weighted, independent points that they are worth."""
        return 1 / float(self.weights @ self.weights) / self.redundancy if len(self.points) else 0.0

    def share(self, chosen: Bools) -> tuple[float, float]:
        """The weight of the chosen points, and its standard error as a ratio of two means."""
        share = min(float(self.weights @ chosen), 1.0)
        return share, math.sqrt(self.redundancy * np.sum((self.weights * (chosen - share)) ** 2))

    def resampled(self, count: int, rng: np.random.Generator) -> Floats:
        """Equally weighted points, in no order."""
        points: Floats = self.points[rng.permutation(systematic_resample(self.weights, count, rng))]
        return points


@dataclass(frozen=True)
class Target:
    """The integrand. Undefined points count as failed, and as likely as any point can be."""

    model: Model
    log_peak: float = 0.0

    def draw(self, mixture: Mixture | None, count: int, rng: np.random.Generator) -> Draws:
        """From the mixture in the leading columns that it has, and from the prior in the rest."""
        rows = batch_rows(self.model.dimension)
        sizes = [min(rows, count - done) for done in range(0, count, rows)]
        return Draws.joined([self.draw_batch(mixture, size, rng)[0] for size in sizes])

    def draw_batch(
        self, mixture: Mixture | None, count: int, rng: np.random.Generator
    ) -> tuple[Draws, Floats, Bools]:
        """Also each component's part in each of the draws, and which of them are undefined."""
        points = rng.standard_normal((count, self.model.dimension - (mixture.dimension if mixture else 0)))
        if mixture:
            points = (
                np.hstack([mixture.sample(count, rng), points]) if points.size else mixture.sample(count, rng)
            )
        self.model.evaluations += count
        undefined = np.zeros(count, dtype=bool)
        if self.model.limit_state is not None:
            margins = self.model.limit_state(points)
            failed = np.flatnonzero(~(margins > 0))
            points, undefined = points.take(failed, axis=0), np.isnan(margins[failed])
        log_weights, parts, unknown = self.weigh(mixture, points)
        return Draws(count, points, log_weights.clip(-HUGE)), parts, undefined | unknown

    def weigh(self, mixture: Mixture | None, points: Floats) -> tuple[Floats, Floats, Bools]:
        """ln(φ L / q), the components' parts, and where the likelihood is undefined."""
        log_weights, parts = np.zeros(len(points)), np.empty((0, len(points)))
        if mixture:
            log_weights, parts = mixture.log_weights(points[:, : mixture.dimension])
        if self.model.log_likelihood is None:
            return log_weights, parts, np.zeros(len(points), dtype=bool)
        log_likelihoods = self.model.log_likelihood(points[:, : self.model.informed])
        unknown = np.isnan(log_likelihoods)
        return log_weights + np.where(unknown, self.log_peak, log_likelihoods), parts, unknown


def integrate(
    target: Target,
    mixture: Mixture,
    rng: np.random.Generator,
    precision: Precision,
    progress: Progress,
    log_unit: float = 0.0,
) -> Integral:
    """Sample to `precision`, whose floor is in units of exp(`log_unit`)."""
    dimension = target.model.dimension
    budget = precision.max_samples or default_max_samples(dimension)
    log_floor = math.log(precision.pf_floor) + log_unit
    sums = _WeightSums()
    planned = min(_MIN_SAMPLES, budget)
    while sums.count < planned:
        rows = min(batch_rows(dimension + 3 * len(mixture.components)), planned - sums.count)
        draws, _, undefined = target.draw_batch(mixture, rows, rng)
        sums.add(rows, draws.points, draws.log_weights, undefined)
        progress(sums.count / (planned + _MIN_SAMPLES))
        if sums.count < planned or sums.relative_variance > _MAX_RELATIVE_VARIANCE:
            continue
        wanted = 0.0 if sums.log_mean + 1 < log_floor else sums.relative_variance / precision.target_cov**2
        if sums.lopsided and sums.count < _MAX_LOPSIDED_SAMPLES:
            wanted = max(wanted, _LOPSIDED_GROWTH * sums.count)
        if wanted > sums.count:
            planned = next_sample_size(sums.count, wanted / sums.count, budget)

    if sums.log_undefined - math.log(sums.count * _TOLERATED_UNDEFINED) > max(sums.log_mean, log_floor):
        raise UndefinedValueError(sums.undefined_point)
    if sums.log_mean == -math.inf:
        return Integral(-math.inf, math.inf, trusted=False)
    cov = math.sqrt(sums.relative_variance / sums.count)
    log_limit = sums.log_mean + math.log(max(sums.count * cov, BADLY_SERVED))
    return Integral(sums.log_mean, cov, sums.relative_variance <= _MAX_RELATIVE_VARIANCE, log_limit)


class _WeightSums:
    """Running sums of weights, held as logarithms because a likelihood may have any size."""

    def __init__(self) -> None:
        self.count = 0
        self.log_sum = self.log_squares = self.log_largest = self.log_undefined = -math.inf
        self.undefined_point: Floats = np.empty(0)

    def add(self, count: int, points: Floats, log_weights: Floats, undefined: Bools) -> None:
        self.count += count
        top = float(log_weights.max(initial=-math.inf))
        if top <= -HUGE:
            return
        weights = np.exp((log_weights - top).clip(-MAX_EXPONENT))
        self.log_sum = float(np.logaddexp(self.log_sum, top + math.log(weights.sum())))
        self.log_squares = float(np.logaddexp(self.log_squares, 2 * top + math.log(weights @ weights)))
        self.log_largest = max(self.log_largest, top)
        if undefined.any():
            self.log_undefined = float(
                np.logaddexp(self.log_undefined, top + math.log(weights[undefined].sum()))
            )
            self.undefined_point = points[undefined][np.argmax(log_weights[undefined])]

    @property
    def log_mean(self) -> float:
        return self.log_sum - math.log(self.count)

    @property
    def relative_variance(self) -> float:
        """Of one weight."""
        if self.log_sum == -math.inf:
            return math.inf
        return max(self.count * math.exp(self.log_squares - 2 * self.log_sum) - 1, 1e-12)

    @property
    def lopsided(self) -> bool:
        """One draw gives so much of the variance that larger ones are likely still to come."""
        variance = self.relative_variance
        return math.exp(2 * self.log_largest - self.log_squares) > _LOPSIDED_SHARE * variance / (1 + variance)
