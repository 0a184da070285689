"""A short run of particles that finds each unit's posterior and its tail, for a proposal to be fitted to.

It tempers in the observations and then splits level by level, as subset simulation does. No result rests
on it: a poor pilot only makes the weights uneven, which the errors then show.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wastage.corrosion.laws.tables import MARGIN
from wastage.kinds.plating.estimation.local_problems import LocalProblems
from wastage.kinds.plating.estimation.proposals import normal_fit
from wastage.numerics.arrays import Bools, Floats, Ints, compiled
from wastage.reliability.resampling import systematic_resample

# One particle in this many seeds the next level.
SPLIT = 8
MAX_TEMPERING_STAGES = 80
_TEMPERING_MOVES, _SETTLING_MOVES = 2, 4
_ACCEPTANCE = 0.4


@dataclass(frozen=True)
class Pilot:
    populations: list[Floats]
    """The posterior, then one level after another, then any steel that is too thin when new."""
    needed: Bools
    """By level and unit: whether any checkpoint lies below the level before."""
    deepest: dict[float, Floats]
    """For each horizon that was worked down from: each unit's last level, as a score cut at that horizon."""
    evaluations: int
    """For each unit."""

    def joined(self, populations: list[Floats], needed: Bools) -> "Pilot":
        """With further populations: a posterior, and levels that are `needed` as here."""
        needed = np.vstack([self.needed, np.ones_like(self.needed[:1]), needed])
        return replace(self, populations=self.populations + populations, needed=needed)


class _Particles:
    def __init__(self, problems: LocalProblems, v: Floats, rng: np.random.Generator) -> None:
        self.problems, self.rng, self.v = problems, rng, v
        self.energies = problems.energies(problems.place(v))
        self.scores = np.zeros_like(self.energies)
        self.horizon_years = math.inf
        self.inverse_temperature = np.zeros(problems.size)
        self.evaluations = len(v)
        self._step = np.full(problems.size, 0.7)

    def keep(self, rows: Ints) -> None:
        """Fit the moves to all the particles, and go on with these."""
        self._mean, axes, variances = normal_fit(self.v)
        self._axes = np.ascontiguousarray(axes.swapaxes(1, 2))
        # A reference narrower than the target would hold the chains back from its tail.
        self._std = np.sqrt(np.maximum(np.minimum(2 * variances, 1.0), variances))
        units = np.arange(self.problems.size)
        self.v, self.energies, self.scores = (
            array[rows, units] for array in (self.v, self.energies, self.scores)
        )
        self._heading = self.v.mean(axis=0) - self._mean

    def move(self, level: Floats | None = None, leap: bool = False) -> None:
        """One Metropolis step; with a level, among the particles that score no more than that."""
        if leap:
            v, slack = _leap(self.v, self._heading, self._axes, self._std, self.rng)
        else:
            v, slack = _crank_nicolson(self.v, self._mean, self._axes, self._std, self._step, self.rng)
        x = self.problems.place(v)
        energies = self.problems.energies(x)
        self.evaluations += len(v)
        taken = self.inverse_temperature * (energies - self.energies) < slack
        if level is not None:
            scores = self.problems.scores(v, x, self.horizon_years, level.max())
            taken &= scores <= level
            self.scores = np.where(taken, scores, self.scores)
        self.v, self.energies = (
            np.where(taken[:, :, None], v, self.v),
            np.where(taken, energies, self.energies),
        )
        if not leap:
            self._step = np.clip(self._step * np.exp(taken.mean(axis=0) - _ACCEPTANCE), 1e-4, 1.0)


