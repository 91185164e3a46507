"""Mosquitto with the shipped configuration, ACL and generated passwords."""

import shutil
import subprocess

import pytest

from tests.deploy.stack import DEPLOY, IS_ROOT, SERVICES, Stack, user_id
from tests.support.needs import lacking, program

FLEET = 14_000
CALIBRATION = "thermocast/v1/satellites/25544/calibration"
PUBLISHED = [
    "thermocast/v1/alerts",
    "thermocast/v1/status",
    "thermocast/v1/instances/shard-1/status",
    "thermocast/v1/satellites/25544/density",
    "thermocast/v1/satellites/25544/alert",
    "thermocast-demo/v1/alerts",
    "thermocast-replay/v1/alerts",
]


@pytest.fixture
def stack():
    with Stack() as stack:
        stack.broker = stack.start_mosquitto()
        yield stack


def test_each_user_may_publish_only_what_is_its_own(stack):
    with stack.subscribe() as reader:
        for user in ("subscriber", "calibrator", "thermocast"):
            with stack.subscribe("nothing", user) as writer:
                for topic in (*PUBLISHED, CALIBRATION):
                    writer.publish(topic, user, retain=True)
        reader.wait_for(CALIBRATION, 2)
    arrived = [(each.topic, each.payload.decode()) for each in reader.messages]
    ours = [(topic, "thermocast") for topic in (*PUBLISHED, CALIBRATION)]
    assert arrived == [(CALIBRATION, "calibrator"), *ours]


def test_the_service_reads_only_calibrations_and_fixes_and_the_calibrator_nothing(stack):
    fixes = CALIBRATION.replace("calibration", "fixes")
    with stack.subscribe(user="thermocast") as service, stack.subscribe(user="calibrator") as other:
        service.publish(PUBLISHED[0], "an alert")
        other.publish(CALIBRATION, "a measurement")
        other.publish(fixes, "a fix")
        service.wait_for(fixes)
        other.catch_up()
    assert [each.topic for each in service.messages] == [CALIBRATION, fixes]
    assert other.messages == []


@pytest.mark.parametrize("login", [[], ["-u", "thermocast"], ["-u", "thermocast", "-P", "wrong"]])
def test_nobody_gets_in_without_a_password(stack, login):
    address = ["-h", "127.0.0.1", "-p", str(stack.ports["mosquitto"])]
    command = [program("mosquitto_pub"), *address, *login, "-t", PUBLISHED[0], "-m", "hello"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode != 0
    assert "not authorised" in done.stderr


@pytest.mark.slow
def test_a_whole_fleets_alerts_wait_for_an_absent_subscriber_across_a_restart(stack):
    with stack.subscribe(PUBLISHED[0], session="planner"):
        pass
    alerts = [f"{number:0400}".encode() for number in range(FLEET)]
    with stack.subscribe("nothing", "thermocast") as service:
        for alert in alerts:
            service.publish(PUBLISHED[0], alert)
    stack.broker.terminate()
    stack.broker.wait()
    stack.start_mosquitto()
    with stack.subscribe(PUBLISHED[0], session="planner") as planner:
        assert [each.payload for each in planner.wait_for(PUBLISHED[0], FLEET, 120)] == alerts


def test_passwords_differ_and_last_until_their_file_is_removed():
    users = ("thermocast", "subscriber", "calibrator", "grafana")
    with Stack() as stack:
        first = dict(map(stack.login, users))
        (stack.volume("passwords") / "subscriber").unlink()
        stack.make_passwords()
        second = dict(map(stack.login, users))
        hashes = (stack.volume("passwords") / "mosquitto").read_text()
    assert len(set(first.values())) == len(users)
    assert {len(password) for password in first.values()} == {32}
    assert [user for user in users if first[user] != second[user]] == ["subscriber"]
    assert not any(password in hashes for password in second.values())


@pytest.mark.parametrize(
    ("service", "variable"),
    [
        ("thermocast", "THERMOCAST_MQTT__PASSWORD_FILE"),
        ("drill", "THERMOCAST_MQTT__PASSWORD_FILE"),
        ("grafana", "GF_SECURITY_ADMIN_PASSWORD__FILE"),
    ],
)
def test_a_container_can_read_its_own_password_and_no_other(service, variable):
    if not IS_ROOT:
        lacking("only root can give files away")
    with Stack() as stack:
        own = stack.localise(service, SERVICES[service]["environment"][variable])
        readable = [
            str(path)
            for path in stack.volume("passwords").iterdir()
            if subprocess.run(["test", "-r", path], user=user_id(service)).returncode == 0
        ]
    assert readable == [own]


def test_a_user_whose_name_is_no_file_name_is_refused(tmp_path):
    shutil.copytree(DEPLOY / "mosquitto", tmp_path / "config")
    (tmp_path / "config/acl").write_text("user flight/dynamics\n")
    command = ["sh", tmp_path / "config/make-passwords.sh", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert "'flight/dynamics' needs another name" in done.stderr
    assert not (tmp_path / "mosquitto").exists()
