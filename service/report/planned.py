"""A plan in words, tables and figures: what to renew, when to inspect, or where to gauge."""

import datetime as dt
from collections.abc import Iterator

from service.report import wording
from service.report.answer import today
from service.report.blocks import Block, Chapter, Table
from service.report.curves import beta_chart, beta_series
from service.report.docking import (
    currency_of,
    docking_answer,
    docking_chapter,
    docking_questions,
    docking_tables,
)
from service.report.kinds.section_drawing import draw_section
from service.report.verdict import Question, Verdict
from wastage.core.structure import BaseStructure
from wastage.kinds.hull.model import HullGirder
from wastage.kinds.ship.model import ShipStructure
from wastage.results.plan import GaugingPlan, Inspection, Plan, Schedule

LINE_STYLES = 4

_ASSUMPTIONS = {"no_find": "if nothing is found", "renew": "if what is found past its limit is renewed"}
_PAST_DATES = (
    "The plan counts on inspections whose dates have passed. Add the surveys that were made since, "
    "or start it later with from_age_years."
)


def plan_answer(plan: Plan, built: dt.date | None) -> tuple[Verdict, list[str]]:
    if plan.status == "stalled":
        return Verdict("bad", "No reliable answer", "No reliable plan: the method stalled."), []
    schedules = plan.schedules or []
    if plan.dockings:
        verdict, sentences = docking_answer(plan.dockings, currency_of(plan))
    elif plan.gauging:
        verdict, sentences = _gauging_answer(plan.gauging, built), [plan.gauging.rests_on]
    else:
        verdict = _schedules_answer(plan, schedules, built)
        sentences = list(dict.fromkeys(schedule.rests_on for schedule in schedules))
        dates = [at.date for schedule in schedules for at in schedule.inspections if at.date]
        if dates and min(dates) < today():
            sentences.insert(0, _PAST_DATES)
            if verdict.tone == "neutral":
                verdict = Verdict("caution", "Starts in the past", verdict.headline)
    return verdict if plan.status == "converged" else verdict.provisional(), sentences


def plan_questions(plan: Plan, built: dt.date | None) -> list[Question]:
    """Only a docking plan has any."""
    if not plan.dockings or plan.status == "stalled":
        return []
    return list(docking_questions(plan.dockings, currency_of(plan), plan_answer(plan, built)[0]))


def plan_tables(plan: Plan, built: dt.date | None, most_items: int | None = None) -> list[Table]:
    """`most_items` cuts the lists of a docking short."""
    if plan.dockings:
        return [
            table for each in plan.dockings for table in docking_tables(each, currency_of(plan), most_items)
        ]
    return [plan_table(plan, built)]


def plan_table(plan: Plan, built: dt.date | None) -> Table:
    """The first of `plan_tables`."""
    if plan.dockings:
        return next(docking_tables(plan.dockings[0], currency_of(plan)))
    if plan.gauging:
        rows = [
            [
                f"{rank}",
                item.location,
                wording.percent(item.variance_share),
                wording.number(item.std_after_mnm),
            ]
            for rank, item in enumerate(plan.gauging.readings, start=1)
        ]
        note = "Each gain counts the readings above it as taken. The spread is a standard deviation."
        return Table(
            "Where to gauge, best first",
            ["No.", "Location", "Variance removed", "Spread left, MN·m"],
            rows,
            2,
            note,
        )
    rows = [
        [
            f"{_name(schedule)}, {wording.words(schedule.assumption)}",
            _lowest(schedule),
            _first_below(schedule, built),
            wording.listing([_occasion(schedule, at) for at in schedule.inspections], most=15) or "none",
        ]
        for schedule in plan.schedules or []
    ]
    return Table("Inspections", ["Schedule", "Lowest β", "Below target", "Inspect at age"], rows, 4)


