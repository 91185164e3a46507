"""Turns a stream of our messages into a few lines for a person, whatever the size of the fleet."""

import heapq
import statistics
from collections import Counter, OrderedDict
from dataclasses import dataclass
from typing import Any, NamedTuple

import orjson

from thermocast.messages import LEVELS

MAX_LINES = 10  # of one kind in one digest
_MOST_AFFECTED = 5
_REMEMBERED_IDS = 100_000
_NAME_WIDTH = 24
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError)


class Line(NamedTuple):
    """`level` is an alert level, for colour; the text names it too."""

    text: str
    level: str = "nominal"


@dataclass(frozen=True, slots=True)
class _Nowcast:
    time: str
    text: str
    enhancement: float | None
    quality: str
    decay_m_day: float


class _Fleet(NamedTuple):
    by_danger: list[int]
    headline: Line | None


class Digest:
    """Collects the messages under one prefix until `take_lines` is called."""

    def __init__(self, only: frozenset[int] = frozenset()) -> None:
        self._only = only
        self._nowcasts: dict[int, _Nowcast] = {}
        self._levels: dict[int, str] = {}
        self._changed: set[int] = set()
        self._alerts: list[tuple[Line, int | None]] = []  # each with its satellite
        self._fleets: dict[str, _Fleet] = {}  # one for each instance
        self._seen_ids: OrderedDict[str, None] = OrderedDict()
        self._notes: dict[str, Line] = {}
        self._shown: dict[str, object] = {}
        self._unreadable = 0

    def add(self, path: str, payload: bytes) -> None:
        try:
            self._add(path, orjson.loads(payload) if payload else None)
        except _MALFORMED:
            self._unreadable += 1

    def take_lines(self) -> list[Line]:
        """What is new since the last call."""
        lines = [*self._notes.values(), *self._alert_lines(), *self._nowcast_lines()]
        if self._unreadable:
            lines.append(Line(f"skipped {self._unreadable} message(s) that are not thermocast's"))
        self._notes, self._alerts, self._changed, self._unreadable = {}, [], set(), 0
        return lines

    def _add(self, path: str, message: Any) -> None:
        match path.split("/"):
            case ["satellites", number, leaf]:
                self._add_satellite(int(number), leaf, message)
            case _ if message is None:
                self._fleets.pop(path, None)
            case [*_, "fleet"]:
                self._fleets[path] = _read_fleet(message)
            case ["alerts"]:
                self._add_alert(message)
            case ["status"]:
                self._add_status("service", message)
            case ["instances", name, "status"]:
                self._add_status(f"instance {name}", message)
            case [*_, "alert"] if message["level"] != "nominal":
                self._add_alert(message)
            case [*_, "space-weather"]:
                self._note("weather", f"{_time(message)}  {_weather(message)}")
            case [*_, "storm-watch"]:
                self._add_watch(path, message)
            case [*_, "correction"]:
                self._add_correction(message)
            case [*_, "global"] if not self._nowcasts:
                self._shown["global"] = f"{_time(message)}  {_global_mean(message)}"

    def _add_satellite(self, norad_id: int, leaf: str, message: Any) -> None:
        if self._only and norad_id not in self._only:
            return
        if message is None:
            (self._nowcasts if leaf == "density" else self._levels).pop(norad_id, None)
        elif leaf == "density":
            self._nowcasts[norad_id] = _read_nowcast(norad_id, message)
            self._changed.add(norad_id)
        elif leaf == "alert":
            self._levels[norad_id] = _level(message)
            if message["level"] != "nominal":  # it may predate our subscription
                self._add_alert(message)

    def _add_alert(self, message: Any) -> None:
        satellite = message["satellite"]
        if self._only and satellite and satellite["id"] not in self._only:
            return
        if message["id"] in self._seen_ids:
            return
        level = _level(message)
        subject = f"{satellite['id']} {satellite['name']}" if satellite else "inputs"
        change = f"{message['previous_level']} -> " if message["previous_level"] else ""
        text = f"{_time(message)}  ALERT {change}{level.upper()}  {subject}: {message['summary']}"
        self._alerts.append((Line(text, level), satellite and int(satellite["id"])))
        self._seen_ids[message["id"]] = None
        if len(self._seen_ids) > _REMEMBERED_IDS:
            self._seen_ids.popitem(last=False)

    def _add_correction(self, message: Any) -> None:
        """Once for each state, since the factor changes at every step."""
        state = message["state"], message.get("applied")
        if "summary" in message and self._shown.get("correction state") != state:
            self._shown["correction state"] = state
            self._note("correction", " ".join([message["summary"], *message["reasons"]]))

    def _add_status(self, who: str, message: Any) -> None:
        parts = [f"{who} {message['state']}", *message["problems"]]
        parts += [
            f"{name} {feed['state']}"
            for name, feed in message["feeds"].items()
            if feed["state"] in ("stale", "failing")
        ]
        self._note(who, "; ".join(parts), "nominal" if message["state"] == "online" else "warning")

    def _add_watch(self, path: str, message: Any) -> None:
        """The chances drift with every step, so only an important change is shown."""
        state, quality = message["state"], message["quality"]
        onset_day = message["onset"] and message["onset"]["time"][:10]
        has_consequence = "If it comes" in message["summary"]
        substance = [state, message["storm"], onset_day, has_consequence, quality["state"]]
        substance += (message["under_way"], round(10 * message["new_storm_chance"]["G3"]))
        if self._shown.get(path) != substance:
            self._shown[path] = substance
            label = "STORM WATCH" if state == "watch" else f"storm watch {state}:"
            text = f"{_time(message)}  {label} {message['summary']}{_quality_remark(quality)}"
            self._notes["watch"] = Line(text, "nominal" if state == "none" else "watch")

    def _note(self, key: str, text: str, level: str = "nominal") -> None:
        if self._shown.get(key) != text:
            self._shown[key] = text
            self._notes[key] = Line(text, level)

    def _alert_lines(self) -> list[Line]:
        if len(self._alerts) <= MAX_LINES:
            return [line for line, _ in self._alerts]
        ranked = sorted(
            self._alerts, key=lambda each: (-LEVELS.index(each[0].level), self._danger(each[1]))
        )
        by_severity = [line for line, _ in ranked]
        rest = Counter(line.level for line in by_severity[MAX_LINES:])
        more = f"and {rest.total():,} more alerts: {_count_levels(rest)}"
        return [*by_severity[:MAX_LINES], Line(more)]

    def _danger(self, norad_id: int | None) -> tuple[int, int, float]:
        """Lowest first: its place in its instance's `fleet`, then by level and decay."""
        if norad_id is None:
            return -1, 0, 0.0
        lists = (each.by_danger for each in self._fleets.values())
        place = min((ids.index(norad_id) for ids in lists if norad_id in ids), default=MAX_LINES)
        nowcast, level = self._nowcasts.get(norad_id), self._levels.get(norad_id, "nominal")
        # An instance that has nothing to report must not come before one that has.
        place += MAX_LINES * (level == "nominal")
        return place, -LEVELS.index(level), -nowcast.decay_m_day if nowcast else 0.0

    def _headlines(self, first: int) -> list[Line]:
        fleets = self._fleets.values()
        return [each.headline for each in fleets if each.headline and each.by_danger[0] == first]

    def _nowcast_lines(self) -> list[Line]:
        global_mean = self._shown.pop("global", None)
        if not self._nowcasts:
            return [Line(str(global_mean))] if global_mean else []
        changed = self._changed & self._nowcasts.keys()
        if not changed:
            return []
        if len(self._nowcasts) <= max(MAX_LINES, len(self._only)):
            shown = sorted(sorted(changed), key=self._danger)
            return [*self._headlines(shown[0]), *map(self._satellite_line, shown)]
        worst = heapq.nsmallest(_MOST_AFFECTED, self._nowcasts, key=self._danger)
        return [*self._headlines(worst[0]), self._fleet_line(), *map(self._satellite_line, worst)]

    def _satellite_line(self, norad_id: int) -> Line:
        nowcast, level = self._nowcasts[norad_id], self._levels.get(norad_id, "nominal")
        remarks = [level.upper() if level != "nominal" else "", nowcast.quality]
        return Line("  ".join(filter(None, [nowcast.time, nowcast.text, *remarks])), level)

    def _fleet_line(self) -> Line:
        nowcasts = self._nowcasts.values()
        levels = Counter(self._levels.get(norad_id, "nominal") for norad_id in self._nowcasts)
        ratios = [each.enhancement for each in nowcasts if each.enhancement is not None]
        median = f"; median x{statistics.median(ratios):.2f}" if ratios else ""
        return Line(
            f"{max(each.time for each in nowcasts)}  {len(nowcasts):,} satellites:"
            f" {_count_levels(levels)}{median}. Most affected:"
        )


