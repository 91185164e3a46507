"""State vectors from JPL Horizons, in its CSV, labelled and plain layouts."""

import re
from collections.abc import Iterator

import numpy as np

from thermocast.errors import InputError
from thermocast.files.ephemerides.conventions import known_frame, require_earth, times_s
from thermocast.files.ephemerides.segment import Segment, whole_lines
from thermocast.files.ephemerides.states import in_teme, number_rows
from thermocast.files.problems import quoted
from thermocast.files.text import numbered_lines
from thermocast_models.arrays import DAY_S

_AU_KM = 149_597_870.7
_UNITS = {"KM-S": (1.0, 1.0), "KM-D": (1.0, 1 / DAY_S), "AU-D": (_AU_KM, _AU_KM / DAY_S)}
_SETTING = re.compile(r"^([A-Z][\w -]{1,30}?) *+: *+([^{\n]*+)", re.MULTILINE)
_TIME = re.compile(r"(2\d{6}\.\d++)?[ ,=]*+(?:A\.D\. (\d{4}-\w{3}-\d\d [\d:.]++))?")
_COMPONENT = re.compile(r"[-+]?\d\.\d++E[-+]\d\d")


def looks_like_horizons(head: str) -> bool:
    return re.search(r"^Output type *+:.{0,30}cartesian states", head, re.MULTILINE) is not None


def horizons_segments(text: str, name: str) -> Iterator[Segment]:
    """Only geometric states about the Earth's centre, in an equatorial frame, are an orbit."""
    heading, _, table = text.partition("$$SOE")
    settings = {key: value.strip() for key, value in _SETTING.findall(heading)}
    require_earth(settings.get("Center body name", "not given"))
    for key, wanted in (("Center-site name", "BODY CENTER"), ("Output type", "GEOMETRIC")):
        if not settings.get(key, wanted).startswith(wanted):
            raise InputError(f"its {key} is {quoted(settings[key])}; ask Horizons for {wanted}")
    frame = " ".join(settings.get(key, "") for key in ("Reference frame", "Coordinate systm"))
    if re.search("ecliptic|of date|body", frame, re.IGNORECASE):
        raise InputError(f"its frame is {quoted(frame.strip())}; ask Horizons for REF_PLANE=FRAME")
    if (unit := settings.get("Output units", "")[:4]) not in _UNITS:
        raise InputError(f"its Output units are {quoted(unit)}, not one of {', '.join(_UNITS)}")
    if (layout := settings.get("Output format", "2")[:1]) not in "1234":
        raise InputError("its table has no positions; ask Horizons for VEC_TABLE=2")
    width = 6 if layout in "23" else 3
    table, end, _ = table.partition("$$EOE")
    records = _records(table if end else whole_lines(table), heading.count("\n"))
    if not end:
        records = [each for each in records if len(each[2]) >= width]
    given = number_rows([row[:width] for _, _, row in records], [n for n, _, _ in records], width)
    system = "UTC" if re.search(r"\bJDUT|\(UT ?\)", heading) else "TDB"
    time_s = times_s([time for _, time, _ in records], system)
    given *= np.repeat(_UNITS[unit], 3)[:width]
    yield Segment(
        re.sub(r" ?\((?:spacecraft|-?\d++)\)?", "", settings.get("Target body name", "")) or name,
        *in_teme(known_frame(re.split("[/ ]", frame)[0]), time_s, given),
        faults=() if end else ("seems cut off: it has no $$EOE",),
    )


def _records(table: str, lines_above: int) -> list[tuple[int, str, list[str]]]:
    """The line, the time and the numbers of each state, which may take several lines."""
    records: list[tuple[int, str, list[str]]] = []
    for number, line in numbered_lines(table, "its text"):
        if (time := _TIME.match(line)) and (time[1] or time[2]):
            records.append((lines_above + number, time[2] or time[1], []))
        if records:
            records[-1][2].extend(_COMPONENT.findall(line))
    return records
