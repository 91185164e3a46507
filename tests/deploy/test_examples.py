import contextlib
import json
import math
import os
import re
import subprocess
import sys

import pytest

from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.needs import PROJECT, program, shared
from tests.support.process import Thermocast

EXAMPLES = PROJECT / "examples"
ALERTS = "thermocast-demo/v1/alerts"


@contextlib.contextmanager
def subscriber(folder, broker):
    """Runs the example until the block ends, and gives a function that reads its lines."""
    options = ["--port", str(broker.port), "--prefix", "thermocast-demo"]
    with (folder / "out").open("w") as out, (folder / "err").open("w") as err:
        command = [sys.executable, EXAMPLES / "subscribe.py", *options]
        process = subprocess.Popen(command, cwd=folder, stdout=out, stderr=err)
    try:
        wait_until(lambda: "subscribed" in (folder / "err").read_text(), what="the subscription")
        yield lambda: (folder / "out").read_text().splitlines()
    finally:
        process.terminate()
        process.wait()


@pytest.fixture(scope="module")
def after_demo(tmp_path_factory):
    """A broker that a demo has published to while the example was away, and the alerts."""
    folder = tmp_path_factory.mktemp("examples")
    with Mosquitto() as broker, broker.subscribe(ALERTS) as reader:
        with subscriber(folder, broker):
            pass
        arguments = ["demo", "--speed", "1e6", "--until-hours", "12"]
        with Thermocast(folder, *arguments, broker=broker) as demo:
            assert demo.wait() == 0, demo.stderr
        reader.catch_up()
        yield folder, broker, reader


@pytest.mark.slow
def test_the_subscriber_prints_what_it_missed_and_no_repeat(after_demo):
    folder, broker, reader = after_demo
    sent = list(reader.messages)
    assert len(sent) >= 4
    with subscriber(folder, broker) as lines:
        wait_until(lambda: len(lines()) >= len(sent))
        assert lines() == ["{time} {level} {summary}".format(**each.json) for each in sent]
    with subscriber(folder, broker) as lines:
        reader.publish(ALERTS, sent[0].payload)
        reader.publish(ALERTS, '{"id": "new", "time": "now", "level": "watch", "summary": "Hi."}')
        assert wait_until(lines) == ["now watch Hi."]


@pytest.mark.slow
def test_mosquitto_sub_and_jq_print_a_row_for_each_satellite(after_demo):
    _, broker, _ = after_demo
    program("jq")
    program("mosquitto_sub")
    text = subprocess.check_output(
        [EXAMPLES / "nowcasts.sh", "-p", str(broker.port), "-C", "4", "-W", "60"],
        env=os.environ | {"PREFIX": "thermocast-demo"},
        text=True,
    )
    rows = {row[3]: row for row in (line.split("\t") for line in text.splitlines())}
    assert len(rows) == 4
    _, mode, number, _, density, enhancement, decay, quality = rows["Example station"]
    topic = f"thermocast-demo/v1/satellites/{number}/density"
    nowcast = json.loads(broker.retained(topic)[topic])
    assert (mode, quality) == ("demo", "ok")
    assert float(density) == nowcast["orbit_mean"]["density_kg_m3"]
    assert float(enhancement) == nowcast["orbit_mean"]["enhancement"]
    assert float(decay) == nowcast["drag"]["decay_m_day"]


def integrate(start):
    command = [sys.executable, EXAMPLES / "integrate_orbit.py", shared("data/drivers"), start]
    text = subprocess.check_output(command, text=True)
    return [float(number) for number in re.findall(r"^(?:mean density|decay): (\S+)", text, re.M)]


@pytest.mark.slow
def test_the_integrated_orbit_decays_as_theory_says_and_faster_in_a_storm():
    _, calm_m_day = integrate("2024-05-09T00:00:00Z")
    density_kg_m3, storm_m_day = integrate("2024-05-11T06:00:00Z")
    # da/dt = -F B rho sqrt(mu a) on a circle, where F allows for the air turning with the Earth.
    mu_m3_s2, axis_m = 3.986e14, 6798e3
    turning = 1 - 7.292e-5 * math.sqrt(axis_m**3 / mu_m3_s2) * math.cos(math.radians(51.6))
    theory_m_day = turning**2 * 0.0075 * density_kg_m3 * math.sqrt(mu_m3_s2 * axis_m) * 86400
    assert storm_m_day == pytest.approx(theory_m_day, rel=0.02)
    assert storm_m_day > 2 * calm_m_day > 0
