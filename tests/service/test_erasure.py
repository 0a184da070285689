"""Erasing a structure, exporting a tenant, and the retention limits."""

import datetime as dt
import io
import json
import zipfile

import pytest
from sqlalchemy import func, select, update

from models import blobs, jobs
from models.columns import utc_now
from models.tables import AuditEvent, Base, Delivery, Job
from service.operations import export
from tests.service.clients import MARGIN, PLAN, PLATES, SURVEY_CSV
from tests.service.servers import eventually
from workers.housekeeping import Housekeeping

COARSE = {"ages_years": [30], "target_cov": 0.3, "seed": 1}
EVENTS = ["analysis.succeeded", "campaign.needs_renewal"]


def fill(api, name, filename="survey.csv"):
    """A structure with something of everything, and the paths to it all."""
    path = api.post("/v1/structures", 201, json={**PLATES, "name": name}, headers={"Idempotency-Key": name})
    path = path.headers["location"]
    api.put(path, 200, json={**PLATES, "name": name})
    api.put(f"{path}/schedule", 200, json={"cron": "0 3 1 1 *"})
    made = [
        api.post(f"{path}/campaigns?age_years=15", 201, files={"file": (filename, SURVEY_CSV)}),
        api.post(f"{path}/renewals", 201, json={"locations": ["P2"], "age_years": 20}),
    ]
    job = api.queue(path, **COARSE)
    api.result(job)
    return [path, *(answer.headers["location"] for answer in made), job, api.queue(path, **COARSE)]


def row_counts(service):
    with service.backend.session() as session:
        tables = [table for table in Base.metadata.sorted_tables if table.name != "audit_events"]
        return {table.name: session.scalar(select(func.count()).select_from(table)) for table in tables}


@pytest.mark.long
def test_erasing_leaves_only_the_audit_trail_and_spares_the_rest(idle_service, receiver, tmp_path):
    service = idle_service(job_slots=1, send_webhooks=False, webhook_allowed_networks=["127.0.0.1"])
    api = service.client()
    api.post("/v1/webhooks", 201, json={"url": receiver.url, "events": EVENTS})
    with service.http:
        kept = fill(api, "Kept")
        before = row_counts(service)
        erased = fill(api, "MV Secret")
    link = api.post(f"{erased[3]}/report-links", 201).json()["path"]
    assert service.http.get(link).status_code == 200
    api.post(f"{erased[0]}/plans", 202, json=PLAN)
    with service.backend.session() as session:
        running = jobs.claim_next(session, service.backend.settings.lease)

    assert api.post(f"{erased[0]}/erase", 409, json={"reason": "Sold"}).json()["code"] == "not_archived"
    api.delete(erased[0], 204)
    api.post(f"{erased[0]}/erase", 422, json={"reason": " "})
    receipt = api.post(f"{erased[0]}/erase", 200, json={"reason": "Sold"}).json()
    assert [receipt[f"{name}_count"] for name in ("version", "campaign", "renewal", "job")] == [2, 1, 1, 3]

    with service.backend.session() as session:
        assert not jobs.succeed(session, running, blobs.pack(b"{}"), None)
    assert row_counts(service) == before
    assert {api.get(path, None).status_code for path in erased} | {service.http.get(link).status_code} == {
        404
    }
    assert {api.get(path).status_code for path in (*kept, f"{kept[4]}/report", f"{kept[1]}/file")} == {200}
    last, *_, first = api.items("/v1/audit", structure_id=receipt["id"])
    assert (first["action"], last["action"], last["detail"]["reason"]) == (
        "structure.created",
        "structure.erased",
        "Sold",
    )
    assert not any(b"MV Secret" in file.read_bytes() for file in tmp_path.glob("wastage.db"))


