"""`thermocast replay` of May 2024, and `thermocast demo`."""

import csv
import io
import itertools
import re
from collections import defaultdict
from types import SimpleNamespace

import pytest

from tests.support.mosquitto import Mosquitto
from tests.support.needs import shared
from tests.support.process import Thermocast
from thermocast.messages import LEVELS


def played(folder, *arguments, **options):
    with Mosquitto() as broker, broker.subscribe() as subscriber:
        with Thermocast(folder, *arguments, broker=broker, **options) as service:
            assert service.wait() == 0, service.stderr
        subscriber.catch_up()
    alerts = defaultdict(list)
    for each in subscriber.on("+/v1/alerts"):
        alerts[(each.json["satellite"] or {}).get("id")].append(each.json)
    return SimpleNamespace(folder=folder, stdout=service.stdout, heard=subscriber, alerts=alerts)


def turns(alerts):
    """How often the level changes direction."""
    levels = [0, *(LEVELS.index(alert["level"]) for alert in alerts)]
    rising = [after > before for before, after in itertools.pairwise(levels)]
    return sum(a != b for a, b in itertools.pairwise(rising))


@pytest.fixture(scope="module")
def may_2024(tmp_path_factory):
    return played(
        tmp_path_factory.mktemp("replay"),
        *("replay", "2024-05-09", "2024-05-14", "--archive", shared("data/drivers")),
        *("--satellites", shared("data/orbits/may2024"), "--report", "storm.html"),
        *("--step-minutes", "20"),
    )


@pytest.mark.slow
def test_alerts_rise_on_the_evening_of_10_may_and_clear_without_flapping(may_2024):
    assert len(may_2024.alerts) == 15
    for alerts in may_2024.alerts.values():
        assert "2024-05-10T16:00" < alerts[0]["time"] < "2024-05-10T22:00"
        assert {"warning", "severe"} & {alert["level"] for alert in alerts}
        assert alerts[-1]["level"] == "nominal"
        assert turns(alerts) == 1


@pytest.mark.slow
def test_a_replay_cannot_pass_for_the_real_thing(may_2024):
    for each in may_2024.heard.messages:
        assert each.topic.startswith("thermocast-replay/v1/")
        assert each.json["mode"] == "replay"


@pytest.mark.slow
def test_the_report_is_written(may_2024):
    assert "<svg" in (may_2024.folder / "storm.html").read_text()
    assert list(may_2024.folder.glob("storm*.csv"))


@pytest.mark.slow
def test_the_service_agrees_with_the_density_command(may_2024):
    nowcasts = [each.json for each in may_2024.heard.on("+/v1/satellites/56232/density")]
    rows = [",".join(map(str, [each["time"], *each["position"].values()])) for each in nowcasts]
    (may_2024.folder / "track.csv").write_text("\n".join(["time,lat_deg,lon_deg,alt_km", *rows]))
    arguments = ("density", "track.csv", "--archive", shared("data/drivers"))
    with Thermocast(may_2024.folder, *arguments) as command:
        assert command.wait() == 0, command.stderr
    printed = [float(row["density_kg_m3"]) for row in csv.DictReader(io.StringIO(command.stdout))]
    assert len(printed) > 100
    assert printed == pytest.approx([each["density_kg_m3"] for each in nowcasts], rel=2e-3, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["2024-05-14", "2024-05-09"], "must be later"),
        (["yesterday", "2024-05-09"], "yesterday"),
        (["2024-05-09", "2024-05-14", "--archive", "nowhere"], "nowhere"),
        (["2024-05-09", "2024-05-14", "--report", "nowhere/storm.html"], "nowhere"),
        (["2024-05-09", "2024-05-14", "--satellites", "absent.tle"], "absent.tle"),
        (["2024-05-09", "2024-05-14", "--speed", "nan"], "above 0"),
        (["2024-05-09", "2024-05-14"], "--archive DIR"),
    ],
)
def test_a_mistake_gets_a_plain_message(tmp_path, arguments, words):
    with Thermocast(tmp_path, "replay", *arguments) as command:
        assert command.wait() != 0
    assert words in command.stderr
    assert "Traceback" not in command.stderr


