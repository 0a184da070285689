"""Structures and their versions."""

import datetime as dt
import json
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

from sqlalchemy import Select
from sqlalchemy.orm import Session

from models import blobs
from models.columns import utc_now
from models.database import before_slow_work
from models.inputs import (
    Inputs,
    current_inputs,
    fetch_documents,
    fetch_structure_document,
    lock_structure,
    packed_document,
)
from models.paging import Page, Paging, page_of, rows_where
from models.standing import rank
from models.tables import StructureRow, StructureVersion
from models.tabulation import redate_readings
from service.operations.access import Caller, audit, given, owned, owned_with
from service.operations.memo import Memo
from service.refusal import RefusalError, not_found
from wastage.analysis import check
from wastage.core.errors import InputError, Problem
from wastage.core.evidence import Evidence
from wastage.kinds.registry import Structure, parse_structure
from workers.schedules import note_new_data
from workers.settings import MEGABYTE

Checked = TypeVar("Checked")

# The budget counts bytes of JSON. Parsed, they take some 25 times as much.
PARSED_INPUTS = Memo(12 * MEGABYTE)
MAX_UNLOCKED_CHECKS = 3

_NEWEST_DOCUMENT = packed_document(StructureRow.id, StructureRow.version).scalar_subquery()


def create_structure(session: Session, caller: Caller, document: Any) -> StructureRow:
    structure, content = parse_structure(document), encode_document(document)
    row = store_structure(session, caller, structure, content)
    # A survey or an analysis follows at once. Should this call fail, nothing else ever has this id.
    PARSED_INPUTS.get((row.id, row.version), lambda: (structure, len(content)))
    return row


def store_structure(session: Session, caller: Caller, structure: Structure, content: bytes) -> StructureRow:
    caller.require_write()
    packed = blobs.pack(content)
    row = StructureRow(tenant_id=caller.tenant_id)
    _describe(row, structure)
    session.add(row)
    session.flush()
    _add_version(session, caller, row, packed)
    audit(session, caller, "structure.created", row.id, row.id)
    return row


def get_structure(session: Session, caller: Caller, structure_id: str) -> StructureRow:
    return owned(session, caller, StructureRow, structure_id, "structure")


def get_with_document(session: Session, caller: Caller, structure_id: str) -> tuple[StructureRow, bytes]:
    """`get_structure` and its newest `structure_document`, in one round trip."""
    row, packed = owned_with(session, caller, StructureRow, structure_id, "structure", _NEWEST_DOCUMENT)
    return row, blobs.opened(session, packed)


def changeable_structure(session: Session, caller: Caller, structure_id: str) -> StructureRow:
    row = get_structure(session, caller, structure_id)
    caller.require_write()
    _refuse_archived(row)
    # What was sent is read next, and may be a large file.
    before_slow_work(session)
    return row


def list_structures(
    session: Session,
    caller: Caller,
    paging: Paging,
    *,
    lowest_beta_first: bool = False,
    archived: bool = False,
    stale: bool | None = None,
    updated_since: dt.datetime | None = None,
    **filters: str | None,
) -> Page[StructureRow]:
    """Newest first; or in the order of `models.standing.rank`, with those never analysed at the end."""
    values = {"tenant_id": caller.tenant_id, **given(filters)}
    query = fleet_query(archived, stale, *values)
    if updated_since is not None:
        query = query.where(StructureRow.changed_at >= updated_since)
    order = StructureRow.concern if lowest_beta_first else StructureRow.created_at
    return page_of(session, query, paging, order, StructureRow.id, **values)


@cache
def fleet_query(archived: bool, stale: bool | None, *columns: str) -> Select[StructureRow]:
    """Its parameters are named after `columns`. One never analysed is neither stale nor fresh."""
    query = rows_where(StructureRow, *columns, unindexed=("kind",) if "external_id" in columns else ())
    if stale is not None:
        differs = StructureRow.analysed_revision != StructureRow.revision
        query = query.where(differs if stale else ~differs)
    column = StructureRow.archived_at
    return query.where(column.is_not(None) if archived else column.is_(None))


def structure_document(session: Session, row: StructureRow, version: int | None = None) -> bytes:
    """As it was sent, in JSON."""
    if version is not None and not 1 <= version <= row.version:
        raise not_found("version")
    return fetch_structure_document(session, row.id, version or row.version)


def load_structure(session: Session, row: StructureRow, version: int | None = None) -> Structure:
    return parse_structure(json.loads(structure_document(session, row, version)))


def load_inputs(session: Session, row: StructureRow) -> tuple[Inputs, Structure, Evidence]:
    """What an analysis queued now would use. The models are shared with other calls."""
    inputs = current_inputs(session, row)

    def parsed() -> tuple[tuple[Structure, Evidence], int]:
        documents = fetch_documents(session, inputs)
        # The structure is also kept alone, since it outlasts many changes to its evidence.
        structure = PARSED_INPUTS.get(
            (inputs.structure_id, inputs.structure_version),
            lambda: (documents.parse_structure(), len(documents.structure)),
        )
        return (structure, documents.parse_evidence()), documents.size_bytes

    before_slow_work(session)
    return inputs, *PARSED_INPUTS.get(inputs.model_dump_json(), parsed)


