"""Plating under a learnt corrosion model: count, in joint draws of all the steel, what has passed its limit.

All components share the ship's parameters, whose doubt is most of the error. So nothing is gained by sampling
one component's tail by itself, as `estimator` does, and each draw serves all of them:

    pf(t) = Σ_draws weight · (components past their limit at t) / components / Σ_draws weight.

The weights are those of `LearntField.draw_worsened`.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from wastage.core.deadline import Pace
from wastage.core.estimate import Estimate
from wastage.core.progress import Progress
from wastage.core.structure import SAME_AGE_YEARS
from wastage.corrosion.laws.tables import MARGIN
from wastage.corrosion.learning.field import GROWTH, LearntField, growth_factor, loss_of
from wastage.corrosion.updating.hmc import CHAINS
from wastage.corrosion.updating.posterior import BATCH, Batch
from wastage.kinds.base import Task
from wastage.kinds.plating.estimation.service_lives import LIFE_HORIZON_YEARS, Fittings
from wastage.kinds.plating.spots import NO_SPOT
from wastage.numerics.arrays import Bools, Floats, Ints, compiled, uncounted
from wastage.numerics.threads import map_threads
from wastage.reliability.precision import (
    from_standard_error,
    missed_probability,
    next_sample_size,
    shortfall_of,
    standard_error,
)
from wastage.results.corrosion import RANGE_PROBABILITIES

# Each chain is cut in four, and the errors come from the scatter of those stretches.
REPLICATES = 4 * CHAINS
# A component's own error comes from fewer, which take less memory.
_COMPONENT_REPLICATES = CHAINS
# The posterior has this many batches ready, or twice as many; rounds are whole multiples of it.
_ROUND_BATCHES, _BATCHES_AT_ONCE = 32, 4
_FEW_COMPONENTS = 2000
# At a target_cov of 0.05: the most draws, and the most draws times pieces, which is about ten seconds' work.
_MOST_DRAWS, _MOST_WORK = 2**17, 100_000_000
# A draw that the chains must still make costs about this many times as much for each gauged piece.
_CHAIN_COST = 3
# Remaining life is read off a grid of so many steps, which lengthen from a few days to two years.
_LIFE_STEPS = 100


class _Schedule(NamedTuple):
    """A row a life. Its nodes are places on the grid of ages."""

    pieces: Ints
    group: Ints
    allowance_mm: Floats
    birth: Ints
    """Its row of `elapsed_years`."""
    first_node: Ints
    last_node: Ints
    """The last at which it can pass its limit: the day that it is renewed, if it is."""
    gone_node: Ints
    """The first at which it is no longer in place."""
    elapsed_years: Floats
    """By day of fitting and node."""


def replicates_of(clusters: list[int]) -> Ints:
    """For each draw of these batches. Neighbouring clusters of a chain go together, as they may be alike."""
    time, chain = np.divmod(np.repeat(clusters, BATCH), CHAINS)
    time = np.unique(time, return_inverse=True)[1]
    return np.asarray(CHAINS * (time * (REPLICATES // CHAINS) // (time.max() + 1)) + chain)


class CountedPassages:
    """After `run`, arrays by component and age, or by age alone."""

    def __init__(self, fittings: Fittings, field: LearntField, task: Task) -> None:
        self._fittings, self._field, self._task = fittings, field, task
        ages, born, ends = np.array(task.ages_years), fittings.born_years, fittings.ends_years
        self.life_from_years: Floats = np.maximum(born[fittings.last], fittings.last_survey_years)
        reach = LIFE_HORIZON_YEARS + np.ptp(self.life_from_years)
        self.horizon_age_years = float(self.life_from_years.min() + reach)
        ahead = self.life_from_years.min() + reach * np.linspace(0.0, 1.0, _LIFE_STEPS + 1) ** 2
        self._grid = grid = np.unique(np.concatenate([ages, np.maximum(ages - 1, 0.0), ahead, born]))
        # Counted from 1, with 0 for the time before the structure was built.
        self._now = np.searchsorted(grid, ages) + 1
        self._year_start = np.where(ages >= 1, np.searchsorted(grid, ages - 1) + 1, 0)
        births, birth = np.unique(born, return_inverse=True)
        self._schedule = _Schedule(
            pieces=fittings.pieces,
            group=fittings.group,
            allowance_mm=fittings.allowance_mm,
            birth=birth,
            first_node=np.searchsorted(grid + SAME_AGE_YEARS, born),
            last_node=np.searchsorted(grid, ends, "right") - 1,
            gone_node=np.searchsorted(grid + SAME_AGE_YEARS, ends),
            elapsed_years=np.maximum(grid - births[:, None], 0.0),
        )
        self._age_of_node = np.searchsorted(self._now, np.arange(grid.size + 1) + 1)
        self._by_node = np.zeros((born.size, grid.size + 1))
        self._by_age = np.zeros((_COMPONENT_REPLICATES, born.size, ages.size + 1), np.float32)
        self._clusters: list[int] = []
        # By batch: the weights of its draws, and for each draw and age the numbers past and passing.
        self._weights: list[Floats] = []
        self._counts: list[Ints] = []

    def run(self, progress: Progress) -> None:
        field, precision, stream = self._field, self._task.precision, self._task.posterior.batches()
        cost = field.pieces.count + _CHAIN_COST * field.measured_pieces.size
        most = min(_MOST_DRAWS, _MOST_WORK / cost) * max(0.05 / precision.target_cov, 1) ** 2
        most = precision.max_samples / field.pieces.count if precision.max_samples else most
        most_rounds = max(int(most / BATCH / _ROUND_BATCHES), 1)
        pace = Pace("a higher pf_floor", precision.target_cov)
        rounds = min(2 if field.pieces.count <= _FEW_COMPONENTS else 1, most_rounds)
        while len(self._weights) < rounds * _ROUND_BATCHES:
            while len(self._weights) < rounds * _ROUND_BATCHES:
                self._count(list(islice(stream, _BATCHES_AT_ONCE)))
                pace.check(len(self._weights), rounds * _ROUND_BATCHES)
                progress(len(self._weights) / (_ROUND_BATCHES * min(2 * rounds, most_rounds)))
            if short := [each for each in self.estimates() if each.status != "converged"]:
                shortfall = max(shortfall_of(each, precision) for each in short)
                rounds = next_sample_size(rounds, shortfall, most_rounds)

    @property
    def evaluations(self) -> int:
        return len(self._weights) * BATCH * len(self._by_node)

    def estimates(self) -> list[Estimate]:
        """Of the mean over components."""
        components, precision = self._fittings.last.size, self._task.precision
        missed = missed_probability(float(self.evaluations))
        return [
            from_standard_error(
                mean / components, error / components, precision, REPLICATES - 1, missed=missed
            )
            for mean, error in zip(*self.mean_of(self.past), strict=True)
        ]

    @property
    def past(self) -> Ints:
        """By draw and age: the number of components past their limit."""
        return np.concatenate([counts[0] for counts in self._counts])

    @property
    def in_year(self) -> Ints:
        """Likewise, the number that passed it in the year ending at that age."""
        return np.concatenate([counts[1] for counts in self._counts])

    @property
    def weights(self) -> Floats:
        return np.concatenate(self._weights)

    def mean_of(self, values: Ints | Bools) -> tuple[Floats, Floats]:
        """Of values by draw and age, with its standard error."""
        shares = (replicates_of(self._clusters) == np.arange(REPLICATES)[:, None]) * self.weights
        shares /= shares.sum()
        sums = shares @ values
        mean = sums.sum(axis=0)
        return mean, standard_error(REPLICATES * (sums - shares.sum(axis=1)[:, None] * mean))

    def component_curves(self) -> tuple[Floats, Floats]:
        """Each component's pf, and its standard error."""
        totals = np.cumsum(self._by_age, axis=2, dtype=float)
        in_place = self._now <= self._schedule.gone_node[:, None]
        pf, errors = np.zeros((2, self._fittings.last.size, self._now.size))
        np.add.at(
            pf, self._fittings.component, in_place * totals.sum(axis=0)[:, :-1] / totals.sum(axis=0)[:, -1:]
        )
        np.add.at(
            errors, self._fittings.component, in_place * standard_error(totals[:, :, :-1] / totals[:, :, -1:])
        )
        return pf, errors

    def remaining_life_years(self) -> Floats:
        """By component: p05, median and p95, from `life_from_years`; infinite past the grid."""
        passed = np.cumsum(self._by_node[self._fittings.last], axis=1)
        passed /= passed[:, -1:]
        rows, ages = np.arange(len(passed)), np.append(self._grid, np.inf)
        quantiles = []
        for probability in RANGE_PROBABILITIES:
            node = np.argmax(passed >= probability, axis=1)
            before = np.maximum(node - 1, 0)
            below = np.where(node > 0, passed[rows, before], 0.0)
            share = np.maximum((probability - below) / (passed[rows, node] - below), 1e-9)
            quantiles.append(ages[before] + share * (ages[node] - ages[before]))
        return np.asarray(np.maximum(np.column_stack(quantiles) - self.life_from_years[:, None], 0.0))

    def _count(self, batches: list[Batch]) -> None:
        field, schedule = self._field, self._schedule

        def passages(job: tuple[Batch, np.random.Generator]) -> tuple[Floats, Ints]:
            x, weights = field.draw_worsened(job[0].measured, job[1])
            return weights, _passage_nodes(field.hierarchy.shapes, schedule, field.parameters(x))

        jobs = zip(batches, self._task.rng.spawn(len(batches)), strict=True)
        for batch, (weights, nodes) in zip(batches, map_threads(passages, jobs), strict=True):
            by_age = self._by_age[batch.cluster % _COMPONENT_REPLICATES]
            changes = _count_changes(schedule, nodes, weights, self._age_of_node, self._by_node, by_age)
            past, passed = np.cumsum(changes, axis=2)
            self._counts.append(
                np.array([past[:, self._now], passed[:, self._now] - passed[:, self._year_start]])
            )
            self._weights.append(weights)
            self._clusters.append(batch.cluster)