@pytest.mark.slow
def test_a_satellite_with_no_elements_for_the_period_is_named(tmp_path):
    replay = played(
        tmp_path,
        *("replay", "2024-05-10T12:00", "2024-05-10T13:00", "--archive", shared("data/drivers")),
        *("--satellites", shared("data/orbits/may2024/FY-3G.csv")),
        config="[[satellites]]\nnorad_id = 25544\n",
    )
    assert "no density, for 1: 25544" in replay.stdout
    assert replay.heard.on("+/v1/satellites/25544/density")[-1].json["state"] == "no_elements"


@pytest.mark.slow
def test_the_demo_is_a_whole_storm_and_says_everywhere_that_it_is_constructed(tmp_path):
    demo = played(tmp_path, "demo", "--speed", "1e9")
    assert "mosquitto_sub" in demo.stdout
    assert "CONSTRUCTED" in demo.stdout
    assert "SEVERE" in demo.stdout
    assert len(demo.alerts) == 4
    for alerts in demo.alerts.values():
        assert alerts[-1]["level"] == "nominal"
        assert all(alert["summary"].startswith("DRILL") for alert in alerts)
    for each in demo.heard.messages:
        assert each.topic.startswith("thermocast-demo/v1/")
        assert each.json["mode"] == "demo"
        assert "constructed" in str(each.json.get("quality", "constructed"))
    assert not (tmp_path / "state").exists()


@pytest.mark.slow
def test_a_drill_uses_the_configured_satellites_but_never_the_live_prefix(tmp_path):
    config = '[mqtt]\nprefix = "thermocast"\n[[satellites]]\nnorad_id = 25544\nname = "a/+/#"\n'
    drill = played(tmp_path, "demo", "--speed", "1e9", "--until-hours", "14", config=config)
    assert list(drill.alerts) == [25544]
    assert drill.alerts[25544][0]["satellite"]["name"] == "a/+/#"
    assert not drill.heard.on("thermocast/#")


@pytest.mark.slow
def test_a_name_that_the_terminal_cannot_show_is_spelt_out(tmp_path):
    drill = played(
        tmp_path,
        *("demo", "--speed", "1e9", "--until-hours", "12"),
        config='[[satellites]]\nnorad_id = 1\nname = "Zo\\u00eb"\n',
        environment={"PYTHONIOENCODING": "ascii"},
    )
    assert "Zo\\xeb" in drill.stdout
    assert drill.alerts[1][0]["satellite"]["name"] == "Zoë"


@pytest.mark.slow
def test_a_replay_that_is_stopped_says_that_it_wrote_no_report(tmp_path):
    arguments = "replay", "2024-05-09", "2024-05-10", "--archive", shared("data/drivers")
    with Thermocast(tmp_path, *arguments, "--speed", 1, "--report", "storm.html") as replay:
        replay.message("fleet")
        replay.stop()
    assert "the report storm.html was not written" in replay.stderr
    assert not (tmp_path / "storm.html").exists()


@pytest.mark.slow
def test_the_watch_of_may_2024_rises_on_the_8th_and_the_report_gives_its_warning(tmp_path):
    replay = played(
        tmp_path,
        *("replay", "2024-05-08", "2024-05-13", "--step-minutes", 180, "--report", "storm.html"),
        *("--archive", shared("data/drivers")),
        *("--archive", shared("data/eruptions")),
    )
    report = (tmp_path / "storm.html").read_text(encoding="utf-8")
    found = re.search(r"extreme \(G5\). A storm watch stood from (\S+): <strong>(\d+) h", report)
    assert found[1].startswith("2024-05-08")
    assert 39 <= int(found[2]) <= 60
    assert "Storm watch: chance" in report
    assert f"{found[1][11:16]}  STORM WATCH" in replay.stdout
