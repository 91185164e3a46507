"""The names of frames, centres and time systems. What is not known is refused, never guessed."""

import re
from collections.abc import Sequence

import numpy as np

from thermocast.errors import InputError
from thermocast.files.problems import quoted
from thermocast.files.times import clock_lead_s, parse_time, parse_utc_times
from thermocast_models.arrays import DAY_S, J2000_S, FloatArray
from thermocast_models.geometry.frames import GivenFrame

_FRAMES: dict[GivenFrame, re.Pattern[str]] = {
    "eme2000": re.compile(r"EME2000|J2000|J2K|M?EME(J?2000)?|(EARTH)?MJ2000EQ"),
    "gcrf": re.compile(r"(EARTH)?(GCRF|GCRS|ICRF)\d?"),
    "teme": re.compile(r"TEME(OFDATE|OFEPOCH)?"),
    "mod": re.compile(r"MOD(EARTH)?|(EARTH)?MODEQ|MEANOF(DATE|EPOCH)"),
    "tod": re.compile(r"TOD(EARTH)?|(EARTH)?TODEQ|TRUEOF(DATE|EPOCH)"),
    "itrf": re.compile(
        r"ITR[FS]?\d{0,4}|(SLRF?|IGS|IGB|IGC)\d{2,4}|WGS84|ECEF|ECF|ECR|(EARTH)?FIXED"
        r"|GRC|TDR|EFG|PEF|GTOD"
    ),
}
# The atomic clock of each time system, and its offset from that clock.
_TIME_SYSTEMS = {
    "TAI": ("tai", 0.0),
    **dict.fromkeys(("TT", "TDT", "TDB", "TCG"), ("tt", 0.0)),
    **dict.fromkeys(("GPS", "GAL", "QZS", "IRN"), ("gps", 0.0)),
    "BDT": ("gps", -14.0),
}
_TCG_GAIN, _TCG_SINCE_S = 6.969290134e-10, 220924832.184  # IAU 2000 B1.9, from 1977


def frame_named(name: str) -> GivenFrame | None:
    """None for a frame that is not known."""
    bare = re.sub(r"[\s_.()/-]", "", name[:40].upper())
    bare = re.sub(r"^ECI|ECI$|^INERTIAL|INERTIAL$|^ECEF(?=.)|(?<=.)ECEF$|FRAME$", "", bare)
    return next((frame for frame, names in _FRAMES.items() if names.fullmatch(bare)), None)


def known_frame(name: str) -> GivenFrame:
    """Raises InputError."""
    if (frame := frame_named(name)) is None:
        raise InputError(
            f"the frame {quoted(name)} is not known; EME2000, GCRF, TEME, MOD, TOD and ITRF are"
        )
    return frame


def require_earth(centre: str) -> None:
    """Raises InputError."""
    if centre.strip().upper() not in ("EARTH", "399", "EARTH (399)"):
        raise InputError(f"the centre is {quoted(centre)}, and only orbits of the Earth are known")


def utc_s(time_s: FloatArray, system: str) -> FloatArray:
    """Times that were read as UTC, but are in this time system. Raises InputError."""
    name = system.strip().upper()
    if name == "UTC":
        return time_s
    if name not in _TIME_SYSTEMS:
        raise InputError(
            f"the time system {quoted(system)} is not known; UTC, {', '.join(_TIME_SYSTEMS)} are"
        )
    clock, ahead_s = _TIME_SYSTEMS[name]
    if name == "TDB":  # its yearly term, worth up to 13 m along a low orbit
        time_s = time_s - 0.001657 * np.sin(6.24 + 0.017202 * (time_s - J2000_S) / DAY_S)
    if name == "TCG":
        time_s = time_s - _TCG_GAIN * (time_s - _TCG_SINCE_S)
    time_s = time_s - ahead_s
    return time_s - clock_lead_s(clock, time_s - clock_lead_s(clock, time_s))


def times_s(cells: Sequence[str], system: str = "UTC") -> FloatArray:
    """UTC seconds, from dates with a month or with a day of the year. Raises InputError."""
    cells = [re.sub(r"(?<=\.\d{9})\d+", "", cell) for cell in cells]
    if all(re.match(r"(19|20)\d\d-[0-3]\d\dT", cell) for cell in cells):
        clocks = parse_utc_times([f"1970-01-01{cell[8:]}" for cell in cells])
        days = {day: parse_time(day) for day in {cell[:8] for cell in cells}}
        found = None if clocks is None else clocks + [days[cell[:8]] for cell in cells]
    else:
        found = parse_utc_times(cells)
    return utc_s(np.array(list(map(parse_time, cells))) if found is None else found, system)
