"""Cutting the shards anew, on a real broker."""

import asyncio
import json
import time

import pytest

from tests.support.alerts import alert
from tests.support.fleets import fleet_json
from tests.support.mosquitto import Mosquitto
from tests.support.process import Thermocast
from thermocast.config.settings import Settings
from thermocast.mqtt.handover import retained_levels

ROOT = "thermocast/v1"


@pytest.mark.slow
def test_a_new_count_of_shards_repeats_no_alert(tmp_path, feeds, broker):
    (tmp_path / "fleet.json").write_text(fleet_json([1], time.time()))
    config = '[[satellites]]\nfile = "fleet.json"\nalerts.enhancement = {severe = 2.01}\n'
    told = []
    for index, count in ((0, 1), (1, 2)):
        own = f'state_dir = "state-{index}"\nshard = {{index = {index}, count = {count}}}\n'
        with Thermocast(tmp_path, "run", config=own + config, feeds=feeds, broker=broker) as shard:
            told.append(shard.message("satellites/1/alert"))
            assert shard.stop() == 0
    assert told[0]["level"] == "severe"
    assert told[1] == told[0]
    assert told[0]["summary"] not in shard.stderr


@pytest.mark.slow
def test_only_sound_alerts_are_taken_over_however_many():
    payloads = {n: alert(n, satellite={"id": n, "name": "SAT"}) for n in range(1, 1501)}
    payloads |= {1: "text", 2: alert(2), 3: payloads[3] | {"time": "soon"}}
    with Mosquitto("max_queued_messages 1000") as broker, broker.subscribe("none") as client:
        for number, payload in payloads.items():
            client.publish(f"{ROOT}/satellites/{number}/alert", json.dumps(payload), retain=True)
        client.catch_up()
        settings = Settings(mqtt={"url": broker.url})
        found = asyncio.run(retained_levels(settings, range(1, 2000)))
        assert found == [payloads[number] for number in range(4, 1501)]
        broker.kill()
        assert asyncio.run(retained_levels(settings, [4])) == []
