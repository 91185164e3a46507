"""A table of states or of a receiver's fixes: a time, a position and perhaps a velocity."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import erfa
import numpy as np

from thermocast.errors import InputError
from thermocast.files.elements.fields import catalogue_number
from thermocast.files.ephemerides.conventions import frame_named, known_frame, require_earth, utc_s
from thermocast.files.ephemerides.craft import PROPERTY, Craft
from thermocast.files.ephemerides.segment import Fixes, Segment, has_lost_digits, whole_lines
from thermocast.files.ephemerides.states import (
    MOST_MISFIT,
    check_order,
    in_teme,
    number_rows,
    position_misfit,
    with_every_velocity,
    wrong_frame,
)
from thermocast.files.header import ALIGNED, column_name, split_header
from thermocast.files.headings import meaning_of
from thermocast.files.json_text import json_as_csv
from thermocast.files.layout import ColumnLayout
from thermocast.files.numbers import is_gap
from thermocast.files.positions import POSITION_COLUMNS, PositionReader
from thermocast.files.problems import Problems, quoted
from thermocast.files.table import IncompleteRowError, Rows, Table
from thermocast.files.text import decode_text
from thermocast.files.times import lacks_seconds
from thermocast.limits import KIB, MAX_INBOUND_MESSAGE_BYTES, MAX_TITLE_LINES
from thermocast_models.arrays import FloatArray

_POSITION, _VELOCITY = ("x", "y", "z"), ("vx", "vy", "vz")
_STATE = (*_POSITION, *_VELOCITY)
_SPELLINGS = {
    "number": ("norad_id", "norad_cat_id"),
    "name": (
        "name",
        "object_name",
        "satellite",
        "object",
        "sat",
        "object_id",
        "sat_id",
        "satellite_id",
    ),
    "frame": ("frame", "ref_frame", "reference_frame", "coordinate_system"),
    "centre": ("center", "centre", "center_name", "central_body"),
}
_GEODETIC = POSITION_COLUMNS[1:]
_AXIS = re.compile(r"(?:r|p|pos|position)?([xyz])(?:pos|position)?")
_RATE = re.compile(r"(?:v|vel|velocity)([xyz])|([xyz])(?:vel|velocity|dot)|d([xyz])(?:dt)?")
_GLUED_FRAME = re.compile("(ecef|eci|teme|j2000)")  # as in u-blox's ecefX
_UNIT = re.compile(r"(?:^|_)(km|m|dm|cm|mm|ft|meters|metres)(?:_?(?:per_|p)?(?:s|sec)(?:_1)?)?$")
_KM = {"km": 1.0, "dm": 1e-4, "cm": 1e-5, "mm": 1e-6, "ft": 0.0003048}
_KM |= dict.fromkeys(("m", "meters", "metres"), 1e-3)
_VAGUE_FRAMES = ("eci", "inertial", "b1950", "m50", "ecliptic", "earthmj2000ec", "cirs", "cirf")
_IN_TITLE = re.compile(
    r"\b(?:(?P<frame>(?:ref_)?frame|coordinate[ _]?system)"
    r"|cent(?:er|re)(?:_name)?|central[ _]?body)"
    r" {0,20}[:=] {0,20}(?P<value>[\w(/)-]{1,40}+(?: [\w(/)-]{1,20}+(?! ?[:=])){0,3})",
    re.IGNORECASE,
)
_METRES_BEYOND = 1e6  # an orbit's radius is below this in km, and above it in metres
_LOWEST_RADIUS_KM = 6300.0
_SNIFFED_CHARACTERS = 32 * KIB

#: The times and the states of the rows that can be used, and their places among all the rows.
_Numbers = tuple[FloatArray, FloatArray, list[int]]


@dataclass(frozen=True)
class _Heading:
    role: str
    km: float | None
    frame: str


@lru_cache(maxsize=256)
def _heading(text: str) -> _Heading | None:
    """As `x`, `vel_y (m/s)`, `z_ecef_km` or GMAT's `Sat.EarthMJ2000Eq.VX`."""
    frame = ""
    if dotted := re.fullmatch(r"\w{1,60}\.(\w{1,40})\.(V?[XYZ])", text):
        frame, text = dotted.groups()
    name = column_name(text[:80])
    said, bracket, again = text[:80].partition(" (")
    if bracket and column_name(said).endswith(f"_{column_name(again)}"):  # by a row of units
        name = column_name(said)
    unit = _UNIT.search(name)
    words = _GLUED_FRAME.sub(r"_\1_", name[: unit.start() if unit else None]).split("_")
    frames = [word for word in words if frame_named(word) or word in _VAGUE_FRAMES]
    bare = "".join(word for word in words if word not in (*frames, "gps", "gnss"))
    if found := _AXIS.fullmatch(bare) or _RATE.fullmatch(bare):
        role = "v" * (found.re is _RATE) + "".join(found.groups(""))
        return _Heading(role, _KM[unit[1]] if unit else None, frame or " ".join(frames))
    return None


