"""CelesTrak's daily F10.7 and Kp: five years, enough for every running mean."""

import csv
import io
from collections.abc import Mapping, Sequence

import numpy as np

from thermocast.feeds import table
from thermocast.feeds.channels import (
    CELESTRAK_FLUX,
    CELESTRAK_KP,
    FLUX_CYCLE,
    FLUX_SFU,
    KP_SPAN_S,
    Samples,
    flux_stamp,
    kp_in_thirds,
)
from thermocast.feeds.feed import Feed
from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray

KP_COLUMNS = tuple(f"KP{interval}" for interval in range(1, 9))
FLUX_COLUMN = "F10.7_OBS"  # never the centred means, which contain the future
TYPE_COLUMN = "F10.7_DATA_TYPE"
_COLUMNS = ("DATE", TYPE_COLUMN, FLUX_COLUMN, *KP_COLUMNS)


def observed(
    day_s: FloatArray, data_type: Sequence[str], columns: Mapping[str, FloatArray]
) -> tuple[Samples, Samples]:
    """Flux and Kp, without the predicted rows. A flux of type INT was never measured."""
    measured = np.array([kind == "OBS" for kind in data_type], dtype=bool)
    past = np.array([kind in ("OBS", "INT") for kind in data_type], dtype=bool)
    flux_sfu = FLUX_SFU.masked(columns[FLUX_COLUMN][measured])
    kp = kp_in_thirds(np.column_stack([columns[name] for name in KP_COLUMNS])[past] / 10)
    kp_s = day_s[past, None] + KP_SPAN_S * np.arange(1, 9)
    return (
        table.samples(CELESTRAK_FLUX, flux_stamp(day_s[measured]), flux_sfu),
        table.samples(CELESTRAK_KP, kp_s.ravel(), kp.ravel()),
    )


def monthly(day_s: FloatArray, data_type: Sequence[str], flux_sfu: FloatArray) -> Samples:
    """The predictions of the solar cycle, whose rows are dated the first of each month."""
    chosen = np.array([kind == "PRM" for kind in data_type], dtype=bool)
    return table.samples(FLUX_CYCLE, day_s[chosen] + 15 * DAY_S, FLUX_SFU.masked(flux_sfu[chosen]))


def parse(body: bytes) -> list[Samples]:
    reader = csv.reader(io.TextIOWrapper(io.BytesIO(body), "utf-8-sig", "replace"))
    try:
        header = next(reader, [])
        if absent := [name for name in _COLUMNS if name not in header]:
            raise ValueError(f"the table has no column {absent[0]}")
        rows = table.records([header, *(line for line in reader if len(line) == len(header))])
    except csv.Error:
        raise ValueError("the reply is not CSV") from None
    columns = {name: table.numbers(rows, name) for name in (FLUX_COLUMN, *KP_COLUMNS)}
    data_type = [row[TYPE_COLUMN] for row in rows]
    day_s = table.tags_s(rows, "DATE")
    cycle = monthly(day_s, data_type, columns[FLUX_COLUMN])
    return table.not_empty(observed(day_s, data_type, columns)) + [cycle] * (len(cycle.time_s) > 0)


FEED = Feed(
    name="celestrak_indices",
    provider="celestrak",
    path="SpaceData/SW-Last5Years.csv",
    parse=parse,
    cadence_s=6 * HOUR_S,
    stale_after_s=3 * DAY_S,
    early_s=DAY_S,
)
