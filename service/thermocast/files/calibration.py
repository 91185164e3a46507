"""The operator's own measurements of density or decay: a CSV or JSON file, or an MQTT message."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypeAlias, TypeVar

import numpy as np

from thermocast.errors import InputError
from thermocast.files.elements.fields import catalogue_number
from thermocast.files.headings import meaning_of
from thermocast.files.json_text import json_records
from thermocast.files.layout import ColumnLayout
from thermocast.files.measured import HIGHEST_DENSITY_KG_M3
from thermocast.files.numbers import is_missing, is_number, parse_number, refuse_if_thousands
from thermocast.files.positions import HIGHEST_KM
from thermocast.files.problems import Problems, quoted
from thermocast.files.table import Rows, Table
from thermocast.files.text import decode_text, read_text
from thermocast.files.times import CLOCKS, as_utc, parse_time, says_zone
from thermocast.limits import MAX_CALIBRATION_BYTES, MAX_CALIBRATION_ROWS, MAX_INBOUND_MESSAGE_BYTES
from thermocast_models.assimilation.calibration import Measurement, MeasurementKind
from thermocast_models.scene.nrlmsise import LOWEST_KM

_Value = TypeVar("_Value")
_Outcome: TypeAlias = list[Measurement] | InputError

_HIGHEST_DECAY_M_DAY = 1e6
_HIGHEST_THOUSANDS = 100  # 125,000 m a day is a re-entry, so the cell "125,000" means 125
_KINDS: Mapping[str, tuple[MeasurementKind, float]] = {
    "density_kg_m3": ("density", HIGHEST_DENSITY_KG_M3),
    "orbit_mean_density_kg_m3": ("orbit_mean_density", HIGHEST_DENSITY_KG_M3),
    "decay_m_day": ("decay", _HIGHEST_DECAY_M_DAY),
}
_POSITION = ("lat_deg", "lon_deg", "alt_km")
_SPELLINGS = {
    "norad_id": ("norad_id", "norad_cat_id", "noradid", "norad"),
    "orbit_mean_density_kg_m3": ("orbit_mean_density_kg_m3", "orbit_mean_density"),
    "decay_m_day": ("decay_m_day", "decay_m_per_day"),
}


def read_calibration(path: Path) -> tuple[list[Measurement], list[str]]:
    """A file's measurements, and a sentence for each row left out.

    Raises InputError when there are rows and none is usable.
    """
    return parse_calibration(read_text(path, MAX_CALIBRATION_BYTES), str(path))


def parse_calibration(text: str, source: str) -> tuple[list[Measurement], list[str]]:
    """As `read_calibration`, from a file's text."""
    is_json = re.match(r'\s*+(\[\s*+[{\]]|\{\s*+["}])', text)
    return _collected(_from_json(text, source) if is_json else _from_table(text, source), source)


def parse_calibration_message(norad_id: int, payload: bytes) -> tuple[list[Measurement], list[str]]:
    """The same from a JSON object, or a list of them, sent on one satellite's topic."""
    source = f"the calibration message for {norad_id}"
    text = decode_text(payload, source, MAX_INBOUND_MESSAGE_BYTES)
    return _collected(_from_json(text, source, norad_id), source)


def _from_json(text: str, source: str, topic_id: int | None = None) -> Iterator[_Outcome]:
    for place, record in json_records(text, source):
        try:
            time_s = _zoned_time_s(record)
            measurements = _measurements(
                {"norad_id": topic_id} | record, time_s, decimal_comma=False
            )
            if topic_id not in (None, measurements[0].norad_id):
                raise InputError(f"norad_id is {measurements[0].norad_id}, unlike the topic's")
            yield measurements
        except InputError as error:
            yield InputError(f"{place}: {error}")


def _zoned_time_s(record: Mapping[str, object]) -> float | None:
    """None unless a key such as `timezone` gives the zone of a time that names none."""
    for key, zone in record.items():
        if (meaning := meaning_of(key)) and meaning.role == "zone" and not is_missing(zone):
            text = str(record.get("time"))
            if str(zone).strip().lower() in CLOCKS or not says_zone(text):
                try:
                    return as_utc(parse_time(text), str(zone))
                except InputError as error:
                    raise InputError(f"time {error}") from None
    return None


