"""One tenant's slow calls hold up nobody else. Events stand in for slow work, so nothing is timed."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from fastapi import Request
from sqlalchemy import Engine, event

from models.documents import Documents
from service import report
from service.api.plumbing import call as plumbing
from service.operations import campaigns, results
from service.operations.memo import Memo
from service.operations.structures import PARSED_INPUTS
from tests.service.clients import MARGIN, OBSERVED, PLATES, SURVEY, SURVEY_CSV
from tests.service.pages.test_pages import Person
from tests.service.servers import eventually

# More than the process has threads or connections.
CROWD = 45
# For what would otherwise wait for ever.
GIVE_UP_SECONDS = 30


@contextmanager
def crowded(monkeypatch, owner, name, call):
    """A crowd makes the call, and whoever reaches that slow function stays in it. Gives the list of them."""
    real, entered, release = getattr(owner, name), [], threading.Event()

    def slow(*arguments, **options):
        entered.append(threading.current_thread())
        release.wait()
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, slow)
    with ThreadPoolExecutor(CROWD) as pool:
        answers = [pool.submit(call) for _ in range(CROWD)]
        try:
            eventually(lambda: entered, "the slow work to begin", GIVE_UP_SECONDS)
            yield entered
        finally:
            release.set()
        assert all(answer.result().status_code < 300 for answer in answers)


@pytest.fixture
def holders():
    """The threads that hold a connection."""
    held = {}

    def taken(connection, record, _):
        held[record] = threading.current_thread()

    def returned(connection, record):
        held.pop(record, None)

    for name, listener in (("checkout", taken), ("checkin", returned)):
        event.listen(Engine, name, listener)
    yield lambda: set(held.copy().values())
    for name, listener in (("checkout", taken), ("checkin", returned)):
        event.remove(Engine, name, listener)


def assert_others_are_served(service, api):
    other = service.client()

    def calls():
        path = other.create(MARGIN)
        other.delete(path, 204)
        # Nor are the crowded tenant's own reads held up.
        return api.get("/v1/structures").status_code, service.http.get("/readyz").status_code

    pool = ThreadPoolExecutor(1)
    assert pool.submit(calls).result(GIVE_UP_SECONDS) == (200, 200)
    pool.shutdown()


@pytest.mark.long
def test_a_crowd_of_analyses_parses_the_evidence_once_and_holds_no_connection(
    service, api, monkeypatch, holders
):
    path = api.create(MARGIN)
    api.post(f"{path}/campaigns", 201, json=OBSERVED)
    api.analyse(path, seed=1)
    PARSED_INPUTS.clear()
    with crowded(
        monkeypatch, Documents, "parse_evidence", lambda: api.post(f"{path}/analyses", json={"seed": 1})
    ) as entered:
        assert_others_are_served(service, api)
        assert not set(entered) & holders()
    assert len(entered) == 1


def test_inputs_beyond_the_memos_budget_are_still_parsed_once(idle_service, monkeypatch):
    monkeypatch.setattr(PARSED_INPUTS, "_budget_bytes", 1)
    api, parsed, parse = idle_service().client(), [], Documents.parse_evidence
    path = api.create(MARGIN)
    api.post(f"{path}/campaigns", 201, json=OBSERVED)
    monkeypatch.setattr(Documents, "parse_evidence", lambda self: parsed.append(self) or parse(self))
    for seed in range(3):
        api.queue(path, seed=seed)
    assert len(parsed) == 1


@pytest.mark.long
def test_a_crowd_of_uploads_takes_only_its_share(service, api, monkeypatch, holders):
    path = f"{api.create(PLATES)}/campaigns?age_years=15"
    with crowded(
        monkeypatch, campaigns, "read_survey", lambda: api.post(path, content=SURVEY_CSV)
    ) as entered:
        assert_others_are_served(service, api)
        assert len(entered) <= 2 and not set(entered) & holders()
    assert len(api.items(path.partition("?")[0])) == 1


@pytest.mark.parametrize("service", ["sqlite"], indirect=True)
def test_a_crowd_of_large_bodies_is_not_all_taken_in(service, api, monkeypatch):
    path, taken_in, read = f"{api.create(PLATES)}/campaigns?age_years=15", [], Request.body
    monkeypatch.setattr(plumbing, "LARGE_BODY_BYTES", len(SURVEY_CSV))
    monkeypatch.setattr(Request, "body", lambda request: taken_in.append(request.url.query) or read(request))
    with crowded(monkeypatch, campaigns, "read_survey", lambda: api.post(path, content=SURVEY_CSV)):
        assert_others_are_served(service, api)
        assert 0 < taken_in.count("age_years=15") <= 4


@pytest.mark.parametrize("way", ["api", "page", "link"])
@pytest.mark.parametrize("service", ["postgresql"], indirect=True)
def test_a_crowd_of_report_views_renders_once(service, api, monkeypatch, holders, way):
    job = api.queue(api.create(MARGIN))
    api.result(job)
    link = api.post(f"{job}/report-links", 201).json()["path"]
    cookie = {"Cookie": f"wastage_session={Person(service, api.key).http.cookies['wastage_session']}"}
    path = {"api": f"{job}/report", "page": f"{job.removeprefix('/v1')}/report", "link": link}[way]
    with crowded(monkeypatch, report, "render_page", lambda: api.get(path, headers=cookie)) as entered:
        assert_others_are_served(service, api)
        assert not set(entered) & holders()
    assert len(entered) == 1


@pytest.mark.long
@pytest.mark.parametrize("service", ["sqlite"], indirect=True)
def test_a_large_result_is_rendered_by_another_process_to_the_same_effect(api, monkeypatch):
    path = api.create(PLATES)
    api.post(f"{path}/campaigns", 201, json=SURVEY)
    job = api.queue(path, ages_years=[30], target_cov=0.3)
    api.result(job)
    here = [api.get(f"{job}/{form}").text for form in ("report", "parts")]
    results.FORMS.clear()
    monkeypatch.setattr(results, "LARGE_BYTES", 0)
    monkeypatch.setattr(report, "render_page", None)
    assert [api.get(f"{job}/{form}").text for form in ("report", "parts")] == here


def test_a_memo_forgets_what_was_used_longest_ago_and_keeps_no_failure():
    memo, made = Memo(budget_bytes=10), []

    def get(key, size_bytes=4):
        return memo.get(key, lambda: (made.append(key), size_bytes))

    for key in "abacab":
        get(key)
    get("huge", 100), get("huge", 100), get("a")
    assert made == ["a", "b", "c", "b", "huge", "a"]
    with pytest.raises(ZeroDivisionError):
        memo.get("d", lambda: 1 / 0)
    assert memo.get("d", lambda: (1, 1)) == 1
