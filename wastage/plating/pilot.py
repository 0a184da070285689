"""A short run of particles that finds each unit's posterior and its tail, for a proposal to be fitted to.

It tempers in the observations and then splits level by level, as subset simulation does. No result rests
on it: a poor pilot only makes the weights uneven, which the errors then show.
"""

import math
from dataclasses import dataclass

import numpy as np

from wastage.arrays import Bools, Floats, Ints
from wastage.corrosion.law_tables import MARGIN
from wastage.plating.bundle import Bundle, rotated
from wastage.plating.proposals import normal_fit

# One particle in this many seeds the next level.
SPLIT = 8
MAX_TEMPERING_STAGES = 80
_TEMPERING_MOVES, _SETTLING_MOVES, _MOVES_BETWEEN_KEPT = 2, 4, 2
_ACCEPTANCE = 0.4


@dataclass(frozen=True)
class Pilot:
    populations: list[Floats]
    """The posterior, then one level after another, then any steel that is too thin when new."""
    needed: Bools
    """By level and unit: whether any checkpoint lies below the level before."""
    deepest: Floats
    """For each unit, the score that bounds its last level."""
    evaluations: int
    """For each unit."""


class _Particles:
    def __init__(self, bundle: Bundle, v: Floats, rng: np.random.Generator) -> None:
        self.bundle, self.rng, self.v = bundle, rng, v
        self.energies = bundle.energies(bundle.place(v))
        self.scores = np.zeros_like(self.energies)
        self.power = np.zeros(bundle.size)
        self.evaluations = len(v)
        self._step = np.full(bundle.size, 0.7)

    def keep(self, rows: Ints) -> None:
        """Fit the moves to all the particles, and go on with these."""
        self._mean, self._axes, variances = normal_fit(self.v)
        # A reference narrower than the target would hold the chains back from its tail.
        self._std = np.sqrt(np.maximum(np.minimum(3 * variances, 1.0), variances))
        units = np.arange(self.bundle.size)
        self.v, self.energies, self.scores = (
            array[rows, units] for array in (self.v, self.energies, self.scores)
        )

    def move(self, level: Floats | None = None) -> None:
        """A Crank-Nicolson step about the fitted normal density, which works in any dimension."""
        white = rotated(self.v - self._mean, self._axes) / self._std
        step = np.minimum(self._step * self.rng.uniform(0.3, 1.7, self.energies.shape), 1.0)[:, :, None]
        moved = np.sqrt(1 - step**2) * white + step * self.rng.standard_normal(white.shape)
        v = self._mean + rotated(moved * self._std, self._axes.swapaxes(1, 2))
        x = self.bundle.place(v)
        energies = self.bundle.energies(x)
        self.evaluations += len(v)
        squares = v**2 - self.v**2 + white**2 - moved**2
        rise = self.power * (energies - self.energies) + squares @ np.full(v.shape[2], 0.5)
        taken = rise < self.rng.standard_exponential(rise.shape)
        if level is not None:
            scores = self.bundle.scores(v, x)
            taken &= scores <= level
            self.scores = np.where(taken, scores, self.scores)
        self.v, self.energies = (
            np.where(taken[:, :, None], v, self.v),
            np.where(taken, energies, self.energies),
        )
        self._step = np.clip(self._step * np.exp(taken.mean(axis=0) - _ACCEPTANCE), 1e-4, 1.0)


