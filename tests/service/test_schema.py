"""Schemathesis drives every route of a real server from its OpenAPI document.

WASTAGE_TEST_FUZZ_EXAMPLES sets the cases for each operation and switches the exhaustive phases on.
"""

import json
import os
import subprocess
import sys

import pytest

from tests.service.clients import FLEET_LOSSES, MARGIN, OBSERVED, PLAN, PLATES, SURVEY_CSV
from tests.service.processes import Installation

EXAMPLES = os.environ.get("WASTAGE_TEST_FUZZ_EXAMPLES")
# Left out: `positive_data_acceptance`, since a schema cannot say that a location must exist in the structure;
# `use_after_free`, since DELETE archives; and `ensure_resource_availability`, since our ids replace new ones.
CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,response_headers_conformance,"
    "response_schema_conformance,unsupported_method"
)


def stored_ids(api, receiver):
    """Real resources for the path parameters, so that requests get past the 404."""
    webhook = api.post("/v1/webhooks", 201, json={"url": receiver.url}).json()["id"]
    plates, margin = api.create(PLATES), api.create(MARGIN)
    campaign = api.post(f"{plates}/campaigns?age_years=15", 201, content=SURVEY_CSV).json()["id"]
    renewal = api.post(f"{plates}/renewals", 201, json={"locations": ["P1"], "age_years": 20}).json()["id"]
    api.post(f"{margin}/campaigns", 201, json=OBSERVED)
    jobs = {
        "analyses": api.queue(plates, ages_years=[10, 25], target_cov=0.3),
        "plans": api.post(f"{plates}/plans", 202, json=PLAN).headers["location"],
        "fits": api.post("/v1/fits", 202, json={"readings": FLEET_LOSSES, "model": "linear"}).headers[
            "location"
        ],
    }
    for path in jobs.values():
        api.result(path)
    ids = {
        "structure_id": plates.rpartition("/")[2],
        "campaign_id": campaign,
        "renewal_id": renewal,
        "webhook_id": webhook,
        "path.index": 0,
        "delivery_id": api.items(f"/v1/webhooks/{webhook}/deliveries")[0]["id"],
    }
    return ids, {collection: path.rpartition("/")[2] for collection, path in jobs.items()}


def configuration(ids, jobs, spare_ids, replaceable_id):
    def table(selector, parameters):
        pairs = ", ".join(f"{json.dumps(name)} = {json.dumps(value)}" for name, value in parameters.items())
        return f"[[operations]]\n{selector}\nparameters = {{ {pairs} }}\n"

    # What archives, replaces or deletes gets resources of its own, and leaves the others usable.
    replacing = {"structure_id": replaceable_id, "header.If-Match": "*"}
    return "\n".join(
        [
            table('include-method = "DELETE"', spare_ids),
            table('include-name = "PUT /v1/structures/{structure_id}"', replacing),
            *(
                table(f'include-path-regex = "^/v1/{name}/"', {"job_id": job_id})
                for name, job_id in jobs.items()
            ),
            table('include-path-regex = "^/v1/(structures|campaigns|renewals|webhooks)/"', ids),
        ]
    )


@pytest.mark.long
def test_no_request_gives_a_500_or_breaks_the_schema(database_url, tmp_path, receiver):
    # Generated webhooks have generated addresses, so nothing may be sent.
    settings = {"send_webhooks": False, "webhook_allowed_networks": "127.0.0.1", "max_wait_seconds": 0}
    with Installation(tmp_path, database_url, **settings, job_slots=1, threads=1) as site:
        api = site.client()
        ids, jobs = stored_ids(api, receiver)
        spare_ids, _ = stored_ids(api, receiver)
        replaceable_id = api.create(MARGIN).rpartition("/")[2]
        (tmp_path / "schemathesis.toml").write_text(configuration(ids, jobs, spare_ids, replaceable_id))
        # Generated jobs may be long, and what they compute is not the subject here.
        for child in site.api.children():
            child.suspend()
        command = [
            *(sys.executable, "-m", "schemathesis.cli", "run", f"{site.url}/openapi.json"),
            *("--header", f"Authorization: Bearer {api.key}", "--checks", CHECKS, "--max-redirects", "0"),
            *("--phases", "coverage,fuzzing,stateful" if EXAMPLES else "fuzzing"),
            *(
                "--max-examples",
                EXAMPLES or "4",
                "--request-timeout",
                "120",
                "--suppress-health-check",
                "all",
            ),
            *([] if EXAMPLES else ["--seed", "1"]),
        ]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        (tmp_path / "schemathesis.log").write_text(run.stdout)
        assert run.returncode == 0, run.stdout[-20_000:] + run.stderr[-2000:]
        log = site.api.log
    assert [entry for entry in log if entry["level"] == "error"] == []
    assert sum(entry.get("status") in (200, 201, 202) for entry in log) > 100
