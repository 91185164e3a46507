"""Each satellite's Cd A / m: configured, else from its history, else from B*, else assumed.

Both the estimate and the value from B* depend on past density. They are computed again when that
changes, so the order in which inputs arrive has no effect.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import compress
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from thermocast.engine.field import Atmosphere
from thermocast.engine.revisions import Revisions
from thermocast.engine.snapshot import (
    ASSUMED,
    BSTAR,
    CONFIGURED,
    ESTIMATED,
    Ballistics,
    GlobalMeans,
    Snapshot,
)
from thermocast.fleet.roster import Roster, Satellite
from thermocast_models import catalog
from thermocast_models.arrays import DAY_S, HOUR_S, BoolArray, FloatArray
from thermocast_models.drag.ballistic import WINDOW_S, BallisticEstimate, DensityAt, estimate_each
from thermocast_models.drag.bstar import (
    LOOK_AGES_S,
    TRACKING_SPAN_S,
    Implied,
    as_drag,
    implied_by_bstar,
    judge_bstar,
)
from thermocast_models.drag.lifetime import fall_since_epoch
from thermocast_models.drivers import compute_drivers
from thermocast_models.drivers.level import HEIGHTS_KM, Level
from thermocast_models.drivers.observations import Observations
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.sampling import HIGHEST_KM
from thermocast_models.orbits.secular_terms import DEEP_SPACE_REV_DAY, bstar_to_lose
from thermocast_models.orbits.spacecraft import Spacecraft
from thermocast_models.orbits.trajectory import Trajectory

ASSUMED_M2_KG = 0.01

_ESTIMATE_LIFE_S = 60 * DAY_S  # an estimate that no later sets confirm, as under thrust, expires
_SETS_AT_ONCE = 4096
_HISTORIES_AT_ONCE = 200
_WELL_CORRECTED = 0.7  # the narrowing of the interval that some dozens of calibrators give

# The density behind an estimate is recorded as the mean ln(density) at one place, over these spans.
# With several spans, a revision that raises some hours and lowers others is still seen.
_DENSITY_SPANS_S = (DAY_S, 2 * DAY_S, 5 * DAY_S, 10 * DAY_S)
_DENSITY_STEP_S = HOUR_S
_DENSITY_CHECKED_FOR_S = 7 * DAY_S  # older drivers may have left the history
_RENEW_AT_CHANGE = 0.001
_WITHDRAW_AT_CHANGE = 0.02

_orbit_of = attrgetter("epoch_s", "mean_motion_rev_day", "eccentricity", "bstar_per_earth_radius")


class _Estimate(NamedTuple):
    """`tried_s` and `found_s` are the newest epochs of the last try and of the last success.

    `sets_tried` is a hash of the last try's sets. `density` and `model` are those of the success.
    """

    tried_s: float
    found_s: float | None = None
    value_m2_kg: float | None = None
    sigma_m2_kg: float | None = None
    sets_tried: int | None = None
    density: Sequence[float] | None = None
    model: str | None = None


class BallisticEstimates:
    """`refresh` may run on one thread while `ballistics` runs on another."""

    def __init__(self, model: str, stored: Mapping[str, Sequence[Any]]) -> None:
        self._model = model
        estimates = {int(number): _Estimate(*values) for number, values in stored.items()}
        self._estimates = {n: each for n, each in estimates.items() if each.model in (model, None)}
        self._from_bstar = _FromBstar(model)
        self._density_in_use, self._density_to_renew = _PastDensity(model), _PastDensity(model)
        self._last: tuple[tuple[object, ...], float, float, Ballistics] | None = None
        self._density_of_failures: dict[int, FloatArray] = {}
        self._hashed: tuple[Roster, float, list[int | None]] | None = None

    def stored_form(self) -> dict[str, list[Any]]:
        """What `__init__` takes."""
        return {str(number): list(estimate) for number, estimate in self._estimates.items()}

    def ballistics(self, roster: Roster, observations: Observations, time_s: float) -> Ballistics:
        """The best value there is for each row."""
        estimates = self._estimates
        implied = self._from_bstar.implied(roster, observations, time_s)
        changes = self._density_in_use.changes(estimates, observations, time_s)
        key = (roster, estimates, implied, changes)
        if self._last is not None:
            last_key, from_s, until_s, ballistics = self._last
            if from_s <= time_s < until_s and all(
                a is b for a, b in zip(key, last_key, strict=True)
            ):
                return ballistics
        value, sigma = np.full((2, len(roster)), np.nan)
        source, until_s = np.full(len(roster), BSTAR), math.inf
        for row, satellite in enumerate(roster.satellites):
            configured = satellite.entry.configured_ballistic_m2_kg
            estimate = estimates.get(satellite.id)
            if configured is not None:
                value[row], source[row] = configured, CONFIGURED
            elif estimate and estimate.found_s:
                expires_s = estimate.found_s + _ESTIMATE_LIFE_S
                if time_s < expires_s and changes.get(satellite.id, 0) < _WITHDRAW_AT_CHANGE:
                    value[row], sigma[row] = estimate.value_m2_kg, estimate.sigma_m2_kg
                    source[row], until_s = ESTIMATED, min(until_s, expires_s)
        ballistics = _with_bstar(Ballistics(value, sigma, source), roster, implied)
        for row, plan in roster.plans.items():
            if ballistics.source[row] == BSTAR:
                ballistics.value_m2_kg[row] /= attitude_in_bstar(
                    plan.spacecraft, roster.epoch_s[row]
                )
        self._last = (key, time_s, until_s, ballistics)
        return ballistics

    def refresh(self, snapshot: Snapshot, most: int | None = None) -> bool:
        """Estimates up to `most` satellites whose sets or density have changed, if any."""
        observations, time_s, roster = (
            snapshot.inputs.observations,
            snapshot.time_s,
            snapshot.roster,
        )
        since_s = max(_driven_since_s(observations), time_s - 2 * WINDOW_S)
        since_s = float(np.ceil(since_s / HOUR_S) * HOUR_S)
        changes = self._density_to_renew.changes(self._estimates, observations, time_s)
        worth_a_retry = self._failed_in_other_density(observations, time_s)
        untried = _Estimate(-math.inf)
        due = []
        for satellite, sets in zip(
            roster.satellites, self._hashes(roster, since_s, time_s), strict=True
        ):
            last = self._estimates.get(satellite.id, untried)
            change = changes.get(satellite.id, 0)
            outdated = satellite.id in worth_a_retry or change > (
                _RENEW_AT_CHANGE if last.found_s == last.tried_s else _WITHDRAW_AT_CHANGE
            )
            if sets is not None and (sets != last.sets_tried or outdated):
                withdrawn = change >= _WITHDRAW_AT_CHANGE
                due.append((satellite, sets, untried if withdrawn else last))
        if not due:
            return False
        due.sort(key=lambda each: each[2].tried_s)
        density_at = density_within(self._model, observations, since_s, time_s)
        estimates = {n: each for n, each in self._estimates.items() if n in roster.row_of}
        histories = [_usable_sets(satellite, since_s, time_s) for satellite, _, _ in due[:most]]
        craft = [satellite.spacecraft for satellite, _, _ in due[:most]]
        results = _estimated(
            histories, craft, density_at, catalog.level_for(self._model, observations)
        )
        for (satellite, sets, last), history, found in zip(due, histories, results, strict=False):
            epoch_s = history[-1].epoch_s
            density = self._density_to_renew.before(np.array([epoch_s]), observations, time_s)[0]
            self._density_of_failures[satellite.id] = density
            if found:
                del self._density_of_failures[satellite.id]
                value, sigma = float(found.ballistic_m2_kg), float(found.sigma_m2_kg)
                last = _Estimate(
                    epoch_s, epoch_s, value, sigma, sets, density.tolist(), self._model
                )
            elif last.found_s == epoch_s:  # the sets that gave it have been revised
                last = untried
            estimates[satellite.id] = last._replace(tried_s=epoch_s, sets_tried=sets)
        self._estimates = estimates
        self._density_of_failures = {
            n: a for n, a in self._density_of_failures.items() if n in estimates
        }
        return True

    def _failed_in_other_density(self, observations: Observations, time_s: float) -> set[int]:
        """Sets that gave no estimate may give one in the density as it is now known."""
        tried_s = {
            number: each.tried_s
            for number, each in self._estimates.items()
            if each.found_s != each.tried_s and each.tried_s > time_s - _DENSITY_CHECKED_FOR_S
        }
        if not tried_s:
            return set()
        now = self._density_to_renew.before(np.array(list(tried_s.values())), observations, time_s)
        unknown = np.full(len(_DENSITY_SPANS_S), np.inf)
        then = np.array([self._density_of_failures.get(number, unknown) for number in tried_s])
        return set(compress(tried_s, np.abs(now - then).max(axis=1) > _WITHDRAW_AT_CHANGE))

    def _hashes(self, roster: Roster, since_s: float, time_s: float) -> list[int | None]:
        """Of each satellite's usable sets; None if it needs no estimate, or can have none."""
        if self._hashed is None or self._hashed[0] is not roster or self._hashed[1] != since_s:
            wanted = (
                _usable_sets(each, since_s, time_s)
                if len(each.history) > 2 and each.entry.configured_ballistic_m2_kg is None
                else []
                for each in roster.satellites
            )
            hashes = [
                hash((*map(_orbit_of, sets), *(each.planned.attitudes if each.planned else ())))
                if sets
                else None
                for each, sets in zip(roster.satellites, wanted, strict=True)
            ]
            self._hashed = (roster, since_s, hashes)
        return self._hashed[2]


