"""Real processes are killed, frozen and cut off, on both databases and with both runners.

A job is held in mid-run by freezing its compute process, so no test depends on how fast the machine is.
`python -m tests.soak` kills at random moments instead.
"""

import signal
from contextlib import ExitStack

import psutil
import pytest
from sqlalchemy import update

import wastage
from models.tables import Job, Tenant
from tests.service.clients import MARGIN, OBSERVED, Api, Service, numbers_of, receiving
from tests.service.processes import Installation
from tests.service.servers import OwnRedis, cut_connections, eventually, new_database
from workers.broker import TASK_NAME, celery_app
from workers.settings import Settings

SETTINGS = {"job_slots": 1, "lease_seconds": 4, "sweep_seconds": 0.5, "webhook_allowed_networks": "127.0.0.1"}


class Trial:
    """An installation, and what a client of it can see."""

    def __init__(self, site, receiver, redis):
        self.site, self.receiver, self.redis = site, receiver, redis
        self.api = site.client()
        self.webhook = self.api.post("/v1/webhooks", 201, json={"url": receiver.url}).headers["location"]
        self.structure = self.api.create(MARGIN)
        self.api.post(f"{self.structure}/campaigns", 201, json=OBSERVED)

    def queue(self):
        return self.api.queue(self.structure)

    def hold_a_job(self):
        """A running job, and the frozen process that has it."""
        (child,) = eventually(self.site.runner.children, "a warm process")
        child.suspend()
        job = self.queue()
        eventually(lambda: "job started" in self.log_of(job), "the job to start")
        return job, child

    def log_of(self, job):
        return self.site.logged(job.rpartition("/")[2])

    def ends_once(self, job):
        ended = self.has_one_ending(job)
        eventually(lambda: "job succeeded" in self.log_of(job), "the log line")
        assert self.log_of(job).count("job succeeded") == 1
        return ended

    def has_one_ending(self, job):
        """The job succeeds, with the numbers of an undisturbed run, and that is recorded and told once."""
        result = self.api.result(job)
        undisturbed = wastage.analyse(MARGIN, {"campaigns": [OBSERVED]}, {"seed": result["seed"]})
        assert numbers_of(result) == numbers_of(undisturbed.model_dump(mode="json"))
        (delivery,) = self.api.items(f"{self.webhook}/deliveries", job_id=result["id"])
        assert delivery["event"] == "analysis.succeeded"
        eventually(
            lambda: result["id"] in {event["data"]["id"] for event in self.receiver.events()}, "the event"
        )
        return self.api.get(job).json()


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    """Makes each installation when it is first needed, and keeps it for the tests that follow."""
    made = {}
    with ExitStack() as stack:

        def trial_of(database, runner):
            if (database, runner) not in made:
                folder = tmp_path_factory.mktemp("faults")
                url = stack.enter_context(new_database(database, folder))
                redis = stack.enter_context(OwnRedis(folder)) if runner == "celery" else None
                broker = {"broker_url": redis.url} if redis else {}
                site = stack.enter_context(Installation(folder, url, **SETTINGS, **broker))
                made[database, runner] = Trial(site, stack.enter_context(receiving()), redis)
            return made[database, runner]

        yield trial_of


@pytest.fixture(
    params=[
        ("sqlite", "embedded"),
        ("postgresql", "celery"),
        pytest.param(("sqlite", "celery"), marks=pytest.mark.long),
        pytest.param(("postgresql", "embedded"), marks=pytest.mark.long),
    ],
    ids="-".join,
)
def trial(request, trials):
    return trials(*request.param)


@pytest.fixture(params=["postgresql", pytest.param("sqlite", marks=pytest.mark.long)])
def celery(request, trials):
    return trials(request.param, "celery")


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.long
def test_the_compute_process_is_killed(trial):
    job, child = trial.hold_a_job()
    child.kill()
    assert trial.ends_once(job)["attempts"] >= 2
    assert any("signal 9" in line for line in trial.log_of(job))


