import csv
import datetime as dt
import io

import pytest

import wastage
from models.columns import utc_now
from tests.service.clients import (
    ENDLESS,
    FLEET_LOSSES,
    MARGIN,
    MARGIN_PF,
    NEVER_FAILS,
    OBSERVED,
    PLAN,
    PLATES,
    SURVEY,
    UNDEFINED,
    numbers_of,
)
from tests.service.servers import eventually
from tests.tolerances import close_to

WAIT = {"Prefer": "respond-async, wait=170"}


@pytest.mark.long
def test_the_stored_result_is_the_cores_and_names_its_inputs(api):
    path = api.create(MARGIN)
    campaign = api.post(f"{path}/campaigns", 201, json=OBSERVED).json()
    result = api.analyse(path, seed=7)
    direct = wastage.analyse(MARGIN, {"campaigns": [OBSERVED]}, {"seed": 7})
    assert numbers_of(result) == numbers_of(direct.model_dump(mode="json"))
    assert result["prior"]["curve"][0]["pf"] == close_to(MARGIN_PF, rel=0.15)
    assert (result["structure_version"], result["campaign_ids"]) == (1, [campaign["id"]])
    assert result["product_version"] == wastage.__version__


def test_the_curve_table_and_the_report_show_the_result(api):
    path = api.create({**MARGIN, "name": "<b>Margin</b>", "expression": "R - S - t / 10"})
    api.post(f"{path}/campaigns", 201, json=OBSERVED)
    job = api.queue(path, ages_years=[0, 10])
    result = api.result(job)
    rows = csv.DictReader(io.StringIO(api.get(f"{job}/curve.csv").text))
    assert [(row["curve"], float(row["age_years"]), float(row["pf"])) for row in rows] == [
        (name, point["age_years"], point["pf"])
        for name in ("prior", "posterior")
        for point in result[name]["curve"]
    ]
    report = api.get(f"{job}/report")
    assert "&lt;b&gt;Margin" in report.text and result["id"] in report.text
    assert "default-src 'none'" in report.headers["content-security-policy"]


def test_prefer_wait_holds_the_answer_until_the_job_ends_or_the_time_is_up(api):
    done = api.post(f"{api.create(MARGIN)}/analyses", 200, headers=WAIT)
    assert (done.json()["state"], done.json()["progress"]) == ("succeeded", 1)
    assert done.headers["preference-applied"] == "wait=170"
    slow = api.post(f"{api.create(NEVER_FAILS)}/analyses", 202, json=ENDLESS, headers={"Prefer": "wait=1"})
    assert (
        "preference-applied" not in api.get(slow.headers["location"], headers={"Prefer": "wait=-1"}).headers
    )
    api.post(f"{slow.headers['location']}/cancel", 200)
    capped = api.get(slow.headers["location"], headers={"Prefer": "wait=99999"})
    assert capped.headers["preference-applied"] == "wait=300"


@pytest.mark.long
def test_a_running_job_shows_progress_and_can_be_cancelled(api):
    job = api.queue(api.create(NEVER_FAILS), **ENDLESS)
    assert eventually(lambda: api.get(job).json()["progress"], "progress") < 1
    api.get(f"{job}/result", 409)
    for _ in range(2):
        assert api.post(f"{job}/cancel", 200).json()["state"] == "cancelled"
    finished = api.queue(api.create(MARGIN))
    api.result(finished)
    api.post(f"{finished}/cancel", 409)


def test_a_failed_analysis_says_why_and_is_not_tried_again(api):
    path = api.create(UNDEFINED)
    job = api.until(api.queue(path), "failed")
    assert job["attempts"] == 1 and "S" in job["error"]["message"]
    assert api.get(f"{path}/reliability", 404).json()["code"] == "no_result"


def test_a_request_that_does_not_suit_the_kind_is_refused_before_queueing(api):
    path = api.create(MARGIN)
    for request in ({"method": "upcrossing"}, {"ages_years": list(range(501))}):
        faults = api.post(f"{path}/analyses", 422, json=request).json()["errors"]
        assert faults[0]["pointer"] == f"/{next(iter(request))}"
    assert api.items("/v1/analyses") == []


