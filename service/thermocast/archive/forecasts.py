"""Forecasts as they were issued: `issued, start, kp`, or `issued, day, f107`."""

from collections.abc import Mapping, Sequence

from thermocast.archive import cells
from thermocast.archive.assemble import issued
from thermocast.feeds.channels import (
    FLUX_SFU,
    KP,
    KP_SPAN_S,
    Range,
    end_of,
    flux_stamp,
    kp_in_thirds,
)
from thermocast.files.positions import refuse_where
from thermocast_models.arrays import DAY_S, FloatArray
from thermocast_models.drivers.observations import Observations

_ISSUED = {"issued": ("issued",)}
_OF_KP = {"time": ("start",), "kp": ("kp",)}
_OF_FLUX = {"time": ("day",), "f107": ("f107", "f107_sfu")}


def day(line: str) -> str | None:
    """A row holds two dates, in either order, so only parsing finds the period."""
    return None


def recognises(head: str) -> bool:
    return _holds(head, _OF_KP) or _holds(head, _OF_FLUX)


def parse(text: str, source: str) -> Observations:
    if _holds(text, _OF_KP):
        issued_s, start_s, kp = _columns(text, source, _OF_KP, KP)
        found = issued(KP_SPAN_S, issued_s, end_of(start_s, KP_SPAN_S), kp_in_thirds(kp))
        return Observations(issued_kp=found)
    issued_s, day_s, flux_sfu = _columns(text, source, _OF_FLUX, FLUX_SFU)
    return Observations(issued_f107_sfu=issued(DAY_S, issued_s, flux_stamp(day_s), flux_sfu))


def _holds(text: str, spellings: Mapping[str, Sequence[str]]) -> bool:
    return cells.has_header(text, {**spellings, **_ISSUED}, *spellings, "issued")


def _columns(
    text: str, source: str, spellings: Mapping[str, Sequence[str]], real: Range
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """When each row was issued, the time that it is for, and its value."""
    _, name = spellings
    columns = cells.read_columns(text, source, spellings, list(spellings))
    value = columns.numbers(name)
    unreal = (value < real.low) | (value > real.high)
    refuse_where(columns.rows, name, unreal, f"is not between {real.low:g} and {real.high:g}")
    issues = cells.read_columns(text, source, {"time": _ISSUED["issued"]}, ["time"])
    return issues.time_s, columns.time_s, value
