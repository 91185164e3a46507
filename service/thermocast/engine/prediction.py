"""From element histories and the weather to paths and lifetimes, for the service and commands."""

import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from thermocast.engine.ballistics import (
    ASSUMED_M2_KG,
    attitude_in_bstar,
    corrected_share,
    density_function,
)
from thermocast.engine.field import TABLE_POINTS, Atmosphere
from thermocast.engine.nowcast import global_means
from thermocast.engine.orbit_means import OrbitMeans, direct_means, fleet_means, means_by_lead
from thermocast.engine.snapshot import ASSUMED, BSTAR, CONFIGURED, GlobalMeans, Snapshot
from thermocast.files.ephemerides.given import GivenOrbit
from thermocast_models.arrays import (
    DAY_S,
    HOUR_S,
    SIGMAS_IN_90_PERCENT,
    BoolArray,
    FloatArray,
    IntArray,
)
from thermocast_models.drag.ballistic import WINDOW_S
from thermocast_models.drag.bstar import (
    TRACKING_SPAN_S,
    implied_by_bstar,
    judge_bstar,
)
from thermocast_models.drag.effects import depth_km
from thermocast_models.drag.kalman import (
    LIGHTEST_CRAFT_M2_KG,
    SETS_TO_OVERRULE,
    BallisticPrior,
    FilterEstimate,
    OrbitDensity,
    nearest_rows,
    newest_rows,
    rate_per_km,
    run_filter,
)
from thermocast_models.drag.lifetime import fall_since_epoch
from thermocast_models.drag.paths import STORM_90TH, Paths
from thermocast_models.drag.planned_paths import PlannedPaths
from thermocast_models.drag.plans import FlightPlan
from thermocast_models.drag.station_keeping import Holding, hold_by_thrust
from thermocast_models.drag.windows import (
    POINTS_PER_ORBIT,
    ClimateOutlook,
    DecayForecast,
    with_later_leads,
)
from thermocast_models.drivers import Drivers, compute_drivers
from thermocast_models.drivers.observations import Observations
from thermocast_models.drivers.solar_cycle import solar_outlook
from thermocast_models.drivers.storm_forecasts import Scenario
from thermocast_models.drivers.storm_mixture import storm_effect
from thermocast_models.geometry.earth import RADIUS_KM, RealArray
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.height_profile import HeightProfile
from thermocast_models.orbits.numerical.parameters import Coefficient
from thermocast_models.orbits.numerical.trajectory import DensityForecast, PropagatedTrajectory
from thermocast_models.orbits.propagation import REENTRY_KM, Orbits
from thermocast_models.orbits.sampling import sample_orbits
from thermocast_models.orbits.screening import Jump, unconfirmed_newest, without_refuted
from thermocast_models.orbits.spacecraft import Spacecraft
from thermocast_models.orbits.trajectory import DensityAt, Trajectory

LEADS_S = HOUR_S * np.array([0, 1, 2, *range(3, 24, 3), *range(24, 73, 6)], dtype=np.float64)
LONGEST_SPAN_S = 10 * DAY_S
OLDEST_ELEMENTS_S = 30 * DAY_S

_LONGEST_LOOK_BACK_S = 20 * DAY_S  # of the service, which keeps little more weather than that
_STEP_S = 6 * HOUR_S
_RUN_UP_S = DAY_S  # before an object's first set, for the arc that its B* was fitted to
_LONG_HISTORY_S = 3 * DAY_S  # so long a history adds to the fit's Cd A / m
_MOST_BURNS_IN_FREE_FALL = 2
_SAME_ORBIT_KM = 10.0  # the past density of an orbit that differs by more is not used
# Of ln(Cd A / m), by source: the filter's prior, and that of a lifetime with no history.
_PRIOR_LOG_SIGMA = np.array([0.0, 0.5, 0.5, 1.0])
_LASTING_LOG_SIGMA = np.array([0.15, 0.15, 0.4, 1.0])

_Value = TypeVar("_Value")
Progress = Callable[[float], object]


class PriorCoefficients(NamedTuple):
    """Each object's Cd A / m as far as it is known without its history.

    `source` indexes BALLISTIC_SOURCES. `not_drag` marks a newest B* that is thrust or a bad fit.
    """

    value_m2_kg: FloatArray
    source: IntArray
    not_drag: BoolArray


