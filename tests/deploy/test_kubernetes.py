"""The manifests against their schemas, and their pods as processes on the shipped Mosquitto."""

import json
import tomllib

import kubernetes_validate
import pytest
import yaml

from tests.deploy.stack import DEPLOY, Stack, with_paths
from tests.support.feed_server import FeedServer
from tests.support.mosquitto import wait_until
from tests.support.process import Thermocast
from thermocast import __version__

MANIFESTS = {
    manifest["kind"]: manifest
    for manifest in (yaml.safe_load(path.read_text()) for path in DEPLOY.glob("kubernetes/*.yaml"))
}
STATEFUL_SET = MANIFESTS["StatefulSet"]["spec"]
POD = STATEFUL_SET["template"]
[CONTAINER] = POD["spec"]["containers"]
CONFIG = MANIFESTS["ConfigMap"]["data"]["thermocast.toml"]
MORE_SATELLITES = "".join(f"[[satellites]]\nnorad_id = {n}\n" for n in range(90001, 90005))
FLEET = {entry["norad_id"] for entry in tomllib.loads(CONFIG + MORE_SATELLITES)["satellites"]}
ROOT = "thermocast/v1"
STATUS = [f"{ROOT}/status", f"{ROOT}/instances/shard-1/status"]


@pytest.mark.parametrize("version", ["1.28", kubernetes_validate.utils.latest_version()])
@pytest.mark.parametrize("kind", sorted(MANIFESTS))
def test_a_manifest_satisfies_its_strict_schema(kind, version):
    assert kubernetes_validate.validate(MANIFESTS[kind], version, strict=True) in version


def test_the_manifests_agree_with_each_other():
    variables = {each["name"]: each.get("value") for each in CONTAINER["env"]}
    assert variables["THERMOCAST_SHARD__COUNT"] == str(STATEFUL_SET["replicas"])
    assert CONTAINER["image"] == f"thermocast:{__version__}"
    assert STATEFUL_SET["serviceName"] == MANIFESTS["Service"]["metadata"]["name"]
    assert MANIFESTS["Service"]["spec"]["selector"] == POD["metadata"]["labels"]
    volumes = {each["name"]: each for each in POD["spec"]["volumes"]}
    assert volumes["config"]["configMap"]["name"] == MANIFESTS["ConfigMap"]["metadata"]["name"]
    claims = {each["metadata"]["name"] for each in STATEFUL_SET["volumeClaimTemplates"]}
    assert {each["name"] for each in CONTAINER["volumeMounts"]} == volumes.keys() | claims


def start_pod(stack, feeds, index, count=None):
    """With the container's arguments and variables, as the kubelet would fill them in."""
    folder = stack.folder / f"thermocast-{index}"
    (folder / "config").mkdir(parents=True, exist_ok=True)
    volumes = {"config": folder / "config", "passwords": stack.volume("passwords")}
    mounts = (each for each in CONTAINER["volumeMounts"] if each["name"] in volumes)
    places = {each["mountPath"]: volumes[each["name"]] for each in mounts}
    config = with_paths(CONFIG, places).replace(
        "mosquitto:1883", f"127.0.0.1:{stack.ports['mosquitto']}"
    )
    (folder / "config/thermocast.toml").write_text(config + MORE_SATELLITES)
    fields = {"metadata.labels['apps.kubernetes.io/pod-index']": str(index)}
    environment = {
        each["name"]: each.get("value") or fields[each["valueFrom"]["fieldRef"]["fieldPath"]]
        for each in CONTAINER["env"]
    }
    environment["THERMOCAST_INTERVAL_SECONDS"] = "2"
    if count:
        environment["THERMOCAST_SHARD__COUNT"] = str(count)
    arguments = [with_paths(word, places) for word in CONTAINER["args"]]
    return stack.enter_context(Thermocast(folder, *arguments, feeds=feeds, environment=environment))


def satellites_of(pod):
    pod.message("fleet", lambda fleet: fleet["states"]["in_orbit"] == fleet["satellites"])
    return {each["id"] for each in pod.message("satellites")["satellites"]}


def await_nowcasts(reader, numbers):
    """Waits for two more of each, so that one was made after this call."""
    topics = [f"{ROOT}/satellites/{number}/density" for number in numbers]
    for topic, count in {topic: len(reader.on(topic)) for topic in topics}.items():
        reader.wait_for(topic, count + 2, 120)


def await_status(reader, topic, state):
    wait_until(lambda: states(reader, topic)[-1:] == [state], 120, f"{state} on {topic}")


def states(reader, topic):
    return [each.json["state"] for each in reader.on(topic)]


@pytest.mark.slow
def test_shards_share_a_broker_and_none_disturbs_another():
    with FeedServer() as feeds, Stack() as stack:
        feeds.serve_may_2024()
        stack.start_mosquitto()
        reader = stack.enter_context(stack.subscribe())
        pods = [start_pod(stack, feeds, index) for index in range(STATEFUL_SET["replicas"])]
        even, odd = map(satellites_of, pods)
        assert (even, odd) == ({n for n in FLEET if n % 2 == 0}, {n for n in FLEET if n % 2})
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            assert pods[1].get(CONTAINER[probe]["httpGet"]["path"])[0] == 200
        queries = [each.query for each in feeds.requests_for("elements")]
        assert sorted(int(each["CATNR"]) for each in queries if "CATNR" in each) == sorted(FLEET)
        groups = [each["GROUP"] for each in queries if "CATNR" not in each]
        assert len(groups) == len(set(groups)), "the shards multiplied the calibrators' requests"

        def alerted():
            alerts = (json.loads(each.payload) for each in reader.on(f"{ROOT}/alerts"))
            return {alert["satellite"]["id"] for alert in alerts if alert["satellite"]}

        wait_until(lambda: alerted() == FLEET, 120, "the storm's alert for every satellite")
        await_nowcasts(reader, FLEET)

        # One dies: only its status says so, and the other goes on.
        pods[1].process.kill()
        await_status(reader, STATUS[1], "offline")
        await_nowcasts(reader, even)
        pods[1] = start_pod(stack, feeds, 1)
        await_status(reader, STATUS[1], "online")
        await_nowcasts(reader, odd)
        assert set(states(reader, STATUS[0])) == {"online"}
        assert b'thermocast_broker_connects_total{mode="live"} 1.0' in pods[0].get("/metrics")[1]

        # Cut anew into three, from the last pod to the first, as a rolling update goes.
        pods.append(start_pod(stack, feeds, 2, count=3))
        for index in (1, 0):
            assert pods[index].stop() == 0
            pods[index] = start_pod(stack, feeds, index, count=3)
        shares = list(map(satellites_of, pods))
        assert shares == [{n for n in FLEET if n % 3 == index} for index in range(3)]
        await_nowcasts(reader, FLEET)
        assert [each.topic for each in reader.messages if not each.payload] == []
