"""The budget of a held orbit, as rows by month and in words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thermocast.times import iso_time
from thermocast_models.arrays import FloatArray
from thermocast_models.drag.station_keeping import Budget, fuel_kg

BUDGET_HEADER = (
    *("norad_id", "month", "delta_v_m_s", "delta_v_low_m_s", "delta_v_high_m_s"),
    *("total_m_s", "total_low_m_s", "total_high_m_s"),
    *("fuel_kg", "total_fuel_kg", "total_fuel_low_kg", "total_fuel_high_kg"),
    *("burns", "burn_dates", "note"),
)


class Propulsion(NamedTuple):
    mass_kg: float
    specific_impulse_s: float


def budget_rows(
    number: int, budget: Budget, propulsion: Propulsion | None, note: str
) -> list[list[object]]:
    """A row for each calendar month. The first and the last may be parts of one."""
    first_s, last_s = budget.expected.time_s[[0, -1]]
    first, last = np.array([first_s, last_s - 1]).astype("datetime64[s]").astype("datetime64[M]")
    months = np.arange(first, last + 2)
    edges_s = months.astype("datetime64[s]").astype(np.float64).clip(first_s, last_s)
    monthly, total = (budget.delta_v_m_s(each, edges_s[1:]) for each in (edges_s[:-1], first_s))
    fuel = np.full((4, len(months) - 1), np.nan)
    if propulsion:
        fuel[1:] = fuel_kg(total, *propulsion)
        fuel[0] = np.diff(fuel[1], prepend=0.0)
    burns_s = np.sort([*budget.expected.burns_s, *(each.start_s for each in budget.planned)])
    by_month = np.split(burns_s, np.searchsorted(burns_s, edges_s[1:-1]))
    numbers = np.vstack([monthly, total, fuel]).T.tolist()
    return [
        [number, str(month), *map(_figure, values), len(times_s), _days(times_s), note]
        for month, values, times_s in zip(months[:-1], numbers, by_month, strict=True)
    ]


def budget_summary(
    budget: Budget, floor_km: float, first_burn: Sequence[str | None], propulsion: Propulsion | None
) -> list[str]:
    """`first_burn` is the time at which the floor is reached, its earliest and its latest."""
    held = budget.expected
    total = budget.delta_v_m_s(held.time_s[0], held.time_s[-1:])[:, 0]
    start, end = (iso_time(each)[:10] for each in held.time_s[[0, -1]])
    lines = [
        f"Holding {floor_km:.1f} to {held.alt_km[0]:.1f} km against drag from {start} to {end} "
        f"takes {_with_window(total, 'm/s')}."
    ]
    if budget.planned:
        lines.append(
            f"That includes the planned burns, of {budget.planned_m_s[-1]:.3g} m/s in all."
        )
    if propulsion:
        lines.append(f"The fuel is {_with_window(fuel_kg(total, *propulsion), 'kg')}.")
    if count := len(held.burns_s):
        lines.append(
            f"Expect {count:,} burn{'s' * (count > 1)} of {held.burn_m_s:.3g} m/s, the first on "
            f"{iso_time(held.burns_s[0])[:10]}. Later dates show only how often burns come."
        )
    elif budget.planned:
        lines.append("No other burn is expected in that time.")
    else:
        lines.append("No burn is expected in that time. The figure is what drag will have taken.")
    if first_burn[1] and first_burn[1] >= start:
        lines.append(f"The floor may be reached as early as {first_burn[1][:10]}.")
    return lines


def _with_window(values: FloatArray, unit: str) -> str:
    expected, low, high = map(_figure, values.tolist())
    return f"{expected} {unit} (90% window: {low} to {high})"


def _figure(value: float) -> str:
    if np.isnan(value):
        return ""
    return np.format_float_positional(round(value, 6), 3, fractional=False, trim="-")


def _days(times_s: FloatArray) -> str:
    return " ".join(np.unique(times_s.astype("datetime64[s]").astype("datetime64[D]")).astype(str))
