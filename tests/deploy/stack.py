"""Runs the services of deploy/compose.yaml with no Docker, from this machine's own programs.

Each gets its command, environment, user and mounts from that file. Only the paths of its mounts
and the other services' addresses are rewritten, so a wrong path or port in the wiring fails here.
"""

import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
import urllib.parse
import urllib.request
from contextlib import ExitStack
from pathlib import Path

import yaml

from tests.support.mosquitto import Subscriber, wait_until
from tests.support.needs import PROJECT, free_port, program
from tests.support.process import Thermocast

DEPLOY = PROJECT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]
IS_ROOT = os.geteuid() == 0

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_ENTRY_POINTS = {"prometheus": "prometheus", "alertmanager": "prometheus-alertmanager"}


def user_id(service):
    return int(SERVICES[service]["user"].partition(":")[0])


def inner_port(service):
    return int(SERVICES[service]["ports"][0].rpartition(":")[2])


def with_paths(text, places):
    """The text, with each absolute path in `places` moved to its place on this machine."""
    paths = "|".join(map(re.escape, sorted(places, key=len, reverse=True)))
    return re.sub(rf"(?<![\w/.])({paths})(?![\w.-])", lambda found: str(places[found[0]]), text)


class Stack(ExitStack):
    """`with Stack() as stack` makes the passwords. All that is started ends with the block."""

    def __enter__(self):
        # Not pytest's folder, which the services' users could not enter.
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="stack-")))
        self.folder.chmod(0o755)
        self.ports = {name: free_port() for name in SERVICES if "ports" in SERVICES[name]}
        self.make_passwords()
        return self

    def volume(self, name):
        assert name in COMPOSE["volumes"]
        (self.folder / "volumes" / name).mkdir(parents=True, exist_ok=True)
        return self.folder / "volumes" / name

    def login(self, user):
        return user, (self.volume("passwords") / user).read_text().strip()

    def subscribe(self, topic="#", user="subscriber", **options):
        return Subscriber(self.ports["mosquitto"], topic, login=self.login(user), **options)

    def get(self, service, path, **query):
        url = f"http://127.0.0.1:{self.ports[service]}{path}?{urllib.parse.urlencode(query)}"
        with _DIRECT.open(url, timeout=60) as reply:
            return json.load(reply)

    def localise(self, service, text):
        """The text as the service would understand it, were its container this machine."""
        for name, port in self.ports.items():
            text = re.sub(rf"\b{name}:{inner_port(name)}\b", f"127.0.0.1:{port}", text)
        return with_paths(text, {target: place for _, target, place in self._mounts(service)})

    def make_passwords(self):
        program("mosquitto_passwd")
        subprocess.run(self._command("passwords"), check=True)

    def start_mosquitto(self):
        command = self._command("mosquitto")
        listener = f"listener {self.ports['mosquitto']} 127.0.0.1"
        _edit(command[-1], f"listener {inner_port('mosquitto')}", listener)
        return self._start("mosquitto", command)

    def start_monitoring(self):
        """Alertmanager and Prometheus, which scrapes each second."""
        for service, entry_point in reversed(_ENTRY_POINTS.items()):
            command = self._command(service)
            if service == "prometheus":
                _edit(command[0].removeprefix("--config.file="), "interval: 15s", "interval: 1s")
                command.append("--rules.alert.resend-delay=10s")  # in case the first comes early
            listen = f"--web.listen-address=127.0.0.1:{self.ports[service]}"
            self._start(service, [entry_point, *command, listen])

    def start_thermocast(self, service, *arguments, feeds=None):
        environment = {
            key: self.localise(service, value)
            for key, value in SERVICES[service]["environment"].items()
        }
        environment["THERMOCAST_HTTP__LISTEN"] = f"127.0.0.1:{self.ports[service]}"
        command = [*self._command(service), *arguments]
        process = Thermocast(self.folder / service, *command, feeds=feeds, environment=environment)
        process.http_port = self.ports[service]
        return self.enter_context(process)

    def _mounts(self, service):
        for mount in SERVICES[service]["volumes"]:
            source, target = mount.split(":")[:2]
            copy = self.folder / service / source
            yield source, target, copy if source.startswith(".") else self.volume(source)

    def _command(self, service):
        """Lays out the service's mounts, and gives its command."""
        for source, _, place in self._mounts(service):
            if source.startswith("."):
                shutil.copytree(DEPLOY / source, place, dirs_exist_ok=True)
                for path in filter(Path.is_file, place.rglob("*")):
                    path.write_text(self.localise(service, path.read_text()))
            elif IS_ROOT and source == service and "user" in SERVICES[service]:
                os.chown(place, user_id(service), -1)  # a new volume takes the image's owner
        return [self.localise(service, word) for word in SERVICES[service]["command"]]

    def _start(self, service, command):
        log_path = self.folder / f"{service}.log"
        user = {"user": user_id(service), "group": user_id(service), "extra_groups": []}
        with log_path.open("a") as log:
            process = subprocess.Popen(
                [program(command[0]), *command[1:]],
                cwd=self.folder,
                stdout=log,
                stderr=log,
                **(user if IS_ROOT else {}),
            )
        self.callback(process.wait)
        self.callback(process.kill)

        def listens():
            assert process.poll() is None, log_path.read_text()
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self.ports[service])) == 0

        wait_until(listens, 60, f"{service} to listen")
        return process


def _edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))