def _from_table(text: str, source: str) -> Iterator[_Outcome]:
    layout = ColumnLayout((*_POSITION, "density_kg_m3"))
    table = Table(text, source, _SPELLINGS, ("time", "norad_id"), chooser=layout)
    if not table.headings.keys() & _KINDS:
        raise InputError(f"{source}: the header needs one of the columns {', '.join(_KINDS)}")
    for rows in table:
        yield from rows.misshapen
        times_s, faults = layout.time.read(rows.cells)
        for index, (line, cells) in enumerate(rows.records()):
            if index in faults:
                yield rows.error(index, faults[index])
                continue
            try:
                row = Rows(source, [line], {key: [cell] for key, cell in cells.items()})
                record = cells | _converted(row, layout)
            except InputError as error:
                yield error
                continue
            try:
                yield _measurements(record, times_s[index], decimal_comma=table.delimiter == ";")
            except InputError as error:
                yield rows.error(index, error)


def _converted(row: Rows, layout: ColumnLayout) -> dict[str, str]:
    """The cells of one row that have another unit or sign than ours."""
    converted = {}
    for key, factor in layout.factors.items():
        is_qualified = factor != 1 or f"{key} unit" in row.cells or f"{key} sign" in row.cells
        if is_qualified and is_number(cell := row.cells[key][0]):
            converted[key] = f"{layout.scaled(row, key, np.array([parse_number(cell)]))[0]:.12e}"
    return converted


def _measurements(
    record: Mapping[str, object], time_s: float | None = None, *, decimal_comma: bool
) -> list[Measurement]:
    def field(key: str, parse: Callable[[str], _Value]) -> _Value:
        if record.get(key) is None:
            raise InputError(f"{key} is missing")
        try:
            return parse(str(record[key]))
        except InputError as error:
            raise InputError(f"{key} {error}") from None

    def number(text: str) -> float:
        if ("." if decimal_comma else ",") in text and parse_number(text) < _HIGHEST_THOUSANDS:
            refuse_if_thousands(text)
        return parse_number(text)

    norad_id = field("norad_id", catalogue_number)
    time_s = field("time", parse_time) if time_s is None else float(time_s)
    position = None
    if not all(is_missing(record.get(key)) for key in _POSITION):
        lat_deg, lon_deg = (field(key, parse_number) for key in ("lat_deg", "lon_deg"))
        position = _position(lat_deg, lon_deg, field("alt_km", parse_number))
    measurements = []
    for key, (kind, highest) in _KINDS.items():
        if not is_missing(record.get(key)):
            if not 0 < (value := field(key, number)) <= highest:
                raise InputError(f"{key} {quoted(record[key])} is not between 0 and {highest:g}")
            at = position if kind == "density" else None
            measurements.append(Measurement(norad_id, time_s, kind, value, at))
    if not measurements:
        raise InputError(f"has none of {', '.join(_KINDS)}")
    return measurements


def _position(lat_deg: float, lon_deg: float, alt_km: float) -> tuple[float, float, float]:
    if abs(lat_deg) > 90 or abs(lon_deg) > 360:
        raise InputError(f"lat_deg {lat_deg:g} and lon_deg {lon_deg:g} are no place on Earth")
    if not LOWEST_KM <= alt_km <= HIGHEST_KM:
        raise InputError(f"alt_km {alt_km:g} is no orbit's height in kilometres; is it in metres?")
    return lat_deg, round((lon_deg + 180) % 360 - 180, 10), alt_km


def _collected(outcomes: Iterable[_Outcome], source: str) -> tuple[list[Measurement], list[str]]:
    measurements, problems = [], Problems()
    for count, outcome in enumerate(outcomes, 1):
        if count > MAX_CALIBRATION_ROWS:
            raise InputError(f"{source}: has more than the limit of {MAX_CALIBRATION_ROWS:,} rows")
        if isinstance(outcome, InputError):
            problems.add(outcome)
        else:
            measurements += outcome
    if problems.count and not measurements:
        raise InputError(problems.summary())
    return measurements, problems.listed()
