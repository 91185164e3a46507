"""Webhooks, Apprise and PagerDuty. A URL is a secret, so no error or log line shows it."""

import asyncio
import base64
import binascii
import hmac
import logging
import os
import re
import time
from typing import Any, Protocol

import aiohttp
import orjson
from yarl import URL

from thermocast import __version__
from thermocast.config.settings import NotifySettings
from thermocast.errors import InputError
from thermocast.messages import LEVELS
from thermocast.notify.notice import Notice
from thermocast.store import Store

TIMEOUT_S = 15.0

_LISTED_ALERTS = 100  # about 60 KB; receivers refuse bodies of megabytes
_OPEN_INCIDENTS = 200
_LOOPBACK = ("127.0.0.1", "::1", "localhost")
# Characters that start a mention, a tag or a link are replaced by look-alikes.
_INERT = (("<", "‹"), (">", "›"), ("@", "＠"), ("](", "] ("), ("://", ":∕∕"))


class DeliveryError(Exception):
    """The destination did not take the notice. It may have asked us to wait."""

    def __init__(self, reason: str, retry_after_s: float = 0.0) -> None:
        super().__init__(reason)
        self.retry_after_s = retry_after_s


class Carrier(Protocol):
    """`send` blocks until the destination has the notice, or raises DeliveryError."""

    kind: str

    def send(self, notice: Notice) -> None: ...


def carrier_for(settings: NotifySettings, store: Store) -> Carrier:
    """Reads the URL and the secret as they are now, and contacts nobody. Raises InputError."""
    try:
        url, secret = settings.resolved_url(), settings.resolved_secret()
        if secret is not None:
            return _Webhook(url, secret)
        if url.lower().startswith("pagerduty://"):
            return _Pager(url, store, f"notify.incidents:{settings.name}")
        return _Apprise(url)
    except InputError as error:
        raise InputError(f"notify {settings.name}: {error}") from None


class _Webhook:
    """A POST of JSON, signed as the Standard Webhooks specification says."""

    kind = "a signed webhook"

    def __init__(self, url: str, secret: str) -> None:
        try:
            self._url = URL(url)
        except ValueError:
            self._url = URL()
        if self._url.scheme not in ("http", "https") or not self._url.host:
            raise InputError("a secret signs a webhook, whose url must begin with https://")
        self._key = secret.encode()
        if secret.startswith("whsec_"):
            try:
                self._key = base64.b64decode(secret.removeprefix("whsec_") + "==")
            except (binascii.Error, ValueError):
                raise InputError("what follows whsec_ in the secret must be Base64") from None

    def send(self, notice: Notice) -> None:
        body, now_s = orjson.dumps(_webhook_body(notice)), str(int(time.time()))
        signature = hmac.digest(self._key, f"{notice.id}.{now_s}.".encode() + body, "sha256")
        headers = {
            "Content-Type": "application/json",
            "User-Agent": f"thermocast/{__version__}",
            "webhook-id": notice.id,
            "webhook-timestamp": now_s,
            "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
        }
        try:
            status, wait = asyncio.run(self._post(body, headers))
        except TimeoutError:
            raise DeliveryError(f"no answer within {TIMEOUT_S:g} s") from None
        except aiohttp.ClientSSLError:
            raise DeliveryError("TLS failed, or its certificate is not trusted") from None
        except aiohttp.ClientConnectorDNSError:
            raise DeliveryError("its name cannot be resolved") from None
        except aiohttp.ClientConnectorError as error:
            raise DeliveryError(f"cannot connect: {os.strerror(error.errno or 0)}") from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise DeliveryError(f"the exchange broke off ({type(error).__name__})") from None
        if not 200 <= status < 300:
            note = ", a redirect, which is not followed" if 300 <= status < 400 else ""
            wait_s = float(wait) if re.fullmatch("[0-9]{1,6}", wait) else 0.0
            raise DeliveryError(f"HTTP {status}{note}", wait_s)

    async def _post(self, body: bytes, headers: dict[str, str]) -> tuple[int, str]:
        timeout, proxied = aiohttp.ClientTimeout(TIMEOUT_S), self._url.host not in _LOOPBACK
        async with (
            aiohttp.ClientSession(timeout=timeout, trust_env=proxied) as session,
            session.post(self._url, data=body, headers=headers, allow_redirects=False) as reply,
        ):
            return reply.status, reply.headers.get("Retry-After", "")


