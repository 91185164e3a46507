import pytest
from click.testing import CliRunner

from tests.support.links import ROOT, publisher
from tests.support.mosquitto import Mosquitto
from tests.support.needs import free_port, shared
from thermocast.cli import main
from thermocast.commands import check as command
from thermocast.store import Store
from thermocast.store.folder import FILE_NAME


@pytest.fixture
def check(feeds, tmp_path, monkeypatch):
    monkeypatch.setattr(command, "configure_logs", lambda _: None)  # it would outlast the test

    def run(config="", **environment):
        (tmp_path / "config.toml").write_text(config)
        defaults = {
            "STATE_DIR": str(tmp_path / "state"),
            "HTTP__LISTEN": f"127.0.0.1:{free_port()}",
            "MQTT__EMBEDDED_LISTEN": f"127.0.0.1:{free_port()}",
        }
        named = {f"THERMOCAST_{key}": value for key, value in (defaults | environment).items()}
        return CliRunner(env=feeds.environment() | named).invoke(
            main, ["check", "--config", str(tmp_path / "config.toml")], catch_exceptions=False
        )

    return run


def failures(result):
    found = [
        " ".join(line.split()[1:]) for line in result.stdout.splitlines() if line[:4] == "FAIL"
    ]
    assert result.exit_code == bool(found)
    return found


def celestrak_requests(feeds):
    return [each for each in feeds.requests if each.path.startswith(("/NORAD", "/SpaceData"))]


@pytest.mark.slow
def test_all_is_well_and_a_second_check_spares_celestrak(check, feeds, tmp_path):
    assert failures(check()) == []
    asked = celestrak_requests(feeds)
    assert asked
    assert failures(check()) == []
    assert celestrak_requests(feeds) == asked
    with Store.open(tmp_path / "state") as store:  # the service need not ask again either
        assert list(store.load_elements()) == ["CATNR=25544"]


@pytest.mark.slow
def test_it_disturbs_nothing_of_a_running_service(check, feeds, broker, tmp_path):
    assert failures(check()) == []
    feeds.requests.clear()
    with Store.open(tmp_path / "state") as store, publisher(broker.url, store=store) as service:
        assert service.drain()
        before = broker.retained(), (tmp_path / "state" / FILE_NAME).read_bytes()
        result = check("[[satellites]]\nnorad_id = 20580", MQTT__URL=broker.url)
        assert (broker.retained(), (tmp_path / "state" / FILE_NAME).read_bytes()) == before
        assert service.link.stats.connects == 1
    assert failures(result) == []
    assert "in use by a running service" in result.stdout
    assert feeds.requests
    assert celestrak_requests(feeds) == []


def test_a_running_services_embedded_broker_is_not_mistaken_for_a_taken_port(check, tmp_path):
    listen = f"127.0.0.1:{free_port()}"
    with publisher(embedded_listen=listen):
        assert "port is taken" in failures(check(MQTT__EMBEDDED_LISTEN=listen))[0]
        with Store.open(tmp_path / "state"):
            assert failures(check(MQTT__EMBEDDED_LISTEN=listen)) == []


def test_every_fault_is_named_in_one_run(check, feeds, broker, tmp_path):
    sets = shared("data/orbits/may2024/43180.tle").read_text().splitlines()[:12]
    second_line = next(index for index, line in enumerate(sets) if line.startswith("2 "))
    sets[second_line] = sets[second_line][:30]
    (tmp_path / "fleet.tle").write_text("\n".join(sets))
    feeds.set("kp", b"gone", status=404)
    found = failures(
        check(
            '[calibration]\nfile = "absent.csv"\n[[satellites]]\nfile = "fleet.tle"',
            MQTT__URL=f"mqtt://127.0.0.1:{free_port()}",
            HTTP__LISTEN=f"127.0.0.1:{broker.port}",
        )
    )
    expected = ["fleet.tle, line", "absent.csv", "no broker listens", "http.listen", "404"]
    assert len(found) == len(expected), found
    assert all(cause in line for cause, line in zip(expected, found, strict=True)), found


def test_a_wrong_key_ends_it_before_any_request(check, feeds):
    result = check("interval_second = 60")
    assert (result.exit_code, feeds.requests) == (1, [])
    assert "interval_seconds" in result.stderr


def test_celestrak_is_not_asked_when_the_request_cannot_go_on_record(check, feeds, tmp_path):
    (tmp_path / "state").touch()
    (found,) = failures(check())
    assert found.startswith("store")
    assert celestrak_requests(feeds) == []


@pytest.mark.slow
def test_a_wrong_password_and_a_forbidding_acl_are_told_apart(check, tmp_path):
    (tmp_path / "acl").write_text(f"user writer\ntopic {ROOT}#\nuser reader\ntopic read #\n")
    users = {"writer": "hunter2", "reader": "hunter2"}
    with Mosquitto(f"acl_file {tmp_path}/acl", users=users) as broker:
        results = [
            check(MQTT__URL=broker.url, MQTT__USERNAME=name, MQTT__PASSWORD="hunter2")
            for name in ("writer", "reader", "stranger")
        ]
    assert failures(results[0]) == []
    assert "ACL" in failures(results[1])[0]
    assert "password" in failures(results[2])[0]
    assert not any("hunter2" in result.output for result in results)
