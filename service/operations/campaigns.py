"""Campaigns: reading, checking and storing them, and excluding single readings."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any, Literal

from pydantic_core import from_json
from sqlalchemy import select
from sqlalchemy.orm import Session

from models import blobs
from models.events import record_need_of_renewal
from models.paging import Page, Paging
from models.tables import CampaignRow, StructureRow
from models.tabulation import Rows, mark_reading, rows_of_campaign, store_readings
from service.operations.access import Caller, audit, newest_first, owned
from service.operations.next_survey import NO_CONSENT, Consent, agreed_version, proposal_for, with_advice
from service.operations.renewals import Reasoned, seen_from
from service.operations.structures import (
    changeable_structure,
    check_then_lock,
    document_of,
    inputs_changed,
    load_inputs,
    lock_for_change,
    pack_document,
    store_version,
)
from service.refusal import RefusalError, not_found
from wastage.core.documents import decode_json
from wastage.core.errors import InputError
from wastage.core.evidence import Campaign, Evidence
from wastage.core.inputs import parse
from wastage.core.records import Notice
from wastage.core.request import AnalysisRequest
from wastage.core.timeline import ITEM_FIELDS, item_count, survey_ages_years
from wastage.intake import CampaignReview, review_campaign
from wastage.kinds.registry import Structure
from wastage.matching import match_campaign
from wastage.next_survey import VersionProposal
from wastage.numerics.garbage_collection import collector_paused
from wastage.readers.reader import ReadOptions, SurveyFile, read_survey
from wastage.review.duplicates import without_duplicates


@dataclass(frozen=True)
class Upload:
    content: bytes
    filename: str | None = None


@dataclass(frozen=True)
class Submission:
    """A campaign as understood, before it has been held against any structure."""

    campaign: Campaign
    upload: Upload | None = None
    warnings: Sequence[Notice] = ()
    unmatched: Literal["refuse", "skip"] = "refuse"
    file: SurveyFile | None = None
    """What the reader made of a table or a report."""

    @classmethod
    def of_json(cls, document: Any, options: ReadOptions, upload: Upload | None = None) -> "Submission":
        return cls(parse(Campaign, _with_options(document, options)), upload, unmatched=options.unmatched)

    @classmethod
    def of_file(cls, upload: Upload, options: ReadOptions) -> "Submission":
        """A table, a gauging report, or a campaign saved as JSON."""
        if PurePath(upload.filename or "").suffix.lower() == ".json" or looks_like_json(upload.content):
            return cls.of_json(decode_json(upload.content), options, upload)
        survey = read_survey(upload.content, upload.filename, options)
        return cls(survey.campaign(), upload, survey.warnings, options.unmatched, survey)

    def matched(self, structure: Structure) -> "Submission":
        """With its readings on the structure's parts, which is how it is reviewed and stored."""
        campaign, notices = match_campaign(structure, self.campaign, self.unmatched)
        return replace(self, campaign=campaign, warnings=[*self.warnings, *notices])


@dataclass(frozen=True)
class Prepared:
    """A campaign checked and compressed, so that storing it holds the lock only briefly."""

    review: CampaignReview
    columns: dict[str, Any]
    packed: dict[str, bytes]
    """By the column that will name the blob."""
    readings: Rows


@dataclass(frozen=True)
class Receipt:
    """What came of sending a campaign."""

    row: CampaignRow
    review: CampaignReview
    """Its warnings include those of reading the file."""
    is_new: bool
    """False if the very same campaign was in force already; `row` is then that one."""


class Exclusion(Reasoned):
    excluded: bool = True
    """False takes an excluded reading back in."""


def looks_like_json(content: bytes) -> bool:
    return content[:1000].lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"{")


def _with_options(document: Any, options: ReadOptions) -> Any:
    """A JSON campaign with the options filled in. One that it contradicts, or cannot use, is refused."""
    given = options.model_dump(mode="json", exclude_unset=True, exclude={"unmatched"})
    if not isinstance(document, dict):
        return document
    for name, value in given.items():
        if name not in Campaign.model_fields:
            raise InputError("this applies to tables, not to a campaign in JSON", f"/{name}")
        if document.get(name) not in (None, value):
            raise InputError(
                "this is given both as an option and in the JSON, and the two differ", f"/{name}"
            )
    return document | given