class _StateLayout(ColumnLayout):
    """`found` has the Cartesian columns, and `properties` the headings of mass, area and Cd."""

    def __init__(self, quantities: Sequence[str]) -> None:
        super().__init__(quantities)
        self.found: dict[str, _Heading] = {}
        self.properties: list[str] = []
        self.title: Sequence[str] = ()
        self.headings: Sequence[str] = ()

    def present(self, headings: Sequence[str]) -> set[str]:
        return super().present(headings) | {h.role for h in map(_heading, headings[:300]) if h}

    def choose(
        self, headings: Sequence[str], rows: Sequence[Sequence[str]], title: Sequence[str]
    ) -> dict[str, int]:
        self.title, self.headings = title, headings
        places = {each: k for k, each in enumerate(headings[:300]) if PROPERTY.fullmatch(each)}
        self.properties = list(places)
        for place, each in enumerate(map(_heading, headings[:300])):
            if each is not None and not self._quantities:
                if each.role in places:
                    raise InputError(f"two columns could be {each.role}")
                places[each.role], self.found[each.role] = place, each
        if 0 < len(absent := [key for key in _VELOCITY if key not in places]) < 3:
            raise InputError(f"the header has no column {', '.join(absent)}")
        return places | super().choose(headings, rows, title)


def _header_roles(head: str) -> set[str]:
    """The roles of the columns in the first line that could head a table of positions."""
    for line in head.split("\n", MAX_TITLE_LINES)[:MAX_TITLE_LINES]:
        lower = line.lower()
        if (set("xyz") <= set(lower) or "lat" in lower) and line.lstrip()[:1] not in "[{<":
            for delimiter in (",", ";", "\t", "|", ALIGNED, " "):
                headings = split_header(line, delimiter)[:300]
                roles = {
                    h.role for h in (*map(_heading, headings), *map(meaning_of, headings)) if h
                }
                if roles.issuperset(_POSITION) or roles.issuperset(_GEODETIC):
                    return roles
    return set()


def looks_like_state_table(head: str) -> bool:
    """Whether it has Cartesian positions and no latitudes, so that it can be no plain track."""
    roles = _header_roles(head)
    return bool(roles) and "lat_deg" not in roles


def has_positions(head: str) -> bool:
    """Whether it is a table of positions, Cartesian or geodetic."""
    return bool(_header_roles(head))


def state_table_segments(text: str, name: str) -> Iterator[Segment]:
    """One for each object, which is the file's name unless a column says more."""
    return _segments(text, name, _segment)


def parse_fixes_message(norad_id: int, payload: bytes) -> list[Segment]:
    """A JSON object or list, or a table, from one satellite's topic. Raises InputError.

    It may hold a single fix, so only the fit can check it. The frame is ITRF unless one is named.
    """

    def unchecked(frames: set[str], time_s: FloatArray, given: FloatArray) -> Segment:
        if len(known := set(map(known_frame, frames or {"ITRF"}))) > 1:
            raise InputError("names more than one frame")
        return Segment("", fixes=Fixes(known.pop(), time_s, given))

    text = decode_text(payload, "the message", MAX_INBOUND_MESSAGE_BYTES)
    table = json_as_csv(text, "the message") if text.lstrip().startswith(("[", "{")) else text
    if not has_positions(table):
        raise InputError("it needs time with x_km, y_km and z_km, or lat_deg, lon_deg and alt_km")
    segments = list(_segments(table.rstrip() + "\n", "", unchecked))
    if other := next((s.norad_id for s in segments if s.norad_id not in (None, norad_id)), None):
        raise InputError(f"its norad_id is {other}, unlike the topic's")
    return segments


