"""Reports: one HTML file that needs nothing else, for a screen or for paper."""

import base64
import datetime as dt
import hashlib
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from service.report import wording
from service.report.answer import NOTIONAL, answer_of, today
from service.report.chapters import findings
from service.report.closing import assumptions, facts_of, repetition
from service.report.comparison import (
    Results,
    as_one_run,
    compared_chapters,
    compared_verdict,
    compared_warnings,
)
from service.report.planned import plan_answer, plan_chapters, plan_questions
from service.report.verdict import Standpoint
from wastage.core.structure import BaseStructure
from wastage.results.analysis import Result
from wastage.results.plan import Plan

if TYPE_CHECKING:
    from jinja2 import Environment

TEMPLATES = Path(__file__).parent / "templates"
STYLE = (TEMPLATES / "report.css").read_text(encoding="utf-8")
_STYLE_DIGEST = base64.b64encode(hashlib.sha256(STYLE.encode()).digest()).decode()
REPORT_POLICY = (
    f"default-src 'none'; style-src 'sha256-{_STYLE_DIGEST}'; "
    "img-src data:; base-uri 'none'; form-action 'none'"
)
"""The content security policy of a report. It lets any portal frame one, since a report can do nothing."""

Sources = Sequence[tuple[str, str]]


def render_report(
    structure: BaseStructure,
    result: Result,
    sources: Sources = (),
    on: dt.date | None = None,
    stale: bool = False,
    scenario: str | None = None,
) -> str:
    """The report as it stands on that day; by default today.

    `sources` are labels and values that say where the inputs are kept, such as file names or ids.
    `stale` says that those inputs have changed since the result was computed.
    `scenario` is the label of a what-if.
    """
    on = on or today()
    answer = answer_of(structure, result, on)
    return render_page(
        structure,
        on,
        stale=stale,
        scenario=scenario,
        verdict=answer.verdict,
        sentences=answer.sentences,
        where_to_look=answer.where_to_look,
        questions=answer.questions,
        chapters=findings(structure, result, answer.standpoint),
        warnings=result.warnings,
        closing=[
            assumptions(structure, result),
            repetition(structure, result, [*sources, *facts_of(structure, result)], "analyse"),
        ],
    )


def render_comparison(
    structure: BaseStructure, results: Results, sources: Sources = (), on: dt.date | None = None
) -> str:
    """The report on one structure under several dependence models."""
    on = on or today()
    run = as_one_run(results)
    standpoint = Standpoint.on(on, structure.built, run.survey_ages_years)
    verdict, sentences = compared_verdict(results, standpoint)
    models = {name: result.request.dependence for name, result in results.items()}
    return render_page(
        structure,
        on,
        stale=False,
        verdict=verdict,
        sentences=sentences,
        where_to_look=None,
        chapters=compared_chapters(results, standpoint),
        warnings=compared_warnings(results),
        closing=[
            assumptions(structure, run, models),
            repetition(structure, run, [*sources, *facts_of(structure, run)], "compare"),
        ],
    )


def render_plan(structure: BaseStructure, plan: Plan, sources: Sources = (), stale: bool = False) -> str:
    """The report on a docking, inspection or gauging plan."""
    verdict, sentences = plan_answer(plan, structure.built)
    return render_page(
        structure,
        today(),
        stale=stale,
        verdict=verdict,
        sentences=sentences,
        where_to_look=None,
        questions=plan_questions(plan, structure.built),
        chapters=plan_chapters(structure, plan),
        warnings=plan.warnings,
        closing=[assumptions(structure, plan), repetition(structure, plan, sources, "plan")],
    )


@cache
def environment(*more_templates: Path) -> "Environment":
    """Templates that escape everything they are given."""
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    templates = Environment(
        loader=FileSystemLoader([*more_templates, TEMPLATES]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals["wording"] = wording
    templates.filters["class_name"] = lambda value: type(value).__name__
    return templates


def render_page(structure: BaseStructure, on: dt.date, **content: Any) -> str:
    template = environment().get_template("report.html")
    shared = {"style": STYLE, "policy": REPORT_POLICY, "notional": NOTIONAL, "questions": []}
    return template.render(structure=structure, on=on, **shared | content)
