"""`thermocast lifetime`: when each object comes down."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from thermocast.commands.heights import check_one_object, curve_options, write_curve
from thermocast.commands.options import PositiveNumber, scenario_options
from thermocast.commands.orbits import orbit_options, predicted
from thermocast.commands.output import warn, write_out
from thermocast.engine.prediction import LEADS_S, time_left_s
from thermocast.errors import InputError
from thermocast.views.disposal import descent_curve, disposal_notes, supposed_sun
from thermocast.views.prediction import (
    LIFETIME_HORIZON_S,
    danger_notes,
    lifetime_csv,
    lifetime_notes,
    sun_notes,
)
from thermocast_models.orbits.propagation import REENTRY_KM


@click.command()
@orbit_options
@scenario_options
@click.option(
    "--floor-km",
    type=PositiveNumber(),
    metavar="H",
    help="When the semi-major axis, less 6,378 km, is this low.  [default: re-entry]",
)
@curve_options
def lifetime(
    floor_km: float | None, sun: str | None, curve: Path | None, plot: Path | None, **inputs: Any
) -> None:
    """Print when each object re-enters, or sinks to a floor, left to fall or with a --plan.

    ORBITS is a file or a folder of TLE, OMM, ephemerides or planned orbits. An ephemeris is
    followed to its end first. The CSV has norad_id, name, time, earliest, latest and note. Earliest
    and latest bound 90%. A time that is over 30 years away is left empty.

    A planned orbit with max_thrust_n also gets the column survives: whether full thrust holds it
    through the next days, and through the storm that --storm supposes.
    """
    if floor_km is not None and floor_km < REENTRY_KM:
        raise InputError(f"--floor-km must be {REENTRY_KM:g} or more, where an orbit ends")
    found = predicted(LEADS_S[-1], LIFETIME_HORIZON_S / 2, **inputs)
    check_one_object(found, curve, plot)
    prediction, names = found.prediction, found.orbits.names
    outlook = prediction.outlook(LIFETIME_HORIZON_S)
    by_sun_s = time_left_s(prediction, outlook.with_each_sun(), floor_km or REENTRY_KM)
    left_s = by_sun_s[:3]
    if sun:
        left_s = time_left_s(prediction, outlook.under(sun), floor_km or REENTRY_KM)
    soonest_s = left_s[1, found.rows]
    warn(sun_notes(outlook.sun, soonest_s[np.isfinite(soonest_s)].max(initial=0)))
    danger = danger_notes(prediction, outlook.under(sun), floor_km, left_s)
    more = {row: [*danger.get(row, ()), *supposed_sun(sun)] for row in found.rows}
    for row in () if floor_km else found.rows:
        more[row] += disposal_notes(prediction, row, by_sun_s[:, row])
    if curve or plot:
        row = found.rows[0]
        number = int(prediction.paths.elements.norad_id[row])
        notes = [*lifetime_notes(prediction, row, left_s[:, row].tolist()), *more[row]]
        if row in prediction.plans:
            notes.append("the curve gives when it first sinks to each height, and shows no climb")
        fall = descent_curve(prediction, outlook.under(sun), row, floor_km or REENTRY_KM)
        write_curve(curve, fall.rows("; ".join(notes)), plot, names[number], *fall.lines(), notes)
    write_out([lifetime_csv(prediction, left_s, found.rows, names, more)])