@dataclass(frozen=True)
class Prediction:
    """A row for each object, in order of catalogue number. The mappings go by row.

    With plans, `paths` are `PlannedPaths`. `unplanned` then has no plan's burn in it, and
    `falling` none of an ephemeris either.
    """

    model: str
    drivers: Drivers
    sets: ElementTable
    coefficients: PriorCoefficients
    density: OrbitDensity
    estimate: FilterEstimate
    paths: Paths
    given: Mapping[int, GivenOrbit] = field(default_factory=dict)
    unconfirmed: Mapping[int, Jump] = field(default_factory=dict)
    plans: Mapping[int, FlightPlan] = field(default_factory=dict)
    unplanned: "Prediction | None" = None
    falling: "Prediction | None" = None

    @cached_property
    def falls_freely(self) -> BoolArray:
        """Whether the history shows drag, and little else."""
        return self.estimate.shows_drag & (self.estimate.manoeuvres <= _MOST_BURNS_IN_FREE_FALL)

    @property
    def has_decayed(self) -> BoolArray:
        """Whether drag has ended the orbit between its newest set and the present."""
        return ~self.paths.start.valid

    def outlook(self, span_s: float) -> ClimateOutlook:
        """The climate for `span_s` from now."""
        now_s = self.paths.time_s
        return ClimateOutlook(
            self.model, solar_outlook(self.drivers.observations, now_s, span_s), now_s
        )

    @property
    def _unit_decay_m_day(self) -> FloatArray:
        """For 1 m²/kg at the present height, at each of the density's times."""
        lower_km = self.density.axis_km - self.paths.start.semi_major_km[:, np.newaxis]
        depths = np.clip(lower_km / self.density.depth_km[:, np.newaxis], -3, 3)
        return np.asarray(self.density.decay_m_day * np.exp(depths))

    @property
    def _uses_filter(self) -> BoolArray:
        """A lone B* is read as the path reads it, so that the two end together."""
        found, is_bstar = self.estimate, self.coefficients.source == BSTAR
        return np.asarray(
            self.falls_freely | ((found.sets == 1) & is_bstar & (found.usual_m2_kg > 0))
        )

    @property
    def decay_m_day(self) -> FloatArray:
        """By drag alone at the present height and the usual attitude, as (objects, leads)."""
        known_m2_kg = self.coefficients.value_m2_kg[:, np.newaxis]
        m2_kg = np.where(
            self._uses_filter[:, np.newaxis], self.estimate.ballistic_m2_kg, known_m2_kg
        )
        return np.asarray(
            np.maximum(m2_kg, 0) * self._unit_decay_m_day[:, -len(self.paths.lead_s) :]
        )

    def decay_forecast(self, outlook: ClimateOutlook) -> DecayForecast:
        """How each orbit sinks if nothing but drag acts on it from now on."""
        density, found, start = self.density, self.estimate, self.paths.start
        now = int(np.searchsorted(density.time_s, self.paths.time_s))
        free, known = self.falls_freely, self.coefficients
        with np.errstate(divide="ignore", invalid="ignore"):
            own_sigma = found.lasting_sigma_m2_kg / found.lasting_m2_kg
            # An orbit's density differs from the climate's, through its local times and the
            # Sun's present activity. About half of that difference lasts.
            past_m_day = self._unit_decay_m_day[:, : now + 1]
            usual_m_day = outlook.unit_decay_m_day(start, density.time_s[: now + 1]) * (
                past_m_day > 0
            )
            ratio = np.sqrt(past_m_day.sum(axis=1) / usual_m_day.sum(axis=1))
        usual_m2_kg = np.where(self._uses_filter, found.usual_m2_kg, known.value_m2_kg)
        return DecayForecast(
            self.paths.lead_s,
            self.decay_m_day,
            usual_m2_kg * np.where(past_m_day[:, :-1].any(axis=1) & np.isfinite(ratio), ratio, 1.0),
            np.where(free, own_sigma, _LASTING_LOG_SIGMA[known.source]),
            density.storm,
        )

    def holding(self, row: int, most_m_s2: float) -> Holding:
        """Whether this thrust holds one orbit through the forecast, any storm in it, and its plan.

        Its two rows are for the median density, and for the top of the 90% interval.
        """
        paths, decay_m_day = self.paths, self.decay_m_day[row]
        lead_s, count = paths.lead_s, len(paths.lead_s)
        if isinstance(paths, PlannedPaths):
            decay_m_day = decay_m_day * paths.density_ratio(row)
        top = SIGMAS_IN_90_PERCENT * self.density.log_sigma[row, -count:]
        if storm := self.density.storm:
            lead_s = with_later_leads(lead_s)
            lead_s = lead_s[lead_s <= paths.lead_s[-1] + 4 * DAY_S]
            last = np.minimum(np.arange(len(lead_s)), count - 1)
            median, _, up = (each[row, : len(lead_s)] for each in storm)
            decay_m_day = decay_m_day[last] * np.exp(median - median[last])
            top = np.hypot(top[last], up)
        fine_s = np.arange(0, lead_s[-1] + 1, HOUR_S / 6)  # an attitude may lie between two leads
        both = np.array([np.interp(fine_s, lead_s, decay_m_day * np.exp(k * top)) for k in (0, 1)])
        if row in self.plans:
            both *= self.plans[row].spacecraft.drag_factor(paths.time_s + fine_s)
        profile = self.outlook(LONGEST_SPAN_S).profile
        return hold_by_thrust(
            paths.start[np.full(2, row)], fine_s, both, np.full(2, most_m_s2), profile
        )


