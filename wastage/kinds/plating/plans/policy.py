"""The curve of plating under inspections that are yet to come.

    pf(t) = Σ_units share · Σ_samples w · 1[T ≤ t],

where the inspections before t have changed the weights w or the times of passage T (`inspection_effects`).
The error comes from the scatter between replicates.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import Literal

import numpy as np

from wastage.core.dependence import Hierarchical, Independent
from wastage.core.estimate import Estimate, Status
from wastage.core.evidence import Campaign, Detection, Finding
from wastage.core.inputs import DAYS_PER_YEAR
from wastage.core.progress import silent, stage
from wastage.core.records import Notice
from wastage.core.structure import SAME_AGE_YEARS
from wastage.corrosion.updating.conflict import conflict_notices, prior_conflict_notices
from wastage.corrosion.updating.posterior import Posterior, update
from wastage.kinds.base import Task
from wastage.kinds.plating.estimation.estimator import Estimator
from wastage.kinds.plating.estimation.sampling import REPLICATES, earliest_years
from wastage.kinds.plating.estimation.service_lives import ServiceLives
from wastage.kinds.plating.model import Plating
from wastage.kinds.plating.plans.inspection_effects import LEAST_CHANCE_OF_NO_FIND, Inspected
from wastage.kinds.plating.plans.reusable_samples import store_samples
from wastage.numerics.arrays import Floats, Ints
from wastage.reliability.precision import from_standard_error, missed_probability, standard_error
from wastage.results.analysis import CurvePoint

# So few components are sampled afresh where the stored samples are too thin after a no-find.
_MOST_SAMPLED_AFRESH = 4
# The first round of such an analysis: small, since a search asks for many.
_FRESH_WORK = 2**15
# The weight of so many earliest failures is known to about 20%, and bounds the probability before them.
_EARLIEST_SAMPLES = 30
DOUBT_NOTICE = Notice(
    code="no_find_implausible",
    message=(
        "Some components are all but sure to show corrosion (the chance that they do not is below "
        f"{LEAST_CHANCE_OF_NO_FIND:g}, or too small to estimate). Under no_find, they gain nothing from "
        "those inspections."
    ),
)

Schedule = tuple[float, ...]


def rests_on(assumption: Literal["no_find", "renew"], detection: Detection, error_std_mm: float) -> str:
    if assumption == "no_find":
        return (
            "No inspection finds any corrosion, though it would detect a loss above "
            f"{detection.threshold_mm:g} mm. This is the best case: the plan is void as soon as corrosion "
            "is found."
        )
    return (
        f"Each inspection gauges every part, with an error of {error_std_mm:g} mm, and what reads past its "
        "limit is renewed at once. pf is that of the steel then in place."
    )


class PlatingPolicy:
    """Every inspection covers every component.

    Under `no_find`, a component is updated by its own findings alone, not by those of its neighbours.
    """

    def __init__(
        self,
        structure: Plating,
        task: Task,
        assumption: Literal["no_find", "renew"],
        detection: Detection,
        gauging_error_std_mm: float,
    ) -> None:
        self._task, self._assumption, self._detection = task, assumption, detection
        self._error_std_mm = gauging_error_std_mm
        self.rests_on = rests_on(assumption, detection, gauging_error_std_mm)
        self._lives = lives = ServiceLives(structure, task, follow_life=False)
        self._linked = any(cohort.linked for cohort, _ in lives.cohorts)
        posterior = Posterior(lives.field)
        self.warnings: list[Notice] = []
        if self._linked:
            posterior = update(lives.field, task.request, task.rng, stage(task.progress, 0.0, 0.6))
            self.warnings = [*posterior.warnings, *conflict_notices(posterior, task.rng)]
        elif lives.informed.any():
            self.warnings = prior_conflict_notices(posterior.likelihood, task.rng)
        self.status: Status = posterior.status
        self._stored = store_samples(lives, posterior, task, late_coatings=assumption == "no_find")
        self._seed = int(task.rng.integers(2**63))
        dependence = task.request.dependence or structure.dependence
        is_alike = float(dependence.model == "by_group")
        self._shared = dependence.element_type if isinstance(dependence, Hierarchical) else is_alike
        self._latest: tuple[Schedule, list[Inspected]] | None = None
        self._afresh = cache(self._sample_afresh)
        task.progress(1.0)

    def curve(
        self, inspection_ages_years: Sequence[float], ages_years: list[float] | None = None
    ) -> list[CurvePoint]:
        """At the task's ages, or some of them. An inspection at one of these ages acts just after it."""
        planned = sorted(set(inspection_ages_years))
        ages = self._task.ages_years if ages_years is None else ages_years
        points = []
        for done, run in groupby(ages, lambda age: tuple(at for at in planned if at + SAME_AGE_YEARS < age)):
            every = dict(zip(self._task.ages_years, self._estimates(self._after(done)), strict=True))
            estimates = {age: every[age] for age in run}
            imprecise = tuple(age for age, estimate in estimates.items() if estimate.status != "converged")
            if imprecise and self._can_sample_afresh(done):
                estimates |= self._afresh(done, imprecise)
            points += [CurvePoint.of(estimate, age_years=age) for age, estimate in estimates.items()]
        return points

    def _after(self, schedule: Schedule) -> list[Inspected]:
        """Curves and searches both add one inspection after another, so the latest states are kept."""
        if self._latest is None or self._latest[0] != schedule[: len(self._latest[0])]:
            self._latest = (), [Inspected.never(stored) for stored in self._stored]
        done, states = self._latest
        for age in schedule[len(done) :]:
            states = self._inspect(states, age)
        self._latest = schedule, states
        return states

    def _inspect(self, before: list[Inspected], age: float) -> list[Inspected]:
        rng, states = self._rng((age,)), []
        for state in before:
            cohort = state.stored.cohort
            elapsed = age - cohort.born_years
            if not cohort.born_years < age <= cohort.ends_years:
                states.append(state)
            elif self._assumption == "no_find":
                states.append(state.finding_nothing(elapsed, self._detection))
            else:
                states.append(state.renewing(elapsed, self._error_std_mm, self._shared, rng))
        if any(state.doubted.any() for state in states) and DOUBT_NOTICE not in self.warnings:
            self.warnings.append(DOUBT_NOTICE)
        return states

    def _rng(self, schedule: Schedule) -> np.random.Generator:
        """The same inspection meets the same gauging errors in every plan that has it."""
        return np.random.default_rng([self._seed, *(round(age * DAYS_PER_YEAR) for age in schedule)])

    def _estimates(self, states: list[Inspected]) -> list[Estimate]:
        shares = self._lives.lives_in_unit / self._lives.last.size
        ages = self._lives.ages_years.size
        pf, missed, deviations = np.zeros(ages), np.zeros(ages), np.zeros((REPLICATES, ages))
        for state in states:
            cohort, share = state.stored.cohort, shares[state.stored.units]
            now = np.where(cohort.in_place, cohort.now, 0)
            passed, unit_deviations = _passed(state, share)
            pf += (share @ passed)[now]
            deviations += unit_deviations[:, now]
            missed += _missed_bound(state, passed, self._lives)[:, now].T @ share
        # The bound is rough, and serves only where no component shows a failure at all.
        totals = zip(
            np.minimum(pf, 1.0), standard_error(deviations), np.where(pf > 0, 0.0, missed), strict=True
        )
        return [
            from_standard_error(mean, error, self._task.precision, REPLICATES - 1, missed=bound)
            for mean, error, bound in totals
        ]

    def _can_sample_afresh(self, schedule: Schedule) -> bool:
        if self._linked or self._lives.last.size > _MOST_SAMPLED_AFRESH:
            return False
        doubted = any(state.doubted.any() for state in self._after(schedule))
        return not schedule or (self._assumption == "no_find" and not doubted)

    def _sample_afresh(self, schedule: Schedule, ages_years: tuple[float, ...]) -> dict[float, Estimate]:
        """The ordinary analysis, with the findings of these inspections as further evidence."""
        structure, task = self._lives.structure, self._task
        findings = [
            Finding(location=component.id, detected=False)
            for component in structure.components
            for _ in range(component.average_of)
        ]
        planned = [
            Campaign(age_years=float(age), findings=findings, detection=self._detection) for age in schedule
        ]
        fresh = replace(
            task,
            evidence=task.evidence.model_copy(update={"campaigns": [*task.evidence.campaigns, *planned]}),
            request=task.request.model_copy(update={"dependence": Independent(), "updating": "auto"}),
            ages_years=list(ages_years),
            rng=self._rng(schedule),
        )
        lives = ServiceLives(structure, fresh, follow_life=False)
        estimator = Estimator(lives, Posterior(lives.field), fresh)
        estimator.run(silent, _FRESH_WORK)
        return dict(zip(fresh.ages_years, estimator.estimates(), strict=True))


