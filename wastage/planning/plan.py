"""`plan`: the one way in to inspection schedules and gauging plans."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from wastage.analysis import check, prepare
from wastage.errors import InputError
from wastage.evidence import Evidence
from wastage.hull.model import MAX_HULL_AGE_YEARS, HullGirder
from wastage.inputs import parse
from wastage.kind import SAME_AGE_YEARS, BaseStructure, Task
from wastage.methods.estimate import Status, worst_status
from wastage.planning.inspections import plan_inspections
from wastage.planning.records import Plan
from wastage.planning.request import GaugingRequest, InspectionPlan, PlanRequest
from wastage.plating.model import Plating
from wastage.progress import Progress, rising, stage
from wastage.records import Notice
from wastage.structure import parse_structure
from wastage.surveys.timeline import survey_ages_years
from wastage.threads import single_threaded_blas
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
    """When to inspect or where to gauge, given the evidence so far. Raises as `analyse` does."""
    structure = structure if isinstance(structure, BaseStructure) else parse_structure(structure)
    evidence, request = parse(Evidence, evidence or {}), parse_plan_request(request)
    check_plan(structure, evidence, request)
    evidence, options, warnings = prepare(structure, evidence, request.analysis_request())
    report = rising(progress)
    task = Task(evidence, options, options.ages_years or [], np.random.default_rng(options.seed), report)
    found: dict[str, Any] = {}
    with single_threaded_blas():
        if isinstance(structure, HullGirder) and isinstance(request, GaugingRequest):
            found = _gauging(structure, task, request, warnings)
        elif isinstance(structure, HullGirder | Plating) and isinstance(request, InspectionPlan):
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
    is_hull = isinstance(structure, HullGirder)
    if not is_hull and (isinstance(request, GaugingRequest) or not isinstance(structure, Plating)):
        kinds = "hull_girder" if isinstance(request, GaugingRequest) else "hull_girder or plating"
        raise InputError(f"a plan of type {request.type} needs a {kinds}, not a {structure.kind}", "/type")
    check(structure, evidence, request.analysis_request())
    last_survey_years = max(survey_ages_years(structure, evidence), default=0.0)
    if isinstance(request, GaugingRequest):
        _check_gauging(structure, request)
        return
    if is_hull and request.assumption == "no_find":
        message = (
            "no survey of a whole hull finds no corrosion at all; its plans rest on the assumption renew"
        )
        raise InputError(message, "/assumption")
    if request.detection and (is_hull or request.assumption == "renew"):
        raise InputError("detection applies only under the assumption no_find", "/detection")
    if request.renew_at_loss_percent and not is_hull:
        raise InputError("plating is renewed at each component's own limit", "/renew_at_loss_percent")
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


def _check_gauging(structure: BaseStructure, request: GaugingRequest) -> None:
    for field in ("age_years", "survey_age_years"):
        if (getattr(request, field) or 0) > MAX_HULL_AGE_YEARS:
            raise InputError(f"a hull girder is assessed up to age {MAX_HULL_AGE_YEARS}", f"/{field}")
    if isinstance(structure, HullGirder) and request.mode and request.mode not in structure.loads.by_mode:
        raise InputError(f"the structure has no {request.mode} loads", "/mode")


def _gauging(
    structure: HullGirder, task: Task, request: GaugingRequest, warnings: list[Notice]
) -> dict[str, Any]:
    from wastage.corrosion.conflict import conflict_notices
    from wastage.corrosion.field import CorrosionField
    from wastage.corrosion.posterior import update
    from wastage.planning.gauging import plan_gauging

    options = task.request.model_copy(update={"updating": "hmc"})
    posterior = update(
        CorrosionField(structure, task.evidence, options), options, task.rng, stage(task.progress, 0, 0.7)
    )
    warnings += posterior.warnings + conflict_notices(posterior, task.rng)
    gauging = plan_gauging(
        structure, posterior, replace(task, progress=stage(task.progress, 0.7, 1)), request
    )
    return {"status": posterior.status, "gauging": gauging}


def _schedules(
    structure: HullGirder | Plating, task: Task, request: InspectionPlan, warnings: list[Notice]
) -> dict[str, Any]:
    start_years = request.from_age_years
    if start_years is None:
        start_years = max(survey_ages_years(structure, task.evidence), default=0.0)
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