def predict(
    sets: ElementTable,
    observations: Observations,
    time_s: float,
    span_s: float = LEADS_S[-1],
    *,
    model: str = "blend",
    names: Mapping[int, str] | None = None,
    given_m2_kg: Mapping[int, float] | None = None,
    progress: Progress = lambda _: None,
    given: Mapping[int, GivenOrbit] | None = None,
    plans: Mapping[int, FlightPlan] | None = None,
) -> Prediction:
    """Every object in `sets`, which holds only what was published by `time_s`.

    The sets may come from anywhere: one with no B* needs its coefficient in `given_m2_kg`.
    `observations` must reach back to `first_needed_s`. `progress` is told the share that is done.
    The mappings go by catalogue number.
    """
    sets = recent_sets(sets.in_order())
    drivers = compute_drivers(observations.known_at(time_s), first_needed_s(sets, time_s), time_s)
    atmosphere = Atmosphere(model, drivers)
    newest = sets[newest_rows(sets)].sets(names)
    implied = implied_by_bstar(newest, lambda points: atmosphere.density_and_quiet(points)[0])
    for row, each in enumerate(newest):
        if plan := (plans or {}).get(each.norad_id):
            implied.ballistic_m2_kg[row] /= attitude_in_bstar(plan.spacecraft, each.epoch_s)
    fixed = np.array([(given_m2_kg or {}).get(each.norad_id, np.nan) for each in newest])
    verdict = judge_bstar(newest, implied, fixed)
    kinds = [~np.isnan(fixed), verdict.is_drag]
    coefficients = PriorCoefficients(
        np.select(kinds, [fixed, implied.ballistic_m2_kg], ASSUMED_M2_KG),
        np.select(kinds, [CONFIGURED, BSTAR], ASSUMED),
        verdict.misleads,
    )
    met = _fleet_density(atmosphere, sets, coefficients, time_s, leads_s(span_s), progress=progress)
    jumps = unconfirmed_newest(sets[~np.isin(sets.norad_id, list(given or ()))])
    falling = _widened(_filtered(met, sets, coefficients, plans or {}), jumps)
    return _follow_plans(falling, given or {}, plans or {})


def predict_rows(
    snapshot: Snapshot,
    rows: Sequence[int],
    lead_s: FloatArray,
    ahead: tuple[Orbits, OrbitMeans] | None = None,
) -> Prediction:
    """Satellites of the running service that have elements, by their rows in its roster.

    A coefficient that is configured, or that the operator's measurements correct, is kept.
    A caller that has the orbit means at the leads already gives them as `ahead`.
    """
    return next(predict_blocks(snapshot, rows, lead_s, ahead, max(len(rows), 1)))


def predict_blocks(
    snapshot: Snapshot,
    rows: Sequence[int],
    lead_s: FloatArray,
    ahead: tuple[Orbits, OrbitMeans] | None,
    at_once: int,
) -> Iterator[Prediction]:
    """As `predict_rows`, for `at_once` rows at a time, which bounds the memory."""
    roster, known, time_s = snapshot.roster, snapshot.ballistics, snapshot.time_s
    since_s = time_s - _LONGEST_LOOK_BACK_S
    value, source = known.value_m2_kg[rows], known.source[rows]
    factor = np.ones((len(rows), len(lead_s) if snapshot.corrections else 1))
    chosen = []
    for index, row in enumerate(rows):
        satellite = roster.satellites[row]
        *earlier, newest = satellite.history_until(time_s) or satellite.history[:1]
        if correction := snapshot.corrections.get(satellite.id):
            factor[index], source[index] = correction.factor_ahead(lead_s), CONFIGURED
        if earlier and source[index] != CONFIGURED:
            chosen += [each for each in earlier if each.epoch_s > since_s]
        chosen.append(newest)
    sets = recent_sets(ElementTable.of(chosen))
    start_s = max(first_needed_s(sets, time_s), since_s)
    drivers = compute_drivers(snapshot.inputs.observations, start_s, time_s)
    coefficients = PriorCoefficients(value, source, np.isin(rows, list(known.not_drag)))
    atmosphere = Atmosphere(snapshot.model, drivers)
    met = _fleet_density(
        atmosphere, sets, coefficients, time_s, lead_s, ahead, snapshot.global_means
    )
    given = {each.number: each for each in roster.given.values()}
    jumps = {int(roster.ids[row]): jump for row, jump in roster.unconfirmed.items()}
    plans = {int(roster.ids[row]): plan for row, plan in roster.plans.items()}
    for first in range(0, max(len(rows), 1), at_once):
        block = slice(first, first + at_once)
        falling = _widened(_filtered(met, sets, coefficients, plans, block, factor[block]), jumps)
        yield _follow_plans(falling, given, plans, factor[block])


