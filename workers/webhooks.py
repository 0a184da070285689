"""Send webhooks as the Standard Webhooks specification describes: signed, and at least once."""

import asyncio
import base64
import datetime as dt
import logging
import secrets
import ssl
from contextlib import suppress
from functools import cache

import httpx
from sqlalchemy import exists, select, update
from sqlalchemy.orm import Session, aliased
from standardwebhooks.webhooks import Webhook

from models.columns import utc_now
from models.database import Database, changed_rows, clock
from models.tables import Delivery, WebhookRow
from wastage.version import __version__
from workers.addresses import RefusedAddressError, check_url, resolve
from workers.logs import log_context
from workers.settings import Settings

GONE = 410
MAX_LOGGED_TRIES = 50
MAX_CAUSES = 10

log = logging.getLogger(__name__)


def new_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


def deliver_next(database: Database, settings: Settings) -> bool:
    """Try one delivery that is due. False if there is none."""
    with database.session() as session:
        delivery = _claim(session, settings)
        if delivery is None:
            return False
        webhook = delivery.webhook
    if webhook.enabled and webhook.deleted_at is None:
        status, error = _try(delivery, webhook, settings)
    else:
        status, error = None, "the webhook is disabled"
    with database.session() as session, log_context(delivery_id=delivery.id, job_id=delivery.job_id):
        _record(session, delivery, status, error, settings)
        log.info("webhook %s", f"not delivered: {error}" if error else "delivered")
    return True


def _claim(session: Session, settings: Settings) -> Delivery | None:
    now = clock(session)
    due = select(Delivery).where(Delivery.state == "pending", Delivery.next_try_at <= now)
    # A receiver that hangs must not take every sender: tenants with no try under way go first.
    other = aliased(Delivery)
    busy = exists().where(other.state == "pending", other.sending, other.tenant_id == Delivery.tenant_id)
    for delivery in session.scalars(due.order_by(busy, Delivery.next_try_at).limit(8)).all():
        # If this process dies in mid-send, the delivery comes due again by itself.
        again = now + dt.timedelta(seconds=settings.webhook_timeout_seconds) + settings.lease
        untouched = update(Delivery).filter_by(id=delivery.id, try_count=delivery.try_count, state="pending")
        taken = untouched.values(try_count=delivery.try_count + 1, next_try_at=again, sending=True)
        if changed_rows(session, taken):
            session.refresh(delivery)
            return delivery
    return None


def _try(delivery: Delivery, webhook: WebhookRow, settings: Settings) -> tuple[int | None, str | None]:
    """The receiver's status code, and what went wrong. Nothing else of the reply is read or shown."""
    now = utc_now()
    keys = [webhook.secret]
    if webhook.previous_secret and webhook.previous_secret_ends_at and now < webhook.previous_secret_ends_at:
        keys.append(webhook.previous_secret)
    headers = {
        "content-type": "application/json",
        "user-agent": f"Wastage/{__version__}",
        "webhook-id": delivery.id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(Webhook(key).sign(delivery.id, now, delivery.body) for key in keys),
    }
    try:
        url = check_url(webhook.url, settings.webhook_allowed_networks)
        hosts = [str(address) for address in resolve(url, settings.webhook_allowed_networks)]
        status = asyncio.run(_post(url, hosts, headers, delivery.body, settings.webhook_timeout_seconds))
    except RefusedAddressError as error:
        return None, f"refused: {error}"
    except (TimeoutError, httpx.TimeoutException):
        return None, f"no answer within {settings.webhook_timeout_seconds:g} s"
    except (OSError, UnicodeError):
        return None, "the host name could not be resolved"
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        return None, f"the connection failed ({_cause(error)})"
    return status, None if 200 <= status < 300 else f"the receiver answered {status}"


def _cause(error: BaseException) -> str:
    """In our words or OpenSSL's: the message of another error may quote the reply."""
    inner: BaseException | None = error
    for _ in range(MAX_CAUSES):
        if isinstance(inner, ssl.SSLCertVerificationError):
            return f"its certificate was refused: {inner.verify_message}"
        inner = inner and (inner.__cause__ or inner.__context__)
    return type(error).__name__


async def _post(url: httpx.URL, hosts: list[str], headers: dict[str, str], body: str, seconds: float) -> int:
    # Asynchronous for the sake of one deadline on the whole exchange: a receiver that drips bytes never
    # trips a socket timeout.
    timeout = httpx.Timeout(seconds, connect=seconds / min(len(hosts), 3))
    client = httpx.AsyncClient(verify=_trusted(), trust_env=False, follow_redirects=False, timeout=timeout)

    async def post_to(host: str) -> int:
        async with client.stream(
            "POST",
            url.copy_with(host=host),
            content=body,
            headers={**headers, "host": url.netloc.decode("ascii")},
            extensions={"sni_hostname": url.raw_host.decode("ascii")},
        ) as response:
            return response.status_code

    async with asyncio.timeout(seconds), client:
        for host in hosts[:-1]:
            with suppress(httpx.ConnectError, httpx.ConnectTimeout):
                return await post_to(host)
        return await post_to(hosts[-1])


@cache
def _trusted() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _record(
    session: Session, delivery: Delivery, status: int | None, error: str | None, settings: Settings
) -> None:
    now = clock(session)
    pauses = settings.webhook_retry_seconds
    entry = {"at": now.isoformat(), "status_code": status, "error": error}
    values: dict[str, object] = {
        "tries": [*delivery.tries, entry][-MAX_LOGGED_TRIES:],
        "sending": False,
        "next_try_at": None,
    }
    switched_off = status == GONE or not delivery.webhook.enabled or delivery.webhook.deleted_at is not None
    if error is None:
        values["state"] = "delivered"
    elif switched_off or delivery.try_count > len(pauses):
        values["state"] = "failed"
    else:
        # Up to a tenth more, so that what failed together does not come back together.
        pause_seconds = pauses[delivery.try_count - 1] * (1 + secrets.randbelow(100) / 1000)
        values["next_try_at"] = now + dt.timedelta(seconds=pause_seconds)
    if status == GONE:
        changed_rows(session, update(WebhookRow).filter_by(id=delivery.webhook_id).values(enabled=False))
    changed_rows(
        session, update(Delivery).filter_by(id=delivery.id, try_count=delivery.try_count).values(values)
    )
