"""The wheel that the Dockerfile builds, and an install from git. These need the package index."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.deploy.image import Image
from tests.deploy.stack import user_id
from tests.support.feed_server import FeedServer
from tests.support.needs import PROJECT, lacking, program
from tests.support.process import Thermocast
from thermocast_models.catalog import MODEL_NAMES

PACKAGES = ("models/thermocast_models", "service/thermocast")


def sources(*listing):
    """The packages' files as git lists them, by the paths under which they are installed."""
    if not (PROJECT / ".git").exists():
        lacking("this is not a git checkout")
    text = subprocess.check_output([program("git"), *listing, *PACKAGES], cwd=PROJECT, text=True)
    return {path.partition("/")[2] for path in text.splitlines()}


def installed(prefix):
    [site] = prefix.glob("lib/python*/site-packages")
    paths = (path for name in PACKAGES for path in (site / Path(name).name).rglob("*"))
    return {str(p.relative_to(site)) for p in paths if p.is_file() and p.suffix != ".pyc"}


def outside(folder, command, environment, feeds=None):
    """The command, with none of the shell's variables. Its addresses are on loopback."""
    process = Thermocast(folder, feeds=feeds)
    ours = {key: text for key, text in process.environment.items() if key.startswith("THERMOCAST_")}
    process.command, process.environment = command, environment | ours
    return process


def assert_serves_everything(service, number):
    nowcast = service.message(f"satellites/{number}/density", lambda message: message["models"])
    assert {nowcast["model"], *nowcast["models"]} == set(MODEL_NAMES)
    assert service.message(f"satellites/{number}/forecast", lambda message: message["points"])
    status, page = service.get("/")
    assert (status, b"<html" in page) == (200, True)


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    return Image(tmp_path_factory.mktemp("image"))


def test_the_dockerfiles_wheel_holds_every_file(image):
    expected = sources("ls-files", "--cached", "--others", "--exclude-standard")
    assert installed(image.places["/opt/thermocast"]) == expected


def test_the_image_starts_is_healthy_and_stops_cleanly(image, tmp_path):
    assert image.declared["USER"] == f"{user_id('thermocast')}:{user_id('thermocast')}"
    assert image.environment["THERMOCAST_HTTP__LISTEN"] == f"0.0.0.0:{image.declared['EXPOSE']}"
    with FeedServer() as feeds:
        feeds.serve_may_2024()
        with outside(tmp_path, image.command, image.environment, feeds) as service:
            assert_serves_everything(service, 25544)
            assert image.is_healthy(service.environment)
            assert service.stop() == 0
    assert not image.is_healthy(service.environment)
    assert any(Path(image.declared["VOLUME"]).iterdir())


@pytest.mark.parametrize("command", ["run", "demo", "replay", "density", "watch", "check"])
def test_a_command_needs_no_extra(image, tmp_path, command):
    usage = subprocess.check_output(
        ["thermocast", command, "--help"], cwd=tmp_path, env=image.environment, text=True
    )
    assert usage.startswith(f"Usage: thermocast {command}")


def test_a_wheel_built_by_way_of_the_source_distribution_holds_every_file(tmp_path):
    expected = sources("ls-files", "--cached", "--others", "--exclude-standard")
    subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, PROJECT], check=True)
    [wheel] = tmp_path.glob("*-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected


def test_an_install_from_git_runs_the_demo(tmp_path):
    expected = sources("ls-tree", "-r", "--name-only", "HEAD")
    prefix = tmp_path / "venv"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", prefix], check=True)
    pip = [sys.executable, "-m", "pip", "--python", prefix / "bin/python"]
    subprocess.run([*pip, "install", "--no-compile", f"git+{PROJECT.as_uri()}"], check=True)
    assert installed(prefix) == expected
    command = [prefix / "bin/thermocast", "demo", "--until-hours", "1", "--stay"]
    with outside(tmp_path, command, {}) as demo:
        [first, *_] = demo.message("satellites")["satellites"]
        assert_serves_everything(demo, first["id"])