def _passed(state: Inspected, share: Floats) -> tuple[Floats, Floats]:
    """F, of shape (units, checkpoints counted from 1); and each replicate's deviation from its mean."""
    checkpoints, weights = state.stored.cohort.passage.checkpoints_years, state.weights
    bins = np.searchsorted(checkpoints, state.passes_years).reshape(weights.shape) + 1
    width = checkpoints.size + 2

    def cumulative(rows: Ints, amounts: Floats) -> Floats:
        sums = np.bincount((bins + rows * width).ravel(), amounts.ravel(), rows.size * width)
        return np.cumsum(sums.reshape(rows.size, width), axis=1)

    passed = cumulative(np.arange(share.size), weights)
    passed = passed / passed[:, -1:]
    by_replicate = cumulative(np.arange(REPLICATES)[:, None, None], weights * share)
    return passed, REPLICATES * (by_replicate - weights.sum(axis=1) * share @ passed)


def _missed_bound(state: Inspected, passed: Floats, lives: ServiceLives) -> Floats:
    """A bound on F where no sample has failed yet, in the shape of `passed`."""
    stored = state.stored
    scores = state.passes_years.reshape(-1, stored.units.size)
    weights = state.weights.reshape(scores.shape)
    if passed[:, 1].all():
        return np.zeros_like(passed)
    weighted = np.where(weights > 0, scores, np.inf)
    first = np.argpartition(weighted, _EARLIEST_SAMPLES, axis=0)[:_EARLIEST_SAMPLES]
    bound = np.minimum(
        np.take_along_axis(weights, first, axis=0).sum(axis=0),
        missed_probability(1 / np.sum(weights**2, axis=0)),
    )
    example = lives.example[stored.units]
    earliest = earliest_years(stored.cohort, lives.group[example], lives.allowance_mm[example])
    possible = earliest[:, None] <= np.array([-np.inf, *stored.cohort.passage.checkpoints_years, np.inf])
    return np.asarray(bound[:, None] * possible)
