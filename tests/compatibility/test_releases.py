"""Every recorded release's API must still be offered, and its database must still open and work."""

import copy
import datetime as dt
import gzip
import json
from pathlib import Path

import pytest
from alembic import command
from sqlalchemy import JSON, MetaData, create_engine

from migrations import alembic_config, current_revision
from models.database import Database
from tests.compatibility.contract import breaches, lost_values
from tests.compatibility.record import KEY, RELEASES
from tests.service.clients import Api, Service
from tests.service.fixtures import database_url

__all__ = ["database_url"]

each_release = pytest.mark.parametrize("release", sorted(RELEASES.iterdir()), ids=lambda folder: folder.name)


@pytest.fixture(scope="module")
def document(tmp_path_factory):
    service = Service(f"sqlite:///{tmp_path_factory.mktemp('openapi')}/wastage.db")
    return service.http.get("/openapi.json").json()


@each_release
def test_the_api_keeps_its_promises(release, document):
    assert breaches(json.loads((release / "openapi.json").read_text()), document) == []


@each_release
def test_the_schemas_keep_their_names(release, document):
    """Generated clients name their classes after them. Two models of one name would both be renamed."""
    recorded = json.loads((release / "openapi.json").read_text())["components"]["schemas"]
    assert recorded.keys() - document["components"]["schemas"].keys() == set()


def schema(document, name):
    return document["components"]["schemas"][name]


CHANGES = {
    "route removed": lambda d: d["paths"]["/v1/webhooks"].pop("get"),
    "parameter removed": lambda d: d["paths"]["/v1/structures"]["get"]["parameters"].pop(0),
    "status removed": lambda d: d["paths"]["/v1/fits"]["post"]["responses"].pop("202"),
    "upload form removed": lambda d: d["paths"]["/v1/fits"]["post"]["requestBody"]["content"].pop(
        "multipart/form-data"
    ),
    "kind removed": lambda d: d["paths"]["/v1/structures"]["post"]["requestBody"]["content"][
        "application/json"
    ]["schema"]["oneOf"].pop(),
    "input field removed": lambda d: schema(d, "Reading")["properties"].pop("sheet"),
    "input field required": lambda d: schema(d, "Reading")["required"].append("date"),
    "input bound tightened": lambda d: schema(d, "Reading")["properties"]["thickness_mm"].update(maximum=1),
    "choice removed": lambda d: schema(d, "NewWebhook")["properties"]["events"]["items"]["enum"].pop(),
    "answer field removed": lambda d: schema(d, "CurvePoint")["properties"].pop("beta"),
    "answer field optional": lambda d: schema(d, "JobView")["required"].remove("state"),
    "answer field retyped": lambda d: schema(d, "JobView")["properties"]["id"].update(type="integer"),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_guard_refuses(change, document):
    changed = copy.deepcopy(document)
    CHANGES[change](changed)
    assert breaches(document, changed)


def test_the_guards_allow_additions_and_refuse_losses(document):
    grown = copy.deepcopy(document)
    grown["paths"]["/v1/new"] = grown["paths"]["/v1/me"]
    for name in ("Reading", "JobView"):
        schema(grown, name)["properties"]["new"] = {"type": "string"}
    schema(grown, "Reading")["properties"]["thickness_mm"]["maximum"] *= 2
    assert breaches(document, grown) == []
    assert list(lost_values({"a": [{"b": 1, "c": 2}], "d": 3}, {"a": [{"b": 1, "c": 0, "e": 4}]})) == [
        "/a/0/c",
        "/d",
    ]


def restore(release, url, folder):
    """The recorded database in its own schema, not yet migrated."""
    recorded = Path(url.removeprefix("sqlite:///")) if url.startswith("sqlite") else folder / "recorded.db"
    recorded.write_bytes(gzip.decompress((release / "wastage.db.gz").read_bytes()))
    if url.startswith("sqlite"):
        return
    source, target, tables = create_engine(f"sqlite:///{recorded}"), Database(url), MetaData()
    tables.reflect(source, only=lambda name, _: name != "alembic_version")
    with source.connect() as old, target.engine.begin() as new:
        command.upgrade(alembic_config(new), current_revision(old))
        for table in tables.sorted_tables:
            for column in table.columns:
                if isinstance(column.type, JSON):
                    column.type.none_as_null = True
            for row in old.execute(table.select()).mappings():
                times = {
                    name: value.replace(tzinfo=dt.UTC)
                    for name, value in row.items()
                    if isinstance(value, dt.datetime)
                }
                new.execute(table.insert(), {**row, **times})
    source.dispose()
    target.close()


@each_release
def test_the_database_still_opens_and_works(release, database_url, tmp_path):
    restore(release, database_url, tmp_path)
    service = Service(database_url, send_webhooks=False, job_slots=1)
    api = Api(service.http, KEY)
    for path, answer in json.loads(gzip.decompress((release / "answers.json.gz").read_bytes())).items():
        assert list(lost_values(answer, api.get(path).json())) == [], path
    for analysis in api.items("/v1/analyses", state="succeeded"):
        for form in ("report", "curve.csv", "parts.csv"):
            assert api.get(f"/v1/analyses/{analysis['id']}/{form}").text
    (waiting,) = api.items("/v1/analyses", state="queued")
    # Queueing reads and checks every stored document of the structure.
    for structure in api.items("/v1/structures"):
        job = api.queue(f"/v1/structures/{structure['id']}")
        api.post(f"{job}/cancel", 200)
    with service.http:
        assert api.result(f"/v1/analyses/{waiting['id']}")["posterior"] is not None
