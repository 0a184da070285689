import csv
import hashlib
import io
import json

import pytest

from service.operations.campaigns import Submission, prepare
from tests.service.clients import MARGIN, OBSERVED, PLATES, SURVEY, SURVEY_CSV, numbers_of
from wastage import parse_structure
from wastage.core.evidence import Campaign, Evidence
from wastage.examples import example_folder

OPTIONS = {"date": "2015-01-01", "error_std_mm": "0.2"}
WAYS = {
    "json": {"json": SURVEY},
    "json without its type": {"content": json.dumps(SURVEY)},
    "json with options": {"json": {"readings": SURVEY["readings"]}, "params": OPTIONS},
    "json file": {"files": {"file": ("survey.json", json.dumps(SURVEY))}},
    "form": {"files": {"file": ("survey.csv", SURVEY_CSV)}, "data": OPTIONS},
    "form and query": {"files": {"file": ("survey.csv", SURVEY_CSV)}, "params": OPTIONS},
    "raw": {"content": SURVEY_CSV, "params": OPTIONS},
}
QUICK = {"ages_years": [25], "seed": 1, "target_cov": 0.2, "dependence": {"model": "independent"}}


@pytest.fixture
def plates(api):
    return api.create(PLATES)


@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_sending_stores_the_same_readings(api, plates, way):
    response = api.post(f"{plates}/campaigns", 201, **WAYS[way])
    assert [verdict["verdict"] for verdict in response.json()["verdicts"]] == ["acceptable", "renew"]
    readings = api.items(f"{response.headers['location']}/readings", limit=1)
    assert [(r["location"], r["thickness_mm"], r["date"], r["error_std_mm"]) for r in readings] == [
        ("P1", 11.0, "2015-01-01", 0.2),
        ("P2", 9.0, "2015-01-01", 0.2),
    ]


def test_the_file_is_kept_and_its_name_stays_text(api, plates):
    query = {**OPTIONS, "filename": 'å"\r\nX-Evil: 1.csv'}
    campaign = api.post(f"{plates}/campaigns", 201, content=SURVEY_CSV, params=query).headers["location"]
    download = api.get(f"{campaign}/file")
    assert download.content == SURVEY_CSV
    assert download.headers["content-disposition"].startswith("attachment; filename*=UTF-8''%C3%A5%22")
    assert "x-evil" not in download.headers


def test_a_dry_run_shows_the_readings_and_stores_nothing(api, plates):
    query = {**OPTIONS, "dry_run": "true"}
    preview = api.post(f"{plates}/campaigns", 200, content=SURVEY_CSV, params=query).json()
    assert [(reading["row"], reading["thickness_mm"]) for reading in preview["readings"]] == [
        (2, 11.0),
        (3, 9.0),
    ]
    misspelt = api.post(f"{plates}/campaigns", 422, content=SURVEY_CSV, params={**OPTIONS, "dryrun": "true"})
    assert "did you mean 'dry_run'" in misspelt.json()["detail"]
    assert api.items(f"{plates}/campaigns") == []


def test_an_upload_is_all_or_nothing_and_lists_every_fault(api, plates):
    table = b"location,date,thickness_mm\nP1,2015-01-01,11\nP9,2015-01-01,11\nP2,1990-01-01,11\n"
    faults = api.post(f"{plates}/campaigns", 422, content=table).json()["errors"]
    assert sorted(fault["row"] for fault in faults) == [3, 4]
    unknown = {**SURVEY, "readings": [{"location": "P9", "thickness_mm": 11}]}
    assert (
        api.post(f"{plates}/campaigns", 422, json=unknown).json()["errors"][0]["pointer"]
        == "/readings/0/location"
    )
    api.post(f"{plates}/campaigns", 422, json=SURVEY, params={"date": "2016-01-01"})
    api.post(f"{plates}/campaigns", 422, json=SURVEY, params={"unit": "in"})
    api.post(f"{plates}/campaigns", 422)
    assert api.items(f"{plates}/campaigns") == []


def test_a_campaign_sent_twice_is_stored_once(api):
    path = api.create(MARGIN)
    first = api.post(f"{path}/campaigns", 201, json=OBSERVED).json()
    api.analyse(path)
    again = api.post(f"{path}/campaigns", 200, json={**OBSERVED, "name": "again"}).json()
    assert again["id"] == first["id"] and again["warnings"][0]["code"] == "duplicate_campaign"
    assert api.get(f"{path}/reliability").json()["stale"] is False


@pytest.mark.parametrize("name", [None, "Plain", 'Quoted "name":"x", é\\'])
def test_a_campaign_has_the_digest_that_earlier_releases_stored(name):
    campaign = Campaign.model_validate({**SURVEY, "name": name})
    nameless = campaign.model_dump_json(exclude_none=True, exclude={"name"}).encode()
    prepared = prepare(parse_structure(PLATES), Submission(campaign), Evidence())
    assert prepared.columns["sha256"] == hashlib.sha256(nameless).hexdigest()


def test_an_excluded_reading_leaves_the_analysis_and_stays_on_record(api, plates):
    campaign = api.post(f"{plates}/campaigns", 201, json=SURVEY).headers["location"]
    api.patch(f"{campaign}/readings/1", 422, json={"excluded": True})
    api.patch(f"{campaign}/readings/2", 404, json={"reason": "No such reading"})
    assert api.patch(f"{campaign}/readings/1", 200, json={"reason": "Gauged on a pit"}).json()["excluded"]

    without = api.create(PLATES)
    api.post(f"{without}/campaigns", 201, json={**SURVEY, "readings": SURVEY["readings"][:1]})
    result = api.analyse(plates, **QUICK)
    assert numbers_of(result) == numbers_of(api.analyse(without, **QUICK))
    assert list(result["excluded_readings"].values()) == [[1]]

    api.patch(f"{campaign}/readings/1", 200, json={"excluded": False, "reason": "Confirmed"})
    assert api.get(f"{plates}/reliability").json()["stale"] is True
    assert [
        (event["action"], event["detail"].get("reason")) for event in api.get(campaign).json()["history"]
    ] == [
        ("campaign.created", None),
        ("reading.excluded", "Gauged on a pit"),
        ("reading.included", "Confirmed"),
    ]


