"""Saved replies of the storm feeds: DONKI's WSA-Enlil runs, and SWPC's alerts."""

from thermocast.errors import InputError
from thermocast.feeds.sources import donki, swpc_watches
from thermocast_models.drivers.observations import Observations

_DONKI_KEY, _SWPC_KEY = '"modelCompletionTime"', '"issue_datetime"'


def day(line: str) -> str | None:
    """JSON has no rows, so only parsing finds the period."""
    return None


def recognises(head: str) -> bool:
    is_list = head.lstrip().startswith("[")
    if is_list and '"activityID"' in head and '"startTime"' in head:
        raise InputError(
            "is DONKI's list of CMEs, which is edited with hindsight; give its WSAEnlilSimulations"
        )
    is_empty = "".join(head.split()) == "[]"  # a month with no run
    return is_empty or (is_list and (_DONKI_KEY in head or _SWPC_KEY in head))


def parse(text: str, source: str) -> Observations:
    feed = donki.FEED if _DONKI_KEY in text else swpc_watches.FEED
    try:
        return Observations(storms=feed.parse(text.encode(errors="replace")))
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