class _FleetDensity(NamedTuple):
    """Along every orbit, past and ahead. Decay is for 1 m²/kg, and 0 before `first_s`."""

    atmosphere: Atmosphere
    profile: HeightProfile
    first_s: FloatArray
    past_s: FloatArray
    past_m_day: RealArray
    lead_s: FloatArray
    orbits: Orbits
    means: OrbitMeans


def _fleet_density(
    atmosphere: Atmosphere,
    sets: ElementTable,
    coefficients: PriorCoefficients,
    time_s: float,
    lead_s: FloatArray,
    ahead: tuple[Orbits, OrbitMeans] | None = None,
    globe: GlobalMeans | None = None,
    progress: Progress = lambda _: None,
) -> _FleetDensity:
    newest, given = newest_rows(sets), coefficients.source == CONFIGURED
    first_s = sets.epoch_s[np.where(given, newest, np.append(0, newest[:-1] + 1))] - _RUN_UP_S
    since_s = max(first_s.min(initial=time_s), atmosphere.drivers.start_s)
    past_s = time_s - _STEP_S * np.arange(max(math.ceil((time_s - since_s) / _STEP_S), 1), 0, -1)
    wanted = past_s >= first_s[:, np.newaxis]
    past = _past_decay_m_day(atmosphere, sets, past_s, wanted, lambda x: progress(0.6 * x))
    if ahead is None:
        orbits, by_lead = _orbits_at(sets, newest, time_s), []
        for each_s in lead_s.tolist():
            by_lead.append(fleet_means(atmosphere, orbits, 2 * POINTS_PER_ORBIT, each_s))
            progress(0.6 + 0.4 * len(by_lead) / len(lead_s))
        ahead = orbits, OrbitMeans(*np.stack(by_lead, axis=-1))
    profile = (globe or global_means(atmosphere, time_s)).profile
    return _FleetDensity(atmosphere, profile, first_s, past_s, past, lead_s, *ahead)


