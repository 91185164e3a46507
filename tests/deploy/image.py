"""Follows the Dockerfile with no Docker: each stage is a folder, and Python is this machine's."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from tests.deploy.stack import IS_ROOT, with_paths
from tests.support.needs import PROJECT

_PATHS = ("/usr/src/thermocast", "/opt/thermocast", "/var/lib/thermocast")


def _instructions():
    lines = (PROJECT / "Dockerfile").read_text().replace("\\\n", "").splitlines()
    return [line.split(maxsplit=1) for line in lines if line and not line.startswith("#")]


def _sent_to_the_builder():
    patterns = (PROJECT / ".dockerignore").read_text().splitlines()
    return {pattern[1:] for pattern in patterns if pattern.startswith("!")}


class Image:
    """After the build, `environment` and `declared` are those of the last stage."""

    def __init__(self, folder):
        self._folder = folder
        self.places = {path: folder / path.lstrip("/") for path in _PATHS}
        # The base image: Python and pip, and none of our dependencies.
        subprocess.run([sys.executable, "-m", "venv", folder / "base"], check=True)
        for keyword, rest in _instructions():
            self._follow(keyword, with_paths(rest, self.places))

    @property
    def command(self):
        return json.loads(self.declared["ENTRYPOINT"]) + json.loads(self.declared["CMD"])

    def is_healthy(self, environment):
        check = self.declared["HEALTHCHECK"].partition(" CMD ")[2]
        code = subprocess.run(check, shell=True, env=environment, capture_output=True).returncode
        assert code in (0, 1)  # all that Docker allows
        return code == 0

    def _follow(self, keyword, rest):
        match keyword:
            case "FROM":
                self._begin_stage()
            case "WORKDIR":
                self.workdir = Path(rest)
                self.workdir.mkdir(parents=True, exist_ok=True)
            case "COPY":
                self._copy(*rest.split())
            case "RUN":
                if not IS_ROOT:
                    rest = rest.replace("-o 10001 -g 10001", "")
                # The shell's own variables tell pip where its index is.
                environment = os.environ | {"PYTHONPATH": ""} | self.environment
                subprocess.run(rest, shell=True, check=True, cwd=self.workdir, env=environment)
            case "ENV":
                pairs = shlex.split(rest.replace("$PATH", self.environment["PATH"]))
                self.environment.update(pair.split("=", 1) for pair in pairs)
            case _:
                self.declared[keyword] = rest

    def _begin_stage(self):
        self._earlier = {}
        for index, place in enumerate(filter(Path.exists, self.places.values())):
            self._earlier[str(place)] = place.rename(self._folder / f"earlier-{index}")
        self.environment = {"PATH": f"{self._folder}/base/bin:/usr/bin:/bin"}
        self.workdir = self._folder
        self.declared = {}

    def _copy(self, *words):
        *sources, target = words
        if sources[0].startswith("--from="):
            self._earlier[sources[1]].rename(target)
            return
        assert set(sources) <= _sent_to_the_builder()
        for source in (PROJECT / name for name in sources):
            if source.is_dir():
                ignored = shutil.ignore_patterns("__pycache__")
                shutil.copytree(source, self.workdir / target, ignore=ignored)
            else:
                shutil.copy(source, self.workdir / target)
