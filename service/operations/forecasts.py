"""Start from a gauging report alone: the structure, its campaign and the first analysis, or none of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

from pydantic import Field, model_validator
from sqlalchemy.orm import Session

from models.tables import Job, StructureRow
from service.operations import campaigns, jobs
from service.operations.access import Caller
from service.operations.campaigns import Receipt, Submission, Upload, looks_like_json
from service.operations.structures import document_of, encode_document, store_structure
from wastage.core.documents import decode_json, decode_yaml
from wastage.core.errors import InputError
from wastage.core.evidence import Evidence
from wastage.core.inputs import Day, InputModel, Name, parse
from wastage.core.records import Notice
from wastage.core.request import AnalysisRequest
from wastage.corrosion.laws.registry import LossLaw
from wastage.from_report import report_assumptions, structure_from_report
from wastage.kinds.plating.model import Plating
from wastage.kinds.ship.model import ShipStructure
from wastage.readers.reader import ReadOptions, SurveyFile, read_survey
from wastage.ship_report import ship_from_report


class ReportOptions(InputModel):
    """What a report does not say about its structure."""

    kind: Literal["plating", "ship"] | None = None
    """Default: `ship` with a section, else `plating`."""
    section: dict[str, Any] | None = None
    """A hull girder as JSON or YAML, whose `gauged_as` links it to the report. It may be sent as a file."""
    name: Name | None = None
    """Of the structure. Default: the file's name."""
    built: Day | None = None
    """Needed unless the survey's time is given as `age_years`."""
    external_id: Name | None = None
    allowance_percent: float | None = Field(None, gt=0, lt=100)
    """For rows that state no limit."""
    corrosion: LossLaw | None = None
    """A loss law as JSON, in place of the default."""
    request: AnalysisRequest = AnalysisRequest()
    """The analysis request, as JSON."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.kind == "plating" and self.section is not None:
            raise InputError("only a ship has a section", "/kind")
        return self

    @classmethod
    def from_text(cls, values: Mapping[str, str]) -> Self:
        decoded: dict[str, Any] = {name: text for name, text in values.items() if text}
        for name in decoded.keys() & {"allowance_percent", "corrosion", "request", "section"}:
            content = decoded[name].encode(errors="replace")
            is_yaml = name == "section" and not looks_like_json(content)
            try:
                decoded[name] = (decode_yaml(content) or {}) if is_yaml else decode_json(decoded[name])
            except InputError as error:
                raise InputError(str(error), f"/{name}") from None
        return parse(cls, decoded)


@dataclass(frozen=True)
class Draft:
    """A report as understood. Nothing has been stored yet."""

    structure: Plating | ShipStructure
    assumptions: list[Notice]
    submissions: list[Submission]
    request: AnalysisRequest

    @property
    def document(self) -> dict[str, Any]:
        return document_of(self.structure)


@dataclass(frozen=True)
class Forecast:
    structure: StructureRow
    receipts: list[Receipt]
    analysis: Job


def draft_from_report(uploads: Sequence[Upload], reading: ReadOptions, options: ReportOptions) -> Draft:
    """A report may come as several files, each of which becomes a campaign."""
    surveys = [_read(upload, reading, name_file=len(uploads) > 1) for upload in uploads]
    dated = reading.date is not None or any(item.date for survey in surveys for item in survey.readings)
    if dated and not (options.built or (options.section or {}).get("built")):
        raise InputError("give the date on which the structure was built", "/built")
    structure, assumptions = _made(surveys, options)
    try:
        structure.check(Evidence(), options.request)
    except InputError as error:
        raise InputError(problem.under("/request") for problem in error.problems) from None
    return Draft(
        structure,
        assumptions,
        [
            Submission(one.campaign(), upload, one.warnings).matched(structure)
            for one, upload in zip(surveys, uploads, strict=True)
        ],
        options.request,
    )


def start_forecast(session: Session, caller: Caller, draft: Draft) -> Forecast:
    # All the slow work comes before the first write, from which on SQLite keeps other writers waiting.
    evidence, prepared = Evidence(), []
    for submission in draft.submissions:
        prepared.append(campaigns.prepare(draft.structure, submission, evidence))
        evidence = Evidence(campaigns=[*evidence.campaigns, submission.campaign])
    draft.structure.check(evidence, draft.request)
    row = store_structure(session, caller, draft.structure, encode_document(draft.document))
    receipts = [campaigns.store_campaign(session, caller, row, each) for each in prepared]
    return Forecast(row, receipts, jobs.queue_checked_analysis(session, caller, row, draft.request))


def _made(surveys: list[SurveyFile], options: ReportOptions) -> tuple[Plating | ShipStructure, list[Notice]]:
    name = options.name or surveys[0].filename or "Gauging report"
    steel = (options.corrosion, options.allowance_percent)
    if options.kind == "ship" or options.section is not None:
        return ship_from_report(surveys, name, options.built, options.section, options.external_id, *steel)
    plating = structure_from_report(surveys, name, options.built, options.external_id, *steel)
    return plating, report_assumptions(surveys, *steel)


def _read(upload: Upload, options: ReadOptions, name_file: bool) -> SurveyFile:
    try:
        return read_survey(upload.content, upload.filename, options)
    except InputError as error:
        if not name_file:
            raise
        raise InputError(
            replace(problem, message=f"{upload.filename}: {problem.message}") for problem in error.problems
        ) from None