def _filtered(
    met: _FleetDensity,
    sets: ElementTable,
    coefficients: PriorCoefficients,
    plans: Mapping[int, FlightPlan],
    block: slice = slice(None),
    factor: FloatArray | float = 1.0,
) -> Prediction:
    """A block of the objects. `factor` corrects the density of each at each lead."""
    model, drivers, time_s = met.atmosphere.model, met.atmosphere.drivers, met.orbits.time_s
    first, last, _ = block.indices(len(met.first_s))
    sets = sets[slice(*np.append(0, newest_rows(sets) + 1)[[first, last]])]
    known, orbits = PriorCoefficients._make(each[block] for each in coefficients), met.orbits[block]
    used = met.past_s > met.first_s[block].min(initial=time_s - _STEP_S) - _STEP_S
    past_s, ahead_m_day = met.past_s[used], met.means.decay_per_ballistic[block]
    factor = np.broadcast_to(factor, ahead_m_day.shape)
    alt_km = np.nan_to_num(met.means.alt_km[block, :1], nan=2000.0)
    low, high = np.concatenate(
        [
            met.atmosphere.interval(times_s, alt_km, each_s)
            for times_s, each_s in ((past_s, 0.0), *((time_s + s, s) for s in met.lead_s.tolist()))
        ],
        axis=-1,
    )
    sides = np.abs(np.log([low, high]))
    if storm := storm_effect(drivers, time_s, with_later_leads(met.lead_s), alt_km[:, 0]):
        ahead, of_storm = sides[..., len(past_s) :], np.array(storm[1:])[..., : len(met.lead_s)]
        ahead[:] = np.sqrt(np.maximum(ahead**2 - of_storm**2, sides[..., len(past_s), None] ** 2))
        if drivers.observations.scenario:
            _measure_storm(storm.median, met.atmosphere, orbits, met.lead_s, ahead_m_day)
    axis_km = np.outer(orbits.semi_major_km, np.ones(len(met.lead_s)))
    decay_m_day = np.hstack([met.past_m_day[block, used] * factor[:, :1], ahead_m_day * factor])
    density = OrbitDensity(
        np.append(past_s, time_s + met.lead_s),
        np.nan_to_num(decay_m_day),
        np.hstack([sets.semi_major_km[nearest_rows(sets, past_s)], axis_km]),
        depth_km(orbits, met.profile),
        sides.sum(axis=0) / (2 * SIGMAS_IN_90_PERCENT),
        corrected_share(met.atmosphere.level, time_s, alt_km[:, 0]),
        storm,
    )
    prior = BallisticPrior(
        known.value_m2_kg, _PRIOR_LOG_SIGMA[known.source], known.source == CONFIGURED
    )
    newest, felt_m_day = sets[newest_rows(sets)], density.decay_m_day.copy()
    for row, plan in _by_row(newest, plans).items():  # so the estimate is of the usual attitude
        spans_s = past_s - _STEP_S / 2, past_s + _STEP_S / 2
        felt_m_day[row, : len(past_s)] *= plan.spacecraft.mean_drag_factor(*spans_s)
        felt_m_day[row, len(past_s)] *= plan.spacecraft.drag_factor(np.array(time_s - _STEP_S / 4))
    estimate = run_filter(sets, density._replace(decay_m_day=felt_m_day), time_s, prior)
    paths = Paths.of(newest, time_s, estimate, density, met.profile)
    is_light = (estimate.usual_m2_kg > LIGHTEST_CRAFT_M2_KG) & (estimate.sets >= SETS_TO_OVERRULE)
    is_drag = is_light & (newest.bstar_per_earth_radius > 0)
    known = known._replace(not_drag=known.not_drag & ~is_drag)
    return Prediction(model, drivers, sets, known, density, estimate, paths)


def _measure_storm(
    median: FloatArray, air: Atmosphere, orbits: Orbits, lead_s: FloatArray, decay_m_day: RealArray
) -> None:
    """Puts a supposed storm's own effect on each orbit into the last day of its `median`.

    What is left of that day lasts for weeks, so the error of a global mean could undo the storm.
    """
    known = replace(air.drivers.observations, scenario=Scenario("none"))
    calm = Atmosphere(air.model, compute_drivers(known, air.drivers.start_s, air.drivers.end_s))
    for lead in np.flatnonzero(lead_s >= lead_s[-1] - DAY_S).tolist():
        means = fleet_means(calm, orbits, 2 * POINTS_PER_ORBIT, lead_s.item(lead))
        with np.errstate(divide="ignore", invalid="ignore"):
            rise = np.log(decay_m_day[:, lead] / means.decay_per_ballistic)
        median[:, lead] = np.where(np.isfinite(rise), rise, 0.0)


def _widened(prediction: Prediction, jumps: Mapping[int, Jump]) -> Prediction:
    """An unconfirmed set is followed, since most prove right, but its jump adds uncertainty.

    `jumps` goes by catalogue number.
    """
    paths = prediction.paths
    if not (by_row := _by_row(paths.elements, jumps)):
        return prediction
    covariance = paths.covariance.copy()
    covariance[0, list(by_row)] += np.array([[jump.size_km**2] for jump in by_row.values()])
    return replace(prediction, paths=replace(paths, covariance=covariance), unconfirmed=by_row)


def _by_row(newest: ElementTable, by_number: Mapping[int, _Value]) -> dict[int, _Value]:
    rows = np.flatnonzero(np.isin(newest.norad_id, list(by_number))).tolist()
    return {row: by_number[int(newest.norad_id[row])] for row in rows}


def _follow_plans(
    falling: Prediction,
    given: Mapping[int, GivenOrbit],
    by_number: Mapping[int, FlightPlan],
    factor: FloatArray | None = None,
) -> Prediction:
    coasting = unplanned = follow_trajectories(falling, given, factor)
    now_s, plans = falling.paths.time_s, _by_row(falling.paths.elements, by_number)
    if not plans:
        return unplanned
    if any(each.spacecraft.between(-math.inf, now_s).has_plan for each in plans.values()):
        coasting = follow_trajectories(falling, given, factor, plans)
    profile = global_means(Atmosphere(falling.model, falling.drivers), now_s).profile
    paths = PlannedPaths.flown(
        coasting.paths, unplanned.paths, plans, coasting.decay_m_day, profile
    )
    return replace(coasting, paths=paths, plans=plans, unplanned=unplanned, falling=falling)