def _segments(
    text: str, name: str, make: Callable[[set[str], FloatArray, FloatArray], Segment]
) -> Iterator[Segment]:
    is_cartesian = _header_roles(text[:_SNIFFED_CHARACTERS]).issuperset(_POSITION)
    layout, lost = _StateLayout(() if is_cartesian else _GEODETIC), Problems()
    last_lines = text[-3000:].split("\n")[-3:]
    ends = [re.split(r"[,;|\s]", line.rstrip())[-1] for line in last_lines]
    if len(ends) == 3 and last_lines[-1].strip()[-1:].isdigit() and has_lost_digits(ends):
        lost.add("its last line seems cut off")
        text = whole_lines(text)
    required = ("time", *(_POSITION if is_cartesian else _GEODETIC))
    table = Table(text, "its table", _SPELLINGS, required, chooser=layout)
    times, numbers, labels = [], [], list[tuple[str, ...]]()
    properties: dict[tuple[str, ...], dict[str, str]] = {}
    decimal_mark, has_seconds = ".", False
    for rows in table:
        time_s, given, whole = (_cartesian if is_cartesian else _geodetic)(rows, layout, lost)
        times.append(time_s)
        numbers.append(given)
        columns = [rows.cells.get(key, [""] * len(rows.lines)) for key in _SPELLINGS]
        own = [tuple(column[row].strip() for column in columns) for row in whole]
        labels += own
        for key in layout.properties:
            for label, row in zip(own, whole, strict=True):
                if not is_gap(cell := rows.cells[key][row]):
                    properties.setdefault(label, {})[key] = cell
        if any(re.search(r",\d*+\s*+$", cell) for cell in rows.cells[required[1]][:5]):
            decimal_mark = ","
        clocks = rows.cells.get("clock") or rows.cells.get("time", ["00:00:00"])
        has_seconds = has_seconds or not all(map(lacks_seconds, clocks))
    if not labels:
        raise InputError(lost.summary() if lost.count else "has a header, but no rows")
    time_s, given = np.concatenate(times), np.concatenate(numbers)
    if is_cartesian:
        given = _in_km(given, [each.km if each else None for each in map(layout.found.get, _STATE)])
    groups: dict[tuple[str, ...], list[int]] = {}
    for row, label in enumerate(labels):
        groups.setdefault(label, []).append(row)
    faults = (f"{lost.summary()}; the row is left out",) if lost.count else ()
    for label, members in groups.items():
        number, called, frame, centre = label
        require_earth(centre or "Earth")
        frames = _said(layout) | {frame} - {""}
        cells = [f"{key} = {cell}" for key, cell in properties.get(label, {}).items()]
        notes = [] if has_seconds else [_lost_seconds(time_s[members], given[members])]
        if not is_cartesian and re.search(r"(?<![a-z])a?msl", " ".join(layout.headings).lower()):
            notes.append(
                "its heights above sea level are taken as above the ellipsoid, up to 100 m off"
            )
        segment = make(frames if is_cartesian else {"ITRF"}, time_s[members], given[members])
        yield replace(
            segment,
            name=called or ("" if number else name),
            norad_id=catalogue_number(number) if number else None,
            craft=Craft.in_comments([*layout.title, *cells], decimal_mark),
            notes=(*segment.notes, *notes),
            faults=faults,
        )


def _lost_seconds(time_s: FloatArray, given: FloatArray) -> str:
    """The note for times with no seconds. Raises InputError if they must have had some."""
    cause = "its times have no seconds, as after saving from a spreadsheet"
    if len(np.unique(time_s)) < len(np.unique(given[:, :3], axis=0)):
        raise InputError(f"{cause}, and several rows share one; save the times with their seconds")
    return f"{cause}; each second that was lost moves the orbit by 7.5 km"


def _cartesian(rows: Rows, layout: _StateLayout, lost: Problems) -> _Numbers:
    """A row with no time or position is left out. A cell that is wrong raises InputError."""
    for error in rows.misshapen:
        if not isinstance(error, IncompleteRowError):
            raise error
        lost.add(str(error).removeprefix("its table, "))
    time_s, faults = layout.time.read(rows.cells)
    keys = [key for key in _STATE if key in layout.found]
    whole, cells = [], []
    for index, row in enumerate(zip(*(rows.cells[key] for key in keys), strict=True)):
        times = [rows.cells[key][index] for key in layout.time.columns] * (index in faults)
        if any(map(is_gap, (*row[:3], *times))):
            lost.add(f"line {rows.lines[index]}: a cell is empty")
        elif index not in faults:
            whole.append(index)
            cells.append((*row[:3], "0", "0", "0") if any(map(is_gap, row[3:])) else row)
        elif all(re.fullmatch(r"\s*+-?0[.,0]*+\s*+", cell) for cell in row):
            # A receiver that has no fix has no time either.
            lost.add(f"line {rows.lines[index]}: has only zeros")
        else:
            raise rows.error(index, faults[index])
    given = number_rows(cells, [rows.lines[k] for k in whole], len(keys))
    given = np.pad(given, ((0, 0), (0, 6 - len(keys))))
    given[~given[:, 3:].any(axis=1), 3:] = np.nan
    return time_s[whole], given, whole


