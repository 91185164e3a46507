"""Plays a recording to the broker, the dashboard and the terminal."""

import asyncio
from collections.abc import Callable

from thermocast.config.settings import Settings
from thermocast.daemon.fleet_source import FleetSource
from thermocast.daemon.narrator import Narrator
from thermocast.daemon.playback import Recording, open_playback
from thermocast.daemon.ports import with_free_ports
from thermocast.engine.snapshot import Snapshot
from thermocast.messages import AlertMessage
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
        async for snapshot, events in playback.steps():
            narrator.tell(snapshot, events)
            if on_step is not None:
                on_step(snapshot, events)
        narrator.conclude()
        if on_end is not None:
            await asyncio.to_thread(on_end)
        await playback.deliver()
        if stay:
            narrator.say("The clock has stopped. Still serving; Ctrl-C ends it.")
            await playback.hold()
