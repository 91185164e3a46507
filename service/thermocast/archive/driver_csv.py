"""The plain CSV for solar wind or indices from any source. A row is stamped with its mean's end."""

from dataclasses import replace
from typing import Any

import numpy as np

from thermocast.archive import cells
from thermocast.archive.assemble import series, wind
from thermocast.feeds.channels import (
    DST_NT,
    FLUX_SFU,
    KP_SPAN_S,
    NOMINAL_L1_DISTANCE_KM,
    WIND_RANGES,
    flux_stamp,
    kp_in_thirds,
)
from thermocast.files.layout import ColumnLayout
from thermocast.files.positions import POSITION_SPELLINGS, refuse_where
from thermocast.files.table import Table
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S
from thermocast_models.drivers.observations import Observations, Series, Wind

_DISTANCE_KM = {"EARTH": 0.0, "L1": NOMINAL_L1_DISTANCE_KM}
# Each index's column, with its field of Observations and its cadence.
_INDICES = {
    "dst_nt": ("kyoto_dst_nt", HOUR_S),
    "usgs_dst_nt": ("usgs_dst_nt", MINUTE_S),
    "kp": ("kp", KP_SPAN_S),
    "f107_sfu": ("f107_sfu", DAY_S),
}
_VALUES = {key: (key,) for key in ("measured_at", "sym_h_nt", *WIND_RANGES, *_INDICES)}
_SPELLINGS = {key: POSITION_SPELLINGS[key] for key in ("time", "date")} | _VALUES
_WIND_MARKS = ("measured_at", "density_cm3")

day = cells.iso_day


def recognises(head: str) -> bool:
    if any(cells.has_header(head, _SPELLINGS, "time", key) for key in (*_WIND_MARKS, "sym_h_nt")):
        return True
    # Many tables have a column kp. With others beside it, its stamps may mean something else.
    return any(cells.has_header(head, _SPELLINGS, "time", key) for key in _INDICES) and (
        Table(head, "", _SPELLINGS, ("time",), keep_others=True).headings.keys()
        <= _SPELLINGS.keys()
    )


def parse(text: str, source: str) -> Observations:
    is_wind = any(cells.has_header(text, _SPELLINGS, "time", key) for key in _WIND_MARKS)
    given = [key for key in _VALUES if cells.has_header(text, _SPELLINGS, "time", key)]
    required = ("measured_at", *WIND_RANGES) if is_wind else given[:1]
    columns = cells.read_columns(text, source, _VALUES, ("time", *required), ColumnLayout())
    observations = Observations(wind=_winds(columns) if is_wind else ())
    if "sym_h_nt" in columns:
        sym_h = series(columns.span_s(), columns.time_s, DST_NT.masked(columns.numbers("sym_h_nt")))
        return replace(observations, sym_h_nt=(sym_h,))
    if is_wind:
        return observations
    found: dict[str, Any] = {
        name: _index(columns, key) for key, (name, _) in _INDICES.items() if key in columns
    }
    return Observations(**found)


def _index(columns: cells.Columns, key: str) -> Series:
    span_s, values = _INDICES[key][1], columns.numbers(key)
    time_s = columns.time_s[np.isfinite(values)]
    step_s = cells.step_s(time_s, span_s)
    # Two samples may have a gap between them, and the minutes of USGS often do.
    if step_s < span_s or (step_s > max(span_s, HOUR_S) and len(time_s) > 2):
        raise cells.UnusableError(
            f"{columns.rows.source}: it has {key} every {step_s / HOUR_S:g} h, "
            f"not every {span_s / HOUR_S:g} h"
        )
    if key == "f107_sfu":
        return series(span_s, flux_stamp(columns.time_s), FLUX_SFU.masked(values))
    if key == "kp":
        refuse_where(columns.rows, key, (values > 9) & (values <= 90), "is not between 0 and 9")
        return series(span_s, columns.time_s, kp_in_thirds(values))
    return series(span_s, columns.time_s, DST_NT.masked(values))


def _winds(columns: cells.Columns) -> tuple[Wind, ...]:
    places = np.array(columns.words("measured_at"))
    unknown = ~np.isin(places, list(_DISTANCE_KM))
    refuse_where(columns.rows, "measured_at", unknown, "is neither l1 nor earth")
    values = {name: columns.numbers(name) for name in WIND_RANGES}
    return tuple(
        wind(
            columns.span_s(),
            columns.time_s[places == place],
            distance_km,
            {name: value[places == place] for name, value in values.items()},
        )
        for place, distance_km in _DISTANCE_KM.items()
        if place in places
    )