def plan_chapters(structure: BaseStructure, plan: Plan) -> Iterator[Chapter]:
    if plan.dockings:
        yield from (docking_chapter(each, currency_of(plan)) for each in plan.dockings)
        yield Chapter("What the plan rests on", [plan.rests_on or ""])
        return
    table = plan_table(plan, structure.built)
    hull = structure.hull if isinstance(structure, ShipStructure) else structure
    if plan.gauging and isinstance(hull, HullGirder):
        yield Chapter("Where to gauge", [*_gauging_drawings(hull, plan.gauging), table])
        return
    blocks: list[Block] = []
    for assumption in dict.fromkeys(schedule.assumption for schedule in plan.schedules or []):
        schedules = [schedule for schedule in plan.schedules or [] if schedule.assumption == assumption]
        series = [beta_series("Without inspections", "prior", plan.without_inspections or [])]
        series += [
            beta_series(_name(schedule), f"model{(index + 1) % LINE_STYLES}", schedule.curve)
            for index, schedule in enumerate(schedules)
        ]
        blocks.append(beta_chart(f"Reliability {_ASSUMPTIONS[assumption]}", series, _target_beta(plan)))
    yield Chapter("When to inspect", [table, *blocks])


def _gauging_answer(gauging: GaugingPlan, built: dt.date | None) -> Verdict:
    before, after = wording.number(gauging.std_before_mnm), wording.number(gauging.std_after_mnm)
    headline = (
        f"Gauging {wording.count(len(gauging.readings), 'location')} at "
        f"{wording.age(gauging.survey_age_years, built)} should narrow the spread that corrosion gives the "
        f"{gauging.mode} capacity at age {wording.years(gauging.age_years)} from {before} to {after} MN·m."
    )
    return Verdict("neutral", "Gauging plan", headline)


def _schedules_answer(plan: Plan, schedules: list[Schedule], built: dt.date | None) -> Verdict:
    target = _target_beta(plan)
    if target is None:
        headline = "No target was set, so the table gives only the lowest β of each schedule."
        return Verdict("neutral", "No target set", headline)
    clauses, kept = [], True
    for assumption in dict.fromkeys(schedule.assumption for schedule in schedules):
        keeping = [item for item in schedules if item.assumption == assumption and item.keeps_target]
        best = max(keeping, key=lambda item: item.interval_years or 0.0, default=None)
        kept = kept and best is not None
        clauses.append(f"{_ASSUMPTIONS[assumption]}, {_advice(best, built)}")
    until = wording.age(schedules[0].curve[-1].age_years, built)
    headline = f"To keep β above {target:g} through {until}: {'; '.join(clauses)}."
    return (
        Verdict("neutral", "Inspection plan", headline)
        if kept
        else Verdict("bad", "Target not kept", headline)
    )


def _advice(schedule: Schedule | None, built: dt.date | None) -> str:
    if schedule is None:
        return "no schedule tried is enough"
    if schedule.interval_years is not None:
        return f"inspect at least every {schedule.interval_years:g} years"
    if not schedule.inspections:
        return "the model calls for no inspection"
    first, more = schedule.inspections[0], len(schedule.inspections) - 1
    later = f" ({more} more after that)" if more else ""
    return f"inspect by {first.date or wording.age(first.age_years, built)}{later}"


def _target_beta(plan: Plan) -> float | None:
    return None if plan.request.type == "gauging" else plan.request.target_beta


def _name(schedule: Schedule) -> str:
    return (
        "As late as possible"
        if schedule.interval_years is None
        else f"Every {schedule.interval_years:g} years"
    )


def _occasion(schedule: Schedule, inspection: Inspection) -> str:
    """The dates of a fixed interval are obvious, and would only crowd the table."""
    dated = schedule.interval_years is None and inspection.date is not None
    return wording.years(inspection.age_years) + (f" ({inspection.date})" if dated else "")


def _lowest(schedule: Schedule) -> str:
    if schedule.lowest_beta is not None:
        return f"{schedule.lowest_beta:.2f}"
    return wording.beta(max(schedule.curve, key=lambda point: point.pf))


def _first_below(schedule: Schedule, built: dt.date | None) -> str:
    if schedule.first_age_below_target_years is not None:
        return wording.age(schedule.first_age_below_target_years, built)
    return wording.MISSING if schedule.keeps_target is None else "no"


def _gauging_drawings(structure: HullGirder, gauging: GaugingPlan) -> Iterator[Block]:
    planned = {item.location for item in gauging.readings}
    for frame in dict.fromkeys(part.frame for part in structure.parts if part.location in planned):
        elements = [element for element, _ in structure.placed_elements if element.frame == frame]
        title = "The planned readings" + (f" in frame {frame}" if frame else "")
        yield draw_section(title, elements, lambda _: "plain", ringed=planned)
