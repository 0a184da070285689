"""The guard is tested by classifying addresses. The only thing ever connected to is our own receiver."""

import datetime as dt
import socket
import ssl
from email.utils import format_datetime
from ipaddress import ip_address, ip_network

import pytest
import trustme
from standardwebhooks.webhooks import Webhook, WebhookVerificationError

from models import jobs
from models.columns import utc_now
from tests.service.clients import MARGIN, UNDEFINED, receiving
from tests.service.servers import PATIENCE_SECONDS, eventually
from workers.addresses import RefusedAddressError, check_url, is_public
from workers.housekeeping import Housekeeping
from workers.webhooks import Senders, _trusted

LOOPBACK = [ip_network("127.0.0.1/32")]


def subscribe(api, url, **more):
    response = api.post("/v1/webhooks", 201, json={"url": url, **more})
    return response.headers["location"], response.json()["secret"]


def settled(api, webhook, count=1):
    def deliveries():
        found = api.items(f"{webhook}/deliveries")
        return len(found) >= count and all(row["state"] != "pending" for row in found) and found

    return eventually(deliveries, "the deliveries to end")


@pytest.mark.long
def test_events_arrive_signed(api, receiver):
    webhook, secret = subscribe(api, receiver.url)
    only_failures, _ = subscribe(api, f"{receiver.url}/failures", events=["analysis.failed"])
    path = api.create({**MARGIN, "external_id": "IMO 1"})
    safe, unsafe = api.analyse(path, target_beta=1), api.analyse(path, target_beta=2)
    failed = api.until(api.queue(api.create(UNDEFINED)), "failed")
    assert len(settled(api, webhook, 4)) == 4 and len(settled(api, only_failures)) == 1
    events = [
        Webhook(secret).verify(body, headers) for at, headers, body in receiver.received if at == "/hook"
    ]
    assert {(event["type"], event["data"]["id"], event["data"]["external_id"]) for event in events} == {
        ("analysis.succeeded", safe["id"], "IMO 1"),
        ("analysis.succeeded", unsafe["id"], "IMO 1"),
        ("analysis.beta_below_target", unsafe["id"], "IMO 1"),
        ("analysis.failed", failed["id"], None),
    }
    assert secret not in api.get(webhook).text + api.get("/v1/webhooks").text + api.get("/v1/audit").text


def test_a_delivery_is_retried_under_one_id_and_follows_no_redirect(api, receiver):
    receiver.statuses += [500, 307, 503]
    webhook, _ = subscribe(api, receiver.url)
    api.analyse(api.create(MARGIN))
    (delivery,) = settled(api, webhook)
    assert delivery["state"] == "failed"
    api.post(f"{webhook}/deliveries/{delivery['id']}/resend", 200)
    (delivery,) = settled(api, webhook)
    assert (delivery["state"], [one["status_code"] for one in delivery["tries"]]) == (
        "delivered",
        [500, 307, 503, 204],
    )
    assert {(path, headers["webhook-id"]) for path, headers, _ in receiver.received} == {
        ("/hook", delivery["id"])
    }


def test_gone_switches_the_webhook_off(api, receiver):
    receiver.statuses.append(410)
    webhook, _ = subscribe(api, receiver.url)
    api.analyse(api.create(MARGIN))
    assert len(settled(api, webhook)[0]["tries"]) == 1
    api.analyse(api.create(MARGIN))
    assert api.get(webhook).json()["enabled"] is False and len(api.items(f"{webhook}/deliveries")) == 1


def test_both_secrets_verify_after_a_rotation(api, receiver):
    webhook, first = subscribe(api, receiver.url)
    second, third = (api.post(f"{webhook}/rotate-secret", 200).json()["secret"] for _ in range(2))
    api.analyse(api.create(MARGIN))
    settled(api, webhook)
    _, headers, body = receiver.received[0]
    assert Webhook(second).verify(body, headers) == Webhook(third).verify(body, headers)
    with pytest.raises(WebhookVerificationError):
        Webhook(first).verify(body, headers)


