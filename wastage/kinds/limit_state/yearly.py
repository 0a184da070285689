"""Failure over the years, where some variables are drawn anew each year and the rest stay as they are.

With Fₙ the event that the margin of year n is zero or less, the probability of first failing in year n is

    f(n) = P(Fₙ) · P(no failure in the years before | Fₙ).

The first factor is `pf`. The second is the share of that year's failure samples that survive the earlier
years, each with fresh yearly variables. Then the cumulative probability is F(n) = f(1) + ... + f(n), and the
annual probability given survival is f(n) / (1 − F(n − 1)). Once F is large its complement drowns in the
error of the sum, so a cohort of plain samples is followed too, and whichever has the smaller error is used.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wastage.core.estimate import Estimate, NormalFunction, Precision, Status, worst_status
from wastage.kinds.limit_state.space import NormalSpace, year_of
from wastage.numerics.arrays import Bools, Floats
from wastage.reliability.importance import Draws
from wastage.reliability.precision import from_standard_error, missed_probability, next_sample_size
from wastage.results.analysis import given_survival

# `pf` and the share that survives are each found to this part of `target_cov`; together they meet it.
ERROR_SHARE = 0.65

_FIRST_DRAWS = 8000
# Draws times earlier years, for one year's share: a second or two of work.
_MAX_EVALUATIONS = 20_000_000
# A count of the cohort is believed from this many effective samples on.
_LEAST_COUNTED = 30

# A probability and its standard error.
Measured = tuple[float, float]


@dataclass(frozen=True)
class Year:
    cumulative: Estimate
    given_survival: Estimate


class History:
    """Takes the ages in rising order, with every whole year among them."""

    def __init__(
        self,
        space: NormalSpace,
        cohort: Draws,
        evidence_cov: float,
        rng: np.random.Generator,
        precision: Precision,
    ) -> None:
        """`evidence_cov` is the part of every year's `cov` that all the years share."""
        self.space, self.cohort, self.rng, self.precision = space, cohort, rng, precision
        self.evaluations = 0
        self._evidence_cov = evidence_cov
        self._margins: list[NormalFunction] = []
        self._alive = np.ones(len(cohort.points), dtype=bool)
        self._sum = self._variance = self._missed = 0.0
        self._by_last_year: Measured = (0.0, 0.0)
        self._status: Status = "converged"

    def at(self, age_years: float, pf: Estimate, draw_failures: Callable[[int], Draws] | None) -> Year:
        if age_years == 0:
            return Year(Estimate(0.0, 0.0, (0.0, 0.0), "converged"), pf)
        margin = self.space.limit_state(age_years)
        (share, share_error), missed_share = self._surviving_share(draw_failures)
        own_cov = math.sqrt(max((pf.cov or 0.0) ** 2 - self._evidence_cov**2, 0.0))
        first = pf.pf * share, pf.pf * math.hypot(share * own_cov, share_error)
        # What the interval allows beyond the sampling error: a bound, or a region that was not ruled out.
        sampled = from_standard_error(pf.pf, pf.pf * (pf.cov or 0.0), self.precision).interval[1]
        beyond = pf.interval[1] - sampled if pf.status != "converged" or not pf.pf else 0.0
        missed = max(beyond, 0.0) + pf.pf * missed_share
        total, variance = self._sum + first[0], self._variance + first[1] ** 2
        alive = self._alive & self._survives(margin, self.cohort.points)
        summed = min(total, 1.0), math.hypot(math.sqrt(variance), total * self._evidence_cov)
        cumulative = self._better(summed, self.cohort, ~alive)
        cumulative = max(cumulative[0], self._by_last_year[0]), cumulative[1]
        annual, unknown = self._given_survival(first, missed, alive)
        status = worst_status([self._status, "stalled" if pf.status == "stalled" else "converged"])
        year = Year(
            self._estimate(cumulative, self._missed + missed, status), self._estimate(annual, unknown, status)
        )
        if age_years == year_of(age_years):
            self._margins.append(margin)
            self._sum, self._variance, self._missed = total, variance, self._missed + missed
            self._alive, self._by_last_year, self._status = alive, cumulative, status
        return year

    def _given_survival(self, first: Measured, missed: float, alive: Bools) -> tuple[Measured, float]:
        failed, error = self._by_last_year
        annual = given_survival(first[0], failed)
        if failed >= 1 or error > (1 - failed) / 2:
            # Next to nothing survives, so nothing is known of the survivors.
            found, missed = (annual, annual), 1.0
        else:
            found = annual, math.hypot(first[1], annual * error, first[0] * self._evidence_cov) / (1 - failed)
            missed /= 1 - failed
        cohort, before = self.cohort, self._alive
        survivors = replace(cohort, points=cohort.points[before], log_weights=cohort.log_weights[before])
        better = self._better(found, survivors, ~alive[before])
        return better, missed if better is found else 0.0

    def _better(self, found: Measured, draws: Draws, failed: Bools) -> Measured:
        if not failed.any():
            return found
        share, error = draws.share(failed)
        # A share of all or nothing shows no scatter, but is no more exact for that.
        error = max(error, 1 / draws.effective_size)
        return (
            (share, error) if share * draws.effective_size >= _LEAST_COUNTED and error < found[1] else found
        )

    def _estimate(self, measured: Measured, missed: float, status: Status) -> Estimate:
        estimate = from_standard_error(*measured, self.precision, missed=missed)
        return replace(estimate, status=worst_status([estimate.status, status]))

    def _surviving_share(self, draw_failures: Callable[[int], Draws] | None) -> tuple[Measured, float]:
        """Of this year's failures, those that are the first; and a bound on it, if none was."""
        if draw_failures is None or not self._margins:
            return (1.0, 0.0), 0.0
        most = max(
            min(_MAX_EVALUATIONS // len(self._margins), self.precision.max_samples or 10**9), _FIRST_DRAWS
        )
        batches: list[Draws] = []
        planned = _FIRST_DRAWS
        while True:
            while len(batches) * _FIRST_DRAWS < planned:
                draws = draw_failures(_FIRST_DRAWS)
                alive = np.arange(len(draws.points))
                # The latest years are the likeliest to have failed, which leaves fewer to follow.
                for margin in reversed(self._margins):
                    alive = alive[self._survives(margin, draws.points[alive])] if len(alive) else alive
                first = np.zeros(len(draws.points))
                first[alive] = 1
                batches.append(replace(draws, points=first[:, None]))
            joined = Draws.joined(batches)
            if not len(joined.points):
                return (0.0, 0.0), 1.0
            share, error = joined.share(joined.points[:, 0] > 0)
            shortfall = (
                (error / (share * ERROR_SHARE * self.precision.target_cov)) ** 2 if share else math.inf
            )
            # More draws are no use if even all that are allowed would fall far short.
            if shortfall <= 1 or planned >= most or (len(batches) > 1 and shortfall * planned > 10 * most):
                return (share, error), 0.0 if share else min(missed_probability(joined.effective_size), 1.0)
            planned = next_sample_size(planned, shortfall, most)

    def _survives(self, margin: NormalFunction, points: Floats) -> Bools:
        """With the yearly variables drawn anew. An undefined margin counts as failed."""
        fresh, columns = points.copy(), self.space.yearly_columns
        fresh[:, columns] = self.rng.standard_normal((len(points), len(columns)))
        self.evaluations += len(points)
        return margin(fresh) > 0
