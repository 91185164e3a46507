"""`thermocast watch`: nowcasts and alerts in the terminal."""

import asyncio
import contextlib
import time
from pathlib import Path
from typing import get_args

import aiomqtt
import click
from pydantic import ValidationError

from thermocast.commands.options import config_option
from thermocast.config.load import load_settings
from thermocast.config.settings import MqttSettings, Settings
from thermocast.errors import InputError
from thermocast.messages import Mode
from thermocast.mqtt.connection import Connection, describe
from thermocast.mqtt.digest import Digest
from thermocast.mqtt.endpoint import read_endpoint
from thermocast.mqtt.negotiation import negotiate
from thermocast.mqtt.topics import Topics
from thermocast.terminal import printable

_COLOURS = {"watch": "yellow", "warning": "magenta", "severe": "red"}
_LABELS: dict[Mode, str] = {"live": "", "replay": "[replay] ", "demo": "[demo: constructed] "}
_PAUSE_S = 0.3  # a silence this long ends one step's messages
_LONGEST_DIGEST_S = 1.0
_LONGEST_BURST_S = 10.0
_BURST_MESSAGES = 1000
_RETRY_S = 1.0


@click.command()
@config_option
@click.option("--url", help="The broker, such as mqtt://127.0.0.1:1883. Replaces mqtt.url.")
@click.option("--prefix", help="The live topics' prefix. Replaces mqtt.prefix.")
@click.option(
    "--satellite",
    "satellites",
    type=click.IntRange(min=1),
    multiple=True,
    metavar="NUMBER",
    help="Show only this satellite. May be repeated.",
)
@click.option("--once", is_flag=True, help="Show the present state, and exit.")
def watch(
    config: Path | None,
    url: str | None,
    prefix: str | None,
    satellites: tuple[int, ...],
    once: bool,
) -> None:
    """Subscribe, and show the nowcasts and alerts of the service, a replay or the demo.

    A satellite's line gives its height, its orbit-mean density, that density's ratio to a quiet
    day's, and its decay. The one in most danger comes first. A fleet of more than ten is
    summed up.
    """
    settings = _overridden(load_settings(config), url=url, prefix=prefix)
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(_Watcher(settings, frozenset(satellites), once).run())


def _overridden(settings: Settings, **options: str | None) -> Settings:
    given = {key: value for key, value in options.items() if value is not None}
    try:
        mqtt = MqttSettings.model_validate(dict(settings.mqtt) | given)
    except ValidationError as error:
        fault = error.errors()[0]  # not the error's own text, which repeats the URL's password
        cause = fault["msg"].removeprefix("Value error, ")
        raise click.UsageError(": ".join([*map(str, fault["loc"]), cause])) from None
    return settings.model_copy(update={"mqtt": mqtt})


class _Watcher:
    def __init__(self, settings: Settings, satellites: frozenset[int], once: bool) -> None:
        self._endpoint = read_endpoint(settings.mqtt)
        self._satellites = satellites
        self._once = once
        self._roots = {Topics(settings, mode).root: _LABELS[mode] for mode in get_args(Mode)}
        self._digests = {root: Digest(satellites) for root in self._roots}

    async def run(self) -> None:
        address = self._endpoint.address
        visitor = self._endpoint.visitor_id("watch")
        connected: bool | None = None
        while True:
            try:
                async with negotiate(self._endpoint, visitor) as connection:
                    connected = True
                    await self._follow(connection)
                    return
            except aiomqtt.MqttError as error:
                if connected is None or self._once:
                    raise InputError(
                        f"Cannot watch {address}: {describe(error)}. Start `thermocast run` or"
                        " `thermocast demo` first, or name the broker with --url or --config."
                    ) from None
                if connected:
                    self._show()
                    click.echo(f"Lost {address}. Trying again.", err=True)
                connected = False
            await asyncio.sleep(_RETRY_S)

    async def _follow(self, connection: Connection) -> None:
        if refused := await connection.subscribe_each(self._filters()):
            click.echo(
                f"The broker does not allow {len(refused)} subscriptions, such as {refused[0]}. "
                "--satellite needs no wildcard.",
                err=True,
            )
        await connection.round_trip()
        click.echo(f"Watching {self._endpoint.address}", err=True)
        if not await self._collect(connection):
            nothing = f"Nothing is published under {', '.join(self._roots)}"
            if self._once:
                raise InputError(f"{nothing}. Is the service running, and with this prefix?")
            click.echo(f"{nothing} yet. Waiting.", err=True)
        self._show()
        while not self._once:
            await self._collect(connection)
            self._show()

    def _filters(self) -> list[tuple[str, int]]:
        """Not `#`: a large fleet's forecasts are tens of megabytes, and are not shown."""
        paths = ["status", "space-weather", "storm-watch", "global", "fleet", "alert"]
        paths += ["correction", "instances/+/+"]
        for satellite in self._satellites or ["+"]:
            paths += [f"satellites/{satellite}/alert", f"satellites/{satellite}/density"]
        retained = [(root + path, 0) for root in self._roots for path in paths]
        return retained + [(f"{root}alerts", 1) for root in self._roots]

    async def _collect(self, connection: Connection) -> int:
        """Take messages until they pause. A fast replay never pauses, so there is a limit."""
        started_s = time.monotonic()
        count = 0
        while True:
            await asyncio.sleep(_PAUSE_S)
            messages = connection.take_received()
            count += len(messages)
            for message in messages:
                self._take(message)
            limit_s = _LONGEST_BURST_S if count > _BURST_MESSAGES else _LONGEST_DIGEST_S
            is_due = time.monotonic() - started_s > limit_s
            # The retained state does end, and a part of it would be a wrong count of the fleet.
            if not messages or (is_due and not any(message.retain for message in messages)):
                return count

    def _take(self, message: aiomqtt.Message) -> None:
        topic = message.topic.value
        for root, digest in self._digests.items():
            if topic.startswith(root):
                digest.add(topic.removeprefix(root), message.payload)

    def _show(self) -> None:
        for root, digest in self._digests.items():
            for line in digest.take_lines():
                click.secho(self._roots[root] + printable(line.text), fg=_COLOURS.get(line.level))
