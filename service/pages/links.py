"""Expiring links that open one report without a key, so that a portal can embed it."""

import datetime as dt
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import Field
from sqlalchemy.orm import Session

from models.columns import utc_now
from models.tables import Job, StructureRow
from service.api.call import Called, backend_of, reply
from service.api.openapi import documented
from service.api.views import View
from service.operations import jobs
from service.operations.access import Caller, audit
from service.operations.keys import caller_of_key
from service.pages.signing import has_expired, is_signed, signature
from service.pages.visit import page_router
from service.refusal import RefusalError, not_found
from service.report import REPORT_POLICY, render_plan, render_report
from wastage.inputs import InputModel, parse
from wastage.planning.records import Plan

DAY_SECONDS = 86_400
# The address of a linked report is its secret, so it is neither passed on nor kept.
_REPORT_HEADERS = {
    "Content-Security-Policy": REPORT_POLICY,
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "X-Robots-Tag": "noindex",
}

router = page_router()
api_router = APIRouter(tags=["Analyses"])


class LinkRequest(InputModel):
    expires_in_seconds: int = Field(3600, ge=1, le=90 * DAY_SECONDS)


class ReportLink(View):
    url: str
    """Built from the host that this call was made to."""
    path: str
    """The same without the host, for a service that browsers reach at another address."""
    expires_at: dt.datetime
    """Revoking the key that made the link ends it sooner."""


def report_path(secret: bytes, analysis_id: str, expires_at: dt.datetime, key_id: str | None = None) -> str:
    """With `key_id`, the link also ends when that key is revoked."""
    expires = str(int(expires_at.timestamp()))
    signed = signature(secret, "report", analysis_id, expires, key_id or "")
    query = {"expires": expires, **({"by": key_id} if key_id else {}), "signature": signed}
    return f"/reports/{analysis_id}?{urlencode(query)}"


def make_link(request: Request, session: Session, caller: Caller, job: Job, seconds: int) -> ReportLink:
    if job.state != "succeeded":
        raise RefusalError(409, "no_result", f"The {job.type} has no report: its state is {job.state}.")
    expires_at = (utc_now() + dt.timedelta(seconds=seconds)).replace(microsecond=0)
    path = report_path(backend_of(request).signing_secret, job.id, expires_at, caller.key_id)
    audit(session, caller, "report_link.created", job.id, job.structure_id, expires_at=expires_at.isoformat())
    return ReportLink(url=str(request.base_url).rstrip("/") + path, path=path, expires_at=expires_at)


def is_stale(session: Session, job: Job) -> bool:
    """Whether the structure or its evidence has changed since the job was queued."""
    return session.get_one(StructureRow, job.structure_id).revision != job.revision


def load_plan(session: Session, job: Job) -> Plan:
    return Plan.model_validate_json(jobs.result_document(session, job))


def report_response(session: Session, job: Job) -> Response:
    structure, sources = jobs.analysed_structure(session, job), jobs.report_sources(session, job)
    if job.type == "plan":
        page = render_plan(structure, load_plan(session, job), sources, stale=is_stale(session, job))
    else:
        page = render_report(structure, jobs.load_result(session, job), sources, stale=is_stale(session, job))
    return HTMLResponse(page, headers=_REPORT_HEADERS)


@api_router.post(
    "/v1/analyses/{job_id}/report-links",
    status_code=201,
    response_model=ReportLink,
    openapi_extra=documented(body=LinkRequest, optional=True),
)
def create_report_link(call: Called, job_id: str) -> Response:
    """A link that opens this one report without a key until it expires. It may be put in an iframe."""

    def act(session: Session) -> Response:
        job = jobs.get_job(session, call.caller, job_id)
        seconds = parse(LinkRequest, call.json()).expires_in_seconds
        link = make_link(call.request, session, call.caller, job, seconds)
        return reply(link, 201, location=link.path)

    return call.answer(act)


@router.get("/reports/{job_id}")
def open_report_link(request: Request, job_id: str) -> Response:
    backend = backend_of(request)
    expires, key_id, offered = (request.query_params.get(name, "") for name in ("expires", "by", "signature"))
    if not is_signed(offered, backend.signing_secret, "report", job_id, expires, key_id):
        raise RefusalError(403, "bad_link", "This link is not valid. Check that all of it was copied.")
    with backend.session() as session:
        if has_expired(expires) or (key_id and caller_of_key(session, key_id) is None):
            raise RefusalError(410, "link_expired", "This link has expired. Ask its sender for a new one.")
        job = session.get(Job, job_id)
        if job is None:
            raise not_found("analysis")
        request.app.state.link_rate_limit.spend(job.tenant_id)
        return report_response(session, job)
