"""A storm watch goes to the phone when it begins, grows or ends."""

import json
import re
import time

import pytest

from tests.support.process import Thermocast
from tests.support.receivers import Receiver
from tests.support.storm_replies import enlil_run
from thermocast.config.settings import NotifySettings
from thermocast.notify.storm_watch import watch_notice
from thermocast_models.arrays import HOUR_S

WORDS = (
    r"\d\d% chance of a strong storm from \w+day \S+ UTC, give or take \d\d h\. "
    r"If it comes, Demo-1 loses [\d.]+ km in place of [\d.]+, and needs \d+% of its thrust\."
)


def watch(storm, g3, state=None, under_way=False):
    return {
        "time": "2024-05-09T06:00:00Z",
        "mode": "live",
        "state": state or ("watch" if storm else "none"),
        "storm": storm,
        "new_storm_chance": {"G2": min(2 * g3, 0.99), "G3": g3},
        "under_way": under_way,
        "summary": "A summary.",
        "quality": {"state": "ok", "reasons": []},
    }


def notices(watches, **settings):
    destination, sent, found = NotifySettings(name="phone", url="x", **settings), None, []
    for each in watches:
        due = watch_notice(each, sent, destination, None)
        found.append(due and due[0])
        sent = due[1] if due else sent
    return found


def titles(watches, **settings):
    return [n and n.title.removeprefix("thermocast: ") for n in notices(watches, **settings)]


def test_revisions_are_silent_between_the_beginning_the_growth_and_the_end():
    steps = [("G1", 0.04), ("G2", 0.12), ("G2", 0.08), ("G2", 0.16), ("G3", 0.2), ("G2", 0.14)]
    steps += [("G3", 0.22), ("G3", 0.4), (None, 0.01), (None, 0.01)]
    assert titles([watch(*step) for step in steps]) == [
        None,
        "STORM WATCH for G2 (moderate)",
        None,
        None,
        "STORM WATCH grows, for G3 (strong)",
        None,
        None,
        "STORM WATCH grows, for G3 (strong)",
        "the storm watch has ended: the chance has fallen",
        None,
    ]


@pytest.mark.parametrize(
    ("settings", "is_sent"),
    [
        ({}, True),
        ({"storm_chance": 0.3}, False),
        ({"storm_chance": 0.3, "storm_class": "G2"}, True),
        ({"level": "severe"}, False),
        ({"level": "severe", "storm_chance": 0.1}, True),
    ],
)
def test_the_user_sets_the_chance(settings, is_sent):
    first, last = titles([watch("G3", 0.2), watch(None, 0.01)], **settings)
    assert (bool(first), bool(last)) == (is_sent, is_sent)


@pytest.mark.parametrize(
    ("end", "words", "level"),
    [
        (watch(None, 0.01, under_way=True), "the storm has begun", "watch"),
        (watch(None, 0.01, "unknown"), "no source is heard", "watch"),
        (watch("G1", 0.02), "the chance has fallen", "nominal"),
    ],
)
def test_an_end_is_an_all_clear_only_if_it_is_one(end, words, level):
    begun, ended = notices([watch("G3", 0.3), end])
    assert words in ended.title
    assert (ended.level, ended.cleared) == (level, begun.raised)


@pytest.mark.slow
def test_the_live_service_tells_of_a_watch_once_across_restarts(tmp_path, feeds):
    feeds.serve_may_2024("2024-05-09T06:00:00Z")
    run = enlil_run(time.time() - HOUR_S, time.time() + 30 * HOUR_S)
    feeds.set("donki_arrivals", [run])
    with Receiver() as phone:
        config = (
            '[[satellites]]\nname = "Demo-1"\nmass_kg = 100\nballistic_m2_kg = 0.01\n'
            "max_thrust_n = 0.002\n"
            "orbit = {altitude_km = 330, inclination_deg = 53, raan_deg = 0}\n"
            f'[[notify]]\nname = "phone"\nurl = "{phone.url}"\nsecret = "a-secret"\n'
        )

        def started():
            return Thermocast(tmp_path, "run", config=config, feeds=feeds)

        def told(count):
            phone.wait_for(count, 120)
            return [post.json for post in phone.taken]

        with started() as service:
            (begun,) = told(1)
            assert (begun["type"], begun["storm_watch"]["state"]) == ("storm_watch", "watch")
            assert re.fullmatch(WORDS, begun["lines"][0])
            metrics = service.get("/metrics")[1].decode()
            assert 'thermocast_storm_watch_state{mode="live",state="watch"} 1.0' in metrics
            assert service.message("status")["feeds"]["donki_arrivals"]["state"] == "ok"
            assert service.message("fleet")["levels"]["nominal"] == 1
            assert service.stop() == 0
        feeds.set("donki_arrivals", json.dumps([run]).encode()[:-9])
        with started() as service:
            kept = service.message("storm-watch", lambda now: now["quality"]["state"] != "ok")
            assert kept["state"] == "watch"
            assert service.stop() == 0
        feeds.set("donki_arrivals", [run, enlil_run(time.time() - 120, None)])
        with started():
            assert ["has ended" in notice["title"] for notice in told(2)] == [False, True]