def _estimated(
    histories: list[list[ElementSet]], craft: list[Spacecraft], density_at: DensityAt, level: Level
) -> Iterator[BallisticEstimate | None]:
    for first in range(0, len(histories), _HISTORIES_AT_ONCE):
        part = histories[first : first + _HISTORIES_AT_ONCE]
        newest = ElementTable.of([each[-1] for each in part])
        shares = [
            corrected_share(level, epoch_s, newest.perigee_km[[k]]).item()
            for k, epoch_s in enumerate(newest.epoch_s.tolist())
        ]
        yield from estimate_each(
            part, density_at, np.array(shares), craft[first : first + len(part)]
        )


def corrected_share(level: Level, time_s: float, alt_km: FloatArray) -> FloatArray:
    """How fully the density of the two weeks before `time_s` was corrected, from 0 to 1."""
    if not len(level):
        return np.zeros(len(alt_km))
    past_s = time_s - np.arange(0, WINDOW_S, DAY_S / 2)
    narrowing = level.narrowing(past_s, HEIGHTS_KM[:, np.newaxis]).mean(axis=-1)
    removed = 1 - np.interp(alt_km, HEIGHTS_KM, narrowing) ** 2  # of the variance
    return np.asarray(np.minimum(removed / (1 - _WELL_CORRECTED**2), 1.0))


