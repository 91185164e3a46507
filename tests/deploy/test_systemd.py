import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.deploy.stack import DEPLOY, with_paths
from tests.support.feed_server import FeedServer
from tests.support.needs import program
from tests.support.process import Thermocast

UNIT = (DEPLOY / "systemd/thermocast.service").read_text()


def setting(key):
    return re.search(rf"^{key}=(.*)$", UNIT, re.MULTILINE)[1]


@pytest.fixture
def unit(tmp_path):
    """With this environment in the place of /opt/thermocast, as `verify` looks for the program."""
    path = tmp_path / "thermocast.service"
    path.write_text(with_paths(UNIT, {"/opt/thermocast": sys.prefix}))
    return path


def analyze(*arguments):
    return subprocess.run([program("systemd-analyze"), *arguments], capture_output=True, text=True)


def test_systemd_finds_no_fault_in_the_unit(unit):
    done = analyze("verify", unit)
    assert done.returncode == 0, done.stderr
    assert unit.name not in done.stdout + done.stderr  # an unknown key is only a warning


def test_the_units_exposure_stays_low(unit):
    done = analyze("security", "--offline=true", "--threshold=15", unit)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.slow
def test_the_units_command_keeps_its_state_in_the_state_directory_and_stops_cleanly(tmp_path):
    state = tmp_path / "var"
    state.mkdir()
    places = {
        "/etc/thermocast": shutil.copytree(DEPLOY / "thermocast", tmp_path / "etc"),
        f"/var/lib/{setting('StateDirectory')}": state,
    }
    executable, *arguments = shlex.split(with_paths(setting("ExecStart"), places))
    assert Path(executable).name == "thermocast"
    environment = dict([with_paths(setting("Environment"), places).split("=")])
    with FeedServer() as feeds:
        feeds.serve_may_2024()
        with Thermocast(tmp_path, *arguments, feeds=feeds, environment=environment) as service:
            service.message("satellites/25544/density", lambda message: message["orbit_mean"])
            assert service.stop() == 0
    assert any(state.iterdir())
    assert [path.name for path in (tmp_path / "etc").iterdir()] == ["thermocast.toml"]