def run_pilot(bundle: Bundle, count: int, depth: float, rng: np.random.Generator) -> Pilot:
    """`count` particles a unit, down to a probability of `depth` or past the first checkpoint."""
    v = rng.standard_normal((count, bundle.size, bundle.dimension))
    if bundle.is_observed:
        # A finding can be impossible over all but a corner of the prior, with no slope that leads there.
        wide = bundle.passage.spots * bundle.cohort.slots.size
        v[: count // 4, :, :wide] *= 1 + 3 / math.sqrt(max(wide, 3))
    particles = _Particles(bundle, v, rng)
    if bundle.is_observed:
        _temper(particles)
    particles.scores = bundle.scores(particles.v, bundle.place(particles.v))
    populations, needed = [particles.v], []
    level = deepest = np.full(bundle.size, np.inf)
    for _ in range(math.ceil(-math.log(depth) / math.log(SPLIT))):
        unfinished = level > bundle.passage.checkpoints_years[0]
        if not unfinished.any():
            break
        particles.keep(np.argsort(particles.scores, axis=0, kind="stable")[: count // SPLIT])
        level = particles.scores[-1]
        states = []
        for _ in range(SPLIT):
            for _ in range(_MOVES_BETWEEN_KEPT):
                particles.move(level)
            states.append((particles.v, particles.energies, particles.scores))
        particles.v, particles.energies, particles.scores = map(np.concatenate, zip(*states, strict=True))
        populations.append(particles.v)
        needed.append(unfinished)
        deepest = np.where(unfinished, level, deepest)
    evaluations = particles.evaluations
    if (thin := _thin_when_new(bundle, count // 2, depth, rng)) is not None:
        populations.append(thin.v)
        needed.append(thin.scores.max(axis=0) <= 0)
        evaluations += thin.evaluations
    return Pilot(populations, np.array(needed), deepest, evaluations)


def _thin_when_new(bundle: Bundle, count: int, depth: float, rng: np.random.Generator) -> _Particles | None:
    """A poor margin alone is a way to fail that fast corrosion does not lead to, so start some there."""
    slots, spots = bundle.cohort.slots, bundle.passage.spots
    if MARGIN not in slots:
        return None
    margins = np.arange(spots) * slots.size
    trials = np.linspace(0.0, -math.sqrt(-2 * math.log(depth) / spots), 65)
    line = np.zeros((trials.size, bundle.size, bundle.dimension))
    line[:, :, margins] = trials[:, None, None]
    thin = bundle.scores(line, bundle.place(line)) <= 0
    if not thin.any():
        return None
    v = rng.standard_normal((count, bundle.size, bundle.dimension))
    edge = trials[thin.argmax(axis=0)]
    beyond = edge - rng.standard_exponential((count, bundle.size)) / np.maximum(-edge * spots, 1.0)
    v[:, :, margins] += (beyond - v[:, :, margins].mean(axis=2))[:, :, None]
    particles = _Particles(bundle, v, rng)
    level = np.where(thin.any(axis=0), 0.0, np.inf)
    particles.scores = np.where(thin.any(axis=0), 0.0, np.ones((count, 1)))
    _temper(particles, level)
    return particles


def systematic_rows(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """For each column, `count` rows in proportion to their weights."""
    rows, units = weights.shape
    shares = np.cumsum(weights, axis=0)
    marks = (np.arange(count) + rng.random((units, 1))) / count + np.arange(units)[:, None]
    found = np.searchsorted((shares / shares[-1] + np.arange(units)).T.ravel(), marks).T
    return np.asarray(np.clip(found - rows * np.arange(units), 0, rows - 1))


def _temper(particles: _Particles, level: Floats | None = None) -> None:
    for stage in range(MAX_TEMPERING_STAGES):
        excess = particles.energies - particles.energies.min(axis=0)
        # The step leaves the better half of the particles with weights within e^1.5 of the best.
        step = np.minimum(1.5 / np.maximum(np.median(excess, axis=0), 1e-9), 1 - particles.power)
        if stage == MAX_TEMPERING_STAGES - 1:
            step = 1 - particles.power
        particles.power = particles.power + step
        particles.keep(systematic_rows(np.exp(-step * excess), len(excess), particles.rng))
        done = particles.power.min() > 1 - 1e-9
        for _ in range(_SETTLING_MOVES if done else _TEMPERING_MOVES):
            particles.move(level)
        if done:
            return