@compiled
def _passage_nodes(shapes: Floats, schedule: _Schedule, values: Floats) -> Ints:
    """By draw and life: the first node at which it is past its limit, or the number of nodes if none."""
    nodes = np.empty((len(values), schedule.group.size), np.int64)
    factors = np.empty_like(schedule.elapsed_years)
    for draw in range(len(values)):
        for birth in range(factors.shape[0]):
            for node in range(factors.shape[1]):
                factors[birth, node] = growth_factor(
                    schedule.elapsed_years[birth, node], values[draw, 0, GROWTH]
                )
        _bisect(shapes, schedule, values[draw], factors, nodes[draw])
    return nodes


@uncounted
def _bisect(shapes: Floats, schedule: _Schedule, values: Floats, factors: Floats, nodes: Ints) -> None:
    """The loss only grows, so the first passage is found by halving."""
    for life in range(nodes.size):
        birth, low = schedule.birth[life], schedule.first_node[life]
        span = schedule.last_node[life] + 1 - low
        while span > 0:
            half = span >> 1
            elapsed, factor, reserve_mm = (
                schedule.elapsed_years[birth, low + half],
                factors[birth, low + half],
                0.0,
            )
            for piece in schedule.pieces[life]:
                if piece != NO_SPOT:
                    own = values[np.uint64(piece)]
                    reserve_mm += schedule.allowance_mm[life] + own[MARGIN]
                    reserve_mm -= loss_of(shapes, schedule.group[life], own, elapsed, factor)
            is_sound = reserve_mm > 0
            low, span = low + is_sound * (half + 1), half - is_sound * (2 * half + 1 - span)
        nodes[life] = low if low <= schedule.last_node[life] else factors.shape[1]


@compiled
def _count_changes(
    schedule: _Schedule, nodes: Ints, weights: Floats, age_of_node: Ints, by_node: Floats, by_age: Floats
) -> Ints:
    """Adds to each life's histograms. Returns, by draw and node from 1, the changes of the number of
    components that are past their limit, and of the number of passages."""
    changes = np.zeros((2, len(nodes), by_node.shape[1] + 1), np.int64)
    for life in range(nodes.shape[1]):
        gone = schedule.gone_node[life]
        for draw in range(len(nodes)):
            node = nodes[draw, life]
            by_node[life, node] += weights[draw]
            by_age[life, age_of_node[node]] += weights[draw]
            changes[1, draw, node + 1] += 1
            changes[0, draw, min(node, gone) + 1] += 1
            changes[0, draw, gone + 1] -= 1
    return changes
