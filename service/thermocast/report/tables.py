"""The report's numbers as rows, for the CSV files and for the page."""

import csv
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import TextIO

from thermocast.engine.snapshot import BALLISTIC_SOURCES, ORBIT_STATES
from thermocast.files.csv_out import safe_cell
from thermocast.messages import LEVELS
from thermocast.report.record import COLUMNS, PERCENTILES, SPREAD_COLUMNS, Record
from thermocast.report.totals import SOURCE_STEPS, Totals
from thermocast.times import iso_time

Cell = str | int | float | None
Rows = Iterator[list[Cell]]  # the first row is the header

_LEAST_COMPARED_M = 20.0  # less is mostly the elements' noise


def series_rows(record: Record) -> Rows:
    """Each followed satellite at each step."""
    yield ["time", "mode", "norad_id", "name", *COLUMNS, "level", "quality"]
    ids, names = record.totals.ids, record.totals.names
    for step in record.steps:
        time = iso_time(step.time_s)
        satellites = zip(
            record.followed, step.followed.T.tolist(), step.followed_levels, strict=False
        )
        for row, values, level in satellites:
            yield [time, record.mode, ids[row], names[row], *values, LEVELS[level], step.quality]


def fleet_rows(record: Record) -> Rows:
    """The spread over the whole fleet at each step, and how many satellites were at each level."""
    spread = [f"{rank}_{column}" for column in SPREAD_COLUMNS for rank in PERCENTILES]
    yield ["time", "mode", "dst_nt", *spread, *LEVELS, "quality"]
    for step in record.steps:
        numbers = [step.dst_nt, *step.spread.ravel().tolist(), *step.level_counts.tolist()]
        yield [iso_time(step.time_s), record.mode, *numbers, step.quality]


def satellite_rows(record: Record) -> Rows:
    """Every satellite's totals, in most danger first."""
    numbers = {
        "first_mean_alt_km": "first_alt_km",
        "peak_density_kg_m3": "peak_density_kg_m3",
        "peak_enhancement": "peak_enhancement",
        "peak_decay_m_day": "peak_decay_m_day",
        "altitude_loss_m": "loss_m",
        "quiet_day_loss_m": "quiet_loss_m",
        "ballistic_m2_kg": "ballistic_m2_kg",
        "alerts_raised": "alerts_raised",
    }
    words = ("ballistic_source", "peak_time", "highest_level", "last_state")
    compared = ("element_loss_m", "modelled_over_element_loss", "element_share", "orbit_raised")
    shares = ("period_share", "ballistic_sources")
    yield ["mode", "norad_id", "name", *numbers, *words, "delta_v_m_s", *compared, *shares]
    totals, steps = record.totals, record.steps_by_quality.total()
    for index in totals.by_danger():
        row = totals.table[index]
        flew = not math.isnan(row["peak_time_s"])
        counts = zip(BALLISTIC_SOURCES, (int(row[name]) for name in SOURCE_STEPS), strict=True)
        sources = [each for each in Counter(dict(counts)).most_common() if each[1]]
        yield [
            record.mode,
            totals.ids[index],
            totals.names[index],
            *(row[name].item() for name in numbers.values()),
            sources[0][0] if flew else None,
            iso_time(row["peak_time_s"]) if flew else None,
            LEVELS[row["highest_level"]],
            ORBIT_STATES[row["state"]],
            math.nan if row["came_down"] else row["delta_v_m_s"].item(),
            *_against_elements(totals, index),
            float(row["steps"] / steps) if flew else None,
            ", ".join(f"{name} {share_text(count / row['steps'])}" for name, count in sources),
        ]


def share_text(share: float) -> str:
    """As a percentage that never rounds a part to none or to all."""
    return f"{share if share in (0, 1) else min(max(share, 0.01), 0.99):.0%}"


def _against_elements(totals: Totals, index: int) -> list[Cell]:
    """Their loss, ours over it in the same span, that span's share, and whether it has a raise."""
    row, measured = totals.table[index], totals.measured_loss(index)
    if measured is None:
        return [None] * 4
    is_drag = measured.total_m >= _LEAST_COMPARED_M and not measured.was_raised
    return [
        measured.total_m,
        float(row["tracked_loss_m"] / measured.total_m) if is_drag else None,
        float(min((row["tracked_to_s"] - row["tracked_from_s"]) / row["flown_s"], 1.0)),
        "yes" if measured.was_raised else "no",
    ]


def alert_rows(record: Record) -> Rows:
    """Every change of level. One about the inputs has no satellite."""
    details = ("previous_level", "level", "rule", "value", "threshold", "expected_time", "summary")
    yield ["time", "mode", "norad_id", "name", *details]
    for alert in record.alerts():
        about = alert["satellite"]
        who: list[Cell] = [about["id"], about["name"]] if about else [None, None]
        yield [alert["time"], alert["mode"], *who, *(alert[key] for key in details)]  # type: ignore[literal-required]


TABLES: dict[str, Callable[[Record], Rows]] = {
    "satellites": satellite_rows,
    "series": series_rows,
    "fleet": fleet_rows,
    "alerts": alert_rows,
}


def write_csv(file: TextIO, rows: Iterable[list[Cell]]) -> None:
    """An unknown number is an empty cell, and a spreadsheet never runs a text as a formula."""
    csv.writer(file).writerows([_csv_cell(cell) for cell in row] for row in rows)


def _csv_cell(cell: Cell) -> Cell:
    if isinstance(cell, float):
        return f"{cell:.6g}" if math.isfinite(cell) else None
    return safe_cell(cell) if isinstance(cell, str) else cell
