"""The analysis of plating, from a task to its records."""

from typing import NamedTuple

import numpy as np

from wastage.core.estimate import Estimate
from wastage.core.progress import stage
from wastage.core.records import Notice, PartStatistics
from wastage.corrosion.learning.field import LearntField
from wastage.corrosion.updating.conflict import conflict_notices
from wastage.corrosion.updating.posterior import Posterior
from wastage.corrosion.updating.statistics import campaign_biases, part_statistics
from wastage.kinds.base import Assessment, Task
from wastage.kinds.plating.estimation.counted_passages import CountedPassages
from wastage.kinds.plating.estimation.estimator import Estimator
from wastage.kinds.plating.estimation.independent_posterior import ResampledPosterior
from wastage.kinds.plating.estimation.series_system import chance_of_any, counts_past_limit
from wastage.kinds.plating.estimation.service_lives import Fittings, ServiceLives
from wastage.kinds.plating.model import Plating
from wastage.kinds.plating.spots import group_label, spot_label
from wastage.numerics.arrays import Floats, Ints
from wastage.results.analysis import CurvePoint, Outcome, given_survival
from wastage.results.corrosion import RANGE_PROBABILITIES
from wastage.results.plating import ComponentForecast, CountRange, RemainingLife, RenewalForecast

# By age, and their standard errors.
_Means = tuple[Floats, Floats]

_UPCROSSING_NOTICE = Notice(
    code="upcrossing_approximate",
    message="The upcrossing rate treats crossings as independent; pf_interval leaves out the error of that.",
)


class PlatingForecast(NamedTuple):
    curve: list[CurvePoint]
    components: list[ComponentForecast]
    renewals: list[RenewalForecast]
    evaluations: int
    method: str
    posterior: Posterior
    """The task's; or, of independent components, the one that their weighted samples gave."""


def assess_plating(structure: Plating, task: Task) -> Assessment:
    forecast = forecast_components(structure, task)
    posterior = forecast.posterior
    surveyed = bool(posterior.field.observations.piece.size)
    evidence = (
        (posterior.bus.log_evidence, posterior.bus.log_evidence_error) if posterior.bus else (None, None)
    )
    log_evidence, log_evidence_error = (
        posterior.log_evidence() if isinstance(posterior, ResampledPosterior) else evidence
    )
    outcome = Outcome(
        curve=forecast.curve,
        log_evidence=log_evidence,
        log_evidence_error=log_evidence_error,
        parts=_parts(posterior, task) if surveyed else None,
        biases=campaign_biases(posterior),
        components=forecast.components,
        renewal_forecast=forecast.renewals,
    )
    warnings = [*posterior.warnings, *(conflict_notices(posterior, task.rng) if surveyed else [])]
    evaluations = posterior.diagnostics.evaluations + forecast.evaluations
    return Assessment(
        outcome,
        method=forecast.method,
        updating=posterior.updating,
        status=posterior.status,
        diagnostics=posterior.diagnostics.model_copy(update={"evaluations": evaluations}),
        warnings=warnings + ([_UPCROSSING_NOTICE] if forecast.method == "upcrossing" else []),
    )


def forecast_components(structure: Plating, task: Task) -> PlatingForecast:
    """The task's field may hold other parts beside the components."""
    field = task.posterior.field
    if isinstance(field, LearntField):
        return _by_counting(Fittings(structure, field), field, task)
    lives = ServiceLives(structure, task)
    is_alone = field.observations.piece.size and not task.posterior.is_updated
    posterior = ResampledPosterior(lives) if is_alone else task.posterior
    estimator = Estimator(lives, posterior, task)
    estimator.run(stage(task.progress, 0.0, 0.9))
    in_year, past = estimator.share @ estimator.in_year, estimator.share @ estimator.past
    curve = [
        curve_point(age, estimate, density, now if estimator.fluctuates else None)
        for age, estimate, density, now in zip(
            task.ages_years, estimator.estimates(), in_year, past, strict=True
        )
    ]
    method = "adaptive_importance_sampling" if task.request.method == "auto" else task.request.method
    renewals = _forecast(estimator, posterior, task.rng)
    return PlatingForecast(curve, _components(estimator), renewals, estimator.evaluations, method, posterior)


def _by_counting(fittings: Fittings, field: LearntField, task: Task) -> PlatingForecast:
    counted = CountedPassages(fittings, field, task)
    counted.run(stage(task.progress, 0.0, 0.9))
    past, in_year = counted.past, counted.mean_of(counted.in_year)
    curve = [
        curve_point(*each)
        for each in zip(task.ages_years, counted.estimates(), in_year[0] / fittings.last.size, strict=True)
    ]
    lives = [
        _remaining_life(start, quantiles, counted.horizon_age_years - start)
        for start, quantiles in zip(
            counted.life_from_years.tolist(), counted.remaining_life_years().tolist(), strict=True
        )
    ]
    ranges = count_ranges(past, counted.weights)
    renewals = _renewals(task.ages_years, counted.mean_of(past), in_year, counted.mean_of(past > 0), ranges)
    components = _component_records(fittings, *counted.component_curves(), lives)
    return PlatingForecast(curve, components, renewals, counted.evaluations, "monte_carlo", task.posterior)