def test_a_seeded_analysis_of_unchanged_inputs_reuses_the_result(api):
    path = api.create(MARGIN)
    first = api.analyse(path, seed=3)
    again = api.post(f"{path}/analyses", 202, json={"method": "auto", "seed": 3}).json()
    assert (again["state"], again["reused_from"], again["attempts"]) == ("succeeded", first["id"], 0)
    assert numbers_of(api.get(f"{path}/reliability").json()) == numbers_of(first)
    assert api.analyse(path)["seed"] != api.analyse(path)["seed"]

    api.post(f"{path}/campaigns", 201, json=OBSERVED)
    assert api.get(f"{path}/reliability").json()["stale"] is True
    assert api.analyse(path, seed=3)["posterior"] is not None
    assert api.get(f"{path}/reliability").json()["stale"] is False
    api.put(path, 200, json={**MARGIN, "expression": "R - S - 1"})
    assert api.get(path).json()["stale"] is True
    assert api.analyse(path, seed=3)["prior"] != first["prior"]


def test_a_reused_result_is_headed_by_the_age_that_the_structure_has_now(api, monkeypatch):
    built = utc_now().date() - dt.timedelta(days=5 * 365)
    path = api.create({**MARGIN, "built": str(built), "expression": "R - S - t / 30"})
    api.analyse(path, seed=1, ages_years=[10, 20])
    assert api.get(path).json()["headline"]["age_years"] == 10
    monkeypatch.setattr("models.jobs.clock", lambda _: utc_now() + dt.timedelta(days=10 * 365))
    again = api.post(f"{path}/analyses", 202, json={"seed": 1, "ages_years": [10, 20]}).json()
    assert again["reused_from"] and again["headline"]["age_years"] == 20


def test_a_fit_takes_json_or_a_table(api):
    table = "age_years,loss_mm\n" + "".join(f"{row['age_years']},{row['loss_mm']}\n" for row in FLEET_LOSSES)
    from_json = api.post("/v1/fits", 202, json={"readings": FLEET_LOSSES, "model": "linear", "seed": 2})
    fit = api.result(from_json.headers["location"])
    assert fit["group"]["model"] == "linear"
    from_table = api.post("/v1/fits?model=linear&seed=2", 202, content=table).json()
    assert from_table["reused_from"] == from_json.json()["id"]
    api.get(f"/v1/analyses/{from_table['id']}", 404)
    with_gap = api.post("/v1/fits?model=linear", 202, content=table + "12,\n")
    assert "without a loss" in api.result(with_gap.headers["location"])["warnings"][-1]["message"]


def test_a_fit_on_too_few_ages_says_so(api):
    job = api.post("/v1/fits", 200, json={"readings": FLEET_LOSSES[:8]}, headers=WAIT).json()
    assert job["error"]["code"] == "invalid_input" and "ages" in job["error"]["message"]


@pytest.mark.long
def test_a_plan_is_a_job_like_an_analysis(api):
    path = api.create(PLATES)
    job = api.post(f"{path}/plans", 202, json=PLAN)
    assert api.result(job.headers["location"])["structure_version"] == 1
    assert [row["id"] for row in api.items(f"{path}/plans")] == [job.json()["id"]]
    assert api.items(f"{path}/analyses") == []
    api.post(f"{api.create(MARGIN)}/plans", 422, json=PLAN)


@pytest.mark.long
@pytest.mark.parametrize("service", ["postgresql"], indirect=True)
def test_a_backtest_is_a_job_that_needs_two_surveys_and_leaves_the_standing_alone(api):
    path = api.create(PLATES)
    earlier = {**SURVEY, "date": "2010-01-01", "readings": [{"location": "P1", "thickness_mm": 11.4}]}
    api.post(f"{path}/campaigns", 201, json=earlier)
    assert "survey" in api.post(f"{path}/backtests", 422).json()["detail"]
    api.post(f"{path}/campaigns", 201, json=SURVEY)
    request = {"seed": 1, "learn_corrosion": False}
    result = api.result(api.post(f"{path}/backtests", 202, json=request).headers["location"])
    # 0.6 mm in ten years gives 11.1 mm at fifteen, where 11.0 was gauged.
    assert result["plain_rate"]["rms_error_mm"] == pytest.approx(0.1, abs=0.002)
    assert len(result["campaign_ids"]) == 2 and result["request"]["seed"] == 1
    assert [job["id"] for job in api.items(f"{path}/backtests")] == [result["id"]]
    assert api.get(path).json()["standing"] is None