def _webhook_body(notice: Notice) -> dict[str, object]:
    changed: dict[str, list[int]] = {level: [] for level in LEVELS}
    for alert in notice.alerts:
        if alert["satellite"]:
            changed[alert["level"]].append(alert["satellite"]["id"])
    return {
        "type": notice.kind,
        "id": notice.id,
        "time": notice.time,
        "mode": notice.mode,
        "level": notice.level,
        "title": notice.title,
        "lines": notice.lines,
        "alerts": notice.alerts[:_LISTED_ALERTS],
        "satellites": changed,
        **({"storm_watch": notice.storm_watch} if notice.storm_watch else {}),
    }


class _Apprise:
    """Slack, Teams, e-mail and a hundred others."""

    def __init__(self, url: str) -> None:
        self._url = url
        self.kind = str(_service(url)[0].service_name)

    def send(self, notice: Notice) -> None:
        urgency = {"severe": "failure", "nominal": "success"}.get(notice.level, "warning")
        _notify(self._url, notice.title, "\n".join(notice.lines), urgency)


class _Pager(_Apprise):
    """Only a rise opens an incident. It is resolved when all its subjects have cleared."""

    def __init__(self, url: str, store: Store, key: str) -> None:
        super().__init__(url)
        self._store, self._key = store, key

    def send(self, notice: Notice) -> None:
        cleared = set(notice.cleared)
        before: dict[str, list[str]] = self._store.get(self._key) or {}
        incidents = {key: [x for x in up if x not in cleared] for key, up in before.items()}
        if notice.raised or notice.kind == "test":
            urgency = "failure" if notice.level == "severe" else "warning"
            self._event("trigger", notice.id, "\n".join([notice.title, *notice.lines]), urgency)
        if notice.raised:
            incidents[notice.id] = list(notice.raised)
            self._store.put(self._key, before | {notice.id: notice.raised})
        for key in [key for key, up in incidents.items() if not up]:
            self._event("resolve", key, notice.title, "success")
            del incidents[key]
        self._store.put(self._key, dict(list(incidents.items())[-_OPEN_INCIDENTS:]))

    def _event(self, action: str, key: str, text: str, urgency: str) -> None:
        options = f"{'&' if '?' in self._url else '?'}action={action}&dedup=thermocast-{key}"
        _notify(self._url + options, "", text, urgency)


def _service(url: str) -> Any:
    try:
        import apprise
    except ImportError:
        raise InputError(
            "this url needs Apprise: pip install 'thermocast[notify]'. A webhook of your own"
            " needs a secret instead"
        ) from None
    for name in ("apprise", "urllib3"):  # both write URLs into their warnings
        logging.getLogger(name).propagate = False
    asset = apprise.AppriseAsset(
        app_id="thermocast", app_desc="thermocast", app_url="", async_mode=False
    )
    asset.image_url_mask = asset.image_url_logo = ""  # or each message would load a picture
    service = apprise.Apprise(asset=asset)
    if not service.add([url]) or len(service) != 1:
        raise InputError(
            "the url is not one that Apprise knows. A webhook of your own needs a secret"
        )
    return service


def _notify(url: str, title: str, text: str, urgency: str) -> None:
    service, said = _service(url), []
    service[0].overflow_mode = type(service[0].overflow_mode)("truncate")
    result = service.notify(
        _inert(text),
        _inert(title),
        urgency,
        body_format="text",
        log_callback=lambda entry, _: said.append(entry.message),
    )
    if not result:
        told = " ".join(said)
        if status := re.search(r"error=(\d{3})\b", told):
            raise DeliveryError(f"HTTP {status[1]}")
        is_unreachable = "connection error" in told.lower()
        raise DeliveryError("no connection, or no login" if is_unreachable else "it was refused")


def _inert(text: str) -> str:
    for active, inert in _INERT:
        text = text.replace(active, inert)
    return text
