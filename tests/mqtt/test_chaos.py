"""Kills the service and the broker during a replayed storm, and compares with an undisturbed run.

CHAOS_KILLS and CHAOS_SEED choose the run: see docs/contributing/checks.md.
"""

import contextlib
import json
import os
import random
import time
from collections import Counter
from datetime import datetime
from itertools import zip_longest

import pytest

from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.needs import shared
from tests.support.process import Thermocast

KILLS = int(os.environ.get("CHAOS_KILLS", "8"))
SEED = int(os.environ.get("CHAOS_SEED", "1"))
START, END = "2024-05-10T12:00:00Z", "2024-05-12T18:00:00Z"
STEP_S, OBJECTS = (3600, 3) if KILLS < 30 else (600, 15)
SPEED = 8 * STEP_S  # slow enough that each kill falls where it is aimed
ROOT = "thermocast-replay/v1/"


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


class Replay(Thermocast):
    """`thermocast replay --resume` as a process that can be killed and started again."""

    def __init__(self, folder, broker, *options):
        folder.mkdir()
        orbits = sorted(shared("data/orbits/may2024").iterdir())[:OBJECTS]
        super().__init__(
            folder,
            *("replay", START, END, "--resume", "--archive", shared("data/drivers")),
            *(part for file in orbits for part in ("--satellites", file)),
            *("--step-minutes", STEP_S / 60, *options),
            broker=broker,
        )

    start, kill = Thermocast.__enter__, Thermocast.__exit__

    def output(self):
        """Of every start."""
        return "".join(file.read_text() for file in self.folder.glob("output-*/*"))

    def run_to(self, time_s):
        status = self.message("status", lambda status: seconds(status["time"]) >= time_s, 300)
        return seconds(status["time"])


def without_repeats(messages):
    """What a subscriber that removes duplicates by id is left with."""
    by_id = {}
    for alert in (each.json for each in messages):
        assert by_id.setdefault(alert["id"], alert) == alert, "one id, two contents"
    return list(by_id.values())


def retained_state(broker):
    state = {topic: json.loads(payload) for topic, payload in broker.retained(ROOT + "#").items()}
    state.pop(ROOT + "status", None)
    for topic, message in state.items():
        if topic.endswith("/alert") and message["previous_level"] is None:
            state[topic] = message["level"]  # never changed, so it bears the time of its sending
    return state


@pytest.fixture
def undisturbed(tmp_path):
    with (
        Mosquitto() as broker,
        broker.subscribe(ROOT + "alerts") as seen,
        Replay(tmp_path / "undisturbed", broker) as replay,
    ):
        assert replay.wait() == 0, replay.output()
        state = retained_state(broker)
        seen.catch_up()
        return [each.json for each in seen.messages], state


@pytest.mark.slow
@pytest.mark.timeout(600 + 30 * KILLS)
def test_random_kills_change_no_alert_and_no_retained_message(undisturbed, tmp_path):
    alerts, state = undisturbed
    assert {"nominal", "warning"} <= {alert["level"] for alert in alerts}
    chance = random.Random(SEED)
    # Half of the kills fall on a step that changes a level, where they can do most harm.
    moments_s = [seconds(chance.choice(alerts)["time"]) for _ in range(KILLS // 2)]
    moments_s += [chance.uniform(seconds(START), seconds(END)) for _ in range(KILLS - KILLS // 2)]
    victims = [("service", "broker", "service", "broker", "both")[n % 5] for n in range(KILLS)]
    chance.shuffle(victims)

    with Mosquitto(persistent=True) as broker:
        with broker.subscribe(ROOT + "alerts", session="operator"):
            broker.stop()  # from now on it starts with this session, and with no message at all
        broker.start()
        with (
            broker.subscribe(ROOT + "alerts", session="operator") as seen,
            Replay(tmp_path / "disturbed", broker, "--stay", "--speed", str(SPEED)) as replay,
        ):
            in_the_storm = 0
            for moment_s, victim in zip(sorted(moments_s), victims, strict=True):
                in_the_storm += replay.run_to(moment_s) < seconds(END)
                time.sleep(chance.uniform(0, STEP_S / SPEED))
                parts = {"service": [replay], "broker": [broker], "both": [broker, replay]}[victim]
                for part in parts:
                    part.kill()
                time.sleep(chance.uniform(0, 0.3))
                for part in parts:
                    part.start()
            replay.run_to(seconds(END))
            with contextlib.suppress(AssertionError):  # the comparisons below say more
                wait_until(lambda: retained_state(broker) == state)
            seen.catch_up()
            for found, expected in zip_longest(without_repeats(seen.messages), alerts):
                assert found == expected
            restored = retained_state(broker)
            for topic in sorted(restored | state):
                assert restored.get(topic) == state.get(topic), topic
            assert "Traceback" not in replay.output()
    assert in_the_storm >= 0.75 * KILLS
    print(
        f"\n{dict(Counter(victims))} killed, {in_the_storm} before the last step;"
        f" {len(alerts)} changes of level, {len(seen.messages) - len(alerts)} repeats under the"
        f" same id; {len(state)} retained messages equal"
    )
