"""Subset simulation (Au and Beck 2001) with adaptive conditional sampling.

    pf = P(g ≤ b₁) · P(g ≤ b₂ | g ≤ b₁) · ... · P(g ≤ 0 | g ≤ bₘ),    b₁ > b₂ > ... > bₘ > 0

Each factor is about a tenth, and is the share of one level's samples that reach the next.
A pilot run chooses the thresholds and tunes the chains, and is then set aside. Independent
replications follow its levels. Each is unbiased, and their scatter gives the error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wastage.core.estimate import Estimate, NormalFunction, Precision
from wastage.core.progress import Progress, silent
from wastage.numerics.arrays import Floats
from wastage.reliability.conditional_sampling import MIN_POOLED
from wastage.reliability.evaluation import default_max_samples
from wastage.reliability.levels import (
    CHAIN_LENGTH,
    LEVEL_PROBABILITY,
    Level,
    Model,
    Population,
    advance,
    first_population,
    follow,
)
from wastage.reliability.precision import (
    from_standard_error,
    missed_probability,
    next_sample_size,
    standard_error,
)
from wastage.reliability.sign_search import widened

# Enough to pass the least `pf_floor`, 1e-30.
MAX_LEVELS = 32
# Their scatter gives the error, to within about a sixth.
MIN_REPLICATIONS = 20

# The first gives some error even on a spent budget; the second bounds the memory of small replications.
_LEAST_REPLICATIONS, _MAX_REPLICATIONS = 4, 100_000
# For a limit state of unknown shape. With up to so many variables a sample is cheap, and a level gets double.
_LEVEL_SAMPLES, _THOROUGH_REPLICATIONS, _CHEAP_DIMENSION = 1000, 40, 20
# A level takes at most one part in so many of the budget, and has at least so many chains.
_LEVELS_IN_BUDGET, _LEAST_CHAINS = 50, 10
# Replications run side by side within so many values (64 MB), and so many samples, which suits the cache.
_BATCH_VALUES, _BATCH_SAMPLES = 2**23, 2**17
# A scatter below this is rounding. Each replication then counts as the fewest samples that a level can have.
_NO_SCATTER, _LEAST_LEVEL_SAMPLES = 1e-12, float(_LEAST_CHAINS * CHAIN_LENGTH)
# Widened points that look for failure beyond a plateau: as many as one thorough level.
_PLATEAU_PROBES = 2000
# Replications are skewed. While a few of them carry the mean, their scatter understates its error.
_MIN_EFFECTIVE_REPLICATIONS = 12
# The pilot's chains get so many more levels' worth of steps to find a way off a plateau.
_PLATEAU_RETRIES = 4

# Gives that many replications, from the one with the given number on, at the level where the run starts.
Start = Callable[[int, int], Population]


@dataclass(frozen=True)
class Pilot:
    """The levels that one adaptive run chose, and where it ended."""

    ladder: list[Level]
    log_masses: list[float]
    """The probability of each level, given the start."""
    last: Population
    flat: bool
    """It met a plateau, and found no way down from it."""

    @property
    def failures(self) -> Floats:
        return np.asarray(self.last.store[self.last.rows[self.last.margins <= 0]])

    @property
    def mass(self) -> float:
        return math.exp(self.log_masses[-1]) if self.ladder else 1.0


def subset_simulation(
    limit_state: NormalFunction,
    dimension: int,
    rng: np.random.Generator,
    precision: Precision,
    progress: Progress = silent,
    *,
    samples_per_level: int = _LEVEL_SAMPLES,
    min_replications: int = MIN_REPLICATIONS,
    max_levels: int = MAX_LEVELS,
) -> Estimate:
    """P(limit_state <= 0). `samples_per_level` is that of one replication."""
    model = Model(dimension, limit_state)
    size = level_size(samples_per_level, precision.max_samples)

    def start(_: int, count: int) -> Population:
        return first_population(model, count, size, rng)

    pilot = descend(model, start(0, 1), rng, max_levels, progress)
    return replicate(model, start, pilot, rng, precision, progress, min_replications)


def thorough_subset_simulation(
    limit_state: NormalFunction,
    dimension: int,
    rng: np.random.Generator,
    precision: Precision,
    progress: Progress = silent,
) -> Estimate:
    """For a cheap limit state of unknown shape: more samples keep hold of a region that starts rare."""
    size = _LEVEL_SAMPLES * (2 if dimension <= _CHEAP_DIMENSION else 1)
    return subset_simulation(
        limit_state,
        dimension,
        rng,
        precision,
        progress,
        samples_per_level=size,
        min_replications=_THOROUGH_REPLICATIONS,
    )


def level_size(wanted: int, max_samples: int | None) -> int:
    """Whole chains, and few enough that a small budget still buys several replications."""
    size = wanted if max_samples is None else min(wanted, max_samples // _LEVELS_IN_BUDGET)
    return max(size // CHAIN_LENGTH, _LEAST_CHAINS) * CHAIN_LENGTH


def batch_replications(size: int, dimension: int) -> int:
    """How many replications to run side by side."""
    return max(min(_BATCH_VALUES // dimension, _BATCH_SAMPLES) // size, 1)


def descend(
    model: Model,
    population: Population,
    rng: np.random.Generator,
    max_levels: int = MAX_LEVELS,
    progress: Progress = silent,
) -> Pilot:
    """The pilot run: lower the threshold until a tenth of the samples fail."""
    ladder: list[Level] = []
    log_masses: list[float] = []
    origin, retries = float(population.log_mass[0]), 0
    while len(ladder) < max_levels:
        # No progress to speak of, but a caller may cancel from its callback.
        progress(0.0)
        threshold = _next_threshold(population.margins[0])
        if threshold is None:
            if retries == _PLATEAU_RETRIES:
                return Pilot(ladder, log_masses, population, flat=True)
            retries += 1
            population = advance(model, population, population.level, rng, tune=True)
        elif threshold <= 0:
            break
        else:
            retries = 0
            population = advance(
                model, population, replace(population.level, threshold=threshold), rng, tune=True
            )
            ladder.append(population.level)
            log_masses.append(float(population.log_mass[0]) - origin)
    return Pilot(ladder, log_masses, population, flat=False)


def _next_threshold(margins: Floats) -> float | None:
    """Keep about a tenth of the samples; None if all are tied above zero."""
    rank = int(LEVEL_PROBABILITY * len(margins))
    quantile = float(np.partition(margins, rank)[rank])
    if quantile <= 0 or quantile < margins.max():
        return quantile
    # Nine in ten share the top value. The next level is whatever lies below that plateau.
    below = margins[margins < quantile]
    if not len(below):
        return None
    return 0.0 if below.max() <= 0 else math.nextafter(quantile, 0.0)


def replicate(
    model: Model,
    start: Start,
    pilot: Pilot,
    rng: np.random.Generator,
    precision: Precision,
    progress: Progress,
    min_replications: int = MIN_REPLICATIONS,
) -> Estimate:
    """Add replications in rounds until the error of their mean meets the target, or the budget ends."""
    size = pilot.last.rows.shape[1]
    ladder = pilot.ladder
    if not len(pilot.failures):
        # Only a bound is to be had, and nobody asked for one below the floor.
        ladder = ladder[: 1 + sum(mass > math.log(precision.pf_floor) for mass in pilot.log_masses)]
    budget = precision.max_samples or default_max_samples(model.dimension)
    cost = size + len(ladder) * (size - size // CHAIN_LENGTH)
    most = min(max((budget - model.evaluations) // cost, _LEAST_REPLICATIONS), _MAX_REPLICATIONS)
    batches: list[Floats] = []
    done, planned = 0, min(min_replications, most)
    expected = 2.0 * planned
    while done < planned:
        count = min(batch_replications(size, model.dimension), planned - done)
        first = start(done, count)
        log_start = first.log_mass + np.log(first.excess().mean(axis=1))
        last = follow(model, first, ladder, rng)
        share = (last.excess() * (last.margins <= 0)).mean(axis=1)
        batches.append(np.array([log_start, last.log_mass, share]))
        done += count
        if done == planned:
            estimate, wanted = summarise_replications(np.hstack(batches), precision)
            if wanted > 1:
                planned = next_sample_size(done, wanted, most)
            expected = min(max(done * wanted, planned), most)
        progress(done / expected)
    if estimate.cov is None:
        estimate = _without_failures(model, pilot, estimate, done * size, bool(ladder), rng, precision)
    return replace(
        estimate, evaluations=model.evaluations, levels=len(ladder) + 1, acceptance=last.acceptance
    )


def summarise_replications(replications: Floats, precision: Precision) -> tuple[Estimate, float]:
    """The estimate, and the factor by which the replications should grow.

    After BUS each replication counts by its own evidence, so the estimate is a ratio of two means.
    With no failure, the interval ends at the probability of the last level.
    """
    log_start, log_mass, share = replications
    count = len(share)
    weights = np.exp(log_start - log_start.max())
    masses = np.exp(log_mass - log_start.max()) / weights.mean()
    values = masses * share
    pf = float(values.mean())
    if pf == 0:
        return Estimate(0.0, None, (0.0, float(masses.mean())), "no_failure_found"), 1.0
    relative = values / pf
    cov = float(standard_error(relative - weights / weights.mean()))
    effective = count / float(np.mean(relative**2))
    estimate = from_standard_error(pf, cov * pf, precision, max(effective - 1, 1))
    if cov < _NO_SCATTER:
        # Every sample failed. That shows the safe share to be small, not nil.
        estimate = replace(
            estimate,
            interval=(estimate.pf * (1 - missed_probability(_LEAST_LEVEL_SAMPLES * count)), estimate.pf),
        )
    if estimate.interval[1] <= precision.pf_floor:
        sure = effective >= _MIN_EFFECTIVE_REPLICATIONS
        return estimate if sure else replace(estimate, interval=(0.0, precision.pf_floor)), 1.0
    wanted = max((cov / precision.target_cov) ** 2, _MIN_EFFECTIVE_REPLICATIONS / effective)
    if wanted <= 1:
        return estimate, 1.0
    return replace(estimate, status="precision_not_met"), wanted


def _without_failures(
    model: Model,
    pilot: Pilot,
    estimate: Estimate,
    samples: int,
    chained: bool,
    rng: np.random.Generator,
    precision: Precision,
) -> Estimate:
    """A bound, and whether the run ended for want of failures or for want of a way to them."""
    mass = max(estimate.interval[1], pilot.mass)
    independent = (
        samples / CHAIN_LENGTH if chained or model.informed or model.dimension >= MIN_POOLED else samples
    )
    bound = min(mass * missed_probability(independent), 1.0)
    if bound <= precision.pf_floor:
        return replace(estimate, interval=(0.0, precision.pf_floor))
    assert model.limit_state is not None
    stalled = bool(pilot.ladder) and (len(pilot.failures) > 0 or not pilot.flat)
    if pilot.flat and not stalled:
        # A plateau may be all there is. Failure far out shows that it is not.
        probes = widened(rng.standard_normal((_PLATEAU_PROBES, model.dimension)))
        model.evaluations += len(probes)
        stalled = not np.all(model.limit_state(probes) > 0)
    return replace(estimate, interval=(0.0, bound), status="stalled" if stalled else "no_failure_found")
