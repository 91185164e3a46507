"""What a feed is, and how it can be doing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

from thermocast.messages import FeedState
from thermocast_models.arrays import MINUTE_S

_Parsed = TypeVar("_Parsed")


@dataclass(frozen=True, kw_only=True)
class Feed(Generic[_Parsed]):
    """A URL, a cadence and a pure parser.

    `parse` returns what is usable, or raises ValueError with the reason why nothing is.
    `query` takes the time and that of the newest sample so far, if there is one. If a reply to it
    holds nothing usable, it is sent again with the parameters of `second_try`.
    """

    name: str
    provider: Literal["swpc", "usgs", "celestrak", "donki"] = "swpc"
    path: str
    query: Callable[[float, float | None], Mapping[str, str]] | None = None
    parse: Callable[[bytes], _Parsed]
    cadence_s: float | None  # None: the configured `poll_seconds`
    stale_after_s: float
    horizon_s: float = 0.0  # how far a new forecast reaches
    early_s: float = 5 * MINUTE_S  # how far a stamp may pass the clock: a running interval, skew
    standby_for: tuple[str, ...] = ()  # polled only while one of these feeds is in trouble
    has_running_interval: bool = False  # its last row may average an interval that has not ended
    mostly_repeats: bool = False  # then only the records that have changed are parsed
    from_kyoto: bool = False
    second_try: Mapping[str, str] | None = None


@dataclass(frozen=True)
class FeedHealth:
    """`age_s` is that of the newest usable time tag inside the data."""

    state: FeedState
    age_s: float | None
    error: str | None
    requests: int
    failures: int
