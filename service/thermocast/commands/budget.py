"""`thermocast budget`: what it costs to hold an orbit."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from thermocast.commands.heights import check_one_object, curve_options, write_curve
from thermocast.commands.options import PositiveNumber, scenario_options
from thermocast.commands.orbits import orbit_options, predicted
from thermocast.commands.output import note, warn, write_out
from thermocast.engine.prediction import LEADS_S, time_left_s
from thermocast.errors import InputError
from thermocast.files.csv_out import csv_text, time_cells
from thermocast.scenario import scenario_notes
from thermocast.terminal import printable
from thermocast.times import iso_time, window_times
from thermocast.views.budget import BUDGET_HEADER, Propulsion, budget_rows, budget_summary
from thermocast.views.disposal import supposed_sun
from thermocast.views.prediction import (
    LIFETIME_HORIZON_S,
    LIFETIME_YEARS,
    coefficient_notes,
    object_notes,
    sun_notes,
)
from thermocast_models.drag.station_keeping import BelowFloorError, hold_orbit
from thermocast_models.drivers.solar_cycle import YEAR_S
from thermocast_models.orbits.spacecraft import Spacecraft

_USUAL_BAND_KM = 1.0
_NARROWEST_BAND_KM = 0.05
_LOWEST_FLOOR_KM = 140.0
_MOST_OBJECTS = 200
_ECCENTRIC = 0.02


@click.command()
@orbit_options
@scenario_options
@click.option(
    "--years", type=PositiveNumber(), required=True, metavar="N", help="How long to hold it."
)
@click.option(
    "--floor-km",
    type=PositiveNumber(),
    metavar="H",
    help="The mean altitude at which a burn restores the present one.  [default: 1 km lower]",
)
@click.option("--mass-kg", type=PositiveNumber(), help="The present mass.  [default: the file's]")
@click.option("--isp-s", type=PositiveNumber(), help="The specific impulse, to get the fuel.")
@curve_options
def budget(
    years: float,
    floor_km: float | None,
    mass_kg: float | None,
    isp_s: float | None,
    sun: str | None,
    curve: Path | None,
    plot: Path | None,
    **inputs: Any,
) -> None:
    """Print the delta-v and the burns that hold an orbit's height, month by month.

    ORBITS is as for `lifetime`. The CSV has each month's delta-v and the total so far, with their
    90% windows, the fuel, and the days of the burns. A summary goes to standard error.
    """
    if years > LIFETIME_YEARS:
        raise InputError(f"--years must be {LIFETIME_YEARS} or less")
    if mass_kg and not isp_s:
        raise InputError("--mass-kg is for the fuel, which also needs --isp-s")
    found = predicted(LEADS_S[-1], LIFETIME_HORIZON_S / 2, **inputs)
    if len(found.rows) > _MOST_OBJECTS:
        raise InputError(f"a budget is for at most {_MOST_OBJECTS} objects; choose with --object")
    check_one_object(found, curve, plot)
    prediction, paths = found.prediction, found.prediction.paths
    starts_s = paths.falls_from_s
    outlook = prediction.outlook(starts_s.max() - paths.time_s + years * YEAR_S).under(sun)
    forecast, top_km = prediction.decay_forecast(outlook), paths.start.mean_alt_km
    floors_km = np.full(len(top_km), floor_km) if floor_km else top_km - _USUAL_BAND_KM
    left_s = time_left_s(prediction, outlook, floors_km)
    warn(sun_notes(outlook.sun, years * YEAR_S))

    table, summaries = [], []
    for row in found.rows:
        number, one = int(paths.elements.norad_id[row]), slice(row, row + 1)
        name = f"{number} ({printable(found.orbits.names[number])})"
        _check_floor(name, floors_km[row], top_km[row])
        given, plan = prediction.given.get(row), prediction.plans.get(row)
        spacecraft = plan.ahead(paths.time_s) if plan else given.craft if given else Spacecraft()
        propulsion = _propulsion(name, mass_kg or spacecraft.mass_kg, isp_s)
        own = forecast.of(one)
        period_s = starts_s[row], starts_s[row] + years * YEAR_S
        try:
            held = hold_orbit(outlook, paths.start[one], own, floors_km[row], period_s, spacecraft)
        except BelowFloorError as error:
            raise InputError(
                f"{name}: the planned burn at {iso_time(error.args[0])} goes below the floor of "
                f"{floors_km[row]:.1f} km; give a lower --floor-km"
            ) from None
        notes = [*scenario_notes(prediction.drivers.observations.scenario), *supposed_sun(sun)]
        notes += [sentence for _, sentence in object_notes(prediction, row)]
        notes += [] if prediction.falls_freely[row] else coefficient_notes(prediction, row)
        if paths.start.eccentricity[row] > _ECCENTRIC:
            notes.append(
                "its orbit is eccentric: the burns hold its semi-major axis, not its perigee"
            )
        table += budget_rows(number, held, propulsion, "; ".join(notes))
        first_burn = window_times(paths.time_s, left_s[:, row].tolist())
        lines = budget_summary(held, floors_km[row], first_burn, propulsion)
        lines += [f"Note: {each}." for each in notes]
        summaries += [name, *(f"  {line}" for line in lines)]
        if curve or plot:
            times_s, alt_km = held.expected.time_s, held.expected.alt_km
            cells = zip(time_cells(times_s.round()), alt_km.round(3).tolist(), strict=True)
            rows = [("time", "alt_km", "note"), *((*each, "; ".join(notes)) for each in cells)]
            write_curve(curve, rows, plot, name, times_s, {"expected": alt_km}, lines)
    write_out([csv_text([BUDGET_HEADER, *table])])
    note(summaries, prefix="")


def _check_floor(name: str, floor_km: float, top_km: float) -> None:
    if floor_km < _LOWEST_FLOOR_KM:
        raise InputError(f"{name}: no orbit can be held below {_LOWEST_FLOOR_KM:g} km")
    if floor_km > top_km - _NARROWEST_BAND_KM:
        raise InputError(
            f"{name}: --floor-km must be at least {_NARROWEST_BAND_KM:g} km below its mean "
            f"altitude, which is {top_km:.2f} km"
        )


def _propulsion(name: str, mass_kg: float | None, isp_s: float | None) -> Propulsion | None:
    if isp_s and not mass_kg:
        raise InputError(f"{name}: its file gives no mass, so the fuel needs --mass-kg")
    return Propulsion(mass_kg, isp_s) if mass_kg and isp_s else None
