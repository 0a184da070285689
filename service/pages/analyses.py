"""An analysis: its progress while it runs, then its answer and its report."""

from fastapi import Response
from fastapi.responses import JSONResponse

from models.tables import UNFINISHED
from service.operations import jobs
from service.operations.structures import get_structure
from service.pages.links import DAY_SECONDS, ReportLink, is_stale, make_link, report_response
from service.pages.visit import PAGE_HEADERS, SignedIn, Visit, page_router
from service.report.answer import answer_of

SHARED_DAYS = 7

router = page_router()


@router.get("/analyses/{job_id}")
def show_analysis(visit: SignedIn, job_id: str) -> Response:
    return _page(visit, job_id)


@router.get("/analyses/{job_id}/progress")
def show_progress(visit: SignedIn, job_id: str) -> Response:
    with visit.backend.session() as session:
        job = jobs.get_job(session, visit.caller, job_id)
    return JSONResponse({"state": job.state, "progress": job.progress}, headers=PAGE_HEADERS)


@router.get("/analyses/{job_id}/report")
def show_report(visit: SignedIn, job_id: str) -> Response:
    with visit.backend.session() as session:
        return report_response(session, jobs.get_job(session, visit.caller, job_id))


@router.post("/analyses/{job_id}/cancel")
def cancel_analysis(visit: SignedIn, job_id: str) -> Response:
    with visit.backend.session() as session:
        if jobs.get_job(session, visit.caller, job_id).state in UNFINISHED:
            jobs.cancel_job(session, visit.caller, job_id)
    return visit.redirect(f"/analyses/{job_id}")


@router.post("/analyses/{job_id}/link")
def share_report(visit: SignedIn, job_id: str) -> Response:
    with visit.backend.session() as session:
        job = jobs.get_job(session, visit.caller, job_id)
        link = make_link(visit.request, session, visit.caller, job, SHARED_DAYS * DAY_SECONDS)
    return _page(visit, job_id, link)


def _page(visit: Visit, job_id: str, link: ReportLink | None = None) -> Response:
    with visit.backend.session() as session:
        job = jobs.get_job(session, visit.caller, job_id)
        structure = get_structure(session, visit.caller, job.structure_id or "")
        result = jobs.load_result(session, job) if job.state == "succeeded" else None
        answer = result and answer_of(jobs.analysed_structure(session, job), result)
        stale = is_stale(session, job)
    return visit.page(
        "analysis.html",
        job=job,
        structure=structure,
        answer=answer,
        warnings=result.warnings if result else [],
        stale=stale,
        link=link,
        shared_days=SHARED_DAYS,
    )
