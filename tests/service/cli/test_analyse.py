import json
import os
import subprocess
import sys

import pytest
import yaml

from tests.service.cli.running import run
from tests.service.clients import MARGIN, MARGIN_PF, PLATES, SURVEY, UNDEFINED, numbers_of
from tests.service.processes import WASTAGE
from tests.tolerances import close_to
from wastage import analyse

QUICK = ("--ages", "20", "--seed", "1", "--json")
REPORT = "Point,Original (mm),Allowance (mm),Gauged (mm)\nA,12,2.4,{}\nB,14,2.8,{}\n"


def test_json_is_the_whole_result_and_nothing_else(folder):
    ran = run("analyse", "margin.json", "--seed", "3", "--json", "--report", "report.html")
    assert numbers_of(ran.json) == numbers_of(analyse(MARGIN, None, {"seed": 3}).model_dump(mode="json"))
    assert ran.json["prior"]["curve"][0]["pf"] == close_to(MARGIN_PF, rel=0.15)
    assert "margin.json" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.long
def test_the_default_output_opens_with_the_answer_and_ends_with_warnings_and_status():
    ran = run("analyse", "plates.json", "survey.csv@2015-01-01", "--target-beta", "1.3", "--ages", "20")
    first, second, *_ = ran.out.splitlines()
    assert first.startswith("Three plates: Of 3 components, expect 1 (")
    assert second == "Below the target β of 1.3 at age 20 (2020)."
    for told in ("1 renew", "Where to look", "0.3 mm was assumed", "Status: converged", "no class approval"):
        assert told in ran.out


@pytest.mark.long
def test_every_way_of_giving_the_inputs_gives_the_same_numbers(folder):
    (folder / "plates.yaml").write_text(yaml.safe_dump(PLATES))
    (folder / "request.json").write_text('{"seed": 9, "ages_years": [20]}')
    undated = {"readings": SURVEY["readings"]}
    error = ("--error-std-mm", "0.2")
    expected = numbers_of(run("analyse", "plates.json", "survey.json", *QUICK).json)
    assert expected["posterior"]["curve"] != expected["prior"]["curve"]
    for arguments in (
        ("plates.yaml", SURVEY, "--request", {"seed": 1, "ages_years": [20]}, "--json"),
        ("plates.json", "survey.csv", "--date", "2015-01-01", *error, "--request", "request.json", *QUICK),
        ("plates.json", "survey.csv@2015-01-01", "--date", "2001-01-01", *error, *QUICK),
        ("plates.json", undated, "--date", "2015-01-01", *error, *QUICK),
    ):
        assert numbers_of(run("analyse", *arguments).json) == expected


@pytest.mark.parametrize(
    ("text", "ages"), [("5,1", [1, 5]), ("2:4", [2, 3, 4]), ("0:0.3:0.1,7", [0, 0.1, 0.2, 0.3, 7])]
)
def test_ages_as_lists_and_ranges(text, ages):
    assert run("analyse", "margin.json", "--ages", text, "--json").json["request"]["ages_years"] == ages


def test_a_renewal_lowers_the_probability():
    renewal = {"date": "2016-01-01", "locations": ["P1", "P2"]}
    kept, renewed = (
        run("analyse", "plates.json", *more, *QUICK).json for more in ((), ("--renewals", renewal))
    )
    assert renewed["renewal_ages_years"] == [16]
    assert renewed["prior"]["curve"][0]["pf"] == close_to(kept["prior"]["curve"][0]["pf"] / 3, rel=0.15)


def test_a_report_alone_makes_a_structure_that_gives_the_same_forecast_again(folder):
    (folder / "first.csv").write_text(REPORT.format(10.5, 12.9))
    making = ("--from-report", "first.csv", "--built", "2000-01-01", "--date", "2015-01-01")
    made = run("analyse", *making, "--save-structure", "made.json", *QUICK).json
    assert "default_corrosion_model" in {warning["code"] for warning in made["warnings"]}
    assert numbers_of(run("analyse", "made.json", "first.csv@2015-01-01", *QUICK).json) == numbers_of(made)

    edited = (folder / "made.json").read_text().replace("0.09", "0.2")
    (folder / "made.json").write_text(edited)
    assert "may hold your edits" in run("analyse", *making, "--save-structure", "made.json").err
    assert (folder / "made.json").read_text() == edited


