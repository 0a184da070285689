"""How each structure stands, the fleet's order, and what-ifs, which must change neither."""

import datetime as dt

import pytest

from models import standing
from models.columns import utc_now
from tests.service.clients import MARGIN, OBSERVED
from tests.service.pages.test_pages import Person
from tests.service.servers import eventually

TARGET = {"target_beta": 3.1, "seed": 1, "target_cov": 0.2}


def ageing(name, reserve, years=25, **more):
    """Beta is (2 + reserve - t / 10) / sqrt(2), and today t is half a year short of `years`."""
    built = utc_now().date() - dt.timedelta(days=365.25 * (years - 0.5))
    return {**MARGIN, "name": name, "built": str(built), "expression": f"R - S + {reserve} - t / 10", **more}


def fleet(api):
    listed = api.items("/v1/structures", order="lowest_beta", limit=2)
    return [(each["name"], each["standing"] and each["standing"]["code"]) for each in listed]


@pytest.mark.long
def test_a_scenario_leaves_the_standing_the_schedule_and_the_alarms_alone(service, api, receiver):
    path = api.create(ageing("Ship", 4))
    api.analyse(path, ages_years=[25], **TARGET)
    api.put(f"{path}/schedule", 200, json={"cron": "0 3 1 1 *", "request": TARGET})
    webhook = api.post("/v1/webhooks", 201, json={"url": receiver.url}).headers["location"]
    before = [api.get(each).json() for each in (path, f"{path}/schedule", f"{path}/reliability")]
    for label, ages in (("When new", [5]), ("<i>Later", [40]), ("Reused", [25])):
        queued = api.post(
            f"{path}/analyses", 202, params={"scenario": label}, json={"ages_years": ages, **TARGET}
        )
        job = api.until(queued.headers["location"], "succeeded")
        assert (
            api.items(f"{path}/analyses", scenario=label)
            == api.items("/v1/analyses", scenario=label)
            == [job]
        )
    assert [api.get(each).json() for each in (path, f"{path}/schedule", f"{path}/reliability")] == before
    assert {row["event"] for row in api.items(f"{webhook}/deliveries")} == {"analysis.succeeded"}
    eventually(lambda: len(receiver.received) == 3, "the events")
    assert {event["data"]["scenario"] for event in receiver.events()} == {"When new", "<i>Later", "Reused"}
    assert "Reused" in api.get(f"/v1/analyses/{job['id']}/report").text
    assert "What-if: <i>Later" in Person(service, api.key).read(path.removeprefix("/v1"))


@pytest.mark.parametrize("label", ["", " ", "a\nb", "x" * 301])
def test_an_unusable_label_is_refused_rather_than_dropped(api, label):
    refusal = api.post(f"{api.create(MARGIN)}/analyses", 422, params={"scenario": label}).json()
    assert refusal["errors"][0]["pointer"] == "/scenario"


def test_no_doubtful_result_is_listed_among_the_safe(service, api):
    now = {"ages_years": [25], **TARGET}
    api.create(ageing("Never analysed", 4))
    api.analyse(api.create(ageing("Sound", 7)), **now)
    api.analyse(api.create(ageing("Sounder", 8)), **now)
    api.analyse(api.create(ageing("Weak", 4)), **now)
    api.analyse(api.create(ageing("Weakest, no target", 2)), ages_years=[25], seed=1)
    api.analyse(api.create(ageing("Too few samples", 7)), **now, method="monte_carlo", max_samples=1000)
    api.analyse(api.create(ageing("Only when new", 7)), ages_years=[5], seed=1, target_cov=0.2)
    surveyed = api.create(ageing("Before its survey", 8, built=None))
    api.post(f"{surveyed}/campaigns", 201, json={**OBSERVED, "age_years": 20})
    api.analyse(surveyed, ages_years=[5], **TARGET)
    changed = api.create(ageing("Changed since", 7.5))
    api.analyse(changed, **now)
    api.post(f"{changed}/campaigns", 201, json=OBSERVED)
    assert fleet(api) == [
        ("Weakest, no target", "no_target"),
        ("Weak", "below_target"),
        ("Too few samples", "provisional"),
        ("Changed since", "stale"),
        ("Only when new", "out_of_date"),
        ("Before its survey", "out_of_date"),
        ("Sound", "meets_target"),
        ("Sounder", "meets_target"),
        ("Never analysed", None),
    ]
    page, place = Person(service, api.key).read("/"), 0
    for each in api.items("/v1/structures", order="lowest_beta")[:-1]:
        place = page.index(each["standing"]["label"], page.index(each["name"], place))
        assert api.get(f"/v1/structures/{each['id']}/reliability").json()["standing"] == each["standing"]


@pytest.mark.long
def test_a_result_that_has_aged_moves_up_the_list_by_itself(idle_service, monkeypatch):
    service = idle_service(job_slots=1)
    api = service.client()
    with service.http:
        api.analyse(api.create(ageing("For ten years", 8)), ages_years=[35], **TARGET)
        api.analyse(api.create(ageing("For this year", 8)), ages_years=[25], **TARGET)
    assert fleet(api) == [("For ten years", "meets_target"), ("For this year", "meets_target")]
    since = utc_now()
    monkeypatch.setattr(standing, "utc_now", lambda: utc_now() + dt.timedelta(days=2 * 365))
    with service.backend.session() as session:
        standing.rank_those_due(session)
    assert fleet(api) == [("For this year", "out_of_date"), ("For ten years", "meets_target")]
    assert [each["name"] for each in api.items("/v1/structures", updated_since=since.isoformat())] == [
        "For this year"
    ]