def _geodetic(rows: Rows, layout: _StateLayout, lost: Problems) -> _Numbers:
    """As `_cartesian`, from latitude, longitude and height."""

    def note_gap(error: InputError) -> None:
        lost.add(str(error).removeprefix("its table, "))

    for error in rows.misshapen:
        if not isinstance(error, IncompleteRowError):
            raise error
        note_gap(error)
    chunk = PositionReader({}, layout=layout, on_gap=note_gap).read(replace(rows, misshapen=[]))
    place = np.array([np.radians(chunk.lon_deg), np.radians(chunk.lat_deg), 1e3 * chunk.alt_km])
    whole = np.flatnonzero(np.isfinite(place).all(axis=0) & np.isfinite(chunk.time_s))
    given = np.full((len(whole), 6), np.nan)
    given[:, :3] = erfa.gd2gc(erfa.WGS84, *place[:, whole]) / 1e3
    given[~place[:, whole].any(axis=0), :3] = 0.0  # a row of zeros stays one
    return chunk.time_s[whole], given, whole.tolist()


def _said(layout: _StateLayout) -> set[str]:
    """The frames that the headings and the title name. Raises InputError for another centre."""
    title = "\n".join(layout.title)
    frames = {each.frame for each in layout.found.values() if each.frame}
    for said in _IN_TITLE.finditer(title):
        if said["frame"]:
            frames = {each for each in frames if each not in ("eci", "inertial")} | {said["value"]}
        else:
            require_earth(said["value"])
    if system := re.search(r"\btime[ _]?(?:system|scale) {0,20}[:=] {0,20}(\w+)", title, re.I):
        utc_s(np.empty(0), system[1])
    # The title of STK's report, as in "Satellite-Sat1:  J2000 Position & Velocity".
    return frames or set(re.findall(r":\s{1,9}(\w{1,30}) Position\b", title))


def _in_km(given: FloatArray, stated: Sequence[float | None]) -> FloatArray:
    """Without a unit, an orbit's size tells km from metres, and so does its speed."""
    largest = np.abs(given).reshape(len(given), 2, 3).max(axis=2).T
    typical = [np.median(each[each > 0]) if (each > 0).any() else 0.0 for each in largest]
    evident = np.where(np.array(typical) > [_METRES_BEYOND, 20.0], 1e-3, 1.0).repeat(3)
    return np.asarray(given * [km or other for km, other in zip(stated, evident, strict=True)])


def _segment(frames: set[str], time_s: FloatArray, given: FloatArray) -> Segment:
    names = ", ".join(map(quoted, sorted(frames)))
    if len(known := set(map(known_frame, frames))) > 1 or "epoch" in names.lower():
        raise InputError(f"needs one frame of date, or a fixed one, but names {names}")
    check_order(time_s, given[:, :3])
    rows = np.sort(np.unique(np.c_[time_s, np.nan_to_num(given)], axis=0, return_index=True)[1])
    rows = rows[np.argsort(time_s[rows], kind="stable")]
    time_s, given = time_s[rows], given[rows]
    if known:
        return _in_frame(Fixes(known.pop(), time_s, given))
    # The Coriolis force reveals Earth-fixed states. Inertial frames cannot be distinguished.
    fits = {}
    for frame in ("itrf", "teme"):
        with suppress(InputError):
            fits[frame] = _in_frame(Fixes(known_frame(frame), time_s, given))
    fits = {frame: each for frame, each in fits.items() if not each.defect} or fits
    if list(fits) == ["itrf"]:
        note = "its table names no frame, and its states follow an orbit only as Earth-fixed ones"
        return replace(fits["itrf"], notes=(note,))
    if not fits:
        _in_frame(Fixes("itrf", time_s, given))  # for its error
    raise InputError(
        "is a table of states, but names no frame; put a line such as '# frame: EME2000' or "
        "'# frame: ITRF' above its header"
    )


def _in_frame(fixes: Fixes) -> Segment:
    """Raises InputError if most of the rows cannot be an orbit in their frame."""
    try:
        states = in_teme(fixes.frame, *with_every_velocity(fixes.time_s, fixes.states))
    except InputError as error:
        radius_km = np.linalg.norm(fixes.states[:, :3].clip(-1e12, 1e12), axis=1)
        aloft = (radius_km > _LOWEST_RADIUS_KM) & (radius_km < _METRES_BEYOND)
        if 2 * aloft.sum() <= np.count_nonzero(radius_km) or aloft.sum() < 3:
            raise
        if position_misfit(fixes.frame, fixes.time_s[aloft], fixes.states[aloft, :3]) > MOST_MISFIT:
            raise wrong_frame(fixes.frame) from None
        return Segment("", fixes=fixes, defect=str(error))
    return Segment("", *states, fixes=fixes)