def follow_trajectories(
    prediction: Prediction,
    by_number: Mapping[int, GivenOrbit],
    factor: FloatArray | None = None,
    plans: Mapping[int, FlightPlan] | None = None,
) -> Prediction:
    """Puts each of these objects on its own trajectory, and lets it fall from the end of that.

    The states after that end are numerical. `factor` corrects each object's density at each lead.
    The part of each row's plan that is past is flown too.
    """
    old, now_s, known = prediction.paths, prediction.paths.time_s, prediction.coefficients
    atmosphere = Atmosphere(prediction.model, prediction.drivers)
    configured = np.where(known.source == CONFIGURED, known.value_m2_kg, 0.0)
    given, trajectories = dict[int, GivenOrbit](), dict[int, PropagatedTrajectory]()
    plans = plans or {}
    for row, orbit in _by_row(old.elements, by_number).items():
        one = orbit.ephemeris_at(now_s)
        if one is None or not (one.ends_in_reentry and one.end_s < now_s):
            given[row] = orbit
        if one is not None and row in given:
            stated_m2_kg = configured[row] * (1.0 if factor is None else factor[row, 0])
            craft = Spacecraft(stated_m2_kg=stated_m2_kg or None)
            if plan := plans.get(row):
                attitudes = plan.spacecraft.between(-math.inf, now_s).attitudes
                craft = replace(craft, burns=plan.past(now_s).burns, attitudes=attitudes)
            trajectories[row] = PropagatedTrajectory(
                one,
                now_s + old.lead_s[-1],
                craft,
                _density_forecast(prediction, row),
                _expected_ballistic(prediction, row, one),
            )
    if not trajectories and not plans:
        return replace(prediction, given=given) if given else prediction
    density, estimate = copy.deepcopy((prediction.density, prediction.estimate))
    for row, numerical in trajectories.items():
        if (fit := numerical.fit_to_fixes) and not configured[row]:
            _take_coefficient(estimate, row, fit.ballistic)
    is_free = replace(prediction, estimate=estimate).falls_freely
    factor = np.ones((len(is_free), 1)) if factor is None else factor
    value_m2_kg = (
        np.where(is_free, estimate.ballistic_m2_kg[:, 0], known.value_m2_kg) * factor[:, 0]
    )
    density_at = density_function(atmosphere, prediction.drivers.start_s, now_s)
    profile = global_means(atmosphere, now_s).profile
    flown = {
        row: past
        for row, plan in plans.items()
        if (past := plan.flown_until(now_s, value_m2_kg[row], density_at, profile))
    }
    if not (followed := {**trajectories, **flown}):
        return replace(prediction, given=given)
    rows = np.array(list(followed))
    ends = ElementTable.joined([one.last_set(configured[k]) for k, one in followed.items()])

    # An orbit that ends later, or that a burn has moved, meets other air than the filter's did.
    if len(moved := np.flatnonzero((ends.epoch_s > now_s) | np.isin(rows, list(flown)))):
        own, leads = rows[moved], len(old.lead_s)
        orbits = [ends.orbits_at(np.full(leads, k), now_s + old.lead_s) for k in moved]
        ahead_m_day = means_by_lead(atmosphere, orbits, now_s, old.lead_s).decay_per_ballistic
        axis_km = ends.semi_major_km[moved, np.newaxis]
        density.decay_m_day[own] *= (
            np.abs(density.axis_km[own, -leads - 1, None] - axis_km) < _SAME_ORBIT_KM
        )
        density.decay_m_day[own, -leads:] = np.nan_to_num(ahead_m_day) * factor[own]
        density.axis_km[own, -leads:] = axis_km
        density.depth_km[own] = depth_km(ends.orbits_at(moved, ends.epoch_s[moved]), profile)
    # Any thrust ends with the trajectory, so a coefficient that includes thrust is not used.
    estimate.informed[rows], thrusting = is_free[rows], rows[~is_free[rows]]
    estimate.ballistic_m2_kg[thrusting] = known.value_m2_kg[thrusting, np.newaxis]
    lost_km, lost_km_days = fall_since_epoch(ends, value_m2_kg[rows], density_at, now_s, profile)
    estimate.rate_km_day[rows], estimate.ahead_km[rows] = rate_per_km(ends) * [
        lost_km,
        lost_km_days,
    ]
    elements = old.elements.with_rows(rows, ends)
    paths = Paths.of(elements, now_s, estimate, density, profile, trajectories)
    return replace(prediction, density=density, estimate=estimate, paths=paths, given=given)