def propose_version(
    session: Session, caller: Caller, structure_id: str, submission: Submission, consent: Consent
) -> VersionProposal:
    """What the structure would need in order to take the whole survey."""
    _, structure, _ = load_inputs(session, changeable_structure(session, caller, structure_id))
    return proposal_for(structure, submission.campaign, consent)


def preview_campaign(
    session: Session, caller: Caller, structure_id: str, submission: Submission, consent: Consent = NO_CONSENT
) -> tuple[Submission, CampaignReview]:
    """The dry run: all the checks, and nothing stored."""
    _, structure, earlier = load_inputs(session, changeable_structure(session, caller, structure_id))
    with _taking(structure, submission, consent) as (version, matched):
        return matched, review(version, matched, earlier)


def add_campaign(
    session: Session, caller: Caller, structure_id: str, submission: Submission, consent: Consent = NO_CONSENT
) -> Receipt:
    """With the version of the structure that the user has agreed to: both, or neither."""
    row = changeable_structure(session, caller, structure_id)

    def prepared() -> tuple[Structure, bytes | None, Prepared]:
        _, structure, earlier = load_inputs(session, row)
        with _taking(structure, submission, consent) as (version, matched):
            packed = None if version is structure else pack_document(document_of(version))
            return version, packed, prepare(version, matched, earlier)

    version, packed, ready = check_then_lock(session, row, prepared)
    if packed:
        store_version(session, caller, row, version, packed)
    return store_campaign(session, caller, row, ready)


@contextmanager
def _taking(
    structure: Structure, submission: Submission, consent: Consent
) -> Iterator[tuple[Structure, Submission]]:
    """The agreed version, and the survey on its parts. A refusal within says what could be agreed to."""
    version, notices = agreed_version(structure, submission.campaign, consent)
    try:
        yield version, replace(submission, warnings=[*notices, *submission.warnings]).matched(version)
    except InputError as error:
        raise with_advice(error, structure, submission.campaign, consent) from None


def review(structure: Structure, submission: Submission, earlier: Evidence) -> CampaignReview:
    found = review_campaign(structure, submission.campaign, earlier)
    return found.model_copy(update={"warnings": list(dict.fromkeys([*submission.warnings, *found.warnings]))})


@collector_paused()
def prepare(structure: Structure, submission: Submission, earlier: Evidence) -> Prepared:
    campaign, upload = submission.campaign, submission.upload
    found = review(structure, submission, earlier)
    if earlier.campaigns or earlier.renewals:
        _check_together(structure, campaign, earlier)
    contents = {
        "document_id": campaign.model_dump_json(exclude_none=True).encode(),
        "review_id": found.model_dump_json().encode(),
        **({"file_id": upload.content} if upload else {}),
    }
    columns = {
        "sha256": hashlib.sha256(_without_name(campaign, contents["document_id"])).hexdigest(),
        "filename": upload.filename if upload else None,
        **_outline(structure, campaign),
    }
    packed = {column: blobs.pack(content) for column, content in contents.items()}
    return Prepared(
        found, columns, packed, rows_of_campaign(from_json(contents["document_id"]), structure.built)
    )


def _without_name(campaign: Campaign, document: bytes) -> bytes:
    """The same survey under another name is a duplicate. Cutting the name out saves a second encoding.

    A name comes before the readings, and no quotation mark inside a text stands unescaped.
    """
    field = campaign.model_dump_json(include={"name"}, exclude_none=True)[1:-1]
    return document.replace(f"{field},".encode(), b"", 1) if field else document


def _check_together(structure: Structure, campaign: Campaign, earlier: Evidence) -> None:
    """Each campaign may be within a kind's limits, and all of them together not."""
    evidence = earlier.model_copy(update={"campaigns": [campaign, *earlier.campaigns]})
    try:
        structure.check(evidence, AnalysisRequest())
    except InputError as error:
        raise seen_from("/campaigns/0", error) from None


