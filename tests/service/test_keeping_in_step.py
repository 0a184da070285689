"""What a portal needs to mirror a fleet: filters, re-analysis in one call, events, and keys that expire."""

import datetime as dt

import pytest
from sqlalchemy import update

from models import jobs
from models.columns import utc_now
from models.tables import ApiKey, ScheduleRow
from service.operations.keys import create_key
from tests.service.clients import MARGIN, OBSERVED, PLATES, SURVEY, Api
from tests.service.pages.test_pages import Person
from tests.service.servers import eventually
from workers.schedules import fire_due_schedules


def names(api, **query):
    return sorted(each["name"] for each in api.items("/v1/structures", **query))


@pytest.mark.long
def test_updated_since_and_stale_find_what_has_changed(api):
    paths = {
        name: api.create({**MARGIN, "name": name})
        for name in ("analysed", "archived", "surveyed", "untouched")
    }
    for name in ("surveyed", "untouched"):
        api.analyse(paths[name])
    since = utc_now().astimezone(dt.timezone(dt.timedelta(hours=2))).isoformat()
    assert names(api, updated_since=since) == []
    api.post(f"{paths['surveyed']}/campaigns", 201, json=OBSERVED)
    api.delete(paths["archived"], 204)
    job_id = api.analyse(paths["analysed"])["id"]
    api.put(f"{paths['untouched']}/schedule", 200, json={})
    assert names(api, updated_since=since, limit=1) == ["analysed", "surveyed"]
    assert names(api, updated_since=since, archived=True) == ["archived"]
    assert len(names(api, updated_since="2020-01-01")) == 3
    # The zone's + is not escaped here.
    assert [job["id"] for job in api.get(f"/v1/analyses?updated_since={since}").json()["items"]] == [job_id]
    assert len(api.items("/v1/audit", updated_since=since)) == 4
    assert (names(api, stale=True), names(api, stale=False)) == (["surveyed"], ["analysed", "untouched"])


@pytest.mark.parametrize("text", ["", "yesterday", "2030-01-01T12:00:00", "0001-01-01T00:00:00+14:00"])
def test_a_time_that_is_not_one_moment_is_refused(api, text):
    refusal = api.get("/v1/structures", 422, params={"updated_since": text}).json()
    assert refusal["errors"][0]["pointer"] == "/updated_since"


@pytest.mark.long
def test_one_call_analyses_the_fleet_each_with_its_own_request(service, api):
    last, scheduled, new, archived = (api.create(MARGIN) for _ in range(4))
    service.client().create(MARGIN)
    api.analyse(last, target_beta=1)
    api.put(f"{scheduled}/schedule", 200, json={"cron": "0 3 1 1 *", "request": {"target_beta": 2}})
    api.delete(archived, 204)

    def targets(path="/v1/analyses", **body):
        queued = api.post(path, 202, json=body).json()["items"]
        return {
            f"/v1/structures/{job['structure_id']}": api.result(f"/v1/analyses/{job['id']}")["target_beta"]
            for job in queued
        }

    assert targets() == {last: 1, scheduled: 2, new: None}
    assert targets("/v1/analyses?scenario=strict", request={"target_beta": 4}) == {
        last: 4,
        scheduled: 4,
        new: 4,
    }
    assert targets(stale=True) == targets(kind="plating") == {}
    api.post(f"{last}/campaigns", 201, json=OBSERVED)
    assert targets(stale=True, request={"target_cov": 0.1}) == {last: 1}
    assert api.get(f"{last}/reliability").json()["posterior"] is not None


def test_a_fleets_jobs_wait_behind_single_ones_count_against_the_limit_and_stay_as_asked(idle_service):
    service = idle_service(max_queued_jobs=5)
    api, backend = service.client(), service.backend
    paths = [api.create(MARGIN) for _ in range(3)]
    assert api.post("/v1/analyses?scenario=a", 202).json()["count"] == 3
    assert api.post("/v1/analyses", 429).json()["code"] == "queue_full"
    single = api.queue(paths[0])
    api.put(f"{paths[0]}/schedule", 200, json={"cron": "0 3 1 1 *"})
    with backend.session() as session:
        assert single.endswith(jobs.claim_next(session, backend.settings.lease).job_id)
        session.execute(update(ScheduleRow).values(next_tick_at=utc_now()))
    assert len(list(fire_due_schedules(backend.database, backend.settings))) == 1
    assert len(api.items("/v1/analyses")) == 5


def test_a_survey_with_steel_to_renew_is_an_event_for_those_who_ask(api, receiver):
    asking, silent = (
        api.post("/v1/webhooks", 201, json={"url": receiver.url, **events}).headers["location"]
        for events in ({"events": ["campaign.needs_renewal"]}, {})
    )
    path = api.create({**PLATES, "external_id": "IMO 1"})
    api.post(
        f"{path}/campaigns", 201, json={**SURVEY, "readings": SURVEY["readings"][:1], "date": "2014-01-01"}
    )
    api.post(f"{path}/campaigns?dry_run=true", 200, json=SURVEY)
    campaign = api.post(f"{path}/campaigns", 201, json=SURVEY)
    api.post(f"{path}/campaigns", 200, json=SURVEY)
    (delivery,) = api.items(f"{asking}/deliveries")
    assert delivery["campaign_id"] == campaign.json()["id"] and api.items(f"{silent}/deliveries") == []
    (event,) = eventually(receiver.events, "the event")
    told = {name: event["data"][name] for name in ("url", "external_id", "renew_count", "locations")}
    assert told == {
        "url": campaign.headers["location"],
        "external_id": "IMO 1",
        "renew_count": 1,
        "locations": ["P2"],
    }


def test_a_key_expires_with_its_sessions_and_its_links(service):
    expires_at = utc_now() + dt.timedelta(days=1)
    with service.backend.session() as session:
        api = Api(service.http, create_key(session, "expiring", "write", expires_at=expires_at))
    me = api.get("/v1/me").json()
    assert dt.datetime.fromisoformat(me["expires_at"]) == expires_at
    person = Person(service, api.key)
    link = api.post(f"/v1/analyses/{api.analyse(api.create(MARGIN))['id']}/report-links", 201).json()["path"]
    with service.backend.session() as session:
        session.execute(update(ApiKey).filter_by(id=me["key_id"]).values(expires_at=utc_now()))
    api.get("/v1/me", 401)
    assert "API key" in person.read("/") and person.http.get(link).status_code == 410
