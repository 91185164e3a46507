import logging
import ssl

import pytest
import trustme
from cryptography.hazmat.primitives import serialization
from structlog.testing import capture_logs

from tests.support.links import ROOT, publisher
from tests.support.mosquitto import Mosquitto, wait_until
from thermocast.config.load import load_settings
from thermocast.config.settings import MqttSettings
from thermocast.errors import InputError
from thermocast.mqtt.endpoint import read_endpoint

SECRET = "hunter2-é"


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pem")
    ours, stranger = trustme.CA(), trustme.CA()
    ours.cert_pem.write_to_path(folder / "ca")
    stranger.cert_pem.write_to_path(folder / "stranger-ca")
    leaves = {
        "broker": ours.issue_cert("127.0.0.1"),
        "misnamed": ours.issue_cert("broker.invalid"),
        "client": ours.issue_cert("thermocast.invalid"),
        "stranger": stranger.issue_cert("thermocast.invalid"),
    }
    for name, leaf in leaves.items():
        leaf.cert_chain_pems[0].write_to_path(folder / name)
        leaf.private_key_pem.write_to_path(folder / f"{name}-key")
    return folder


def tls_broker(pem, certificate="broker", extra=""):
    return Mosquitto(
        f"cafile {pem}/ca\ncertfile {pem}/{certificate}\nkeyfile {pem}/{certificate}-key\n{extra}"
    )


def refusal(url, **options):
    with publisher(url, **options) as service:
        error = wait_until(lambda: service.link.stats.error)
        assert service.link.stats.connects == 0
    return error


def test_tls_with_a_client_certificate_carries_a_large_fleet(pem):
    files = {"ca_file": pem / "ca", "cert_file": pem / "client", "key_file": pem / "client-key"}
    context = ssl.create_default_context(cafile=pem / "ca")
    context.load_cert_chain(pem / "client", pem / "client-key")
    with (
        tls_broker(pem, extra="require_certificate true") as broker,
        publisher(f"mqtts://127.0.0.1:{broker.port}", **files) as service,
    ):
        service.publish({f"satellites/{n}/density": b"%900d" % n for n in range(2000)})
        assert service.drain()
        assert broker.retained(tls=context) == {ROOT + p: v for p, v in service.retained.items()}


@pytest.mark.parametrize(
    ("certificate", "ca"), [("broker", "stranger-ca"), ("broker", None), ("misnamed", "ca")]
)
def test_a_broker_that_cannot_be_verified_is_refused(pem, certificate, ca):
    with tls_broker(pem, certificate) as broker:
        error = refusal(f"mqtts://127.0.0.1:{broker.port}", ca_file=ca and pem / ca)
    assert "certificate is not trusted" in error


@pytest.mark.parametrize("client", [None, "stranger"])
def test_a_missing_or_foreign_client_certificate_is_named_as_a_cause(pem, client):
    files = {"cert_file": pem / client, "key_file": pem / f"{client}-key"} if client else {}
    with tls_broker(pem, extra="require_certificate true") as broker:
        error = refusal(f"mqtts://127.0.0.1:{broker.port}", ca_file=pem / "ca", **files)
    assert "certificate" in error


def test_the_wrong_scheme_for_a_port_is_named_as_a_cause(pem, broker):
    assert "TLS" in refusal(f"mqtts://127.0.0.1:{broker.port}", ca_file=pem / "ca")
    with tls_broker(pem) as secured:
        assert "TLS" in refusal(secured.url)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"ca_file": "absent"}, "ca_file.*No such file"),
        ({"ca_file": "client-key"}, "ca_file.*PEM"),
        ({"cert_file": "client", "key_file": "stranger-key"}, "does not belong"),
        ({"cert_file": "client", "key_file": "encrypted"}, "key_file is encrypted"),
    ],
)
def test_unusable_certificate_files_are_refused_at_the_start(pem, files, cause):
    key = serialization.load_pem_private_key((pem / "client-key").read_bytes(), None)
    encryption = serialization.BestAvailableEncryption(b"passphrase")
    (pem / "encrypted").write_bytes(
        key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption)
    )
    paths = {option: pem / name for option, name in files.items()}
    with pytest.raises(InputError, match=cause):
        read_endpoint(MqttSettings(url="mqtts://127.0.0.1:1", **paths))


@pytest.mark.parametrize("accepted", [True, False])
@pytest.mark.parametrize("source", ["file", "environment", "url"])
def test_a_password_from_any_source_is_used_and_never_shown(
    source, accepted, tmp_path, monkeypatch, caplog
):
    caplog.set_level(logging.DEBUG)
    (tmp_path / "password").write_text(f"{SECRET}\n", encoding="utf-8")
    with Mosquitto(users={"service": SECRET if accepted else "another"}) as broker:
        environment = {"URL": broker.url} | {
            "file": {"USERNAME": "service", "PASSWORD_FILE": str(tmp_path / "password")},
            "environment": {"USERNAME": "service", "PASSWORD": SECRET},
            "url": {"URL": f"mqtt://service:hunter2-%C3%A9@127.0.0.1:{broker.port}"},
        }[source]
        for key, value in environment.items():
            monkeypatch.setenv(f"THERMOCAST_MQTT__{key}", value)
        settings = load_settings(None).mqtt
        with capture_logs() as logged, publisher(**dict(settings)) as service:
            wait_until(lambda: service.link.stats.error or service.link.stats.connected)
            stats = service.link.stats
    assert stats.connected == accepted
    assert logged
    assert "hunter2" not in f"{logged} {caplog.text} {stats} {read_endpoint(settings)}"
    assert service.link.address == broker.url