def attitude_in_bstar(spacecraft: Spacecraft, epoch_s: float) -> float:
    """The factor by which planned attitudes have changed the B* of a set of this epoch."""
    return spacecraft.mean_drag_factor(
        np.array(epoch_s - TRACKING_SPAN_S), np.array(epoch_s)
    ).item()


def _usable_sets(satellite: Satellite, since_s: float, time_s: float) -> list[ElementSet]:
    known = satellite.history_until(time_s)
    return [each for each in known if each.epoch_s >= max(since_s, known[-1].epoch_s - WINDOW_S)]


def _driven_since_s(observations: Observations) -> float:
    """A day into the record of the storm drivers, before which density is only climatology."""
    indices = (*observations.sym_h_nt, observations.usgs_dst_nt, observations.kyoto_dst_nt)
    series = (*observations.wind, *indices)
    return min((float(each.time_s[0]) for each in series if len(each)), default=math.inf) + DAY_S


def _with_bstar(known: Ballistics, roster: Roster, implied: Implied) -> Ballistics:
    """Fills the gaps in what is known from B*, and marks each B* that is not drag."""
    rows = np.flatnonzero(~np.isnan(roster.epoch_s))
    sets = [each for each in roster.elements if each is not None]
    value, source, by_bstar = known.value_m2_kg, known.source, implied.ballistic_m2_kg
    verdict = judge_bstar(sets, implied, value[rows])
    value[rows] = np.where(np.isnan(value[rows]) & verdict.is_drag, by_bstar, value[rows])
    source[np.isnan(value)] = ASSUMED
    value[np.isnan(value)] = ASSUMED_M2_KG
    return Ballistics(
        value,
        known.sigma_m2_kg,
        source,
        not_drag=frozenset(rows[verdict.misleads].tolist()),
        satrecs={
            int(rows[i]): as_drag(sets[i], by_bstar[i], value[rows[i]]).satrec()
            for i in np.flatnonzero(verdict.distorts)
        },
    )


