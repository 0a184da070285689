"""The rules of the job table, with the test in the place of the workers."""

import datetime as dt
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from sqlalchemy import func, select, update

from models import blobs, jobs
from models.columns import utc_now
from models.tables import Blob, Job
from tests.service.clients import MARGIN, OBSERVED

LEASE = dt.timedelta(hours=1)
EXPIRED = -LEASE
HEADLINE = {
    "status": "converged",
    "pf_meaning": "annual",
    "age_years": 0,
    "pf": 0.5,
    "pf_interval": [0, 1],
    "beta": 0,
    "target_beta": None,
    "first_age_below_target_years": None,
    "warning_codes": [],
}


@pytest.fixture
def service(idle_service):
    return idle_service()


@pytest.fixture
def do(service):
    def in_one_transaction(step, *arguments):
        with service.backend.session() as session:
            return step(session, *arguments)

    return in_one_transaction


def queue_jobs(api, count):
    path = api.create(MARGIN)
    return [api.queue(path).rpartition("/")[2] for _ in range(count)]


def test_rival_workers_claim_each_job_once(api, do):
    ids = queue_jobs(api, 12)
    with ThreadPoolExecutor(4) as pool:
        claims = pool.map(lambda _: list(iter(partial(do, jobs.claim_next, LEASE), None)), range(4))
    assert sorted(claim.job_id for some in claims for claim in some) == sorted(ids)


def test_a_stale_attempt_can_write_nothing(api, do):
    (job_id,) = queue_jobs(api, 1)
    stale = do(jobs.claim_next, EXPIRED)
    assert do(jobs.recover_expired, 5) == [job_id]
    fresh = do(jobs.claim_next, LEASE)
    assert do(jobs.recover_expired, 5) == []
    blob_count = partial(do, lambda session: session.scalar(select(func.count()).select_from(Blob)))
    before = blob_count()
    assert not do(jobs.heartbeat, stale, LEASE, 0.5)
    assert not do(jobs.succeed, stale, blobs.pack(b'{"by": "stale"}'), HEADLINE)
    assert not do(jobs.fail, stale, {"code": "x", "message": "x"})
    assert not do(jobs.hand_back, stale)
    assert blob_count() == before
    assert do(jobs.succeed, fresh, blobs.pack(b'{"by": "fresh"}'), HEADLINE)
    assert not do(jobs.cancel, job_id)
    assert api.result(f"/v1/analyses/{job_id}")["by"] == "fresh"


def test_silent_workers_spend_attempts_and_a_clean_shutdown_does_not(api, do):
    (job_id,) = queue_jobs(api, 1)
    for _ in range(3):
        handed_back = do(jobs.claim_next, LEASE)
        assert do(jobs.hand_back, handed_back)
    for state in ("queued", "failed"):
        do(jobs.claim_next, EXPIRED)
        assert not do(jobs.heartbeat, handed_back, LEASE, 0.5)
        do(jobs.recover_expired, 2)
        job = api.get(f"/v1/analyses/{job_id}").json()
        assert job["state"] == state
    assert (job["attempts"], job["error"]["code"]) == (2, "attempts_exhausted")


def test_a_long_queue_does_not_starve_another_tenant(service, do):
    many, few = queue_jobs(service.client(), 5), queue_jobs(service.client(), 2)
    order = []
    while claim := do(jobs.claim_next, LEASE):
        order.append(claim.job_id)
        do(jobs.cancel, claim.job_id)
    assert set(few) <= set(order[:4])
    assert [job_id for job_id in order if job_id in many] == many


def test_a_tenant_can_be_held_to_a_share_of_the_slots(api, do):
    queue_jobs(api, 3)
    with ThreadPoolExecutor(3) as pool:
        claims = list(pool.map(lambda _: do(jobs.claim_next, LEASE, 2), range(3)))
    assert claims.count(None) == 1


def test_requested_jobs_go_ahead_of_scheduled_ones(api, do):
    scheduled, requested = queue_jobs(api, 2)
    do(lambda session: session.execute(update(Job).filter_by(id=scheduled).values(scheduled=True)))
    assert do(jobs.claim_next, LEASE).job_id == requested


def test_a_slow_analysis_of_old_inputs_does_not_become_the_newest(api, do):
    path = api.create(MARGIN)
    api.queue(path)
    api.post(f"{path}/campaigns", 201, json=OBSERVED)
    api.queue(path)
    old, new = do(jobs.claim_next, LEASE), do(jobs.claim_next, LEASE)
    for claim in (new, old):
        do(jobs.succeed, claim, blobs.pack(b"{}"), HEADLINE)
    newest = api.get(f"{path}/reliability").json()
    assert (newest["analysis_id"], newest["stale"]) == (new.job_id, False)


def test_a_job_left_in_the_queue_is_announced_again_but_not_at_every_sweep(api, do):
    ids = queue_jobs(api, 1)
    long_ago = utc_now() - LEASE
    do(lambda session: session.execute(update(Job).values(created_at=long_ago, announce_at=long_ago)))
    assert do(jobs.due_reminders) == ids
    assert do(jobs.due_reminders) == []
