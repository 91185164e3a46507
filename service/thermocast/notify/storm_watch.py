"""When a storm watch is worth a notice: as it begins, grows or ends, and not at each revision."""

import hashlib
from typing import TypedDict, cast

from thermocast.config.settings import NotifySettings
from thermocast.messages import StormWatchMessage
from thermocast.notify.notice import Notice, sender_name
from thermocast.views.storm_watch import percent
from thermocast_models.drivers.storm_forecasts import CLASS_WORDS

SUBJECT = "storm-watch"
_GROWN_FACTOR, _GROWN_BY = 1.5, 0.1  # of the chance that was last sent; both must be reached
_FADED_SHARE = 0.5  # of the destination's threshold


class Sent(TypedDict):
    """What a destination was last told of a watch. It is stored, so a restart repeats nothing."""

    time: str
    storm: str
    chance: float


def watch_notice(
    watch: StormWatchMessage, sent: Sent | None, settings: NotifySettings, instance: str | None
) -> tuple[Notice, Sent | None] | None:
    """The notice that is due, if any, and what to remember once it has been sent."""
    least = settings.least_storm_chance
    storm, chance = watch["storm"], watch["new_storm_chance"][settings.storm_class]
    now: Sent | None = None
    if sent and (storm is None or chance < _FADED_SHARE * min(least, sent["chance"])):
        headline = f"the storm watch has ended: {_why_it_ended(watch)}"
    elif storm is None or chance < least:
        return None
    elif sent is None:
        headline = f"STORM WATCH for {storm} ({CLASS_WORDS[storm]})"
        now = {"time": watch["time"], "storm": storm, "chance": chance}
    elif storm > sent["storm"] or chance >= max(
        _GROWN_FACTOR * sent["chance"], sent["chance"] + _GROWN_BY
    ):
        headline = f"STORM WATCH grows, for {storm} ({CLASS_WORDS[storm]})"
        highest = max(storm, sent["storm"]), max(chance, sent["chance"])
        now = {"time": watch["time"], "storm": highest[0], "chance": highest[1]}
    else:
        return None
    lines = [watch["summary"]]
    if now:
        by_class = cast(dict[str, float], watch["new_storm_chance"])
        chances = (f"{name} {percent(each)}" for name, each in by_class.items())
        lines.append(f"Chance of each class or worse within 72 h: {', '.join(chances)}.")
    if watch["quality"]["state"] != "ok":
        lines.append(f"Note: {'; '.join(watch['quality']['reasons'])}.")
    notice = Notice(
        id=hashlib.sha256(f"{instance} {sent} {now}".encode()).hexdigest()[:32],
        time=watch["time"],
        mode=watch["mode"],
        # The end of a watch is good news only if no storm came and the sources are heard.
        level="watch" if now or watch["under_way"] or watch["state"] == "unknown" else "nominal",
        title=f"{sender_name(watch['mode'], instance)}: {headline}",
        lines=tuple(lines),
        raised=(SUBJECT,) if now else (),
        cleared=() if now else (SUBJECT,),
        storm_watch=watch,
    )
    return notice, now


def _why_it_ended(watch: StormWatchMessage) -> str:
    if watch["under_way"]:
        return "the storm has begun"
    if watch["state"] == "unknown":
        return "it has expired, and no source is heard"
    return "the chance has fallen"