def with_modelled_decay(
    ballistics: Ballistics,
    factor: FloatArray,
    roster: Roster,
    model: str,
    observations: Observations,
    globe: GlobalMeans,
    time_s: float,
) -> Ballistics:
    """Adds a propagator for each trajectory that has ended and shows no drag, such as one state.

    An orbit whose plan has had a burn since its end is first flown through that burn.

    SGP4's fixed atmosphere can be wrong by a large factor. So it gets the B* that brings the orbit
    to the height that our density gives. `factor` is the operator's calibration, by row.
    """
    trajectories: dict[int, Trajectory] = dict(roster.trajectories(time_s))
    value_m2_kg, start_s = ballistics.value_m2_kg * factor, time_s // DAY_S * DAY_S - WINDOW_S
    density_at = cache(lambda: density_within(model, observations, start_s, time_s))
    flown = {}
    for row, plan in roster.plans.items():
        one = plan.flown_until(time_s, value_m2_kg[row], lambda at: density_at()(at), globe.profile)
        if one is not None:
            trajectories[row], flown[row] = one, one.last_set(None).sets()[0].satrec()
    ends = {
        row: last
        for row, one in trajectories.items()
        if one.end_s < time_s
        and (row in flown or not one.ends_in_reentry)
        and (last := one.sets[-1:]).bstar_per_earth_radius[0] <= 0
        and last.perigee_km[0] < HIGHEST_KM - 100
        and last.mean_motion_rev_day[0] > DEEP_SPACE_REV_DAY
    }
    if flown:
        ballistics = replace(ballistics, satrecs={**ballistics.satrecs, **flown})
    if not ends:
        return ballistics
    rows, sets = list(ends), ElementTable.joined(list(ends.values()))
    since_ends = density_within(model, observations, start_s, time_s, sets.epoch_s.min())
    loss_km, _ = fall_since_epoch(sets, value_m2_kg[rows], since_ends, time_s, globe.profile)
    sets = replace(sets, bstar_per_earth_radius=bstar_to_lose(sets, loss_km, time_s - sets.epoch_s))
    satrecs = dict(zip(rows, (one.satrec() for one in sets.sets()), strict=True))
    return replace(ballistics, satrecs={**ballistics.satrecs, **satrecs})


class _FromBstar:
    """What the B* of each of a roster's sets implies: the same object until that changes."""

    def __init__(self, model: str) -> None:
        self._model = model
        self._revisions = Revisions()
        self._roster: Roster | None = None
        self._sets: list[ElementSet] = []
        self._table = np.empty((0, 2 + len(LOOK_AGES_S)))  # the result, and the density's times
        self._implied = Implied(*self._table.T[:2])

    def implied(self, roster: Roster, observations: Observations, time_s: float) -> Implied:
        if roster is not self._roster:
            self._adopt(roster)
        start_s = time_s // DAY_S * DAY_S - WINDOW_S
        epoch_s = roster.epoch_s[~np.isnan(roster.epoch_s), np.newaxis]
        looks_s = _within(epoch_s - LOOK_AGES_S, start_s, time_s)
        revised = looks_s >= self._revisions.outdated_from_s(observations)
        outdated: BoolArray = (revised | (looks_s != self._table[:, 2:])).any(axis=1)
        if outdated.any():
            self._table[outdated, 2:] = np.nan  # so that a failure below is not taken for a result
            density_at = density_within(
                self._model, observations, start_s, time_s, looks_s[outdated].min()
            )
            rows = np.flatnonzero(outdated)
            for part in np.split(rows, range(_SETS_AT_ONCE, len(rows), _SETS_AT_ONCE)):
                found = implied_by_bstar([self._sets[row] for row in part], density_at)
                self._table[part] = np.column_stack([*found, looks_s[part]])
            self._implied = Implied(*self._table.T[:2].copy())
        return self._implied

    def _adopt(self, roster: Roster) -> None:
        row_of = {each: row for row, each in enumerate(self._sets)}
        self._roster, self._sets = roster, [each for each in roster.elements if each is not None]
        with_blank = np.vstack([self._table, np.full(self._table.shape[1], np.nan)])
        self._table = with_blank[[row_of.get(each, -1) for each in self._sets]]
        self._implied = Implied(*self._table.T[:2].copy())


