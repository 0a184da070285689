"""One supervisor with real compute processes, driven by the test."""

import datetime as dt
import sys
import threading

import psutil
import pytest

import wastage
from models.headline import headline_of
from tests.service.clients import ENDLESS, MARGIN, NEVER_FAILS, Service
from tests.service.servers import PATIENCE_SECONDS, eventually
from wastage.core.deadline import TooSlowError
from workers import child, compute
from workers.messages import Work
from workers.supervisor import Supervisor


@pytest.fixture
def started(monkeypatch):
    """Every compute process that the test's supervisors start."""
    pids, start = [], child.Child.__init__

    def recording(self, niceness):
        start(self, niceness)
        pids.append(self.pid)

    monkeypatch.setattr(child.Child, "__init__", recording)
    return pids


@pytest.fixture
def supervised(tmp_path):
    made = []

    def make(**settings):
        service = Service(f"sqlite:///{tmp_path}/wastage.db", **settings)
        made.append(Supervisor(service.backend.database, service.backend.settings))
        return service.client(), made[-1]

    yield make
    for supervisor in made:
        supervisor.close()


@pytest.mark.parametrize(
    ("settings", "code"),
    [({"max_job_seconds": 0.3}, "time_limit"), ({"max_job_memory_mb": 20}, "memory_limit")],
)
def test_a_job_past_a_limit_is_ended_and_not_tried_again(supervised, started, settings, code):
    api, supervisor = supervised(**settings)
    path = api.queue(api.create(NEVER_FAILS), **ENDLESS)
    supervisor.drain()
    job = api.get(path).json()
    assert (job["state"], job["error"]["code"], job["attempts"]) == ("failed", code, 1)
    assert not psutil.pid_exists(started[0])


def test_cancelling_ends_the_process(supervised, started):
    api, supervisor = supervised()
    path = api.queue(api.create(NEVER_FAILS), **ENDLESS)
    draining = threading.Thread(target=supervisor.drain)
    draining.start()
    eventually(lambda: started, "a process")
    api.post(f"{path}/cancel", 200)
    draining.join(PATIENCE_SECONDS)
    assert not psutil.pid_exists(started[0])


@pytest.mark.long
def test_one_warm_process_serves_job_after_job_beside_a_users_own_modules(
    supervised, started, tmp_path, monkeypatch
):
    for name in ("models", "workers", "numpy"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('imported from the current folder')")
    monkeypatch.chdir(tmp_path)
    api, supervisor = supervised()
    paths = [api.queue(api.create(MARGIN)) for _ in range(3)]
    supervisor.drain()
    assert [api.get(path).json()["state"] for path in paths] == ["succeeded"] * 3
    assert len(started) == 1


def test_a_job_that_always_kills_its_process_fails_in_the_end(idle_service, monkeypatch):
    dies_on_reading = "import os, sys; sys.stdin.buffer.read(1) and os.kill(os.getpid(), 9)"
    monkeypatch.setattr(child, "COMMAND", (sys.executable, "-c", dies_on_reading))
    service = idle_service(max_attempts=3)
    api, supervisor = service.client(), Supervisor(service.backend.database, service.backend.settings)
    path = api.queue(api.create(MARGIN))
    supervisor.drain()
    supervisor.close()
    job = api.get(path).json()
    assert (job["state"], job["attempts"]) == ("failed", 3) and "signal 9" in job["error"]["message"]


@pytest.mark.parametrize(
    ("error", "code"),
    [
        (wastage.AnalysisError("a\x00b\ud800"), "analysis_failed"),
        (ZeroDivisionError("inner detail"), "internal_error"),
        (MemoryError(), "memory_limit"),
        (TooSlowError("ask for less"), "time_limit"),
    ],
    ids=["analysis", "bug", "memory", "too slow"],
)
def test_whatever_a_job_raises_becomes_text_that_any_database_stores(monkeypatch, error, code):
    def raising(*_):
        raise error

    monkeypatch.setattr(compute, "_run", raising)
    outcome = compute.compute(Work("analysis", {}, None), print)
    assert outcome.error["code"] == code
    assert outcome.error["message"].isprintable() and "inner detail" not in outcome.error["message"]


@pytest.mark.parametrize(("built_year", "age_years"), [(2018, 20), (2020, 10), (1900, 30), (None, 30)])
def test_the_headline_is_the_first_age_not_yet_past(built_year, age_years):
    result = wastage.analyse(
        {**MARGIN, "expression": "R - S - t / 30"}, None, {"ages_years": [0, 10, 20, 30]}
    )
    built = built_year and dt.date(built_year, 1, 1)
    assert headline_of(result.model_dump(), built, dt.date(2030, 1, 1)).age_years == age_years
