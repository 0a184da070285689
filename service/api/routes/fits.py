"""Fits of a loss law to a fleet's readings."""

from typing import Any

from fastapi import APIRouter, Response

from service.api.plumbing.call import Call, Called
from service.api.plumbing.openapi import FILENAME, PREFER, documented, text_parameters
from service.api.routes.jobs import ENDED, JobView, add_job_routes, submit
from service.operations import jobs
from wastage.core.errors import InputError
from wastage.corrosion.fitting.fit import fit_request_from_table
from wastage.corrosion.fitting.records import Fit
from wastage.corrosion.fitting.request import FitRequest

router = APIRouter(tags=["Fits"])

_OPTIONS = [item for item in text_parameters(FitRequest) if item["name"] not in ("readings", "left_out")]


@router.post(
    "/v1/fits",
    status_code=202,
    response_model=JobView,
    responses=ENDED,
    openapi_extra=documented(PREFER, FILENAME, *_OPTIONS, body=FitRequest, files=True),
)
async def queue_fit(call: Called) -> Response:
    """Fit trend, scatter and fluctuation to ages and losses: as JSON, or as a table and options."""
    return await submit(call, lambda session: jobs.queue_fit(session, call.caller, _request(call)))


add_job_routes(router, "fit", Fit)


def _request(call: Call) -> Any:
    options: dict[str, Any] = call.options(FitRequest)
    if call.sent_json:
        if options:
            raise InputError("with a JSON body, this belongs in the body", f"/{next(iter(options))}")
        return call.json()
    if options.get("seed", "").isdecimal():
        options["seed"] = int(options["seed"][:20])
    upload = call.upload()
    return options | fit_request_from_table(upload.content, upload.filename)
