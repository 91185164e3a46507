"""Where the broker is and how to log in. No error here repeats a secret."""

import secrets
import ssl
from dataclasses import dataclass, field
from typing import NoReturn
from urllib.parse import urlsplit

from thermocast.config.settings import MqttSettings
from thermocast.config.values import split_listen
from thermocast.errors import InputError

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_LOOPBACK_FOR_ANY = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@dataclass(frozen=True)
class Endpoint:
    """All that a client needs to connect."""

    host: str
    port: int
    timeout_s: float
    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    websocket_path: str | None = None
    protocol: str = "auto"
    client_id: str | None = None

    @property
    def address(self) -> str:
        """The URL without credentials."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        scheme = ("ws" if self.websocket_path else "mqtt") + ("s" if self.tls else "")
        return f"{scheme}://{host}:{self.port}{self.websocket_path or ''}"

    def visitor_id(self, command: str) -> str:
        """A unique client id, with the prefix that the broker's rules may require."""
        if self.client_id is None:
            return command + secrets.token_hex(8)
        return f"{self.client_id}-{command[0]}{secrets.token_hex(2)}"


def read_endpoint(settings: MqttSettings) -> Endpoint:
    """The configured broker, or else the embedded one. Reads the password and certificate files."""
    password = settings.resolved_password()
    if settings.url is None:
        host, port = split_listen(settings.embedded_listen)
        username = settings.username or ("thermocast" if password else None)
        host = _LOOPBACK_FOR_ANY.get(host, host)
        return Endpoint(host, port, settings.timeout_seconds, username, password, protocol="3.1.1")
    url = urlsplit(settings.url)
    port = url.port or _DEFAULT_PORTS[url.scheme]
    return Endpoint(
        url.hostname or "",
        port,
        settings.timeout_seconds,
        settings.username,
        password,
        tls=_tls_context(settings) if url.scheme in ("mqtts", "wss") else None,
        websocket_path=(url.path or "/mqtt") if url.scheme in ("ws", "wss") else None,
        protocol=settings.protocol,
        client_id=settings.client_id,
    )


def _tls_context(settings: MqttSettings) -> ssl.SSLContext:
    """Verifies the broker's certificate and name, against `ca_file` or the system's authorities."""
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"mqtt.ca_file: {settings.ca_file}: {_cause(error)}") from None
    if settings.cert_file is not None:
        try:
            context.load_cert_chain(settings.cert_file, settings.key_file, _refuse_encrypted_key)
        except OSError as error:
            raise InputError(
                f"mqtt.cert_file and mqtt.key_file: {settings.cert_file} and"
                f" {settings.key_file or 'the key in it'}: {_cause(error)}"
            ) from None
    return context


def _refuse_encrypted_key() -> NoReturn:
    # OpenSSL would otherwise ask on the terminal, and a service has none.
    raise InputError("mqtt.key_file is encrypted; give the key without a passphrase")


def _cause(error: OSError) -> str:
    if not isinstance(error, ssl.SSLError):
        return error.strerror or "cannot be read"
    if error.reason == "KEY_VALUES_MISMATCH":
        return "the key does not belong to the certificate"
    return "not in PEM format"