def list_versions(session: Session, row: StructureRow, paging: Paging) -> Page[StructureVersion]:
    query = rows_where(StructureVersion, "structure_id")
    return page_of(session, query, paging, StructureVersion.version, structure_id=row.id)


def update_structure(
    session: Session,
    caller: Caller,
    structure_id: str,
    document: Any,
    if_version: Collection[int] | None = None,
) -> StructureRow:
    """Add a version. It must fit the campaigns and renewals in force, or no analysis could run."""
    row = changeable_structure(session, caller, structure_id)

    def checked() -> tuple[Structure, bytes]:
        require_version(row, if_version)
        structure = parse_structure(document)
        inputs, _, evidence = load_inputs(session, row)
        try:
            check(structure, evidence)
        except InputError as error:
            raise InputError(of_stored_evidence(problem, inputs) for problem in error.problems) from None
        return structure, pack_document(document)

    store_version(session, caller, row, *check_then_lock(session, row, checked))
    return row


def store_version(
    session: Session, caller: Caller, row: StructureRow, structure: Structure, packed: bytes
) -> None:
    """The caller holds the structure's lock, and has checked the version against the evidence in force."""
    if structure.built != row.built:
        redate_readings(session, row.id, structure.built)
    _describe(row, structure)
    row.version += 1
    _add_version(session, caller, row, packed)
    inputs_changed(session, row)
    audit(session, caller, "structure.updated", row.id, row.id, version=row.version)


def set_archived(
    session: Session,
    caller: Caller,
    structure_id: str,
    archived: bool,
    if_version: Collection[int] | None = None,
) -> StructureRow:
    """An archived structure stays readable, but leaves the lists, takes no change and fires no schedule."""
    row = get_structure(session, caller, structure_id)
    caller.require_write()
    lock_structure(session, row)
    require_version(row, if_version)
    if row.archived != archived:
        row.archived_at = utc_now() if archived else None
        audit(session, caller, f"structure.{'archived' if archived else 'restored'}", row.id, row.id)
    return row


def require_version(row: StructureRow, if_version: Collection[int] | None) -> None:
    if if_version is not None and row.version not in if_version:
        detail = (
            f'The structure is now at version {row.version}. Fetch it, and send If-Match: "{row.version}".'
        )
        raise RefusalError(412, "version_mismatch", detail)


def check_then_lock(session: Session, row: StructureRow, check_change: Callable[[], Checked]) -> Checked:
    """Run a slow check without the lock, then lock; and check again if the structure changed meanwhile."""
    for _ in range(MAX_UNLOCKED_CHECKS):
        revision = row.revision
        before_slow_work(session)
        checked = check_change()
        lock_for_change(session, row)
        if row.revision == revision:
            return checked
        session.rollback()
    # Quicker changes keep overtaking this one, so now they wait for it.
    lock_for_change(session, row)
    before_slow_work(session)
    return check_change()


def lock_for_change(session: Session, row: StructureRow) -> None:
    lock_structure(session, row)
    _refuse_archived(row)


def inputs_changed(session: Session, row: StructureRow) -> None:
    """Mark results as stale and tell the schedule. The caller holds the lock."""
    row.revision += 1
    row.updated_at = utc_now()
    rank(row)
    note_new_data(session, row)


def of_stored_evidence(problem: Problem, inputs: Inputs) -> Problem:
    """Name the stored campaign or renewal by its id: a pointer into the evidence would mean nothing."""
    _, field, number, *_ = [*(problem.pointer or "").split("/"), "", ""]
    ids = {"campaigns": inputs.campaign_ids, "renewals": inputs.renewal_ids}.get(field)
    if ids and number.isdecimal():
        return Problem(f"the stored {field[:-1]} {ids[int(number)]} does not fit: {problem.message}", "")
    if problem.row is not None:
        return replace(problem, message=f"a stored reading does not fit: {problem.message}")
    return problem


def _refuse_archived(row: StructureRow) -> None:
    if row.archived:
        raise RefusalError(
            409, "archived", f"The structure is archived. POST /v1/structures/{row.id}/restore first."
        )


def document_of(structure: Structure) -> dict[str, Any]:
    """Of a structure that the service has made itself."""
    return structure.model_dump(mode="json", exclude_none=True)


def pack_document(document: Any) -> bytes:
    return blobs.pack(encode_document(document))


def encode_document(document: Any) -> bytes:
    return json.dumps(document, separators=(",", ":")).encode()


def _describe(row: StructureRow, structure: Structure) -> None:
    row.kind, row.name = structure.kind, structure.name
    row.external_id, row.built = structure.external_id, structure.built


def _add_version(session: Session, caller: Caller, row: StructureRow, packed: bytes) -> None:
    document_id = blobs.store(session, packed)
    session.add(
        StructureVersion(
            structure_id=row.id, version=row.version, key_id=caller.key_id, document_id=document_id
        )
    )