@pytest.mark.long
def test_an_export_holds_all_of_the_tenants_data_and_nothing_else(service, api, receiver, monkeypatch):
    monkeypatch.setattr(export, "PAGE_ROWS", 1)
    secret = api.post("/v1/webhooks", 201, json={"url": receiver.url, "events": EVENTS}).json()["secret"]
    path, campaign, renewal, job, _ = fill(api, "Ours", filename="../../survey.csv")
    api.delete(path, 204)
    service.client().create({**MARGIN, "name": "Theirs"})
    archive = zipfile.ZipFile(io.BytesIO(api.get("/v1/export").content))

    def listed(name):
        return [json.loads(line) for line in archive.read(f"{name}.jsonl").splitlines()]

    assert [row["name"] for row in listed("structures")] == ["Ours"]
    assert [json.loads(archive.read(row["document"]))["name"] for row in listed("structure_versions")] == [
        "Ours"
    ] * 2
    assert archive.read(listed("campaigns")[0]["file"]) == SURVEY_CSV
    assert (
        json.loads(archive.read(listed("campaigns")[0]["document"])) == api.get(campaign).json()["document"]
    )
    assert (
        json.loads(archive.read(listed("renewals")[0]["document"]))["locations"]
        == api.get(renewal).json()["locations"]
    )
    posterior = api.get(f"{job}/result").json()["posterior"]
    assert [json.loads(archive.read(row["result"]))["posterior"] for row in listed("jobs")] == [posterior] * 2
    assert {row["id"] for row in listed("audit_events")} == {row["id"] for row in api.items("/v1/audit")}
    assert [len(listed(name)) for name in ("schedules", "webhooks", "deliveries", "api_keys")] == [1, 1, 3, 1]
    everything = b"".join(map(archive.read, archive.namelist())).decode()
    assert not any(text in everything for text in ("Theirs", secret, "sha256"))
    assert not any(".." in name for name in archive.namelist())


def test_no_table_or_blob_is_forgotten_by_the_export():
    derived = {"curve_points", "part_statistics", "readings", "idempotency_records"}
    exported = {listed.name: listed for listed in export.TABLES}
    assert Base.metadata.tables.keys() - exported.keys() - derived == {"installation", "tenants", "blobs"}
    for name, listed in exported.items():
        keys = Base.metadata.tables[name].foreign_keys
        assert listed.files.keys() == {key.parent.name for key in keys if key.column.table.name == "blobs"}


@pytest.mark.long
def test_retention_is_off_by_default_and_takes_only_what_is_old_and_superseded(idle_service, receiver):
    quick = {"job_slots": 1, "sweep_seconds": 0.1, "webhook_allowed_networks": ["127.0.0.1"]}
    service = idle_service(**quick)
    api, long_ago = service.client(), utc_now() - dt.timedelta(days=40)
    webhook = api.post("/v1/webhooks", 201, json={"url": receiver.url}).headers["location"]
    path, other = api.create(MARGIN), api.create(PLATES)
    campaign = api.post(f"{other}/campaigns?age_years=15", 201, content=SURVEY_CSV).headers["location"]
    api.patch(f"{campaign}/readings/0", 200, json={"reason": "On a pit"})
    with service.http:
        superseded = [api.analyse(path, seed=seed)["id"] for seed in (1, 2)]
        what_if = api.result(api.post(f"{path}/analyses?scenario=a", 202).headers["location"])["id"]
        recent, standing = api.analyse(path, seed=3)["id"], api.analyse(path, seed=1)
        eventually(lambda: len(api.items(f"{webhook}/deliveries", state="delivered")) == 5, "the deliveries")
    with service.backend.session() as session:
        session.execute(update(Job).where(Job.id != recent).values(finished_at=long_ago))
        session.execute(update(Delivery).where(Delivery.job_id != recent).values(created_at=long_ago))
        session.execute(update(AuditEvent).values(created_at=long_ago))
    before = row_counts(service)
    Housekeeping(
        service.backend.database, service.backend.settings, service.backend.runner
    )._apply_retention()
    assert row_counts(service) == before

    limited = idle_service(**quick, keep_results_days=30, keep_logs_days=30, keep_audit_days=30)
    with limited.http:
        eventually(
            lambda: [row["action"] for row in api.items("/v1/audit")] == ["reading.excluded"], "the purge"
        )
    assert {job["id"] for job in api.items("/v1/analyses")} == {what_if, recent, standing["id"]}
    api.get(f"/v1/analyses/{superseded[0]}", 404)
    assert api.get(f"/v1/analyses/{standing['id']}/result").json() == standing
    assert [row["job_id"] for row in api.items(f"{webhook}/deliveries")] == [recent]
    after = row_counts(service)
    # Two orders and one result: the other result is shared with the standing.
    assert (before["blobs"] - after["blobs"], after["curve_points"]) == (3, 3)