def _expected_ballistic(prediction: Prediction, row: int, one: Trajectory) -> Coefficient:
    """Before the fit: as given, or as an earlier history shows it, or else a usual one."""
    known, first_s = prediction.coefficients, prediction.sets.epoch_s
    first_s = first_s[prediction.sets.norad_id == prediction.paths.elements.norad_id[row]].min()
    if known.source[row] == CONFIGURED:
        return Coefficient(known.value_m2_kg[row], known.value_m2_kg[row])
    if prediction.falls_freely[row] and first_s < one.end_s - _LONG_HISTORY_S:
        value_m2_kg = prediction.estimate.lasting_m2_kg[row]
        sigma_m2_kg = prediction.estimate.lasting_sigma_m2_kg[row]
        return Coefficient(value_m2_kg, np.hypot(sigma_m2_kg, 0.15 * value_m2_kg))
    return Coefficient(ASSUMED_M2_KG, ASSUMED_M2_KG)


def _take_coefficient(estimate: FilterEstimate, row: int, fitted: Coefficient) -> None:
    """In place of the filter's, which saw the same fixes only as mean elements."""
    for values in (estimate.ballistic_m2_kg, estimate.lasting_m2_kg, estimate.usual_m2_kg):
        values[row] = fitted.m2_kg
    # The model's error over the fit's two days does not average out.
    estimate.lasting_sigma_m2_kg[row] = np.hypot(fitted.sigma_m2_kg, 0.08 * fitted.m2_kg)
    estimate.manoeuvres[row], estimate.sets[row] = 0, max(estimate.sets[row], 2)


def _density_forecast(prediction: Prediction, row: int) -> DensityForecast:
    now_s, lead_s, density = prediction.paths.time_s, prediction.paths.lead_s, prediction.density
    density_at = density_known_at(Atmosphere(prediction.model, prediction.drivers), now_s)
    up = density.storm.up[row, : len(lead_s)] if density.storm else np.zeros(len(lead_s))
    storm_sigma = STORM_90TH * np.expm1(up) / SIGMAS_IN_90_PERCENT
    sigma = density.log_sigma[row, -len(lead_s) :]
    return DensityForecast(density_at, now_s, lead_s, sigma, storm_sigma)


def density_known_at(atmosphere: Atmosphere, now_s: float) -> DensityAt:
    """The nowcast until `now_s`, and after it the forecast that is made then."""

    def density_at(points: Points) -> FloatArray:
        # A forecast is for whole hours of lead. A point moves to the nearest at its local time.
        lead_s = np.round(np.maximum(points.time_s - now_s, 0) / HOUR_S) * HOUR_S
        time_s = points.time_s.clip(atmosphere.drivers.start_s, now_s) + lead_s
        lon_deg = points.lon_deg + 360 * (points.time_s - time_s) / DAY_S
        points = Points(time_s, points.lat_deg, (lon_deg + 180) % 360 - 180, points.alt_km)
        found = np.empty(len(points))
        for each_s in np.unique(lead_s).tolist():
            rows = np.flatnonzero(lead_s == each_s)
            found[rows] = atmosphere.density_and_quiet(points[rows], each_s)[0]
        return found

    return density_at


def time_left_s(
    prediction: Prediction, outlook: ClimateOutlook, floor_km: FloatArray | float
) -> FloatArray:
    """Until each mean altitude is `floor_km`: expected, least and most, as (3, objects)."""
    left_s = _coasting_time_left_s(prediction, outlook, floor_km)
    ahead = {row: plan.ahead(prediction.paths.time_s) for row, plan in prediction.plans.items()}
    return _with_plans_s(prediction, ahead, left_s, outlook, floor_km)


def time_without_plan_s(
    prediction: Prediction, outlook: ClimateOutlook, floor_km: FloatArray | float
) -> FloatArray:
    """As `time_left_s`, if no burn comes, with the attitudes or without: whichever is sooner.

    NaN for an object that has no plan, or that would be down by now without the plan's past.
    """
    assert prediction.unplanned is not None
    assert prediction.falling is not None
    now_s, plans, count = prediction.paths.time_s, prediction.plans, len(prediction.paths.start)
    floor_km = np.where(np.isin(np.arange(count), list(plans)), floor_km, np.nan)
    left_s = _coasting_time_left_s(prediction.unplanned, outlook, floor_km)
    if rows := [row for row, plan in plans.items() if plan.included_ahead(now_s)]:
        left_s[:, rows] = _coasting_time_left_s(prediction.falling, outlook, floor_km)[:, rows]
    turns = {row: replace(plan.ahead(now_s), burns=()) for row, plan in plans.items()}
    left_s = np.minimum(left_s, _with_plans_s(prediction, turns, left_s, outlook, floor_km))
    return np.where(prediction.unplanned.has_decayed, np.nan, left_s)


