"""A real Mosquitto on a free loopback port, and a subscriber that records what it is sent."""

import getpass
import json
import signal
import subprocess
import tempfile
import threading
import time
from pathlib import Path
from typing import NamedTuple

import psutil
from paho.mqtt import client as paho

from tests.support.needs import free_port, program


def wait_until(condition, timeout_s=30.0, what="the condition"):
    """Returns the condition's first true value."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"waited {timeout_s} s for {what}"
        time.sleep(0.01)
    return value


class Mosquitto:
    """`with Mosquitto() as broker` starts it on its defaults. `config` adds lines to those.

    With `users` (name to password) it refuses anyone else. With `persistent` `stop` saves its
    sessions and retained messages, and after `kill` it starts from the last that were saved.
    """

    def __init__(self, config="", *, users=None, persistent=False, running=True):
        self._program = program("mosquitto")
        self._temporary = tempfile.TemporaryDirectory(prefix="mosquitto-")
        self._running_on_entry = running
        self.folder = Path(self._temporary.name)
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        lines = [
            f"user {getpass.getuser()}",
            f"allow_anonymous {'false' if users else 'true'}",
        ]
        if users:
            passwords = self.folder / "passwords"
            passwords.write_text("".join(f"{name}:{word}\n" for name, word in users.items()))
            passwords.chmod(0o600)
            subprocess.run([program("mosquitto_passwd"), "-U", passwords], check=True)
            lines.append(f"password_file {passwords}")
        if persistent:
            lines += ["persistence true", f"persistence_location {self.folder}/"]
        lines += [f"listener {self.port} 127.0.0.1", config, ""]
        (self.folder / "mosquitto.conf").write_text("\n".join(lines))
        self._listeners = 1 + sum(line.startswith("listener ") for line in config.splitlines())

    def __enter__(self):
        if self._running_on_entry:
            self.start()
        return self

    def __exit__(self, *exception):
        self.kill()
        self._temporary.cleanup()

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def start(self):
        with (self.folder / "log").open("a") as log:
            command = [self._program, "-c", self.folder / "mosquitto.conf"]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_until(self._listens, what="Mosquitto to listen")

    def stop(self):
        self._end(signal.SIGTERM)

    def kill(self):
        self._end(signal.SIGKILL)

    def freeze(self):
        """Connections stay open, and nothing answers."""
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def subscribe(self, topic="#", **options):
        return Subscriber(self.port, topic, **options)

    def retained(self, topic="#", **options):
        """What a newcomer is given: topic to payload."""
        with self.subscribe(topic, qos=0, **options) as newcomer:
            newcomer.catch_up()
            return {each.topic: each.payload for each in newcomer.messages if each.retained}

    def _listens(self):
        assert self.process.poll() is None, self.log
        ours = psutil.Process(self.process.pid).net_connections()
        return sum(each.status == psutil.CONN_LISTEN for each in ours) >= self._listeners

    def _end(self, signal_number):
        if self.process is not None:
            self.process.send_signal(signal_number)
            self.process.wait()
            self.process = None


class Received(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    qos: int
    at_s: float  # by time.monotonic

    @property
    def json(self):
        return json.loads(self.payload)


class Subscriber:
    """Records on a thread of its own, from `with` on, and reconnects by itself.

    It serves any broker on loopback. With a `session` name, the broker queues for it while away.
    """

    def __init__(self, port, topic="#", *, qos=1, login=None, tls=None, session=None):
        self.messages = []
        self._port = port
        self._subscribed = threading.Event()
        self._caught_up = threading.Event()
        self._client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, client_id=session or "", clean_session=not session
        )
        self._client.reconnect_delay_set(0.05, 0.05)
        self._client.on_connect = lambda client, *_: client.subscribe(topic, qos)
        self._client.on_subscribe = lambda *_: self._subscribed.set()
        self._client.on_unsubscribe = lambda *_: self._caught_up.set()
        self._client.on_message = lambda _client, _data, message: self.messages.append(
            Received(message.topic, message.payload, message.retain, message.qos, time.monotonic())
        )
        if login:
            self._client.username_pw_set(*login)
        if tls:
            self._client.tls_set_context(tls)

    def __enter__(self):
        self._client.connect_async("127.0.0.1", self._port)
        self._client.loop_start()
        if not self._subscribed.wait(30):
            self.__exit__()
            raise AssertionError("could not subscribe")
        return self

    def __exit__(self, *exception):
        self._client.disconnect()
        self._client.loop_stop()

    def on(self, topic):
        """The messages so far that match a topic or a filter."""
        return [each for each in list(self.messages) if paho.topic_matches_sub(topic, each.topic)]

    def wait_for(self, topic, count=1, timeout_s=30.0):
        """Blocks until `count` messages match; from a coroutine, use `asyncio.to_thread`."""
        wait_until(
            lambda: len(self.messages) >= count and len(self.on(topic)) >= count,
            timeout_s,
            f"{count} on {topic}",
        )
        return self.on(topic)

    def catch_up(self):
        """Returns when all that the broker had written to us has arrived."""
        self._caught_up.clear()
        self._client.unsubscribe("never/subscribed")
        assert self._caught_up.wait(30), "the broker does not answer"

    def publish(self, topic, payload, *, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(30)
