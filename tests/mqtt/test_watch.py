import json
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from tests.support.alerts import alert
from tests.support.links import publisher
from tests.support.mosquitto import wait_until
from tests.support.needs import free_port
from thermocast.cli import main
from thermocast.mqtt.digest import Digest


def nowcast(norad_id, enhancement=2.6, name="ISS (ZARYA)", **changes):
    return {
        "time": "2024-05-11T04:00:00Z",
        "satellite": {"id": norad_id, "name": name},
        "state": "in_orbit",
        "position": {"alt_km": 418.2},
        "orbit_mean": {"density_kg_m3": 8.4e-12, "enhancement": enhancement},
        "drag": {"decay_m_day": 285},
        "quality": {"state": "ok"},
        **changes,
    }


def encoded(messages):
    return {path: json.dumps(message).encode() for path, message in messages.items()}


def service(broker, messages, **options):
    status = {"state": "online", "feeds": {"kp": {"state": "stale"}}, "problems": []}
    return publisher(broker.url, retained=encoded({"status": status, **messages}), **options)


def watch(*arguments):
    return CliRunner().invoke(main, ["watch", "--once", *arguments])


def lines(digest):
    return [line.text for line in digest.take_lines()]


def test_it_finds_the_service_and_the_drills_and_tells_them_apart(broker):
    messages = {"satellites/25544/density": nowcast(25544), "satellites/25544/alert": alert(1)}
    with (
        service(broker, messages) as live,
        service(broker, messages, mode="replay") as replay,
        service(broker, messages, mode="demo") as demo,
    ):
        assert all(each.drain() for each in (live, replay, demo))
        shown = [" ".join(line.split()) for line in watch("--url", broker.url).stdout.splitlines()]
    expected = [
        "service online; kp stale",
        f"2024-05-11 00:00Z ALERT watch -> WARNING 25544 ISS (ZARYA): {alert(1)['summary']}",
        "2024-05-11 04:00Z 25544 ISS (ZARYA) 418 km 8.40e-12 kg/m3 x2.60 285 m/day WARNING",
    ]
    labels = ["", "[replay] ", "[demo: constructed] "]
    assert shown == [label + line for label in labels for line in expected]


def test_a_name_stays_text(broker):
    name = "\x1b[2J\n\x9b\u202e[b]a/+/#"
    with service(broker, {"satellites/1/density": nowcast(1, name=name)}) as live:
        assert live.drain()
        result = CliRunner().invoke(main, ["watch", "--once", "--url", broker.url], color=True)
    assert r"\x1b[2J\n\x9b\u202e[b]a/+/#" in result.stdout


def test_one_satellite_can_be_picked_under_another_prefix(broker):
    fleet = {f"satellites/{n}/density": nowcast(n, name=f"SAT-{n}") for n in range(1, 30)}
    with service(broker, fleet, prefix="acme") as live:
        assert live.drain()
        assert "Nothing is published" in watch("--url", broker.url).stderr
        shown = watch("--url", broker.url, "--prefix", "acme", "--satellite", "17").stdout
    assert (shown.count("SAT-"), shown.count("SAT-17")) == (1, 1)


def test_with_no_broker_it_says_what_to_start():
    result = watch("--url", f"mqtt://user:hunter2@127.0.0.1:{free_port()}")
    assert result.exit_code == 1
    assert "no broker listens" in result.stderr
    assert "thermocast demo" in result.stderr
    assert "hunter2" not in result.output


@pytest.mark.parametrize("wrong", [("--url", "mqtt://u:hunter2/@127.0.0.1"), ("--prefix", "a/#")])
def test_a_wrong_option_is_named_but_not_repeated(wrong):
    result = watch(*wrong)
    assert result.exit_code == 2
    assert wrong[0].strip("-") in result.stderr
    assert "hunter2" not in result.output


@pytest.mark.slow
def test_it_follows_alerts_across_a_restart_of_the_broker(broker, tmp_path):
    output = tmp_path / "output"
    command = [sys.executable, "-m", "thermocast", "watch", "--url", broker.url]
    with output.open("w") as sink, subprocess.Popen(command, stdout=sink, stderr=sink) as process:
        try:
            wait_until(lambda: "Watching" in output.read_text())
            broker.kill()
            wait_until(lambda: "Lost" in output.read_text())
            broker.start()
            wait_until(lambda: output.read_text().count("Watching") == 2)
            with service(broker, {}) as live:
                live.raise_alerts([alert(1)])
                wait_until(lambda: "ALERT" in output.read_text())
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


