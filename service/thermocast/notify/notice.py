"""Changes of level, gathered into one message that a person can read on a phone."""

import hashlib
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from thermocast.messages import LEVELS, AlertMessage, Level, Mode, StormWatchMessage
from thermocast.times import iso_time

_LINES = 5
_MODE_LABELS: dict[Mode, str] = {"live": "", "demo": "DRILL ", "replay": "REPLAY "}
_GRAVE_RULES = ("reentry", "floor", "thrust")
_INPUTS = "inputs"


@dataclass(frozen=True)
class Notice:
    """`alerts` has each subject's last change, the most urgent first. A storm watch has none.

    `raised` lists the subjects that rose and are still up, `cleared` those now below the
    destination's level.
    """

    id: str
    time: str
    mode: Mode
    level: Level
    title: str
    lines: tuple[str, ...]
    alerts: tuple[AlertMessage, ...] = ()
    raised: tuple[str, ...] = ()
    cleared: tuple[str, ...] = ()
    storm_watch: StormWatchMessage | None = None

    @property
    def kind(self) -> str:
        return "alerts" if self.alerts else "storm_watch" if self.storm_watch else "test"


def sender_name(mode: Mode, instance: str | None) -> str:
    return f"{_MODE_LABELS[mode]}thermocast{f' {instance}' if instance else ''}"


def rank(level: Level | None) -> int:
    return LEVELS.index(level or "nominal")


def subject_of(alert: AlertMessage) -> str:
    return str(alert["satellite"]["id"]) if alert["satellite"] else _INPUTS


def rises(alert: AlertMessage) -> bool:
    """Whether the level rose. A new cause at the same level counts as a rise."""
    return rank(alert["level"]) >= rank(alert["previous_level"])


def concerns(alert: AlertMessage, least: Level) -> bool:
    """Whether the old or the new level is at least `least`, so the end of an alert is sent too."""
    return max(rank(alert["level"]), rank(alert["previous_level"])) >= rank(least)


def gather(changes: Sequence[AlertMessage], least: Level, instance: str | None = None) -> Notice:
    """One notice for changes that are given in order. The same changes give the same id."""
    last = {subject_of(change): change for change in changes}
    risen = {subject_of(change) for change in changes if rises(change)}
    peaks: Counter[str] = Counter()
    for change in changes:
        peaks[subject_of(change)] = max(peaks[subject_of(change)], rank(change["level"]))
    is_up = {subject: rank(change["level"]) >= rank(least) for subject, change in last.items()}
    raised = {subject for subject in risen if is_up[subject]}

    def urgency(subject: str) -> tuple[bool, int, bool]:
        change = last[subject]
        return subject not in raised, -rank(change["level"]), change["rule"] not in _GRAVE_RULES

    order = sorted(last, key=urgency)
    lines = []
    for subject in order[:_LINES]:
        change, peak = last[subject], LEVELS[peaks[subject]]
        meanwhile = f" It was {peak} meanwhile." if rank(peak) > rank(change["level"]) else ""
        lines.append(f"{change['level'].upper()}: {change['summary']}{meanwhile}")
    if len(order) > _LINES:
        lines.append(f"And {len(order) - _LINES:,} more; the dashboard has them all.")
    alerts, mode = tuple(last[subject] for subject in order), changes[-1]["mode"]
    return Notice(
        id=hashlib.sha256(" ".join(change["id"] for change in changes).encode()).hexdigest()[:32],
        time=changes[-1]["time"],
        mode=mode,
        level=alerts[0]["level"],
        title=f"{sender_name(mode, instance)}: {_headline(alerts, len(raised))}",
        lines=tuple(lines),
        alerts=alerts,
        raised=tuple(subject for subject in order if subject in raised),
        cleared=tuple(subject for subject in order if not is_up[subject]),
    )


def trial_notice(name: str) -> Notice:
    """What `thermocast check` sends."""
    now_s = time.time()
    line = f"This is a test of the destination {name}, sent by thermocast check. Nothing is wrong."
    title = "TEST thermocast: no alert"
    return Notice(f"test-{now_s * 1000:.0f}", iso_time(now_s), "demo", "nominal", title, (line,))


def _headline(alerts: Sequence[AlertMessage], raised: int) -> str:
    """Names only what changed, so one satellite's lower level does not read as an all-clear."""
    if len(alerts) == 1:
        satellite, level = alerts[0]["satellite"], alerts[0]["level"]
        if satellite is None:
            return f"the inputs are {'current again' if level == 'nominal' else 'stale'}"
        if raised:
            return f"{level.upper()} for {satellite['name']}"
        return f"{satellite['name']} is back to {level}"
    parts: list[str] = []
    for verb, group in (("up to", alerts[:raised]), ("back to", alerts[raised:])):
        counts = Counter(alert["level"] for alert in group if alert["satellite"])
        for level in sorted(counts, key=rank, reverse=True):
            noun = "" if parts else " satellite" + "s" * (counts[level] > 1)
            shown = level.upper() if verb == "up to" else level
            parts.append(f"{counts[level]:,}{noun} {verb} {shown}")
    inputs = [_headline([alert], 0) for alert in alerts if alert["satellite"] is None]
    return ", ".join(parts + inputs)