def store_campaign(session: Session, caller: Caller, structure: StructureRow, prepared: Prepared) -> Receipt:
    """The caller holds the structure's lock."""
    found = prepared.review
    in_force = select(CampaignRow).filter_by(structure_id=structure.id, withdrawn_at=None)
    if twin := session.scalars(in_force.filter_by(sha256=prepared.columns["sha256"])).first():
        message = f"This is a duplicate of campaign {twin.id}, so it was not stored again and counts once."
        warnings = [Notice(code="duplicate_campaign", message=message), *found.warnings]
        return Receipt(twin, found.model_copy(update={"warnings": warnings}), is_new=False)
    blob_ids = {column: blobs.store(session, packed) for column, packed in prepared.packed.items()}
    row = CampaignRow(tenant_id=caller.tenant_id, structure_id=structure.id, **prepared.columns, **blob_ids)
    session.add(row)
    session.flush()
    store_readings(session, structure.id, row.id, prepared.readings)
    if renew_count := found.verdict_counts.renew:
        locations = [each.location for each in found.locations if each.verdict == "renew"]
        record_need_of_renewal(session, structure, row, renew_count, locations)
    inputs_changed(session, structure)
    audit(session, caller, "campaign.created", row.id, structure.id, reading_count=row.reading_count)
    return Receipt(row, found, is_new=True)


def get_campaign(session: Session, caller: Caller, campaign_id: str) -> CampaignRow:
    return owned(session, caller, CampaignRow, campaign_id, "campaign")


def list_campaigns(session: Session, structure: StructureRow, paging: Paging) -> Page[CampaignRow]:
    """Newest first, withdrawn ones too."""
    return newest_first(session, CampaignRow, paging, structure_id=structure.id)


def stored_review(session: Session, row: CampaignRow) -> CampaignReview:
    """As it was given at upload."""
    return CampaignReview.model_validate_json(blobs.fetch(session, row.review_id))


def stored_file(session: Session, row: CampaignRow) -> Upload:
    if row.file_id is None:
        raise RefusalError(404, "no_file", "This campaign was sent as JSON, not as a file.")
    return Upload(blobs.fetch(session, row.file_id), row.filename)


def decide_on_reading(
    session: Session, caller: Caller, row: CampaignRow, index: int, document: Any
) -> list[Notice]:
    """Exclude a reading from all later analyses, or take it back in. The audit trail keeps each decision."""
    structure = changeable_structure(session, caller, row.structure_id)
    if not 0 <= index < row.reading_count:
        raise not_found(f"reading; this campaign has {row.reading_count:,}, counted from 0")
    decision = parse(Exclusion, document)
    _, model, evidence = load_inputs(session, structure)
    may_remain = decision.excluded and _has_duplicates(model, evidence)
    lock_for_change(session, structure)
    session.refresh(row)
    if row.withdrawn:
        raise RefusalError(409, "withdrawn", "The whole campaign has been withdrawn.")
    if decision.excluded == (index in row.excluded_readings):
        return []
    row.excluded_readings = sorted(set(row.excluded_readings) ^ {index})
    mark_reading(session, row.id, index, decision.excluded)
    inputs_changed(session, structure)
    action = "reading.excluded" if decision.excluded else "reading.included"
    audit(session, caller, action, row.id, structure.id, reading=index, reason=decision.reason)
    if may_remain:
        message = (
            "Some readings are in several campaigns. If this one is, it counts until it is excluded in each."
        )
        return [Notice(code="duplicates_remain", message=message)]
    return []


def _has_duplicates(structure: Structure, evidence: Evidence) -> bool:
    return item_count(without_duplicates(structure, evidence)[0]) < item_count(evidence)


def _outline(structure: Structure, campaign: Campaign) -> dict[str, Any]:
    ages = survey_ages_years(structure, Evidence(campaigns=[campaign]))
    dates = {item.date or campaign.date for field in ITEM_FIELDS for item in getattr(campaign, field)}
    return {
        "name": campaign.name,
        "date": max(filter(None, dates), default=None),
        "first_age_years": min(ages, default=None),
        "last_age_years": max(ages, default=None),
        "reading_count": len(campaign.readings),
        "finding_count": len(campaign.findings),
        "observation_count": len(campaign.observations),
    }
