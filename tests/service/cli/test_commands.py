"""Every offline command but `analyse`."""

import json
import re

import pytest

from tests.service.cli.running import BOX_SURVEY, run
from tests.service.clients import FLEET_LOSSES
from wastage.core.documents import read_document
from wastage.examples import example_files, example_folder, example_names
from wastage.kinds.registry import parse_structure

REPORT = example_folder("gauging-report") / "report.xlsx"


def test_section_gives_the_properties_of_a_box():
    section = run("section", "box.json", "--json").json
    assert section["area_m2"] == pytest.approx(8 * (0.8 * 0.016 + 0.25 * 0.014))
    assert section["neutral_axis_m"] == pytest.approx(3)
    assert (
        f"carries {section['hogging']['capacity_mnm']:.4g} MN·m in hogging" in run("section", "box.json").out
    )
    aged = run("section", "box.json", "--age-years", "20", "--json").json
    assert aged["area_m2"] == pytest.approx(8 * (0.8 * 0.013 + 0.25 * 0.011), rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["section", "plates.json"], "plates.json: /kind: only a hull_girder"),
        (["compare", "margin.json"], "margin.json: only a hull_girder or plating"),
        (["compare", "box.json", "--request", {"dependence": {"model": "by_group"}}], "leave dependence out"),
        (["plan", "plates.json", "--budget", "5", "--at-age", "20"], "needs a hull_girder"),
        (["plan", "box.json", "--budget", "5"], "--at-age"),
        (["read", "absent.xlsx"], "absent.xlsx: No such file"),
        (["read", "survey.csv", "--csv", "survey.csv"], "would be overwritten"),
        (["fit", "survey.csv"], "survey.csv"),
        (["example", "tankr"], "did you mean 'tanker'"),
    ],
)
def test_bad_input_exits_2(arguments, message):
    ran = run(*arguments)
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err


def test_read_needs_no_structure_and_no_date():
    read = run("read", "survey.csv", "--unit", "mm", "--json").json
    assert [(item["location"], item["date"], item["thickness_mm"]) for item in read["readings"]] == [
        ("P1", None, 11),
        ("P2", None, 9),
    ]
    assert read["warnings"] == []
    assert run("read", REPORT).out.startswith("report.xlsx: 66 readings at 66 locations, from 7.8 to 17.5 mm")


def test_read_gives_verdicts_against_a_structure():
    arguments = ("read", "survey.csv", "--date", "2015-01-01", "--structure", "plates.json")
    assert re.search(r"P2 +renew +12 +9 +0\.200", run(*arguments).out)
    assert run(*arguments, "--json").json["review"]["verdict_counts"]["renew"] == 1


def test_read_writes_a_flat_table_that_reads_back_and_holds_no_formula(folder):
    def essentials(read):
        fields = ("location", "date", "thickness_mm", "original_mm", "allowance_mm")
        return [[reading[field] for field in fields] for reading in read["readings"]]

    forms = run("read", REPORT, "--date", "2025-01-01", "--csv", "flat.csv", "--json").json
    assert essentials(run("read", "flat.csv", "--json").json) == essentials(forms)
    run("read", {"age_years": 5, "readings": [{"location": "=1+1", "thickness_mm": 9}]}, "--csv", "safe.csv")
    assert (folder / "safe.csv").read_text().splitlines()[1] == "'=1+1,5.0,9.0"


@pytest.mark.long
def test_compare_runs_the_four_models_and_each_can_be_repeated_alone():
    results = run("compare", "box.json", "--ages", "25", "--json").json
    assert list(results) == ["independent", "weak", "strong", "classical"]
    assert [
        results["strong"]["request"]["dependence"][level] for level in ("frame", "cell", "element_type")
    ] == [0.10, 0.32, 0.70]
    assert len({result["seed"] for result in results.values()}) == 1
    spreads = [
        result["prior"]["curve"][0]["modes"]["sagging"]["capacity_std_mnm"] for result in results.values()
    ]
    assert spreads[0] < spreads[1] < spreads[3]
    alone = run("analyse", "box.json", "--request", results["weak"]["request"], "--json").json
    assert alone["prior"] == results["weak"]["prior"]


