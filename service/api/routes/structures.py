"""Structures, their versions and their section."""

import datetime as dt
import re
from typing import Annotated, Any, Literal, Self

from fastapi import APIRouter, Query, Response
from sqlalchemy.orm import Session

from models.headline import Headline
from models.standing import Standing, standing_now
from models.tables import StructureRow
from service.api.plumbing.call import Call, Called, joined, json_reply, reply
from service.api.plumbing.openapi import IF_MATCH, PAGED, UPDATED_SINCE, documented
from service.api.plumbing.views import Listing, View
from service.api.routes.renewals import REASONED, decision_of
from service.operations import erasure, structures
from service.refusal import RefusalError
from wastage.core.documents import decode_yaml
from wastage.kinds.hull.model import MAX_HULL_AGE_YEARS, HullGirder
from wastage.kinds.hull.summary import SectionSummary, section_summary
from wastage.kinds.registry import Structure
from wastage.kinds.ship.model import ShipStructure

router = APIRouter(tags=["Structures"])

Version = Annotated[int | None, Query(description="An earlier version. Default: the newest.")]


class StructureView(View):
    id: str
    kind: str
    name: str
    external_id: str | None
    built: dt.date | None
    version: int
    created_at: dt.datetime
    updated_at: dt.datetime
    """When the structure or its evidence last changed."""
    changed_at: dt.datetime
    """The last change to anything shown here, results and archiving too. `updated_since` looks at this."""
    archived: bool
    archived_at: dt.datetime | None
    analysis_id: str | None
    """The newest analysis that succeeded, apart from scenarios."""
    headline: Headline | None
    stale: bool | None
    """Whether the inputs have changed since that analysis."""
    standing: Standing | None
    """Null until an analysis has succeeded."""

    @classmethod
    def of(cls, row: Any, **values: Any) -> Self:
        return super().of(row, standing=standing_now(row), **values)


class StructureDetail(StructureView):
    document: dict[str, Any]
    """The structure as it was sent. Change it and PUT it to make the next version."""


class Erasure(View):
    """How much was erased."""

    id: str
    version_count: int
    campaign_count: int
    renewal_count: int
    job_count: int


class VersionView(View):
    version: int
    created_at: dt.datetime
    key_id: str | None


@router.post(
    "/v1/structures", status_code=201, response_model=StructureView, openapi_extra=documented(body=Structure)
)
def create_structure(call: Called) -> Response:
    """Store a structure of any kind. YAML is read too, if it is sent as `application/yaml`."""

    def act(session: Session) -> Response:
        row = structures.create_structure(session, call.caller, _document(call))
        return _tagged(row, 201, location=f"/v1/structures/{row.id}")

    return call.answer(act)


@router.get(
    "/v1/structures", response_model=Listing[StructureView], openapi_extra=documented(*PAGED, UPDATED_SINCE)
)
async def list_structures(
    call: Called,
    external_id: str | None = None,
    kind: str | None = None,
    archived: bool = False,
    stale: bool | None = None,
    order: Literal["newest", "lowest_beta"] = "newest",
) -> Response:
    """The fleet, each structure with its standing.

    `lowest_beta` lists those below target, then those whose result is not dependable, then the rest.
    """

    def act(session: Session) -> View:
        page = structures.list_structures(
            session,
            call.caller,
            call.paging,
            lowest_beta_first=order == "lowest_beta",
            archived=archived,
            stale=stale,
            updated_since=call.updated_since,
            external_id=external_id,
            kind=kind,
        )
        return Listing[StructureView].from_page(page, StructureView.of)

    return await call.quick_answer(act)


@router.get("/v1/structures/{structure_id}", response_model=StructureDetail)
async def get_structure(call: Called, structure_id: str, version: Version = None) -> Response:
    """A structure with its document."""
    return await call.quick_answer(lambda session: _detail(session, call, structure_id, version))


@router.put(
    "/v1/structures/{structure_id}",
    response_model=StructureView,
    openapi_extra=documented(IF_MATCH, body=Structure),
)
def update_structure(call: Called, structure_id: str) -> Response:
    """Make a new version. The earlier ones stay, and so do the results computed from them."""
    return call.answer(
        lambda session: _tagged(
            structures.update_structure(session, call.caller, structure_id, _document(call), _if_match(call))
        )
    )


