"""What webhooks are told. Deliveries are written in the transaction that ends the job."""

import json
from typing import Literal, get_args

from sqlalchemy import select
from sqlalchemy.orm import Session

from models.tables import Delivery, Job, JobType, StructureRow, WebhookRow

Event = Literal[
    "analysis.succeeded",
    "analysis.failed",
    "analysis.beta_below_target",
    "plan.succeeded",
    "plan.failed",
    "fit.succeeded",
    "fit.failed",
]
ANALYSIS_EVENTS: list[Event] = [event for event in get_args(Event) if event.startswith("analysis.")]
COLLECTIONS: dict[JobType, str] = {"analysis": "analyses", "plan": "plans", "fit": "fits"}


def job_path(job: Job) -> str:
    return f"/v1/{COLLECTIONS[job.type]}/{job.id}"


def record_events(session: Session, job: Job) -> None:
    """Queue a delivery to each webhook that asked for what has just happened to this job."""
    webhooks = session.scalars(
        select(WebhookRow).filter_by(tenant_id=job.tenant_id, enabled=True, deleted_at=None)
    ).all()
    if not webhooks or job.finished_at is None:
        return
    events = [f"{job.type}.{job.state}"]
    if job.headline and job.headline["first_age_below_target_years"] is not None:
        events.append("analysis.beta_below_target")
    structure = session.get(StructureRow, job.structure_id) if job.structure_id else None
    data = {
        "id": job.id,
        "url": job_path(job),
        "state": job.state,
        "trigger": job.trigger,
        "structure_id": job.structure_id,
        "external_id": structure.external_id if structure else None,
        "headline": job.headline,
        "error": job.error,
    }
    session.add_all(
        Delivery(
            tenant_id=job.tenant_id,
            webhook_id=webhook.id,
            job_id=job.id,
            event=event,
            body=json.dumps({"type": event, "timestamp": job.finished_at.isoformat(), "data": data}),
            next_try_at=job.finished_at,
        )
        for event in events
        for webhook in webhooks
        if event in webhook.events
    )