@compiled
def _crank_nicolson(
    v: Floats, mean: Floats, axes: Floats, std: Floats, steps: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """A step about the fitted normal density, which works in any dimension.

    Returns the new points, and by how much the energy of each may rise for it to be taken.
    """
    count, units, dimension = v.shape
    moved, slack = v.copy(), np.empty((count, units))
    for sample in range(count):
        for unit in range(units):
            step = min(steps[unit] * (0.3 + 1.4 * rng.random()), 1.0)
            kept, gain = math.sqrt(1 - step * step), 0.0
            for axis in range(dimension):
                white = 0.0
                for i in range(dimension):
                    white += axes[unit, axis, i] * (v[sample, unit, i] - mean[unit, i])
                white /= std[unit, axis]
                new = kept * white + step * rng.standard_normal()
                gain += new * new - white * white
                for i in range(dimension):
                    moved[sample, unit, i] += (new - white) * std[unit, axis] * axes[unit, axis, i]
            for i in range(dimension):
                gain += v[sample, unit, i] ** 2 - moved[sample, unit, i] ** 2
            slack[sample, unit] = gain / 2 + rng.standard_exponential()
    return moved, slack


@compiled
def _leap(
    v: Floats, heading: Floats, axes: Floats, std: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """A long step along one line: the way that the levels are heading, or a principal axis.

    On a thin ridge a step in all directions at once has to be short, and the levels would crawl.
    """
    count, units, dimension = v.shape
    moved, slack = v.copy(), np.empty((count, units))
    for sample in range(count):
        for unit in range(units):
            axis, reach, gain = int(2 * dimension * rng.random()), 2.0 * rng.standard_normal(), 0.0
            for i in range(dimension):
                line = heading[unit, i] if axis >= dimension else axes[unit, axis, i] * std[unit, axis]
                moved[sample, unit, i] += reach * line
                gain += v[sample, unit, i] ** 2 - moved[sample, unit, i] ** 2
            slack[sample, unit] = gain / 2 + rng.standard_exponential()
    return moved, slack


def run_pilot(
    problems: LocalProblems, count: int, depth: float, thorough: bool, rng: np.random.Generator
) -> Pilot:
    """`count` particles a unit, down to a probability of `depth` or past the first checkpoint.

    Sound steel soon fails if its coating has just gone and its rate is high, but has failed already only
    if its readings are wrong. The one does not lead to the other, so a `thorough` pilot follows both.
    """
    v = rng.standard_normal((count, problems.size, problems.dimension))
    if problems.is_observed:
        # A finding can be impossible over all but a corner of the prior, with no slope that leads there.
        wide = problems.passage.spots * problems.cohort.slots.size
        v[: count // 4, :, :wide] *= 1 + 3 / math.sqrt(max(wide, 3))
    particles = _Particles(problems, v, rng)
    if problems.is_observed:
        _temper(particles)
    horizons = [math.inf]
    if (
        thorough
        and problems.is_observed
        and problems.passage.checkpoints_years[0] <= problems.cohort.surveyed_years
    ):
        horizons.append(problems.cohort.surveyed_years)
    populations, needed, deepest, evaluations = [particles.v], [], {}, particles.evaluations
    for horizon in horizons:
        branch = copy.copy(particles)
        branch.horizon_years, deepest[horizon] = horizon, np.full(problems.size, np.inf)
        for level, unfinished in _levels(branch, depth):
            populations.append(branch.v)
            needed.append(unfinished)
            deepest[horizon] = np.where(unfinished, level, deepest[horizon])
        evaluations += branch.evaluations - particles.evaluations
    if (thin := _thin_when_new(problems, count // 2, depth, rng)) is not None:
        populations.append(thin.v)
        needed.append(thin.scores.max(axis=0) <= 0)
        evaluations += thin.evaluations
    return Pilot(populations, np.array(needed), deepest, evaluations)


def _levels(particles: _Particles, depth: float) -> Iterator[tuple[Floats, Bools]]:
    """Moves the particles down level by level; yields each level, and which units had need of it."""
    problems = particles.problems
    particles.scores = problems.scores(particles.v, problems.place(particles.v), particles.horizon_years)
    level = np.full(problems.size, np.inf)
    for _ in range(math.ceil(-math.log(depth) / math.log(SPLIT))):
        unfinished = level > problems.passage.checkpoints_years[0]
        if not unfinished.any():
            return
        particles.keep(np.argsort(particles.scores, axis=0, kind="stable")[: len(particles.v) // SPLIT])
        level, states = particles.scores[-1], []
        for _ in range(SPLIT):
            particles.move(level, leap=True)
            particles.move(level)
            states.append((particles.v, particles.energies, particles.scores))
        particles.v, particles.energies, particles.scores = map(np.concatenate, zip(*states, strict=True))
        yield level, unfinished


def _thin_when_new(
    problems: LocalProblems, count: int, depth: float, rng: np.random.Generator
) -> _Particles | None:
    """A poor margin alone is a way to fail that fast corrosion does not lead to, so start some there."""
    slots, spots = problems.cohort.slots, problems.passage.spots
    if MARGIN not in slots:
        return None
    margins = np.arange(spots) * slots.size
    trials = np.linspace(0.0, -math.sqrt(-2 * math.log(depth) / spots), 65)
    line = np.zeros((trials.size, problems.size, problems.dimension))
    line[:, :, margins] = trials[:, None, None]
    thin = problems.scores(line, problems.place(line)) <= 0
    if not thin.any():
        return None
    v = rng.standard_normal((count, problems.size, problems.dimension))
    edge = trials[thin.argmax(axis=0)]
    beyond = edge - rng.standard_exponential((count, problems.size)) / np.maximum(-edge * spots, 1.0)
    v[:, :, margins] += (beyond - v[:, :, margins].mean(axis=2))[:, :, None]
    particles = _Particles(problems, v, rng)
    level = np.where(thin.any(axis=0), 0.0, np.inf)
    particles.scores = np.where(thin.any(axis=0), 0.0, np.ones((count, 1)))
    _temper(particles, level)
    return particles


def _temper(particles: _Particles, level: Floats | None = None) -> None:
    for stage in range(MAX_TEMPERING_STAGES):
        excess = particles.energies - particles.energies.min(axis=0)
        # The step leaves the better half of the particles with weights within e^1.5 of the best.
        step = np.minimum(
            1.5 / np.maximum(np.median(excess, axis=0), 1e-9), 1 - particles.inverse_temperature
        )
        if stage == MAX_TEMPERING_STAGES - 1:
            step = 1 - particles.inverse_temperature
        particles.inverse_temperature = particles.inverse_temperature + step
        particles.keep(systematic_resample(np.exp(-step * excess).T, len(excess), particles.rng).T)
        done = particles.inverse_temperature.min() > 1 - 1e-9
        for _ in range(_SETTLING_MOVES if done else _TEMPERING_MOVES):
            particles.move(level)
        if done:
            return