@pytest.mark.long
def test_the_runner_is_killed(trial):
    job, child = trial.hold_a_job()
    waiting = trial.queue()
    trial.site.runner.kill()
    if not is_gone(child):
        child.resume()
    eventually(lambda: is_gone(child), "the orphan to end itself")
    trial.site.start_runner()
    assert trial.ends_once(job)["attempts"] >= 2
    trial.ends_once(waiting)


@pytest.mark.long
def test_a_clean_shutdown_hands_the_job_back(trial):
    job, child = trial.hold_a_job()
    assert trial.site.runner.stop() == 0
    assert is_gone(child) and trial.log_of(job)[-1] == "job handed back"
    with trial.site.database.session() as session:
        row = session.get_one(Job, job.rpartition("/")[2])
    assert (row.state, row.attempts) == ("queued", 0)
    trial.site.start_runner()
    trial.ends_once(job)


@pytest.mark.long
def test_a_stale_attempt_finishes_late(trial):
    job, child = trial.hold_a_job()
    stale = trial.site.runner
    # While we hold the write lock, the process that we freeze cannot be holding it.
    with trial.site.database.session() as session:
        session.execute(update(Job).values(progress=Job.progress))
        session.execute(update(Tenant).values(name=Tenant.name))
        stale.popen.send_signal(signal.SIGSTOP)
        session.rollback()
    try:
        rival = Service(trial.site.database_url, send_webhooks=False, job_slots=1)
        with rival.http:
            finished = Api(rival.http, trial.api.key).until(job, "succeeded")
        child.resume()
    finally:
        stale.popen.send_signal(signal.SIGCONT)
    eventually(lambda: any(line.startswith("job dropped") for line in trial.log_of(job)), "the late attempt")
    assert trial.has_one_ending(job) == finished
    assert "job succeeded" not in trial.log_of(job)


@pytest.mark.long
def test_the_api_is_killed(celery):
    job, child = celery.hold_a_job()
    celery.site.api.kill()
    child.resume()
    eventually(lambda: "job succeeded" in celery.log_of(job), "the worker to finish alone")
    celery.site.start_api()
    celery.ends_once(job)


@pytest.mark.long
def test_redis_is_killed_and_comes_back_empty(celery):
    running, child = celery.hold_a_job()
    celery.redis.kill()
    child.resume()
    celery.ends_once(running)
    unannounced = celery.queue()
    assert celery.api.get("/readyz").json() == {"status": "degraded", "broker": "unreachable"}
    celery.redis.start()
    celery.ends_once(unannounced)


@pytest.mark.long
def test_redis_is_frozen(celery):
    with celery.redis.frozen():
        jobs = [celery.queue() for _ in range(3)]
        assert celery.api.get("/readyz").json()["broker"] == "unreachable"
    for job in jobs:
        celery.ends_once(job)


@pytest.mark.long
def test_broker_connections_are_cut_and_the_message_comes_again(celery):
    job, child = celery.hold_a_job()
    assert celery.redis.client.client_kill_filter(_type="normal", skipme=True) > 0
    with celery_app(Settings(broker_url=celery.redis.url), 30) as app:
        for _ in range(2):
            app.send_task(TASK_NAME, args=[job.rpartition("/")[2]])
    child.resume()
    celery.ends_once(job)
    eventually(lambda: celery.redis.client.llen("wastage") == 0, "the copies to be taken")
    celery.ends_once(celery.queue())
    assert celery.log_of(job).count("job succeeded") == 1


@pytest.mark.parametrize("runner", ["celery", pytest.param("embedded", marks=pytest.mark.long)])
def test_database_connections_are_cut(trials, runner):
    trial = trials("postgresql", runner)
    job, child = trial.hold_a_job()
    assert cut_connections(trial.site.database_url) > 0
    child.resume()
    trial.ends_once(job)