@pytest.mark.slow
def test_a_catalogue_fits_on_a_screen_with_the_worst_first():
    digest = Digest()
    for n in range(1, 14_001):
        level = "severe" if n == 9000 else "watch"
        event = alert(n, level=level, satellite={"id": n, "name": f"SAT-{n}"})
        messages = {"alerts": event, f"satellites/{n}/alert": event}
        messages[f"satellites/{n}/density"] = nowcast(n, 3.5 if n == 9000 else 1.6, f"SAT-{n}")
        for path, payload in encoded(messages).items():
            digest.add(path, payload)
    shown = lines(digest)
    assert len(shown) == 17
    assert "SEVERE  9000 SAT-9000" in shown[0]
    assert shown[10] == "and 13,990 more alerts: 13,990 watch"
    assert "14,000 satellites: 1 severe, 13,999 watch; median x1.60" in shown[11]
    assert "SAT-9000" in shown[12]
    assert lines(digest) == []


def test_the_satellite_in_most_danger_comes_first_under_its_headline(broker):
    messages = {f"satellites/{n}/density": nowcast(n, 4 - n, f"SAT-{n}") for n in (1, 2, 3)}
    for n, level in ((1, "severe"), (3, "warning")):
        messages[f"satellites/{n}/alert"] = alert(n, level=level, satellite={"id": n, "name": "A"})
    first = [messages[f"satellites/{n}/alert"] for n in (3, 1)]
    messages["fleet"] = {"time": first[0]["time"], "most_affected": first, "headline": "It falls."}
    with service(broker, messages) as live:
        assert live.drain()
        headline, *shown = watch("--url", broker.url).stdout.splitlines()[-4:]
    assert headline.endswith("WARNING  It falls.")
    assert [line.split()[3] for line in shown] == ["SAT-3", "SAT-1", "SAT-2"]


def test_a_satellite_without_a_density_says_why_and_a_cleared_one_goes():
    digest = Digest()
    fallen = nowcast(1, state="decayed", position=None, orbit_mean=None, drag=None)
    digest.add("satellites/1/density", json.dumps(fallen).encode())
    digest.add("satellites/2/density", json.dumps(nowcast(2)).encode())
    digest.add("satellites/2/density", b"")
    (shown,) = lines(digest)
    assert shown.endswith("decayed")


def test_a_storm_watch_is_shown_when_it_changes_and_not_at_each_step():
    def shown(g3, state="watch"):
        message = {
            "time": "2024-05-09T06:00:00Z",
            "state": state,
            "storm": "G3",
            "under_way": False,
            "onset": None,
            "new_storm_chance": {"G3": g3},
            "summary": f"{g3:.0%} chance",
            "quality": {"state": "ok", "reasons": []},
        }
        digest.add("storm-watch", json.dumps(message).encode())
        return lines(digest)

    digest = Digest()
    assert shown(0.3) == ["2024-05-09 06:00Z  STORM WATCH 30% chance"]
    assert shown(0.31) == []
    assert "storm watch unknown" in shown(0.01, "unknown")[0]


_JSON = st.recursive(
    st.none() | st.integers(-9, 9) | st.text(max_size=3), lambda inner: st.lists(inner, max_size=2)
)


@given(st.data())
def test_a_message_of_another_shape_is_skipped_and_the_rest_are_shown(data):
    path, message = data.draw(
        st.sampled_from([("satellites/1/density", nowcast(1)), ("alerts", alert(1))])
    )
    digest = Digest()
    altered = message | {data.draw(st.sampled_from(list(message))): data.draw(_JSON)}
    digest.add(path, json.dumps(altered).encode())
    digest.add(path, b"\xff not JSON")
    digest.add("satellites/2/density", json.dumps(nowcast(2, name="SOUND")).encode())
    *_, sound, skipped = lines(digest)
    assert "SOUND" in sound
    assert skipped.startswith("skipped")
