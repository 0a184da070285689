"""`wastage serve`, `keys`, `migrate` and `backup`, as an operator would run them."""

import datetime as dt
import json
import re
import shlex
import shutil
import socket
import subprocess
import zipfile

import httpx
import pytest
from typer.testing import CliRunner

from models.columns import utc_now
from service.cli import app
from tests.service.clients import MARGIN, OBSERVED, Api, Service
from tests.service.processes import Installation, Process, environment_with
from tests.service.servers import PATIENCE_SECONDS, new_database, program
from wastage.core.errors import InputError


@pytest.fixture
def wastage(tmp_path):
    def run(*arguments, **settings):
        chosen = {"data_dir": tmp_path, "database_url": "", "broker_url": "", **settings}
        environment = {f"WASTAGE_{name.upper()}": str(value) for name, value in chosen.items()}
        result = CliRunner().invoke(app, list(map(str, arguments)), env=environment, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return run


@pytest.mark.long
def test_the_example_is_stored_once_and_every_start_prints_lines_that_work(tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models" / "__init__.py").write_text("raise SystemExit('the current folder was imported')")
    keys = []
    for start in range(2):
        server = Process(
            ["serve", "--example", "--port", "0"], environment_with(), tmp_path, f"serve-{start}"
        )
        try:
            output = server.wait_for("curl -H").output
            _, _, header, url = shlex.split(re.search(r"curl .*", output)[0])
            keys.append(header.removeprefix("Authorization: Bearer "))
            with httpx.Client(
                base_url=url.partition("/v1")[0], timeout=PATIENCE_SECONDS, trust_env=False
            ) as http:
                assert "\nposterior,25" in Api(http, keys[-1]).get(url).text
                assert "<svg" in http.get(re.search(r"\S+/reports/\S+", output)[0]).text
                first = Api(http, keys[0])
                assert len(first.items("/v1/structures")) == len(first.items("/v1/analyses")) == 1
        finally:
            assert server.stop() == 0
        assert ("shown only this once" in output) == (start == 0)
        assert all(entry["request_id"] for entry in server.log if entry["message"] == "request")
        assert not any(secret in str(server.log) for secret in (keys[-1], "signature"))
    assert keys[0].encode() not in (tmp_path / "wastage-data" / "wastage.db").read_bytes()


def test_keys_are_made_listed_and_revoked(wastage, tmp_path):
    assert "up to date" in wastage("migrate")
    printed = wastage("keys", "create", "--tenant", "Owner", "--role", "read")
    assert re.fullmatch(r"\w+\n", printed)
    api = Api(Service(f"sqlite:///{tmp_path}/wastage.db").http, printed.strip())
    me = api.get("/v1/me").json()
    assert (me["tenant"], me["role"]) == ("Owner", "read")
    assert me["key_id"] in wastage("keys", "list") and api.key not in wastage("keys", "list")
    wastage("keys", "revoke", me["key_id"])
    api.get("/v1/me", 401)
    assert "revoked" in wastage("keys", "list", "--tenant", "Owner")


def test_a_key_is_given_an_expiry_and_a_tenant_is_exported(wastage, tmp_path):
    for expiry in ("90d", "2999-01-31"):
        wastage("keys", "create", "--tenant", "Owner", "--expires", expiry)
    soon, late = (line.split("\t")[-1] for line in wastage("keys", "list").splitlines()[1:])
    assert (dt.datetime.fromisoformat(soon) - utc_now()).days == 89 and late == "2999-01-31T00:00Z"
    wastage("export", "--tenant", "Owner", tmp_path / "export.zip")
    assert len(zipfile.ZipFile(tmp_path / "export.zip").read("api_keys.jsonl").splitlines()) == 2
    with pytest.raises(InputError, match="did you mean 'Owner'"):
        wastage("export", "--tenant", "Onwer", tmp_path / "other.zip")


@pytest.mark.parametrize(
    ("arguments", "settings", "cause"),
    [
        (["worker"], {}, "set WASTAGE_BROKER_URL"),
        (["migrate"], {"lease_seconds": "soon"}, "WASTAGE_LEASE_SECONDS"),
        (["migrate"], {"webhook_allowed_networks": "intranet"}, "WASTAGE_WEBHOOK_ALLOWED_NETWORKS"),
        (["keys", "create", "--tenant", " "], {}, "tenant is not usable"),
        (["keys", "create", "--tenant", "a", "--expires", "2020-01-01"], {}, "expired already"),
        (["keys", "create", "--tenant", "a", "--expires", "soon"], {}, "as in 90d"),
        (["migrate"], {"root_path": "/v1"}, "WASTAGE_ROOT_PATH"),
        (["keys", "revoke", "unknown"], {}, "no keys match"),
        (["backup", "copy.db"], {}, "there is no database"),
    ],
)
def test_an_operators_mistake_is_named(wastage, arguments, settings, cause):
    with pytest.raises(InputError, match=cause):
        wastage(*arguments, **settings)


def test_a_port_in_use_and_a_damaged_database_are_named(wastage, tmp_path, monkeypatch):
    monkeypatch.setattr("workers.logs.configure_logging", lambda level: None)
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="already in use"):
        wastage("serve", "--port", taken.getsockname()[1])
    (tmp_path / "wastage.db").write_text("not a database " * 100)
    with pytest.raises(InputError, match="cannot use the database"):
        wastage("migrate")


@pytest.mark.long
def test_a_backup_of_a_live_database_restores_results_keys_and_the_queue(wastage, database_url, tmp_path):
    kind, copy = database_url.partition(":")[0], tmp_path / "backup"
    live = Service(database_url)
    api = live.client()
    path = api.create(MARGIN)
    api.post(f"{path}/campaigns", 201, json=OBSERVED)
    with live.http:
        result = api.analyse(path)
    waiting = api.queue(path)
    (tmp_path / "restored").mkdir()
    with new_database(kind, tmp_path / "restored") as restored_url:
        if kind == "sqlite":
            wastage("backup", copy)
            with pytest.raises(InputError, match="exists"):
                wastage("backup", copy)
            shutil.copy(copy, tmp_path / "restored" / "wastage.db")
        else:
            subprocess.run([program("pg_dump"), "--format=custom", "--file", copy, database_url], check=True)
            subprocess.run([program("pg_restore"), "--no-owner", "--dbname", restored_url, copy], check=True)
        restored = Service(restored_url)
        assert restored.backend.signing_secret == live.backend.signing_secret
        with restored.http:
            again = Api(restored.http, api.key)
            assert again.result(f"/v1/analyses/{result['id']}") == result
            assert again.result(waiting)["campaign_ids"] == result["campaign_ids"]
    live.backend.database.close()


@pytest.mark.long
def test_a_request_that_offers_http_2_keeps_its_body_and_endless_headers_are_cut_off(tmp_path):
    with new_database("sqlite", tmp_path) as url, Installation(tmp_path, url) as site:
        offer = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": ""}
        chunks = iter([json.dumps(MARGIN).encode()])
        assert (
            site.client().post("/v1/structures", 201, content=chunks, headers=offer).json()["name"]
            == "Margin"
        )
        with socket.create_connection(("127.0.0.1", site.port), PATIENCE_SECONDS) as connection:
            connection.sendall(b"GET /healthz HTTP/1.1\r\nHost: wastage\r\nX-Long: " + b"a" * 20_000)
            assert connection.recv(100).startswith(b"HTTP/1.1 4")
