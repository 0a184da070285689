"""Clients that are generated from the OpenAPI document. `.ci/generators` installs the generators."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import jsonschema_rs
import pytest

from tests.service.clients import PLATES, SURVEY, Service
from tests.service.processes import Installation
from tests.service.servers import PATIENCE_SECONDS, eventually, missing
from wastage.examples import example_folder

GENERATORS = Path(__file__).parents[2] / ".venv" / "generators"
PROGRAMS = Path(__file__).parent / "generated"


@pytest.fixture(scope="module")
def document(tmp_path_factory):
    return Service(f"sqlite:///{tmp_path_factory.mktemp('openapi')}/wastage.db").app.openapi()


@pytest.fixture
def run(tmp_path, document):
    """Runs one of the generators' programs, in a folder that holds the document."""
    if not GENERATORS.is_dir():
        missing("the client generators are not installed; run .ci/generators")
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    folders = [GENERATORS / "bin", GENERATORS / "node_modules" / ".bin", os.environ["PATH"]]
    environment = os.environ | {"PATH": os.pathsep.join(map(str, folders))}

    def run(command, *more):
        options = {"env": environment, "cwd": tmp_path, "timeout": PATIENCE_SECONDS}
        ended = subprocess.run([*command.split(), *more], capture_output=True, text=True, **options)
        assert ended.returncode == 0, (ended.stdout + ended.stderr)[-5000:]
        return ended.stdout

    return run


def test_schemas_have_their_own_titles_and_only_plain_defaults(document):
    schemas = document["components"]["schemas"]
    assert [name for name, schema in schemas.items() if schema["title"] != name] == []
    fields = [field for schema in schemas.values() for field in schema.get("properties", {}).values()]
    assert [field for field in fields if isinstance(field.get("default"), dict)] == []


@pytest.mark.parametrize("service", ["sqlite"], indirect=True)
@pytest.mark.long
def test_events_are_as_the_document_describes_them(api, receiver, document):
    api.post("/v1/webhooks", 201, json={"url": receiver.url, "events": list(document["webhooks"])})
    path = api.create(PLATES)
    api.post(f"{path}/campaigns", 201, json=SURVEY)
    api.analyse(path, ages_years=[30], target_cov=0.3, target_beta=3)
    eventually(lambda: len(receiver.received) == 3, "three events")
    for event in receiver.events():
        body = document["webhooks"][event["type"]]["post"]["requestBody"]["content"]["application/json"]
        validator = jsonschema_rs.validator_for({**body["schema"], "components": document["components"]})
        validator.validate(event)
        assert not validator.is_valid({**event, "data": {}})


@pytest.mark.long
def test_a_python_client_is_generated_without_a_warning_and_does_the_main_job(run, tmp_path):
    run(
        "openapi-python-client generate --path openapi.json --fail-on-warning",
        "--meta=none",
        "--output-path=wastage_client",
    )
    shutil.copy(PROGRAMS / "main_job.py", tmp_path)
    with Installation(tmp_path, f"sqlite:///{tmp_path}/wastage.db") as site:
        api = site.client()
        seen = json.loads(run("python main_job.py", site.url, api.key, example_folder("tanker").parent))
        result = api.get(f"/v1/analyses/{seen['id']}/result").json()
    assert (seen["readings"], seen["pf"]) == (39, result["posterior"]["curve"][0]["pf"])


@pytest.mark.long
def test_a_typescript_client_is_generated_and_a_program_compiles_against_it(run, tmp_path):
    run("openapi-typescript openapi.json --default-non-nullable=false --output wastage.ts")
    shutil.copy(PROGRAMS / "main_job.ts", tmp_path)
    (tmp_path / "node_modules").symlink_to(GENERATORS / "node_modules")
    run("tsc --strict --noEmit --target es2022 --module esnext --moduleResolution bundler main_job.ts")