@pytest.mark.long
def test_compare_prints_and_reports_before_and_after(folder):
    ran = run("compare", "box.json", BOX_SURVEY, "--ages", "20,25", "--seed", "1", "--report", "four.html")
    after = re.search(
        r"β after the surveys\nAge +independent +weak +strong +classical\n.*\n.*\n +25 (.*)", ran.out
    )
    betas = sorted(after[1].split(), key=float)
    assert re.match(rf"Box: At age 25 \(2025\), β ranges from {betas[0]} \(\w+\) to {betas[-1]} ", ran.out)
    report = (folder / "four.html").read_text(encoding="utf-8")
    assert report.count('aria-label="Reliability index by age"') == 2
    assert report.count('aria-label="Capacity in sagging at age 25 (2025)"') == 2


def test_a_gauging_plan_lists_its_readings(folder):
    arguments = ("plan", "box.json", "--budget", "3", "--at-age", "25", "--seed", "1")
    planned = run(*arguments, "--json").json["gauging"]["readings"]
    shown = run(*arguments, "--report", "plan.html").out
    assert shown.startswith("Box: Gauging 3 locations at age 25 (2025)")
    assert re.findall(r"^\d +(\S+) ", shown, re.MULTILINE) == [reading["location"] for reading in planned]
    assert (folder / "plan.html").read_text(encoding="utf-8").count("m-9 0a9") == 3


@pytest.mark.parametrize(
    ("options", "plan_type", "advice"),
    [
        (["--intervals", "2,30", "--target-beta", "1"], "intervals", "inspect at least every 2 years"),
        (["--intervals", "30", "--target-beta", "1"], "intervals", "no schedule tried is enough"),
        (["--target-beta", "1"], "latest_dates", "inspect by 201"),
    ],
)
@pytest.mark.long
def test_the_options_imply_the_type_of_an_inspection_plan(folder, options, plan_type, advice):
    common = ("--assumption", "renew", "--ages", "0:25", "--seed", "1", "--report", "plan.html")
    headline, caveat, *_ = run("plan", "plates.json", *options, *common).out.splitlines()
    assert advice in headline
    # Every 30 years means no inspection at all by age 25.
    assert ("dates have passed" in caveat) == (options[1] != "30")
    assert f"&#34;type&#34;: &#34;{plan_type}&#34;" in (folder / "plan.html").read_text(encoding="utf-8")


def test_fit_recovers_a_rate_and_prints_a_group_that_a_structure_takes(folder):
    rows = "".join(f"{item['age_years']},{item['loss_mm']}\n" for item in FLEET_LOSSES)
    (folder / "losses.csv").write_text(f"age,loss\n{rows}")
    fitted = run("fit", "losses.csv", "--model", "linear", "--json").json
    assert fitted["trend"]["parameters"]["rate_mm_per_year"]["value"] == pytest.approx(0.1, rel=0.03)
    (folder / "losses.json").write_text(json.dumps({"readings": FLEET_LOSSES, "model": "linear"}))
    group = json.loads(re.search(r"^\{.*", run("fit", "losses.json").out, re.MULTILINE)[0])
    assert group == fitted["group"]
    parse_structure(read_document(folder / "plates.json") | {"corrosion": {"deck": group}})


@pytest.mark.parametrize("name", example_names())
def test_every_example_is_listed_and_copies_whole(folder, name):
    assert name in run("example").out
    assert run("example", name, "deep/copy").code == 0
    copied = {path.name: path.read_bytes() for path in (folder / "deep" / "copy").iterdir()}
    assert copied == {path.name: path.read_bytes() for path in example_files(name)}
    for path in (folder / "deep" / "copy").glob("structure.*"):
        parse_structure(read_document(path))


def test_an_example_does_not_overwrite_edits(folder):
    assert [run("example", "pontoon").code for _ in range(2)] == [0, 0]
    (folder / "pontoon" / "structure.json").write_text("mine")
    assert run("example", "pontoon").code == 2
    assert (folder / "pontoon" / "structure.json").read_text() == "mine"