def count_ranges(counts: Ints, weights: Floats | None = None) -> list[CountRange]:
    """At each age, from counts by draw and age."""
    quantiles = np.quantile(counts, RANGE_PROBABILITIES, axis=0, weights=weights, method="inverted_cdf")
    return [CountRange(p05=p05, median=median, p95=p95) for p05, median, p95 in quantiles.T.tolist()]


def curve_point(
    age_years: float, estimate: Estimate, density: float, past: float | None = None
) -> CurvePoint:
    """Density and hazard by equations 4 and 5 of Neumann et al."""
    hazard = density / (1 - estimate.pf) if estimate.pf < 1 else None
    return CurvePoint.of(
        estimate,
        age_years=age_years,
        density=density,
        hazard=hazard,
        annual_pf_given_survival=given_survival(density, max(estimate.pf - density, 0.0)),
        point_in_time_pf=past,
    )


def _parts(posterior: Posterior, task: Task) -> list[PartStatistics]:
    return [
        part
        if part.location == spot_label(part.location)
        else part.model_copy(update={"location": spot_label(part.location), "group": group_label(part.group)})
        for part in part_statistics(posterior, task.ages_years[-1], task.rng)
    ]


def _components(estimator: Estimator) -> list[ComponentForecast]:
    lives = estimator.lives
    pf, errors = np.zeros((2, lives.last.size, lives.ages_years.size))
    np.add.at(pf, lives.component, estimator.pf[lives.unit])
    np.add.at(errors, lives.component, estimator.errors[lives.unit])
    remaining: dict[int, RemainingLife] = {}
    for cohort, units in lives.cohorts:
        if (start := cohort.life_from_years) is not None:
            horizon = cohort.passage.horizon_years - (start - cohort.born_years)
            years = np.maximum(estimator.life_years[units] - (start - cohort.born_years), 0.0)
            for unit, quantiles in zip(units.tolist(), years.tolist(), strict=True):
                remaining[unit] = _remaining_life(start, quantiles, horizon)
    return _component_records(lives, pf, errors, [remaining[unit] for unit in lives.unit[lives.last]])


def _remaining_life(start_years: float, quantiles: list[float], horizon_years: float) -> RemainingLife:
    p05, median, p95 = (round(value, 2) if value <= horizon_years else None for value in quantiles)
    return RemainingLife(
        from_age_years=start_years, p05=p05, median=median, p95=p95, horizon_years=round(horizon_years, 2)
    )


def _component_records(
    fittings: Fittings, pf: Floats, errors: Floats, remaining: list[RemainingLife]
) -> list[ComponentForecast]:
    return [
        ComponentForecast(
            location=component.id,
            pf=curve,
            remaining_life_years=life,
            minimum_mm=round(minimum_mm, 9),
            pf_error=error,
        )
        for component, minimum_mm, life, curve, error in zip(
            fittings.structure.components,
            fittings.minimum_mm[fittings.last].tolist(),
            remaining,
            _shortened(pf),
            _shortened(errors.max(axis=1)),
            strict=True,
        )
    ]


def _shortened(values: Floats) -> list:  # type: ignore[type-arg]
    """To six digits: the other ten are noise, and would be most of a large result."""
    scale = 10.0 ** np.minimum(5 - np.floor(np.log10(np.maximum(values, 1e-300))), 300)
    return list((np.round(values * scale) / scale).tolist())


def _forecast(estimator: Estimator, posterior: Posterior, rng: np.random.Generator) -> list[RenewalForecast]:
    lives = estimator.lives
    past, in_year = lives.lives_in_unit @ estimator.pf, lives.lives_in_unit @ estimator.in_year
    in_year_error = np.sqrt(lives.lives_in_unit**2 @ estimator.in_year_errors**2)
    if lives.last.size > 1:
        counts = counts_past_limit(lives, posterior, rng.spawn(1)[0])
        ranges = count_ranges(np.vstack(counts))
    else:
        counts, ranges = (
            [],
            count_ranges((past > 1 - np.array(RANGE_PROBABILITIES)[:, None]).astype(np.int64)),
        )
    return _renewals(
        lives.ages_years.tolist(),
        (past, lives.last.size * estimator.mean_errors()),
        (in_year, in_year_error),
        chance_of_any(lives, estimator.pf, estimator.errors, counts),
        ranges,
    )


def _renewals(
    ages_years: list[float], past: _Means, in_year: _Means, any_past: _Means, ranges: list[CountRange]
) -> list[RenewalForecast]:
    return [
        RenewalForecast(
            age_years=age,
            expected_past_limit=past[0][index],
            expected_in_year=in_year[0][index],
            pf_any=min(any_past[0][index], 1.0),
            past_limit_count=ranges[index],
            expected_past_limit_error=past[1][index],
            expected_in_year_error=in_year[1][index],
            pf_any_error=any_past[1][index],
        )
        for index, age in enumerate(ages_years)
    ]
