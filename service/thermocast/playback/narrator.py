"""Shows a replay or the demo in the terminal as it passes."""

import math
from collections import Counter

import numpy as np
from rich.console import Console
from rich.text import Text

from thermocast.daemon.service import Service
from thermocast.engine.snapshot import Snapshot
from thermocast.messages import LEVELS, AlertMessage
from thermocast.mqtt.topics import Topics
from thermocast.playback.player import Recording
from thermocast.terminal import printable
from thermocast.times import iso_time
from thermocast.views.storm_watch import storm_watch_message, watch_of

_LEVEL_STYLES = {"nominal": "green", "watch": "yellow", "warning": "red", "severe": "bold magenta"}
_WEATHER_LINES = 30
_ALERTS_AT_ONCE = 4
_BAR_CELLS_PER_UNIT = 6


def _number(value: float | None, width: int, decimals: int = 0) -> str:
    return "-".rjust(width) if value is None else f"{value:z{width}.{decimals}f}"


class Narrator:
    """A line of space weather now and then, and the alerts."""

    def __init__(self, recording: Recording) -> None:
        self._console = Console(highlight=False, markup=False, emoji=False, soft_wrap=True)
        self._recording = recording
        self._steps_per_line = max(1, math.ceil(recording.last_step / _WEATHER_LINES))
        self._changes: Counter[str] = Counter()
        self._watched_class: str | None = None

    def say(self, line: str) -> None:
        """One plain line."""
        self._console.print(line)

    def introduce(self, service: Service) -> None:
        """Says where to look, and how to subscribe."""
        address = service.link.address
        host, _, port = address.partition("://")[2].rpartition(":")
        topics = Topics(service.settings, self._recording.mode).full("#")
        self.say(f"Dashboard:  {service.http_url}")
        self.say(f"Subscribe:  mosquitto_sub -h {host.strip('[]')} -p {port} -v -t '{topics}'")
        self.say(f"        or  thermocast watch --url {address}\n")
        self.say("done  time (UTC)        Bz nT  km/s  Em mV/m  Dst nT  drag against a quiet day")

    def tell(self, snapshot: Snapshot, events: list[AlertMessage]) -> None:
        """One step."""
        step = round((snapshot.time_s - self._recording.start_s) / self._recording.step_s)
        if step % self._steps_per_line == 0:
            self.say(self._weather_line(snapshot, step / max(self._recording.last_step, 1)))
        self._tell_watch(snapshot)
        self._changes.update(event["level"] for event in events)
        for event in events[:_ALERTS_AT_ONCE]:
            level = Text(f"{event['level'].upper():8}", _LEVEL_STYLES[event["level"]])
            summary = printable(event["summary"])
            self._console.print(Text.assemble(f"      {event['time'][11:16]}  ", level, summary))
        if rest := Counter(event["level"] for event in events[_ALERTS_AT_ONCE:]):
            counts = ", ".join(f"{count:,} more to {level}" for level, count in rest.items())
            self.say(f"             and {counts}")

    def tell_pause(self, time_s: float | None) -> None:
        """A viewer has paused the clock at that time, or with None has let it go on."""
        if time_s is None:
            self.say("Playing on.")
        else:
            self.say(f"Paused at {iso_time(time_s)} from the dashboard. Press Play there to go on.")

    def conclude(self) -> None:
        """Sums up."""
        counts = [f"{self._changes[each]:,} to {each}" for each in LEVELS if self._changes[each]]
        self.say(f"\nChanges of alert level: {', '.join(counts) or 'none'}.")

    def _tell_watch(self, snapshot: Snapshot) -> None:
        """When a storm watch begins, changes its class or ends."""
        if (storm_class := watch_of(snapshot).storm_class) != self._watched_class:
            self._watched_class = storm_class
            title = Text("STORM WATCH " if storm_class else "STORM WATCH ENDS ", "bold cyan")
            watch = storm_watch_message(snapshot)
            self._console.print(
                Text.assemble(f"      {watch['time'][11:16]}  ", title, watch["summary"])
            )

    def _weather_line(self, snapshot: Snapshot, fraction: float) -> str:
        now, wind = snapshot.conditions, snapshot.conditions.wind
        values = snapshot.nowcasts.enhancement[~np.isnan(snapshot.nowcasts.enhancement)]
        enhancement = float(np.median(values if len(values) else snapshot.global_means.enhancement))
        state = snapshot.quality["state"]
        return (
            f"{fraction:4.0%}  {iso_time(snapshot.time_s)[:16].replace('T', ' ')}"
            f"{_number(wind.bz_gsm_nt if wind else None, 7)}"
            f"{_number(wind.speed_km_s if wind else None, 6)}"
            f"{_number(now.em_kan_lee_mean_mv_m, 9, 1)}{_number(now.dst_nt, 8)}"
            f"  {enhancement:3.1f}x {'#' * round(enhancement * _BAR_CELLS_PER_UNIT)}"
            f"{'' if state == 'ok' else f' ({state})'}"
        )
