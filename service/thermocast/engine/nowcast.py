"""The one pure step: from what is known, the fleet and a time to a snapshot."""

import math
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from thermocast.engine.ballistics import with_modelled_decay
from thermocast.engine.field import POINTS_AT_ONCE, Atmosphere
from thermocast.engine.orbit_means import NOWCAST_POINTS, fleet_means
from thermocast.engine.snapshot import (
    ABOVE_ATMOSPHERE,
    DECAYED,
    IN_ORBIT,
    NO_ELEMENTS,
    REFERENCE_KM,
    Ballistics,
    GlobalMeans,
    Inputs,
    Nowcasts,
    Snapshot,
)
from thermocast.fleet.roster import Roster
from thermocast.messages import Mode, Quality
from thermocast_models import catalog
from thermocast_models.arrays import DAY_S, BoolArray, FloatArray, IntArray
from thermocast_models.assimilation.calibration import Correction
from thermocast_models.drag.effects import delta_v_per_metre
from thermocast_models.drivers import Conditions, Drivers, compute_drivers, joule
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.propagation import REENTRY_KM, Orbits
from thermocast_models.orbits.propagators import propagate_fleet
from thermocast_models.orbits.sampling import HIGHEST_KM
from thermocast_models.scene import Density, Scene
from thermocast_models.scene.nrlmsise import LOWEST_KM

ATMOSPHERE_TOP_KM = 1000.0
GLOBAL_HEIGHTS_KM = np.array([200.0, 300.0, 400.0, 500.0, 600.0, 800.0, 1000.0])
DEMO_NOTE = "a drill: the storm and all its measurements are constructed"


def take_snapshot(
    inputs: Inputs,
    roster: Roster,
    time_s: float,
    *,
    mode: Mode,
    model: str,
    model_detail: bool,
    ballistics: Ballistics,
    corrections: Mapping[int, Correction],
) -> Snapshot:
    """With `model_detail`, every model is evaluated at each satellite, and not only `model`."""
    drivers = inputs.drivers or compute_drivers(inputs.observations, time_s, time_s)
    atmosphere = Atmosphere(model, drivers)
    conditions = drivers.conditions(time_s)
    quality = _quality(conditions, inputs, mode, model, time_s)
    factor, globe = correction_factors(roster, corrections), global_means(atmosphere, time_s)
    ballistics = with_modelled_decay(
        ballistics, factor, roster, model, inputs.observations, globe, time_s
    )
    state, position, orbits = _locate(roster, ballistics, time_s)
    in_air = state == IN_ORBIT

    means = fleet_means(atmosphere, orbits, NOWCAST_POINTS)
    mean_kg_m3, enhancement, decay_per_ballistic = (by_row(in_air, mean) for mean in means[:3])
    low, high = atmosphere.interval(time_s, means.alt_km)
    decay_m_day = decay_per_ballistic * factor * ballistics.value_m2_kg
    for row, plan in roster.plans.items():
        decay_m_day[row] *= plan.spacecraft.drag_factor(np.array(time_s))
    decay_m_day = np.minimum(decay_m_day, by_row(in_air, _fastest_decay_m_day(orbits)))
    names = tuple(dict.fromkeys((*catalog.MODEL_NAMES, model))) if model_detail else (model,)
    models = _at_satellites(names, drivers, time_s, position, in_air & (position[2] <= HIGHEST_KM))
    nowcasts = Nowcasts(
        state,
        position[0],
        position[1],
        position[2],
        mean_alt_km=by_row(in_air, orbits.mean_alt_km),
        density_kg_m3=models[model].density_kg_m3 * factor,
        mean_kg_m3=mean_kg_m3 * factor,
        low_kg_m3=mean_kg_m3 * factor * by_row(in_air, low),
        high_kg_m3=mean_kg_m3 * factor * by_row(in_air, high),
        enhancement=enhancement,
        decay_m_day=decay_m_day,
        models=models if model_detail else {},
        acceleration_m_s2=decay_m_day / DAY_S * by_row(in_air, delta_v_per_metre(orbits)),
    )
    has_drivers = quality["state"] != "stale"
    return Snapshot(
        time_s=time_s,
        mode=mode,
        model=model,
        inputs=inputs,
        drivers=drivers,
        conditions=conditions,
        quality=quality,
        joule_heating_gw=_joule_heating_gw(drivers, time_s) if has_drivers else None,
        global_means=globe,
        roster=roster,
        orbits=orbits,
        ballistics=ballistics,
        corrections=corrections,
        nowcasts=nowcasts,
    )


def by_row(chosen: BoolArray, values: FloatArray) -> FloatArray:
    """Spreads the values of the chosen rows over all rows, with NaN for the others."""
    spread = np.full((len(chosen), *np.shape(values)[1:]), np.nan)
    spread[chosen] = values
    return spread


