"""Plays a recording to the broker, the dashboard and the terminal."""

import asyncio
import socket
from collections.abc import Callable

from thermocast.config.settings import Settings
from thermocast.config.values import split_listen
from thermocast.engine.snapshot import Snapshot
from thermocast.fleet.source import FleetSource
from thermocast.messages import AlertMessage
from thermocast.playback.narrator import Narrator
from thermocast.playback.player import Recording, open_playback
from thermocast.store import Store


async def show_recording(
    settings: Settings,
    recording: Recording,
    store: Store,
    fleet: FleetSource,
    *,
    stay: bool,
    on_step: Callable[[Snapshot, list[AlertMessage]], None] | None = None,
    on_end: Callable[[], None] | None = None,
) -> None:
    """With `stay`, the outputs stay up after the last step until this is cancelled."""
    narrator = Narrator(recording)
    async with open_playback(with_free_ports(settings), recording, store, fleet) as playback:
        narrator.introduce(playback.service)
        playback.on_pause = narrator.tell_pause
        async for snapshot, events in playback.steps():
            narrator.tell(snapshot, events)
            if on_step is not None:
                on_step(snapshot, events)
        narrator.conclude()
        if on_end is not None:
            await asyncio.to_thread(on_end)
        await playback.deliver()
        if stay or playback.played.hold_at is not None:  # a viewer has paused it
            narrator.say("The clock has stopped. Still serving; Ctrl-C ends it.")
            await playback.hold()


def _free_address(listen: str) -> str:
    host, port = split_listen(listen)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.create_server((host, port), family=family):
            return listen
    except OSError:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            return f"127.0.0.1:{probe.getsockname()[1]}"


def with_free_ports(settings: Settings) -> Settings:
    """Replaces an address that is in use with a free port on loopback."""
    http = settings.http.model_copy(update={"listen": _free_address(settings.http.listen)})
    mqtt = settings.mqtt
    if mqtt.url is None:
        mqtt = mqtt.model_copy(update={"embedded_listen": _free_address(mqtt.embedded_listen)})
    return settings.model_copy(update={"http": http, "mqtt": mqtt})
