"""The `thermocast` command as a process of its own, with every address on loopback."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import urllib.error
import urllib.request
from pathlib import Path

from tests.support.mosquitto import wait_until
from tests.support.needs import free_port

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Thermocast:
    """`with Thermocast(folder, "run", config=...)` starts it there, and kills it at the end.

    `config` is TOML text. Without `feeds` (a FeedServer), the feeds point at a closed port.
    Without `broker` (a Mosquitto), the embedded broker listens on `mqtt_port`.
    """

    def __init__(self, folder, *arguments, config=None, feeds=None, broker=None, environment=None):
        self.folder = Path(folder)
        self.http_port = free_port()
        self.mqtt_port = broker.port if broker else free_port()
        self.command = [sys.executable, "-m", "thermocast", *map(str, arguments)]
        if config is not None:
            (self.folder / "thermocast.toml").write_text(config)
            self.command += ["--config", "thermocast.toml"]
        closed = f"http://127.0.0.1:{free_port()}"
        self.environment = {
            **os.environ,
            **{
                f"THERMOCAST_FEEDS__{name}_URL": closed
                for name in ("SWPC", "USGS", "CELESTRAK", "DONKI", "HAPI", "SPACE_TRACK")
            },
            **(feeds.environment() if feeds else {}),
            "THERMOCAST_HTTP__LISTEN": f"127.0.0.1:{self.http_port}",
            **(
                {"THERMOCAST_MQTT__URL": broker.url}
                if broker
                else {"THERMOCAST_MQTT__EMBEDDED_LISTEN": f"127.0.0.1:{self.mqtt_port}"}
            ),
            **(environment or {}),
        }

    def __enter__(self):
        self._output = Path(tempfile.mkdtemp(prefix="output-", dir=self.folder))
        with (self._output / "out").open("w") as out, (self._output / "err").open("w") as err:
            self.process = subprocess.Popen(
                self.command, cwd=self.folder, env=self.environment, stdout=out, stderr=err
            )
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.process.wait()

    @property
    def stdout(self):
        return (self._output / "out").read_text()

    @property
    def stderr(self):
        return (self._output / "err").read_text()

    def wait(self, timeout_s=600):
        """The exit code."""
        return self.process.wait(timeout_s)

    def stop(self):
        """Sends SIGTERM, and returns the exit code."""
        self.process.send_signal(signal.SIGTERM)
        return self.wait(60)

    def get(self, path):
        """The status and the body. The status is 0 while nothing listens."""
        assert self.process.poll() is None, self.stderr
        try:
            with _DIRECT.open(f"http://127.0.0.1:{self.http_port}{path}", timeout=60) as reply:
                return reply.status, reply.read()
        except urllib.error.HTTPError as error:
            return error.code, error.read()
        except OSError:
            return 0, b""

    def message(self, path, condition=lambda message: True, timeout_s=120):
        """Waits for a message under /api/v1/ that meets the condition."""

        def look():
            status, body = self.get(f"/api/v1/{path}")
            return status == 200 and condition(json.loads(body)) and json.loads(body)

        return wait_until(look, timeout_s, f"{path}")