def correction_factors(roster: Roster, corrections: Mapping[int, Correction]) -> FloatArray:
    """The operator's calibration by row, 1 where there is none."""
    factor = np.ones(len(roster))
    for norad_id, correction in corrections.items():
        factor[roster.row_of[norad_id]] = correction.factor
    return factor


def _fastest_decay_m_day(orbits: Orbits) -> FloatArray:
    """The upper limit of an orbit-mean decay: all the remaining height in one revolution."""
    return (orbits.mean_alt_km - REENTRY_KM) * 1000 * orbits.mean_motion_rad_s * DAY_S / math.tau


def _joule_heating_gw(drivers: Drivers, time_s: float) -> float:
    return float(joule.heating_gw(drivers, np.array([time_s]))[0])


def _quality(
    conditions: Conditions, inputs: Inputs, mode: Mode, model: str, time_s: float
) -> Quality:
    """A correction that fades lowers the state. One that has not begun only adds a reason."""
    level, reasons = catalog.level_for(model, inputs.observations), inputs.reasons
    if len(level):
        reasons += level.report(time_s).reasons
    state = "degraded" if conditions.state == "ok" and reasons else conditions.state
    if catalog.is_correctable(model) and not len(level):
        reasons += inputs.without_level
    if level.fleet and (quick := level.fleet.report(time_s)).active:
        reasons += quick.reasons  # no fault: most fixes come in batches, and the interval widens
    if inputs.clock_problem:
        state, reasons = "stale", (*reasons, inputs.clock_problem)
    notes = [DEMO_NOTE] if mode == "demo" else []
    return {"state": state, "reasons": [*notes, *conditions.reasons, *reasons]}


def _locate(
    roster: Roster, ballistics: Ballistics, time_s: float
) -> tuple[IntArray, FloatArray, Orbits]:
    """Each row's state and (latitude, longitude, height), and the orbits that meet the air."""
    known = ~np.isnan(roster.epoch_s)
    orbits = propagate_fleet(roster.satrecs, time_s, ballistics.satrecs)
    in_air = orbits.valid & (orbits.perigee_km < ATMOSPHERE_TOP_KM)
    state = np.full(len(roster), NO_ELEMENTS, dtype=np.int64)
    state[known] = np.select(
        [in_air, orbits.valid, orbits.decayed], [IN_ORBIT, ABOVE_ATMOSPHERE, DECAYED], NO_ELEMENTS
    )
    position = by_row(known, np.array([orbits.lat_deg, orbits.lon_deg, orbits.alt_km]).T).T
    rows, places = roster.given_places(time_s)
    position[:, rows] = places
    return state, position, orbits[in_air]


def _at_satellites(
    names: Sequence[str], drivers: Drivers, time_s: float, position: FloatArray, chosen: BoolArray
) -> dict[str, Density]:
    count = len(chosen)
    models = {name: Density(np.full(count, np.nan), np.zeros(count, dtype=bool)) for name in names}
    all_rows = np.flatnonzero(chosen)
    for first in range(0, len(all_rows), POINTS_AT_ONCE):
        rows = all_rows[first : first + POINTS_AT_ONCE]
        lat_deg, lon_deg, alt_km = position[:, rows]
        scene = Scene(Points(time_s, lat_deg, lon_deg, np.maximum(alt_km, LOWEST_KM)), drivers)
        for name, whole in models.items():
            part = catalog.evaluate(name, scene)
            whole.density_kg_m3[rows], whole.in_range[rows] = part.density_kg_m3, part.in_range
    return models


@cache
def _even_places_deg(count: int = 48) -> tuple[FloatArray, FloatArray]:
    """A Fibonacci lattice, whose points stand for equal areas."""
    index = np.arange(count) + 0.5
    return np.degrees(np.arcsin(2 * index / count - 1)), index * 137.50776 % 360 - 180


def over_the_globe(time_s: float, alt_km: FloatArray | float) -> Points:
    """Places of equal area, with the heights varying fastest."""
    lat_deg, lon_deg = _even_places_deg()
    return Points(time_s, lat_deg[:, None], lon_deg[:, None], alt_km)


def global_means(atmosphere: Atmosphere, time_s: float) -> GlobalMeans:
    heights_km = np.append(GLOBAL_HEIGHTS_KM, REFERENCE_KM)
    densities = atmosphere.density_and_quiet(over_the_globe(time_s, heights_km))
    density, quiet = densities.reshape(2, -1, len(heights_km)).mean(axis=1)
    enhancement = density / quiet
    return GlobalMeans(GLOBAL_HEIGHTS_KM, density[:-1], enhancement[:-1], float(enhancement[-1]))
