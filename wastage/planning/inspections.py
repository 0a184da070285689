"""Inspection schedules: at fixed intervals, or as late as a target allows."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

from wastage.evidence import Detection
from wastage.hull.model import HullGirder
from wastage.inputs import DAYS_PER_YEAR
from wastage.kind import SAME_AGE_YEARS, BaseStructure, Task
from wastage.methods.estimate import Status
from wastage.planning.records import Inspection, Schedule
from wastage.planning.request import Assumption, InspectionPlan, IntervalsRequest
from wastage.plating.model import Plating
from wastage.progress import stage
from wastage.records import Notice
from wastage.result import CurvePoint, first_age_below

# The values of Garbatov and Guedes Soares.
DEFAULT_DETECTION = Detection(threshold_mm=0.05, scale_mm=0.015)
DEFAULT_RENEWAL_LOSS_PERCENT = 20.0

# The search for the next date looks this many ages ahead at a time.
_AGES_AHEAD = 6


class Policy(Protocol):
    status: Status
    warnings: list[Notice]

    def curve(
        self, inspection_ages_years: Sequence[float], ages_years: list[float] | None = None
    ) -> list[CurvePoint]:
        """Each age reflects the inspections before it. `ages_years` narrows the task's ages."""


def plan_inspections(
    structure: HullGirder | Plating, task: Task, request: InspectionPlan, start_years: float
) -> tuple[list[CurvePoint], list[Schedule], list[Policy]]:
    """The curve without inspections, the schedules, and the policies behind them."""
    offered: list[Assumption] = ["renew"] if isinstance(structure, HullGirder) else ["renew", "no_find"]
    assumptions = [request.assumption] if request.assumption else offered
    intervals: list[float | None] = [None]
    if isinstance(request, IntervalsRequest):
        intervals = list(dict.fromkeys(request.intervals_years))
    schedules, policies = [], []
    for done, assumption in enumerate(assumptions):
        progress = stage(task.progress, done / len(assumptions), (done + 1) / len(assumptions))
        policies.append(
            policy := _policy(structure, replace(task, progress=stage(progress, 0, 0.3)), request, assumption)
        )
        for number, interval in enumerate(intervals):
            if interval is not None:
                count = int((task.ages_years[-1] - start_years - SAME_AGE_YEARS) / interval)
                ages = [start_years + interval * (step + 1) for step in range(count)]
            else:
                ages = _latest_ages(policy, replace(task, progress=stage(progress, 0.3, 0.9)), start_years)
            curve = policy.curve(ages)
            ahead = [point for point in curve if point.age_years >= start_years - SAME_AGE_YEARS]
            target = task.request.target_beta
            below = first_age_below(ahead, target)
            schedules.append(
                Schedule(
                    assumption=assumption,
                    rests_on=_in_words(structure, request, assumption),
                    interval_years=interval,
                    inspections=[Inspection(age_years=age, date=_date_at(structure, age)) for age in ages],
                    curve=curve,
                    lowest_beta=max(ahead, key=lambda point: point.pf).beta,
                    keeps_target=None if target is None else below is None,
                    first_age_below_target_years=below,
                )
            )
            progress(0.3 + 0.7 * (number + 1) / len(intervals))
    return policies[0].curve([]), schedules, policies


def _latest_ages(policy: Policy, task: Task, start_years: float) -> list[float]:
    """Inspect at the last age before beta would fall below the target, and go on from there.

    Where it falls below all the same, no later date mends that: the search ends and the schedule says so.
    """
    ages = [age for age in task.ages_years if age >= start_years - SAME_AGE_YEARS]
    inspections: list[float] = []
    safe = 0
    while safe < len(ages):
        window = ages[safe : safe + _AGES_AHEAD]
        below = first_age_below(policy.curve(inspections, window), task.request.target_beta)
        safe += len(window) if below is None else window.index(below)
        if below is not None:
            latest = ages[safe - 1] if safe else start_years
            if latest in inspections or below <= start_years + SAME_AGE_YEARS:
                break
            inspections.append(latest)
        task.progress(safe / len(ages))
    return inspections


def _policy(
    structure: HullGirder | Plating, task: Task, request: InspectionPlan, assumption: Assumption
) -> Policy:
    if isinstance(structure, HullGirder):
        from wastage.planning.hull_policy import HullPolicy

        loss_percent = request.renew_at_loss_percent or DEFAULT_RENEWAL_LOSS_PERCENT
        return HullPolicy(structure, task, loss_percent, request.gauging_error_std_mm)
    from wastage.plating.policy import PlatingPolicy

    detection = request.detection or DEFAULT_DETECTION
    return PlatingPolicy(structure, task, assumption, detection, request.gauging_error_std_mm)


def _in_words(structure: BaseStructure, request: InspectionPlan, assumption: Assumption) -> str:
    if assumption == "no_find":
        threshold_mm = (request.detection or DEFAULT_DETECTION).threshold_mm
        return (
            f"No inspection finds any corrosion, though it would detect a loss above {threshold_mm:g} mm. "
            "This is the best case: the plan is void as soon as corrosion is found."
        )
    gauging = f"Each inspection gauges every part, with an error of {request.gauging_error_std_mm:g} mm, and"
    if not isinstance(structure, HullGirder):
        return (
            f"{gauging} what reads past its limit is renewed at once. pf is that of the steel then in place."
        )
    loss_percent = request.renew_at_loss_percent or DEFAULT_RENEWAL_LOSS_PERCENT
    return (
        f"{gauging} what reads past its limit ({loss_percent:g}% loss, where it has none) is renewed "
        "at once. New steel has a new margin and coating, and corrodes as fast as the steel it replaces. "
        "pf is the mean over all that the inspections may find."
    )


def _date_at(structure: BaseStructure, age_years: float) -> dt.date | None:
    if structure.built is None:
        return None
    days = min(round(age_years * DAYS_PER_YEAR), (dt.date.max - structure.built).days)
    return structure.built + dt.timedelta(days=days)