def _with_plans_s(
    prediction: Prediction,
    ahead: Mapping[int, Spacecraft],
    coasting_s: FloatArray,
    outlook: ClimateOutlook,
    floor_km: FloatArray | float,
) -> FloatArray:
    rows = [row for row, each in ahead.items() if each.has_plan and coasting_s[0, row] > 0]
    if not rows or not isinstance(paths := prediction.paths, PlannedPaths):
        return coasting_s
    floors_km = np.broadcast_to(np.maximum(floor_km, REENTRY_KM), len(paths.start))
    left_s, forecast = coasting_s.copy(), prediction.decay_forecast(outlook)
    for row in rows:
        left_s[:, row] = paths.time_left_s(
            row, ahead[row], coasting_s[:, row], floors_km[row], outlook, forecast
        )
    return left_s


def _coasting_time_left_s(
    prediction: Prediction, outlook: ClimateOutlook, floor_km: FloatArray | float
) -> FloatArray:
    start = prediction.paths.start
    floor_km = np.broadcast_to(np.maximum(floor_km, REENTRY_KM), len(start))
    if np.isnan(floor_km).all():
        return np.full((3, len(start)), np.nan)
    paths = prediction.paths
    after_s = paths.falls_from_s - paths.time_s
    left_s = outlook.windows_s(start, prediction.decay_forecast(outlook), floor_km, after_s)
    left_s = after_s + np.where(start.valid, left_s, 0.0)
    for row in np.flatnonzero(after_s).tolist():  # it may pass the floor before it ends
        one = paths.trajectories[row]
        time_s = np.append(max(paths.time_s, one.start_s), one.sets.epoch_s)
        axis_km = np.interp(time_s, one.sets.epoch_s, one.sets.semi_major_km)
        passed_s = time_s[(time_s >= time_s[0]) & (axis_km - RADIUS_KM <= floor_km[row])]
        if len(passed_s) or one.ends_in_reentry:
            left_s[:, row] = passed_s.min(initial=one.end_s) - paths.time_s
    return np.where(np.isnan(floor_km), np.nan, left_s)


def leads_s(span_s: float) -> FloatArray:
    """The forecast's own, continued as far as `span_s`."""
    return np.append(LEADS_S, np.arange(LEADS_S[-1], span_s, _STEP_S) + _STEP_S)


def recent_sets(sets: ElementTable) -> ElementTable:
    """Of a table in order, the sets within `WINDOW_S` of their object's newest, if not refuted."""
    newest = newest_rows(sets)
    newest_s = np.repeat(sets.epoch_s[newest], np.diff(newest, prepend=-1))
    return without_refuted(sets[sets.epoch_s >= newest_s - WINDOW_S])


def first_needed_s(sets: ElementTable, time_s: float) -> float:
    """From when `predict` needs the weather."""
    return float(sets.epoch_s.min(initial=time_s)) - max(TRACKING_SPAN_S, _RUN_UP_S)


def _orbits_at(sets: ElementTable, rows: IntArray, time_s: float) -> Orbits:
    return Orbits(time_s=time_s, **vars(sets.orbits_at(rows, np.full(len(rows), time_s))))


def _past_decay_m_day(
    atmosphere: Atmosphere,
    sets: ElementTable,
    time_s: FloatArray,
    wanted: BoolArray,
    progress: Progress,
) -> RealArray:
    """For 1 m²/kg. Times that many objects want share a table, and the others one call."""
    rows, decay_m_day = nearest_rows(sets, time_s), np.zeros(wanted.shape, np.float32)
    crowded = wanted.sum(axis=0) * POINTS_PER_ORBIT > TABLE_POINTS
    for done, node in enumerate(np.flatnonzero(crowded).tolist()):
        orbits = _orbits_at(sets, rows[wanted[:, node], node], time_s[node])
        means = fleet_means(atmosphere, orbits, POINTS_PER_ORBIT)
        decay_m_day[wanted[:, node], node] = means.decay_per_ballistic
        progress(done / crowded.sum())
    nodes, each = np.nonzero((wanted & ~crowded).T)
    if len(nodes):
        samples = sample_orbits(sets.orbits_at(rows[each, nodes], time_s[nodes]), POINTS_PER_ORBIT)
        decay_m_day[each, nodes] = direct_means(atmosphere, samples, time_s[nodes])[2]
    return decay_m_day