@pytest.fixture
def try_once(idle_service):
    """Register an address while loopback is allowed; then send one event under other settings."""
    service = idle_service(webhook_allowed_networks=LOOPBACK)
    api, backend = service.client(), service.backend

    def send(url, **settings):
        webhook, _ = subscribe(api, url)
        fail_a_job(service, api)
        senders = Senders(backend.database, backend.settings.model_copy(update=settings), lambda: None)
        senders.send_due()
        senders.finish(PATIENCE_SECONDS)
        (delivery,) = api.items(f"{webhook}/deliveries")
        return delivery["tries"][0]["error"], delivery["state"]

    return send


@pytest.fixture
def named(monkeypatch, receiver):
    """An address of the receiver by a name that only this test resolves, and the names looked up."""
    real, asked = socket.getaddrinfo, []

    def resolve(host, *arguments, **options):
        if host in ("portal.test", b"portal.test"):
            asked.append(host)
            host = "127.0.0.1"
        return real(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    return receiver.url.replace("127.0.0.1", "portal.test"), asked


def test_a_name_is_resolved_once_and_kept_in_the_host_header(try_once, named, receiver):
    url, asked = named
    assert try_once(url) == (None, "delivered")
    assert len(asked) == 1 and receiver.received[0][1]["host"] == f"portal.test:{receiver.server_port}"


def test_a_name_that_leads_to_a_private_address_is_refused_when_sending(try_once, named, receiver):
    error, _ = try_once(named[0].replace("http:", "https:"), webhook_allowed_networks=[])
    assert "not a public address" in error and receiver.received == []


@pytest.fixture
def authority(monkeypatch, tmp_path):
    """A certificate authority that the operator trusts."""
    made = trustme.CA()
    made.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    _trusted.cache_clear()
    yield made
    _trusted.cache_clear()


@pytest.mark.parametrize(
    ("certified", "trusted", "delivered"),
    [("portal.test", True, True), ("127.0.0.1", True, False), ("portal.test", False, False)],
)
def test_https_needs_a_trusted_certificate_for_the_name(
    try_once, named, authority, certified, trusted, delivered
):
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    (authority if trusted else trustme.CA()).issue_cert(certified).configure_cert(tls)
    with receiving(tls) as receiver:
        error, state = try_once(receiver.url.replace("127.0.0.1", "portal.test"))
    assert (state, len(receiver.received)) == (("delivered", 1) if delivered else ("pending", 0))
    assert delivered or "certificate" in error


def test_a_receiver_that_hangs_is_given_up_and_tried_later(try_once, receiver):
    receiver.answering.clear()
    assert try_once(receiver.url, webhook_timeout_seconds=0.3) == ("no answer within 0.3 s", "pending")


def fail_a_job(service, api):
    api.queue(api.create(MARGIN))
    with service.backend.session() as session:
        claim = jobs.claim_next(session, service.backend.settings.lease)
        jobs.fail(session, claim, {"code": "test", "message": "test"})


@pytest.fixture
def sending(idle_service):
    """A service that sends webhooks and runs no jobs. A receiver that hangs is waited for."""
    quick = {"sweep_seconds": 0.05, "webhook_retry_seconds": [0.01]}
    service = idle_service(
        webhook_allowed_networks=LOOPBACK, webhook_timeout_seconds=PATIENCE_SECONDS, **quick
    )
    housekeeping = Housekeeping(service.backend.database, service.backend.settings, service.backend.runner)
    housekeeping.start()
    yield service
    housekeeping.stop()


@pytest.mark.long
def test_receivers_that_hang_delay_nobody_elses_events(sending, receiver):
    crowded, other = sending.client(), sending.client()
    with receiving() as hanging:
        hanging.answering.clear()
        for _ in range(16):
            subscribe(crowded, hanging.url)
        for _ in range(3):
            fail_a_job(sending, crowded)
        eventually(lambda: len(hanging.received) >= 4, "tries to hang")
        for api in (other, crowded):
            subscribe(api, receiver.url)
            fail_a_job(sending, api)
        eventually(lambda: len(receiver.received) == 2, "the sound receiver's events", seconds=30)
        assert len(hanging.received) < 16 + 8


@pytest.mark.parametrize(
    ("retry_after", "pause_seconds"),
    [("600", 600), ("date", 600), ("9" * 400, 86_400), ("Fri, 31 Dec 9999 23:59:59 -2300", 86_400)],
    ids=["seconds", "date", "endless", "last date"],
)
def test_retry_after_holds_back_all_of_a_webhooks_events(sending, receiver, retry_after, pause_seconds):
    api, asked_until = sending.client(), utc_now() + dt.timedelta(seconds=pause_seconds)
    receiver.statuses.append(429)
    receiver.retry_after = format_datetime(asked_until, usegmt=True) if retry_after == "date" else retry_after
    webhook, _ = subscribe(api, receiver.url)
    fail_a_job(sending, api)
    (delivery,) = eventually(
        lambda: [row for row in api.items(f"{webhook}/deliveries") if row["tries"]], "a try"
    )
    assert -1 <= (dt.datetime.fromisoformat(delivery["next_try_at"]) - asked_until).total_seconds() < 300
    fail_a_job(sending, api)
    Senders(sending.backend.database, sending.backend.settings, lambda: None).send_due()
    assert api.items(f"{webhook}/deliveries")[0]["next_try_at"] < utc_now().isoformat()
    api.post(f"{webhook}/deliveries/{delivery['id']}/resend", 200)
    assert {row["state"] for row in settled(api, webhook, 2)} == {"delivered"}


def test_a_retry_after_that_cannot_be_read_is_ignored(sending, receiver):
    api = sending.client()
    receiver.statuses.append(503)
    receiver.retry_after = "-5 soon"
    webhook, _ = subscribe(api, receiver.url)
    fail_a_job(sending, api)
    assert settled(api, webhook)[0]["state"] == "delivered"


def test_by_default_loopback_cannot_be_registered_in_any_spelling(idle_service, receiver):
    api = idle_service().client()
    for host in ("127.0.0.1", "localhost", "LOCALHOST.", "2130706433", "0x7f.1", "[::ffff:127.0.0.1]"):
        refusal = api.post(
            "/v1/webhooks", 422, json={"url": f"https://{host}:{receiver.server_port}/"}
        ).json()
        assert "not a public address" in refusal["detail"], host


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("http://portal.test/", "https"),
        ("https://user:word@portal.test/", "user name"),
        ("ftp://portal.test/", "address like"),
        ("https://portal.test:99999/", "address like"),
        ("https://", "address like"),
        ("https://portal/", "not a public name"),
        ("https://portal.internal./", "not a public name"),
    ],
)
def test_an_address_of_the_wrong_form_is_refused(url, cause):
    with pytest.raises(RefusedAddressError, match=cause):
        check_url(url, [])


def test_addresses_are_classified():
    private = (
        "0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.2 169.254.0.1 172.16.0.1 192.0.0.8 192.0.2.1 "
        "192.168.0.1 198.18.0.1 "
        "224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 ::127.0.0.1 ::ffff:100.64.0.1 64:ff9b::7f00:1 2001::1 "
        "2001:db8::1 2002:7f00:1:: 2a00::5efe:a00:1 fc00::1 fe80::1 fec0::1 ff02::1"
    )
    assert [text for text in private.split() if is_public(ip_address(text))] == []
    # The first addresses past three private ranges, and a global IPv6 prefix.
    assert all(is_public(ip_address(text)) for text in ("11.0.0.0", "100.128.0.0", "172.32.0.0", "2a00::"))
