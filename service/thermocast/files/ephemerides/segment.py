"""What every format is read into."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from thermocast.files.ephemerides.craft import Craft
from thermocast_models.arrays import FloatArray
from thermocast_models.geometry.frames import GivenFrame
from thermocast_models.orbits.planned import Plan


@dataclass(frozen=True, eq=False)
class Fixes:
    """A table's rows as measurements, in order of UTC time, with any outliers and rows of zeros.

    `states` is (rows, 6), in km and km/s in `frame`. A velocity that is not given is NaN.
    """

    frame: GivenFrame
    time_s: FloatArray
    states: FloatArray


@dataclass(frozen=True, eq=False)
class Segment:
    """TEME states of one object, in km and km/s at UTC times in order; or else a `plan`.

    `notes` say what was assumed in reading it, and `faults` what was lost. An OPM and a plan
    each give one orbit, where an ephemeris gives a path.

    A table also has `fixes`. If it is too noisy or sparse to be followed as an ephemeris, it has
    no states, and `defect` says why.
    """

    name: str
    time_s: FloatArray = field(default_factory=lambda: np.empty(0))
    states: FloatArray = field(default_factory=lambda: np.empty((0, 6)))
    object_id: str = ""
    norad_id: int | None = None
    created_s: float | None = None
    craft: Craft = field(default_factory=Craft)
    plan: Plan | None = None
    notes: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()
    is_one_orbit: bool = False
    fixes: Fixes | None = None
    defect: str = ""


def has_lost_digits(numbers: Sequence[str]) -> bool:
    """Whether the last of three numbers in a column is only the start of one like the others."""
    *above, last = (len(each.partition(".")[2]) for each in numbers)
    return last < min(above) - 3 * (len(set(above)) > 1)


def whole_lines(text: str) -> str:
    """Drops a last line that has no line end, since it may lack digits."""
    return text[: text.rfind("\n") + 1]