@router.delete("/v1/structures/{structure_id}", status_code=204, openapi_extra=documented(IF_MATCH))
def archive_structure(call: Called, structure_id: str) -> Response:
    """Archive a structure. It stays readable, and leaves the list."""

    def act(session: Session) -> Response:
        structures.set_archived(session, call.caller, structure_id, True, _if_match(call))
        return Response(status_code=204)

    return call.answer(act)


@router.post("/v1/structures/{structure_id}/restore", response_model=StructureView)
def restore_structure(call: Called, structure_id: str) -> Response:
    """Bring a structure back from the archive."""
    return call.answer(
        lambda session: _tagged(structures.set_archived(session, call.caller, structure_id, False))
    )


@router.post("/v1/structures/{structure_id}/erase", response_model=Erasure, openapi_extra=REASONED)
def erase_structure(call: Called, structure_id: str) -> Response:
    """Erase an archived structure for good, with its files, results and links. The audit trail stays."""
    return call.answer(
        lambda session: Erasure(
            id=structure_id, **erasure.erase_structure(session, call.caller, structure_id, decision_of(call))
        )
    )


@router.get(
    "/v1/structures/{structure_id}/versions",
    response_model=Listing[VersionView],
    openapi_extra=documented(*PAGED),
)
async def list_versions(call: Called, structure_id: str) -> Response:
    """Every version, newest first."""

    def act(session: Session) -> View:
        row = structures.get_structure(session, call.caller, structure_id)
        return Listing[VersionView].from_page(
            structures.list_versions(session, row, call.paging), VersionView.of
        )

    return await call.quick_answer(act)


@router.get("/v1/structures/{structure_id}/versions/{version}", response_model=StructureDetail)
def get_version(call: Called, structure_id: str, version: int) -> Response:
    """A structure as it was in one version."""
    return call.answer(lambda session: _detail(session, call, structure_id, version))


@router.get("/v1/structures/{structure_id}/section", response_model=SectionSummary)
def get_section(
    call: Called,
    structure_id: str,
    age_years: Annotated[float | None, Query(ge=0, le=MAX_HULL_AGE_YEARS)] = None,
    version: Version = None,
    net: Annotated[bool, Query(description="On net scantlings and specified yield stresses.")] = False,
) -> Response:
    """A hull girder's area, neutral axis, moduli and moment-curvature curves, as designed or at an age."""
    with call.backend.session() as session:
        row = structures.get_structure(session, call.caller, structure_id)
        structure = structures.load_structure(session, row, version)
    hull = structure.hull if isinstance(structure, ShipStructure) else structure
    if not isinstance(hull, HullGirder):
        detail = (
            f"Only a hull_girder, or a ship that was given one, has a section; this is a {structure.kind}."
        )
        raise RefusalError(422, "no_section", detail)
    return reply(section_summary(hull, age_years, net))


def _detail(session: Session, call: Call, structure_id: str, version: int | None) -> Response:
    if version is None:
        row, document = structures.get_with_document(session, call.caller, structure_id)
        view = StructureView.of(row)
    else:
        row = structures.get_structure(session, call.caller, structure_id)
        document = structures.structure_document(session, row, version)
        then = structures.load_structure(session, row, version)
        described = {name: getattr(then, name) for name in ("kind", "name", "external_id", "built")}
        view = StructureView.of(row, version=version, **described)
    return json_reply(joined(view, b'{"document":' + document + b"}"), etag=f'"{view.version}"')


def _document(call: Call) -> Any:
    return decode_yaml(call.body) if call.media_type.endswith("yaml") else call.json()


def _tagged(row: StructureRow, status: int = 200, **headers: str) -> Response:
    return reply(StructureView.of(row), status, etag=f'"{row.version}"', **headers)


def _if_match(call: Call) -> list[int] | None:
    header = ",".join(call.request.headers.getlist("if-match")).strip()
    if "if-match" not in call.request.headers or header == "*":
        return None
    # A proxy that compresses marks tags as weak, but the version in them is still exact.
    tags = (re.fullmatch(r'(?:W/)?"?([0-9]{1,9})"?', tag.strip()) for tag in header.split(","))
    return [int(tag[1]) for tag in tags if tag]
