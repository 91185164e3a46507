"""docs/schemas against the code, and against what arrives at a real broker."""

import functools
import json
import re
from datetime import UTC, datetime

import pytest
from jsonschema import Draft202012Validator, FormatChecker
from pydantic_asyncapi import AsyncAPI

from tests.support.feed_server import FeedServer
from tests.support.may_2024 import element_record
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.needs import PROJECT
from tests.support.process import Thermocast
from thermocast import schemas

FOLDER = PROJECT / "docs/schemas"
ASYNCAPI = json.loads((FOLDER / "asyncapi.json").read_text())
FORMATS = FormatChecker([])


LIVE = """
instance = "east"
interval_seconds = 1
calibration.mqtt = true
fixes.mqtt = true
[[satellites]]
norad_id = 25544
floor_km = 400
[[satellites]]
file = "high.json"
"""
GEOSTATIONARY = {"MEAN_MOTION": 1.0027}


@FORMATS.checks("date-time", ValueError)
def _is_utc(value):
    return not isinstance(value, str) or datetime.strptime(value, "%Y-%m-%dT%H:%M:%S%z")


def validator(name):
    schema = json.loads((FOLDER / f"{name}.schema.json").read_text())
    return Draft202012Validator(schema, format_checker=FORMATS)


def channel_of(topic):
    """The key of the one channel whose address matches, and the name of its message."""
    [(key, channel)] = [
        (key, channel)
        for key, channel in ASYNCAPI["channels"].items()
        if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", channel["address"]), topic)
    ]
    [name] = channel["messages"]
    return key, name


@pytest.fixture(scope="module")
def traffic(tmp_path_factory):
    """All that a demo and a live run publish, to the last will; and what the broker retains."""
    with Mosquitto() as broker, broker.subscribe() as reader, FeedServer() as feeds:
        arguments = ["demo", "--speed", "1e6", "--until-hours", "12"]
        with Thermocast(tmp_path_factory.mktemp("demo"), *arguments, broker=broker) as demo:
            assert demo.wait() == 0, demo.stderr
        _run_live(tmp_path_factory.mktemp("live"), broker, reader, feeds)
        return reader.messages, broker.retained()


def _run_live(folder, broker, reader, feeds):
    now = datetime.now(UTC)
    feeds.serve_may_2024()
    (folder / "high.json").write_text(
        json.dumps([element_record(90001, now.timestamp()) | GEOSTATIONARY])
    )
    with Thermocast(folder, "run", config=LIVE, feeds=feeds, broker=broker) as live:
        nowcast = live.message("satellites/25544/density", lambda message: message["orbit_mean"])
        live.message("satellites/25544/forecast", lambda message: message["points"])
        measurement = {
            "time": nowcast["time"],
            "orbit_mean_density_kg_m3": 1.1 * nowcast["orbit_mean"]["density_kg_m3"],
        }
        reader.publish("thermocast/v1/satellites/25544/calibration", json.dumps(measurement))
        densities = "thermocast/v1/satellites/25544/density"
        wait_until(lambda: any("calibration" in each.json for each in reader.on(densities)), 120)
        fix = {"time": nowcast["time"], **nowcast["position"]}
        reader.publish("thermocast/v1/satellites/25544/fixes", json.dumps(fix))
        live.message("satellites/25544/fixes", lambda message: message["fixes"]["count"] == 1)
    status = "thermocast/v1/instances/east/status"
    wait_until(lambda: reader.on(status)[-1].json["state"] == "offline", what="the last will")


def test_the_committed_files_are_current():
    committed = {path.name: path.read_text() for path in FOLDER.iterdir()}
    assert committed == schemas.documents(), "run: python -m thermocast.schemas docs/schemas"


def test_the_files_are_valid_json_schema_and_asyncapi():
    for name in schemas.MESSAGES:
        Draft202012Validator.check_schema(validator(name).schema)
    assert AsyncAPI.model_validate(ASYNCAPI).root.asyncapi == "3.0.0"
    for reference in re.findall(r'"\$ref": "#/(.+?)"', json.dumps(ASYNCAPI)):
        assert functools.reduce(dict.get, reference.split("/"), ASYNCAPI), reference


@pytest.mark.slow
def test_real_messages_satisfy_their_schemas_and_use_every_channel(traffic):
    messages, _ = traffic
    validators = {name: validator(name) for name in schemas.MESSAGES}
    for message in messages:
        validators[channel_of(message.topic)[1]].validate(message.json)
    assert {channel_of(each.topic)[0] for each in messages} == ASYNCAPI["channels"].keys()
    will = {"state": "offline", "time": None, "mode": "live"}
    assert will.items() <= messages[-1].json.items()
    assert "above_atmosphere" in {each.json.get("state") for each in messages}


@pytest.mark.slow
def test_asyncapi_tells_the_truth_about_payloads_retaining_and_qos(traffic):
    messages, retained = traffic
    for topic, message in {each.topic: each for each in messages}.items():
        key, name = channel_of(topic)
        payload = ASYNCAPI["components"]["messages"][name]["payload"]
        Draft202012Validator(ASYNCAPI | payload).validate(message.json)
        binding = ASYNCAPI["operations"][key]["bindings"]["mqtt"]
        assert binding["retain"] == (topic in retained), topic
        if message.json.get("state") == "offline":
            assert message.qos == 1
        else:  # A retained message may go at QoS 1, to confirm it.
            assert message.qos in {binding["qos"], int(binding["retain"]) or binding["qos"]}


def with_new_fields(value, key=None):
    if isinstance(value, list):
        return [with_new_fields(each) for each in value]
    if not isinstance(value, dict):
        return value
    grown = {name: with_new_fields(each, name) for name, each in value.items()}
    return grown if key in ("feeds", "models") else grown | {"added_later": [1]}


@pytest.mark.slow
def test_fields_may_be_added_but_not_dropped(traffic):
    for topic, payload in traffic[1].items():
        check, message = validator(channel_of(topic)[1]), json.loads(payload)
        check.validate(with_new_fields(message))
        for key in message.keys() - {"calibration"}:
            assert not check.is_valid({name: message[name] for name in message if name != key})


@pytest.mark.slow
@pytest.mark.parametrize(
    "change", [{"level": "red"}, {"time": "yesterday"}, {"mode": None}, {"satellite": {"id": "1"}}]
)
def test_a_wrong_value_is_refused(traffic, change):
    alert = json.loads(traffic[1]["thermocast/v1/satellites/25544/alert"])
    assert not validator("alert").is_valid(alert | change)


def names_in(schema):
    """Every field, and every value of an enumeration."""
    if isinstance(schema, dict):
        yield from schema.get("properties", ())
        yield from schema.get("enum", ())
    if isinstance(schema, dict | list):
        for each in schema.values() if isinstance(schema, dict) else schema:
            yield from names_in(each)


def test_the_manual_explains_every_topic_field_and_value():
    pages = ("subscribe", "storms", "fixes")
    manual = "".join((PROJECT / f"docs/reference/{page}.md").read_text() for page in pages)
    quoted = re.findall(r"`([^`\n]+)`", manual)
    words = {word for text in quoted for word in re.split(r"[^\w]+", text)}
    assert set(names_in(ASYNCAPI["components"]["schemas"])) - words == set()
    assert {each.path.replace("{id}", "<id>") for each in schemas.CHANNELS} <= set(quoted)
