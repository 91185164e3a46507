"""From a snapshot to the next 72 hours: density, and what it does to each orbit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from thermocast.engine.field import Atmosphere
from thermocast.engine.nowcast import over_the_globe
from thermocast.engine.orbit_means import (
    FORECAST_POINTS,
    OrbitMeans,
    means_and_densities,
    means_by_lead,
)
from thermocast.engine.prediction import (
    LEADS_S,
    Prediction,
    predict_blocks,
    time_left_s,
    time_without_plan_s,
)
from thermocast.engine.snapshot import IN_ORBIT, REFERENCE_KM, Ballistics, Forecasts, Snapshot
from thermocast.engine.storm_case import StormRatios, supposing
from thermocast_models.arrays import DAY_S, SIGMAS_IN_90_PERCENT, FloatArray, IntArray
from thermocast_models.blend.ahead import basis
from thermocast_models.drag.effects import (
    FLOOR_HORIZON_S,
    DragEffects,
    delta_v_per_metre,
    drag_effects,
    running_integral,
)
from thermocast_models.drag.planned_paths import PlannedPaths
from thermocast_models.drag.windows import ClimateOutlook
from thermocast_models.drivers.storm_forecasts import Scenario
from thermocast_models.drivers.storm_watch import storm_watch
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.height_profile import HeightProfile
from thermocast_models.orbits.propagation import REENTRY_KM, Orbits
from thermocast_models.orbits.trajectory import Trajectory

__all__ = ["LEADS_S", "forecast_if", "make_forecasts"]

_AT_ONCE = 1000  # satellites, at about 25 kB each while their forecast is made
# Of ln(Cd A / m), by source. A configured value is taken as exact; an estimate has its own sigma.
_BALLISTIC_LOG_SIGMA = np.array([0.0, np.nan, 0.4, 1.0])
_BSTAR_LAG_S = DAY_S  # a set's B* is the decay of the two days before it
_MOST_TIMES_OURS = 5.0  # a trajectory that sinks faster than this is under thrust


def make_forecasts(snapshot: Snapshot) -> Forecasts:
    """The forecast of the whole fleet, and during a watch what its storm would do."""
    watch = storm_watch(snapshot.drivers, snapshot.time_s)
    if watch.storm_class is None or watch.onset is None:
        return _forecasts(snapshot, None)
    return _forecasts(snapshot, Scenario(watch.storm_class, watch.onset.time_s))


def forecast_if(snapshot: Snapshot, rows: Sequence[int], scenario: Scenario) -> Forecasts:
    """The forecast of some rows of the roster, with a storm supposed. Other rows are NaN."""
    supposed = _forecasts(supposing(snapshot, scenario), None, rows)
    case = None if scenario.storm == "none" else _forecasts(snapshot, scenario, rows).if_storm
    return replace(supposed, scenario=scenario, if_storm=case)


def _forecasts(
    snapshot: Snapshot, if_storm: Scenario | None, only: Sequence[int] | None = None
) -> Forecasts:
    in_air, orbits = np.flatnonzero(snapshot.nowcasts.state == IN_ORBIT), snapshot.orbits
    if only is not None:
        chosen = np.isin(in_air, only)
        in_air, orbits = in_air[chosen], orbits[chosen]
    # The arrays by lead are most of a large fleet's memory, and a message needs only four digits.
    kind = np.float32 if len(snapshot.orbits) > _AT_ONCE else np.float64
    means, reference = _air_ahead(snapshot, orbits, kind)
    blocks = predict_blocks(snapshot, in_air.tolist(), LEADS_S, (orbits, means), _AT_ONCE)
    ratios = StormRatios(snapshot, if_storm, LEADS_S) if if_storm else None
    arrays, of_storm = dict[str, FloatArray](), dict[str, FloatArray]()

    def put(into: dict[str, FloatArray], block: dict[str, FloatArray], kind: type) -> None:
        for name, values in block.items():
            if name not in into:
                into[name] = np.full((len(snapshot.roster), *values.shape[1:]), np.nan, kind)
            into[name][rows] = values

    for number, prediction in enumerate(blocks):
        if not number:
            outlook = prediction.outlook(FLOOR_HORIZON_S)
        block = slice(number * _AT_ONCE, (number + 1) * _AT_ONCE)
        rows, own = in_air[block], OrbitMeans(*(each[block].astype(float) for each in means))
        by_lead = _by_lead(snapshot, rows, orbits[block], own, prediction)
        level_m_day = by_lead.pop("level_m_day")
        put(arrays, by_lead, kind)
        put(arrays, _arrivals(snapshot, rows, prediction, outlook), np.float64)
        if ratios:
            found = ratios.consequences(rows, orbits[block], own.alt_km[:, 0], level_m_day, by_lead)
            put(of_storm, found, kind)
    return Forecasts(
        time_s=snapshot.time_s,
        mode=snapshot.mode,
        model=snapshot.model,
        quality=snapshot.quality,
        roster=snapshot.roster,
        ballistics=snapshot.ballistics,
        lead_s=LEADS_S,
        basis=tuple(basis(snapshot.drivers, snapshot.time_s, lead) for lead in LEADS_S),
        solar_predictions=outlook.sun.uses_predictions,
        reference_enhancement=reference,
        if_storm=ratios.case(of_storm) if ratios else None,
        scenario=None,
        nowcasts=snapshot.nowcasts,
        **arrays,
    )


def _air_ahead(snapshot: Snapshot, orbits: Orbits, kind: type) -> tuple[OrbitMeans, FloatArray]:
    """The orbit means as (orbit, lead), and the enhancement over the globe at REFERENCE_KM."""
    atmosphere = Atmosphere(snapshot.model, snapshot.drivers)
    means: FloatArray = np.empty((len(OrbitMeans._fields), len(orbits), len(LEADS_S)), kind)
    reference = np.empty(len(LEADS_S))
    for column, lead_s in enumerate(LEADS_S.tolist()):
        globe = over_the_globe(snapshot.time_s + lead_s, REFERENCE_KM)
        means[..., column], (density, quiet) = means_and_densities(
            atmosphere, orbits, FORECAST_POINTS, lead_s, globe
        )
        reference[column] = density.mean() / quiet.mean()
    return OrbitMeans(*means), reference


def _by_lead(
    snapshot: Snapshot, rows: IntArray, orbits: Orbits, means: OrbitMeans, prediction: Prediction
) -> dict[str, FloatArray]:
    """The fields of `Forecasts` that go by lead, for some rows of the roster.

    `level_m_day` is also there: the decay at the present height.
    """
    now_s, ballistics = snapshot.time_s, snapshot.ballistics
    lasting = {k: one for k, one in prediction.paths.trajectories.items() if one.end_s > now_s}
    if lasting:
        atmosphere = Atmosphere(snapshot.model, snapshot.drivers)
        by_lead = [one.orbits_at(now_s + LEADS_S) for one in lasting.values()]
        for whole, own in zip(
            means, means_by_lead(atmosphere, by_lead, now_s, LEADS_S), strict=True
        ):
            whole[list(lasting)] = own
    factor = np.ones((len(rows), len(LEADS_S)))
    bstar = prediction.paths.elements.bstar_per_earth_radius.copy()
    for index, (row, norad_id) in enumerate(np.array([rows, snapshot.roster.ids[rows]]).T.tolist()):
        if correction := snapshot.corrections.get(norad_id):
            factor[index] = correction.factor_ahead(LEADS_S)
        if row in ballistics.satrecs:  # as the nowcast's position has it
            bstar[index] = ballistics.satrecs[row].bstar
    planned = prediction.paths if isinstance(prediction.paths, PlannedPaths) else None
    turned = mean_turned = np.ones(1)
    if planned:
        turned, mean_turned = planned.drag_factors()
        for index in planned.flights:
            factor[index] *= planned.density_ratio(index)
    spread = _density_spread(snapshot, means.alt_km)
    decay_m_day = means.decay_per_ballistic * factor * ballistics.value_m2_kg[rows, None] * turned
    decay_spread = np.sign(spread) * np.hypot(spread, _ballistic_spread(ballistics)[rows, None])

    profile = snapshot.global_means.profile
    central, low, high = (
        _effects(orbits, rate, profile, lasting)
        for rate in (decay_m_day, *(decay_m_day * np.exp(decay_spread)))
    )
    if planned:
        central, low, high = (
            _between_leads(each, orbits, turned, mean_turned) for each in (central, low, high)
        )
    # The density that it meets rises with its decay as it sinks.
    mean_kg_m3 = means.density_kg_m3 * factor * central.decay_m_day / decay_m_day
    mean_kg_m3[~(central.decay_m_day > 0)] = np.nan

    def bounds(name: str) -> FloatArray:
        # The highest case may have re-entered, after which its rate is that of its last point.
        top = getattr(high, name)
        top = np.where(high.decay_m_day > 0, top, np.maximum.accumulate(top, axis=1))
        return np.stack([getattr(low, name), np.maximum(top, getattr(central, name))], -1)

    drift_km = prediction.paths.drift_km(bstar)
    drift_km[list(lasting)] = central.drift_km[list(lasting)]
    behind_km, ahead_km = prediction.paths.reach_km
    of_plans = {}
    if planned:
        gain_km = np.zeros(drift_km.shape)
        for index in planned.flights:
            gain_km[index] = planned.gain_km(index, now_s + LEADS_S)
        drift_km, of_plans = drift_km + gain_km, {"separation_km": gain_km}
    return of_plans | {
        "level_m_day": decay_m_day,
        "mean_kg_m3": mean_kg_m3,
        "mean_bounds_kg_m3": np.moveaxis(mean_kg_m3 * np.exp(spread), 0, -1),
        "enhancement": means.enhancement,
        "decay_m_day": central.decay_m_day,
        "decay_bounds_m_day": bounds("decay_m_day"),
        "altitude_loss_m": central.altitude_loss_m,
        "altitude_loss_bounds_m": bounds("altitude_loss_m"),
        "drift_km": drift_km,
        "drift_bounds_km": np.stack([drift_km - behind_km, drift_km + ahead_km], axis=-1),
        "delta_v_m_s": central.delta_v_m_s,
        "acceleration_m_s2": central.decay_m_day / DAY_S * delta_v_per_metre(orbits)[:, None],
    }


def _between_leads(
    effects: DragEffects, orbits: Orbits, at_leads: FloatArray, means: FloatArray
) -> DragEffects:
    """Corrects the loss for attitudes that begin or end between two leads. See `drag_factors`."""
    usual_m_day = effects.decay_m_day / at_leads
    missed = means[:, 1:] - (at_leads[:, 1:] + at_leads[:, :-1]) / 2
    steps_m = missed * (usual_m_day[:, 1:] + usual_m_day[:, :-1]) / 2 * np.diff(LEADS_S) / DAY_S
    more_m = np.pad(np.cumsum(steps_m, axis=1), ((0, 0), (1, 0)))
    return effects._replace(
        altitude_loss_m=effects.altitude_loss_m + more_m,
        delta_v_m_s=effects.delta_v_m_s + more_m * delta_v_per_metre(orbits)[:, np.newaxis],
    )


def _effects(
    orbits: Orbits, decay_m_day: FloatArray, profile: HeightProfile, lasting: dict[int, Trajectory]
) -> DragEffects:
    """The `lasting` rows follow their trajectories, and fall freely only after those end.

    Their loss is what drag takes, even if a burn restores it. Their drift is from the trajectory,
    by the drag that it lacks. One that shows no drag, as under thrust, is taken to be right.
    """
    effects = drag_effects(
        orbits, LEADS_S, decay_m_day, orbits.elements_decay_m_day, profile=profile
    )
    if not lasting:
        return effects
    rows, time_s, sets = list(lasting), orbits.time_s + LEADS_S, [e.sets for e in lasting.values()]
    last, none = ElementTable.joined([each[-1:] for each in sets]), np.zeros(len(rows))
    ends = last.orbits_at(np.arange(len(rows)), last.epoch_s)
    rate, within = decay_m_day[rows], time_s <= last.epoch_s[:, np.newaxis]
    after = drag_effects(ends, LEADS_S, rate * ~within, none, profile=profile)
    loss_m = after.altitude_loss_m + running_integral(LEADS_S / DAY_S, rate * within)
    own = np.array([np.interp(time_s + _BSTAR_LAG_S, e.epoch_s, e.decay_m_day) for e in sets])
    excess = np.where((own > 0) & (own < _MOST_TIMES_OURS * rate), rate - own, rate * ~within)
    found = np.array(effects)
    found[:, rows] = DragEffects(
        altitude_loss_m=loss_m,
        drift_km=drag_effects(ends, LEADS_S, excess, none, profile=profile).drift_km,
        delta_v_m_s=loss_m * delta_v_per_metre(ends)[:, np.newaxis],
        decay_m_day=rate * within + after.decay_m_day,
    )
    return DragEffects(*found)


def _arrivals(
    snapshot: Snapshot, rows: IntArray, prediction: Prediction, outlook: ClimateOutlook
) -> dict[str, FloatArray]:
    """The fields of `Forecasts` for the floor and for re-entry."""
    floors = [snapshot.roster.satellites[row].entry.floor_km or np.nan for row in rows.tolist()]
    heights_km = np.array(floors, dtype=np.float64), REENTRY_KM
    floor_s, reentry_s = (
        snapshot.time_s + time_left_s(prediction, outlook, km).T for km in heights_km
    )
    without = {}
    if prediction.plans:
        both_s = [time_without_plan_s(prediction, outlook, km).T for km in heights_km]
        without = {"without_plan_s": snapshot.time_s + np.stack(both_s, axis=1)}
    return without | {
        "floor_time_s": floor_s[:, 0],
        "floor_window_s": floor_s[:, 1:],
        "reentry_time_s": reentry_s[:, 0],
        "reentry_window_s": reentry_s[:, 1:],
    }


def _density_spread(snapshot: Snapshot, alt_km: FloatArray) -> FloatArray:
    """The logarithms of the interval's factors, as (2, orbit, lead)."""
    atmosphere = Atmosphere(snapshot.model, snapshot.drivers)
    factors = [
        atmosphere.interval(snapshot.time_s + lead_s, alt_km[:, column], lead_s)
        for column, lead_s in enumerate(LEADS_S.tolist())
    ]
    return np.log(np.stack(factors, axis=-1))


def _ballistic_spread(ballistics: Ballistics) -> FloatArray:
    by_source = _BALLISTIC_LOG_SIGMA[ballistics.source]
    estimated = ballistics.sigma_m2_kg / ballistics.value_m2_kg
    return SIGMAS_IN_90_PERCENT * np.where(np.isnan(by_source), estimated, by_source)
