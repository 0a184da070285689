"""`plan`: the one way in to docking plans, inspection schedules and gauging plans."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from wastage.analysis import check, prepare, with_steel_posterior
from wastage.core.errors import InputError
from wastage.core.estimate import Status, worst_status
from wastage.core.evidence import Evidence
from wastage.core.inputs import parse
from wastage.core.plan_request import DockingRequest, GaugingRequest, InspectionPlan, PlanRequest
from wastage.core.progress import Progress, rising
from wastage.core.records import Notice
from wastage.core.structure import SAME_AGE_YEARS, BaseStructure
from wastage.core.timeline import survey_ages_years
from wastage.kinds.base import Task
from wastage.kinds.plating.model import Plating
from wastage.kinds.registry import KINDS, parse_structure
from wastage.kinds.ship.model import ShipStructure
from wastage.matching import match_evidence
from wastage.numerics.threads import single_threaded_blas
from wastage.planning.docking.dates import dockings_of, unrecorded_survey_notices, with_dates
from wastage.planning.inspections import plan_inspections
from wastage.results.plan import Plan
from wastage.version import __version__

__all__ = ["Plan", "check_plan", "parse_plan_request", "plan"]


def parse_plan_request(data: object) -> PlanRequest:
    adapter: TypeAdapter[PlanRequest] = TypeAdapter(PlanRequest)
    return parse(adapter, data)


def plan(
    structure: BaseStructure | Mapping[str, Any],
    evidence: Evidence | Mapping[str, Any] | None,
    request: PlanRequest | Mapping[str, Any],
    progress: Progress | None = None,
) -> Plan:
    """What to renew, when to inspect or where to gauge, given the evidence. Raises as `analyse` does."""
    structure = structure if isinstance(structure, BaseStructure) else parse_structure(structure)
    evidence, request = parse(Evidence, evidence or {}), parse_plan_request(request)
    evidence, of_links = match_evidence(structure, evidence)
    check_plan(structure, evidence, request)
    if isinstance(request, DockingRequest):
        request = _dated(structure, evidence, request)
    evidence, options, warnings = prepare(structure, evidence, request.analysis_request())
    warnings += of_links
    report = rising(progress)
    task = Task(evidence, options, options.ages_years or [], np.random.default_rng(options.seed), report)
    with single_threaded_blas():
        if isinstance(request, DockingRequest):
            found = _dockings(structure, task, request, warnings)
        elif isinstance(request, GaugingRequest):
            found = _gauging(structure, task, request, warnings)
        else:
            found = _schedules(structure, task, request, warnings)
    report(1.0)
    return Plan(
        type=request.type,
        kind=structure.kind,
        name=structure.name,
        seed=options.seed or 0,
        warnings=list(dict.fromkeys(warnings)),
        request=request.model_copy(update={"seed": options.seed}),
        product_version=__version__,
        **found,
    )


def check_plan(structure: BaseStructure, evidence: Evidence, request: PlanRequest) -> None:
    """Raise `InputError` if this plan cannot be made for this structure. Computes nothing."""
    kind = KINDS[structure.kind]
    if request.type not in kind.plan_types:
        kinds = " or ".join(name for name, other in KINDS.items() if request.type in other.plan_types)
        raise InputError(f"a plan of type {request.type} needs a {kinds}, not a {structure.kind}", "/type")
    check(structure, evidence, request.analysis_request())
    kind.check_plan(structure, request)
    if isinstance(request, GaugingRequest):
        return
    if isinstance(request, DockingRequest):
        _check_dockings(structure, evidence, request)
        return
    if request.detection and ("no_find" not in kind.assumptions or request.assumption == "renew"):
        raise InputError("detection applies only under the assumption no_find", "/detection")
    last_survey_years = _last_survey_years(structure, evidence)
    start_years = last_survey_years if request.from_age_years is None else request.from_age_years
    if start_years < last_survey_years - SAME_AGE_YEARS:
        raise InputError(
            f"a plan cannot start before the last survey, at age {last_survey_years:.2f}", "/from_age_years"
        )
    last_age_years = max(request.ages_years or structure.default_ages_years(last_survey_years))
    if last_age_years <= start_years:
        raise InputError(
            f"the ages must reach past the start of the plan, age {start_years:.2f}", "/ages_years"
        )


def _last_survey_years(structure: BaseStructure, evidence: Evidence) -> float:
    return max(survey_ages_years(structure, evidence), default=0.0)


def _dated(structure: BaseStructure, evidence: Evidence, request: DockingRequest) -> DockingRequest:
    today = dt.datetime.now(dt.UTC).date()
    return with_dates(structure, request, _last_survey_years(structure, evidence), today)


def _check_dockings(structure: BaseStructure, evidence: Evidence, request: DockingRequest) -> None:
    from wastage.kinds.ship.catalogue import Catalogue
    from wastage.planning.docking.sizes import areas_m2

    assert isinstance(structure, ShipStructure | Plating)
    dockings_of(structure, _dated(structure, evidence, request), _last_survey_years(structure, evidence))
    items = Catalogue(structure)
    areas_m2(items, request.sizes)
    if request.target_beta is not None and items.hull is None:
        raise InputError(
            "a docking plan holds the hull girder to a target, so it needs a section", "/target_beta"
        )


def _with_joint_draws(structure: BaseStructure, task: Task, warnings: list[Notice]) -> Task:
    from wastage.corrosion.updating.conflict import conflict_notices

    # Under `auto` BUS would also run, for an evidence that no plan reports.
    options = task.request.model_copy(update={"updating": "hmc"})
    task = with_steel_posterior(structure, replace(task, request=options))
    warnings += task.posterior.warnings + conflict_notices(task.posterior, task.rng)
    return task


def _dockings(
    structure: BaseStructure, task: Task, request: DockingRequest, warnings: list[Notice]
) -> dict[str, Any]:
    from wastage.planning.docking.plan import plan_dockings

    assert isinstance(structure, ShipStructure | Plating)
    last_survey_years = _last_survey_years(structure, task.evidence)
    when = dockings_of(structure, request, last_survey_years)
    task = _with_joint_draws(structure, task, warnings)
    made = plan_dockings(structure, task, request, when)
    warnings += made.warnings + unrecorded_survey_notices(last_survey_years, when[0].age_years)
    statuses = [state.status for each in made.dockings if each.hull for state in each.hull.states]
    status = worst_status([task.posterior.status, *statuses])
    return {"status": status, "dockings": made.dockings, "rests_on": made.rests_on}


def _gauging(
    structure: BaseStructure, task: Task, request: GaugingRequest, warnings: list[Notice]
) -> dict[str, Any]:
    task = _with_joint_draws(structure, task, warnings)
    gauging = KINDS[structure.kind].gauging_plan(structure, task, request)
    return {"status": task.posterior.status, "gauging": gauging}


def _schedules(
    structure: BaseStructure, task: Task, request: InspectionPlan, warnings: list[Notice]
) -> dict[str, Any]:
    start_years = request.from_age_years
    if start_years is None:
        start_years = _last_survey_years(structure, task.evidence)
    if isinstance(structure, ShipStructure) and structure.hull and not task.request.learn_corrosion:
        # Left to itself, the hull's policy would know only the section's parts.
        options = task.request.model_copy(update={"updating": "hmc"})
        task = with_steel_posterior(structure, replace(task, request=options))
    baseline, schedules, policies = plan_inspections(structure, task, request, start_years)
    statuses: list[Status] = [policy.status for policy in policies]
    statuses += [point.status for curve in (baseline, *(each.curve for each in schedules)) for point in curve]
    warnings += [notice for policy in policies for notice in policy.warnings]
    for schedule in schedules:
        if schedule.interval_years is None and not schedule.keeps_target:
            message = (
                f"Under the assumption {schedule.assumption}, beta falls below the target at age "
                f"{schedule.first_age_below_target_years:g} even with an inspection just before. "
                "Renew earlier or at a tighter limit, or list ages closer together."
            )
            warnings.append(Notice(code="target_not_kept", message=message))
    return {"status": worst_status(statuses), "without_inspections": baseline, "schedules": schedules}
