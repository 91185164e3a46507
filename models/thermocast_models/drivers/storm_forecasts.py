"""What NASA and NOAA have announced of storms that have not yet reached L1, and storm scenarios.

Every record is known from its issue time. Times are UTC seconds since 1970.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Self

CLASSES = ("G1", "G2", "G3", "G4", "G5")
CLASS_WORDS = dict(zip(CLASSES, ("minor", "moderate", "strong", "severe", "extreme"), strict=True))
# NOAA counts 5- as G1, and so on up to 8- for G4. Only 9o is G5. Each limit lies between thirds.
CLASS_KP = (4.5, 5.5, 6.5, 7.5, 8.85)


@dataclass(frozen=True)
class PredictedArrival:
    """One prediction of when a coronal mass ejection (CME) will reach Earth.

    A later one with the same `event_id` and `method` replaces it. `arrival_s` is None if the CME
    is now expected to miss Earth, which cancels the earlier prediction.
    """

    issued_s: float
    event_id: str
    arrival_s: float | None
    kp_low: float | None = None
    kp_high: float | None = None
    method: str = ""


@dataclass(frozen=True)
class SwpcWatch:
    """One of SWPC's watch messages. It replaces all earlier ones.

    `days` holds the start of each UT day and its class, from 0 (no storm) to 5. A cancellation has
    no days.
    """

    issued_s: float
    days: tuple[tuple[float, int], ...] = ()


@dataclass(frozen=True)
class CoveredPeriod:
    """A period in which a source was available, so a missing prediction was never issued."""

    source: Literal["arrivals", "watches"]
    start_s: float
    end_s: float


@dataclass(frozen=True)
class StormForecasts:
    """The records may be in any order. Of two with the same issue time, the later one counts."""

    arrivals: tuple[PredictedArrival, ...] = ()
    watches: tuple[SwpcWatch, ...] = ()
    coverage: tuple[CoveredPeriod, ...] = ()

    def __len__(self) -> int:
        return len(self.arrivals) + len(self.watches) + len(self.coverage)

    def between(self, start_s: float, end_s: float) -> Self:
        """What was issued from `start_s` to `end_s`, and the coverage that overlaps that span."""
        return type(self)(
            tuple(each for each in self.arrivals if start_s <= each.issued_s <= end_s),
            tuple(each for each in self.watches if start_s <= each.issued_s <= end_s),
            tuple(
                span for span in self.coverage if span.start_s <= end_s and span.end_s >= start_s
            ),
        )

    @classmethod
    def joined(cls, parts: Iterable["StormForecasts"]) -> Self:
        """The records of all the parts, each once."""
        listed = list(parts)
        return cls(
            tuple(dict.fromkeys(each for part in listed for each in part.arrivals)),
            tuple(dict.fromkeys(each for part in listed for each in part.watches)),
            tuple(dict.fromkeys(each for part in listed for each in part.coverage)),
        )


@dataclass(frozen=True)
class Scenario:
    """A hypothetical storm that replaces the forecast.

    `storm` is one of CLASSES, or "none". The onset is when Kp first reaches 5-.
    """

    storm: str
    onset_s: float = math.nan

    def __post_init__(self) -> None:
        if self.storm != "none" and self.storm not in CLASSES:
            raise ValueError(f"the storm must be none or one of G1 to G5; got {self.storm!r}")
        if self.storm != "none" and not math.isfinite(self.onset_s):
            raise ValueError(f"a {self.storm} storm needs an onset")