def test_a_campaign_with_every_reading_excluded_is_not_used(api, plates):
    campaign = api.post(f"{plates}/campaigns", 201, json=SURVEY).headers["location"]
    for index in (0, 1):
        api.patch(f"{campaign}/readings/{index}", 200, json={"reason": "Faulty gauge"})
    assert api.analyse(plates, **QUICK)["posterior"] is None


def test_excluding_a_reading_that_another_campaign_repeats_warns(api, plates):
    campaign = api.post(f"{plates}/campaigns", 201, json=SURVEY).headers["location"]
    api.post(f"{plates}/campaigns", 201, json={**SURVEY, "readings": SURVEY["readings"][1:]})
    decision = api.patch(f"{campaign}/readings/1", 200, json={"reason": "Pit"}).json()
    assert [warning["code"] for warning in decision["warnings"]] == ["duplicates_remain"]


def test_a_withdrawn_campaign_needs_a_reason_and_stays_readable(api):
    path = api.create(MARGIN)
    campaign = api.post(f"{path}/campaigns", 201, json=OBSERVED).headers["location"]
    earlier = api.queue(path)
    api.delete(campaign, 422)
    api.delete(campaign, 422, params={"reason": " "})
    api.delete(campaign, 200, params={"reason": "Wrong ship"})
    assert api.delete(campaign, 200, json={"reason": "Twice"}).json()["withdrawn_reason"] == "Wrong ship"
    assert api.analyse(path)["posterior"] is None
    assert api.result(earlier)["posterior"] is not None
    assert api.get(campaign).json()["document"]["observations"] == OBSERVED["observations"]


def test_a_renewal_enters_the_analysis_until_it_is_withdrawn(api, plates):
    fault = api.post(f"{plates}/renewals", 422, json={"locations": ["P9"], "age_years": 20}).json()["errors"][
        0
    ]
    assert fault["pointer"] == "/locations/0"
    renewal = api.post(f"{plates}/renewals", 201, json={"locations": ["P1", "P2", "=P3"], "age_years": 20})
    renewed = api.analyse(plates, **QUICK)
    assert renewed["renewal_ids"] == [renewal.json()["id"]]
    api.delete(renewal.headers["location"], 200, json={"reason": "Never carried out"})
    assert api.analyse(plates, **QUICK)["prior"]["curve"][0]["pf"] > 10 * renewed["prior"]["curve"][0]["pf"]
    assert [row["withdrawn"] for row in api.items(f"{plates}/renewals")] == [True]


def test_parts_are_listed_and_exported_without_formulas(api, plates):
    api.post(f"{plates}/campaigns", 201, json=SURVEY)
    job = api.queue(plates, **QUICK)
    parts = api.result(job)["posterior"]["parts"]
    assert api.items(f"{job}/parts", limit=2) == parts
    assert api.items(f"{job}/parts", location="p2") == [parts[1]]
    rows = list(csv.DictReader(io.StringIO(api.get(f"{job}/parts.csv").text)))
    assert {row["location"] for row in rows} == {"P1", "P2", "'=P3"}
    assert float(rows[0]["thickness_mm_mean"]) == parts[0]["thickness_mm"][0]["mean"]


def test_a_gauging_report_alone_starts_a_forecast_that_the_next_report_matches(api):
    report = {"file": ("report.xlsx", (example_folder("gauging-report") / "report.xlsx").read_bytes())}
    fields = {"built": "2005-01-01", "date": "2020-01-01", "request": json.dumps(QUICK)}
    api.post("/v1/structures/from-report", 422, files=report, data={"date": "2020-01-01"})
    api.post("/v1/structures/from-report", 422, files=report, data={**fields, "request": '{"method": 1}'})
    preview = api.post(
        "/v1/structures/from-report", 200, files=report, data={**fields, "dry_run": "true"}
    ).json()
    assert api.items("/v1/structures") == []

    started = api.post(
        "/v1/structures/from-report", 201, files=report, data=fields, headers={"Prefer": "wait=300"}
    )
    forecast = started.json()
    assert forecast["analysis"]["state"] == "succeeded" and forecast["assumptions"]
    assert api.get(started.headers["location"]).json()["document"] == preview["document"]
    assert api.result(f"/v1/analyses/{forecast['analysis']['id']}")["posterior"]["renewal_forecast"]
    later = api.post(
        f"{started.headers['location']}/campaigns", 201, files=report, data={"date": "2025-01-01"}
    )
    assert later.json()["reading_count"] == forecast["campaigns"][0]["reading_count"]


def test_readings_that_fit_no_part_are_left_out_only_on_request(api):
    path = f"{api.create(PLATES)}/campaigns"
    survey = {**SURVEY, "readings": [{"location": "Funnel", "thickness_mm": 8}, *SURVEY["readings"]]}
    api.post(path, 422, json=survey)
    preview = api.post(f"{path}?unmatched=skip&dry_run=true", 200, json=survey).json()
    receipt = api.post(f"{path}?unmatched=skip", 201, json=survey).json()
    assert [each["location"] for each in preview["readings"]] == ["P1", "P2"] and receipt[
        "reading_count"
    ] == 2
    assert any(
        each["code"] == "readings_skipped" and "Funnel" in each["message"] for each in receipt["warnings"]
    )