def test_with_from_report_the_arguments_are_later_surveys(folder):
    (folder / "first.csv").write_text(REPORT.format(10.5, 12.9))
    (folder / "next.csv").write_text(REPORT.format(10.0, 12.5))
    making = ("--from-report", "first.csv@2012-01-01", "--built", "2000-01-01")
    assert run("analyse", *making, "next.csv@2016-01-01", *QUICK).json["survey_ages_years"] == [12, 16]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "name a structure's file"),
        (["absent.json"], "absent.json: No such file"),
        (["."], ".: Is a directory"),
        (["survey.csv"], "survey.csv: a structure is a JSON or YAML file"),
        (["broken.json"], "broken.json: not valid JSON at line 1"),
        (["survey.json"], "survey.json: /kind: this field is required"),
        (["plates.json", "absent.csv"], "absent.csv: No such file"),
        (["plates.json", "plates.json"], "plates.json: this is a structure"),
        (["plates.json", "survey.json", "survey.csv"], "survey.csv has 2 problems:\n  row 2"),
        (["plates.json", "survey.json", "stray.csv@2015-01-01"], "stray.csv: row 2"),
        (["plates.json", "survey.csv@1999-01-01"], "before the structure was built"),
        (["plates.json", "survey.csv", "--date", "1.2.2015"], "--date: write the date as YYYY-MM-DD"),
        (["plates.json", "[]"], "a campaign is a JSON object"),
        (["plates.json", "--unit", "in"], "--unit is about a survey, and none is given"),
        (["plates.json", "--renewals", {"age_years": 5, "locations": ["Q"]}], "--renewals: /locations/0"),
        (["plates.json", "--request", "{seed: 1}"], "--request: not valid JSON"),
        (["plates.json", "--request", "[1]"], "a request is a JSON object"),
        (["plates.json", "--request", "absent.json"], "absent.json: No such file"),
        (["plates.json", "--request", {"sed": 1}], "did you mean 'seed'"),
        (["margin.json", "--request", {"method": "upcrossing"}], "the request: /method"),
        (["plates.json", "--target-beta", "nan"], "/target_beta"),
        (["plates.json", "--ages", "5:1"], "--ages: write numbers as"),
        (["plates.json", "--ages", "0:inf:0"], "--ages: write numbers as"),
        (["plates.json", "--built", "2000-01-01"], "--built goes with --from-report"),
        (["--from-report", "survey.csv"], "needs --built"),
        (["--from-report", "survey.csv", "--built", "2000-13-01"], "--built: month must be"),
        (["--from-report", "survey.csv", "--built", "2000-01-01"], "has no original thickness"),
        (["plates.json", "--report", "absent/report.html"], "there is no folder absent"),
        (["plates.json", "--report", "plates.json"], "would be overwritten"),
    ],
)
def test_bad_input_exits_2_with_one_message_that_names_the_place(folder, arguments, message):
    (folder / "broken.json").write_text("{")
    (folder / "stray.csv").write_text("location,thickness_mm\nP9,11\n")
    ran = run("analyse", *arguments)
    assert (ran.code, ran.out, ran.err.count("Error: ")) == (2, "", 1)
    assert message in ran.err


def test_a_failed_analysis_exits_1(folder):
    (folder / "undefined.json").write_text(json.dumps(UNDEFINED))
    ran = run("analyse", "undefined.json", "--json")
    assert (ran.code, ran.out) == (1, "")
    assert ran.err.startswith("Error: the analysis failed")


def test_users_text_is_not_markup(folder):
    name = "[red]Tank :smile: [/blue]"
    components = [{**PLATES["components"][0], "id": name}]
    (folder / "marked.json").write_text(json.dumps({**PLATES, "name": name, "components": components}))
    assert run("analyse", "marked.json", "--ages", "20").out.count(name) == 2
    assert "[/blue]" in run("analyse", "marked.json", "--[/blue]").err


def test_a_console_without_greek_letters_still_gets_the_answer():
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    ran = subprocess.run(
        [*WASTAGE, "analyse", "margin.json"], env=environment, capture_output=True, check=True
    )
    assert ran.stdout.startswith(b"Margin: Reliability index beta is 1.4")


def test_the_report_is_written_even_if_nobody_reads_the_output(folder):
    reading, writing = os.pipe()
    os.close(reading)
    command = [*WASTAGE, "analyse", "margin.json", "--report", "report.html"]
    ran = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (folder / "report.html").exists()
    assert b"Traceback" not in ran.stderr


def test_the_help_loads_no_numerics():
    probe = "import sys, service.cli; print(sorted({'numpy', 'pydantic', 'sqlalchemy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True).stdout == "[]\n"