def _read_fleet(message: Any) -> _Fleet:
    entries, headline = message["most_affected"][:MAX_LINES], None
    if entries and entries[0]["level"] != "nominal" and message.get("headline"):
        level = _level(entries[0])
        headline = Line(f"{_time(message)}  {level.upper()}  {message['headline']}", level)
    return _Fleet([int(entry["satellite"]["id"]) for entry in entries], headline)


def _read_nowcast(norad_id: int, message: Any) -> _Nowcast:
    name = message["satellite"]["name"][:_NAME_WIDTH]
    text = f"{norad_id:>6} {name:<{_NAME_WIDTH}}"
    mean, drag = message["orbit_mean"], message["drag"]
    if mean is None:
        text += f" {message['state'].replace('_', ' ')}"
    else:
        text += f" {message['position']['alt_km']:5.0f} km  {mean['density_kg_m3']:.2e} kg/m3"
        text += f"  x{mean['enhancement']:.2f}"
    if drag is not None:
        text += f"  {drag['decay_m_day']:6.0f} m/day"
    quality = message["quality"]["state"]
    return _Nowcast(
        _time(message),
        text,
        mean["enhancement"] if mean else None,
        "" if quality == "ok" else f"({quality})",
        drag["decay_m_day"] if drag else -1.0,
    )


def _weather(message: Any) -> str:
    wind = message["wind"] or {}
    readings = [
        ("wind {:.0f} km/s", wind.get("speed_km_s")),
        ("Bz {:+.1f} nT", wind.get("bz_gsm_nt")),
        ("Em {:.1f} mV/m", message["em"]["kan_lee_mean_mv_m"]),
        ("Dst {:.0f} nT", message["ring_current"]["dst_nt"]),
        ("F10.7 {:.0f}", message["f107_sfu"]),
    ]
    text = ", ".join(form.format(value) for form, value in readings if value is not None)
    return (text or "no space weather measured") + _quality_remark(message["quality"])


def _quality_remark(quality: Any) -> str:
    state = quality["state"]
    return "" if state == "ok" else f" ({state}: {'; '.join(quality['reasons'])})"


def _global_mean(message: Any) -> str:
    heights = (f"{each['alt_km']:.0f} km x{each['enhancement']:.2f}" for each in message["heights"])
    return f"global mean: {', '.join(heights)}"


def _count_levels(counts: Counter[str]) -> str:
    return ", ".join(f"{counts[level]:,} {level}" for level in reversed(LEVELS) if counts[level])


def _level(message: Any) -> str:
    return LEVELS[LEVELS.index(message["level"])]


def _time(message: Any) -> str:
    return f"{message['time'][:16].replace('T', ' ')}Z"