class _PastDensity:
    """Tells how far the density behind each estimate has been revised since it was made.

    The observations cannot be stored beside an estimate, but a summary of their effect can. It
    also spares a large fleet from being estimated anew for every small revision.
    """

    def __init__(self, model: str) -> None:
        self._model = model
        self._revisions = Revisions()
        self._outdated_from_s = -math.inf
        self._time_s = self._log_density = np.empty(0)
        self._last: tuple[object, int, float, dict[int, float]] | None = None

    def changes(
        self, estimates: Mapping[int, _Estimate], observations: Observations, time_s: float
    ) -> dict[int, float]:
        """In ln(density), by catalogue number: the same object until they may have changed."""
        revised_s = self._revisions.outdated_from_s(observations)
        self._outdated_from_s = min(self._outdated_from_s, revised_s)
        hour = int(time_s // HOUR_S)
        last = self._last
        if last is None or last[0] is not estimates or last[1] != hour or revised_s <= last[2]:
            checked = {
                number: each
                for number, each in estimates.items()
                if each.found_s and each.found_s > hour * HOUR_S - _DENSITY_CHECKED_FOR_S
            }
            found_s = np.array([each.found_s for each in checked.values()], dtype=float)
            now = self.before(found_s, observations, time_s) if checked else np.empty(0)
            changes = {
                # One from a store of format 1 has no record of its density, and is made again.
                number: float(np.abs(density - each.density).max())
                if each.density and len(each.density) == len(density)
                else math.inf
                for (number, each), density in zip(checked.items(), now, strict=True)
            }
            last = self._last = (estimates, hour, found_s.max(initial=-math.inf), changes)
        return last[3]

    def before(self, epoch_s: FloatArray, observations: Observations, time_s: float) -> FloatArray:
        """The mean over each span that ends at each epoch, as (epochs, spans)."""
        ends_s = epoch_s // _DENSITY_STEP_S * _DENSITY_STEP_S
        first_s, last_s = ends_s.min() - max(_DENSITY_SPANS_S), ends_s.max()
        held_s = self._time_s[self._time_s < self._outdated_from_s]
        if not len(held_s) or first_s < held_s[0] or last_s > held_s[-1]:
            first_s = min(
                first_s, (time_s - _DENSITY_CHECKED_FOR_S) // DAY_S * DAY_S - max(_DENSITY_SPANS_S)
            )
            times_s = np.arange(first_s, max(last_s, time_s) + 1, _DENSITY_STEP_S)
            atmosphere = Atmosphere(
                self._model, compute_drivers(observations, first_s, times_s[-1])
            )
            density = atmosphere.density_and_quiet(Points(times_s, 45.0, 0.0, 450.0))[0]
            self._time_s, self._log_density = times_s, np.log(density)
            self._outdated_from_s = math.inf
        total = np.cumsum(self._log_density)
        end = self._time_s.searchsorted(ends_s)[:, np.newaxis]
        steps = (np.array(_DENSITY_SPANS_S) // _DENSITY_STEP_S).astype(int)
        return np.asarray((total[end] - total[end - steps]) / steps)


def _within(time_s: FloatArray, start_s: float, end_s: float) -> FloatArray:
    """Moved into the span by whole days, which keep each place at its local time."""
    days = np.ceil(np.maximum(start_s - time_s, 0) / DAY_S)
    days -= np.ceil(np.maximum(time_s + days * DAY_S - end_s, 0) / DAY_S)
    return np.asarray(time_s + days * DAY_S)


def density_within(
    model: str, observations: Observations, start_s: float, end_s: float, first_s: float = -math.inf
) -> DensityAt:
    """A time outside the span takes the weather of the nearest day inside it.

    `first_s` promises that no earlier time is needed.
    """
    drivers = compute_drivers(observations, min(max(start_s, first_s), end_s), end_s)
    return density_function(Atmosphere(model, drivers), start_s, end_s)


def density_function(atmosphere: Atmosphere, start_s: float, end_s: float) -> DensityAt:
    """As `density_within`, from drivers that cover the span."""

    def density_at(points: Points) -> FloatArray:
        time_s = _within(points.time_s, start_s, end_s)
        moved = Points(time_s, points.lat_deg, points.lon_deg, points.alt_km)
        density: FloatArray = atmosphere.density_and_quiet(moved)[0]
        return density

    return density_at
