"""Fits each satellite's orbit to its fixes, away from the step, and gives it to the fleet."""

import math
import time
import weakref
from dataclasses import dataclass, field, replace

import numpy as np
import structlog

from thermocast.engine.field import Atmosphere
from thermocast.engine.prediction import density_known_at
from thermocast.engine.snapshot import Snapshot
from thermocast.files.ephemerides.segment import Fixes
from thermocast.fleet.fixes import OLDEST_FIXES_S, FixSource
from thermocast.fleet.source import FleetSource
from thermocast.record.cadence import FINEST
from thermocast.record.scoring import newly_scored, predicted_positions
from thermocast.store import Store
from thermocast.views.fixes import FixReport, scores_of
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers import compute_drivers
from thermocast_models.orbits.ephemeris import Ephemeris
from thermocast_models.orbits.numerical.determination import FIT_SPAN_S, NoOrbitError, OrbitFit
from thermocast_models.orbits.numerical.trajectory import FittedTrajectory
from thermocast_models.orbits.trajectory import DensityAt

log = structlog.get_logger()

# The nowcast reads a table of states that reaches this far ahead, and is renewed an hour early.
_AHEAD_S = 3 * HOUR_S
_RENEW_BEFORE_S = HOUR_S
# Later than this after the last fix, a new element set is better than the fitted orbit.
_FOLLOWED_FOR_S = 2 * DAY_S
_KEY = "fitted_orbit:{}"


@dataclass
class _Work:
    """What has been done for one satellite. `tried_s` is by the monotonic clock."""

    report: FixReport = field(default_factory=FixReport)
    tried: weakref.WeakSet[Fixes] = field(default_factory=weakref.WeakSet)
    tried_s: float = -math.inf
    trajectory: Ephemeris | None = None
    reach_s: float = -math.inf
    plan: str = ""  # with which it was extended
    predicted_s: float = 0.0


class OrbitFitter:
    """One thread calls `work`, and any may read `reports` and `fits`."""

    def __init__(self, fixes: FixSource, fleet: FleetSource, store: Store, rest_s: float) -> None:
        """A satellite is fitted at most once in `rest_s`."""
        self._fixes, self._fleet, self._store, self._rest_s = fixes, fleet, store, rest_s
        self._work: dict[int, _Work] = {}
        for number in fixes.all():
            if stored := store.get(_KEY.format(number)):  # so that a restart leaves no gap
                rows = np.array(stored)
                self._begin(number).trajectory = one = Ephemeris(rows[:, 0], rows[:, 1:])
                fleet.follow(number, one, FixReport().reasons(0.0))

    def reports(self) -> dict[int, FixReport]:
        return {number: w.report for number, w in self._work.copy().items() if w.report.count}

    def fits(self) -> dict[int, OrbitFit]:
        """Each satellite's last accepted fit."""
        return {number: each.fit for number, each in self.reports().items() if each.fit}

    def work(self, snapshot: Snapshot) -> bool:
        """Does the most urgent job, which takes some seconds. False if there is none."""
        now_s, row_of = snapshot.time_s, snapshot.roster.row_of
        self._fixes.fleet_ids = row_of
        fixes = {number: each for number, each in self._fixes.all().items() if number in row_of}
        for number in self._work.keys() - fixes.keys():
            del self._work[number]
            self._fleet.follow(number, None, ())
        for number, each in fixes.items():
            work = self._work.get(number) or self._begin(number)
            first_s, last_s = each.time_s[[0, -1]].tolist()
            work.report = replace(
                work.report, count=len(each.time_s), first_s=first_s, last_s=last_s
            )
            self._fleet.follow(number, work.trajectory, work.report.reasons(now_s))

        waiting = sorted(self._work.items(), key=lambda item: item[1].tried_s)
        for number, work in waiting:
            if work.report.fit and (
                work.reach_s < self._reach_s(work, now_s + _RENEW_BEFORE_S)
                or work.plan != repr(snapshot.roster.satellites[row_of[number]].planned)
            ):
                self._extend(number, work, snapshot)
                return True
        for number, work in waiting:
            if self._prediction_is_due(number, work, snapshot):
                self._keep_prediction(number, work, snapshot)
                return True
            if fixes[number] not in work.tried and time.monotonic() > work.tried_s + self._rest_s:
                self._fit(number, work, fixes[number], snapshot)
                return True
        return False

    def _begin(self, number: int) -> _Work:
        positions = self._store.load_predicted_positions(number)
        scores, cases = scores_of(positions)
        self._work[number] = work = _Work(FixReport(scores=scores, cases=cases))
        work.predicted_s = positions[-1].issued_s if positions else 0.0
        return work

    def _fit(self, number: int, work: _Work, fixes: Fixes, snapshot: Snapshot) -> None:
        work.tried.add(fixes)
        work.tried_s, before = time.monotonic(), work.report
        recent = fixes.time_s >= fixes.time_s[-1] - FIT_SPAN_S
        time_s, states = fixes.time_s[recent], fixes.states[recent]
        try:
            if time_s[-1] < snapshot.time_s - OLDEST_FIXES_S:
                raise NoOrbitError(f"they are over {OLDEST_FIXES_S / DAY_S:.0f} days old")
            fitted = FittedTrajectory.of(time_s, states, _density(snapshot, time_s[0]), before.fit)
        except NoOrbitError as error:
            work.report = replace(before, refusal=str(error))
        except Exception:  # other satellites, and this one's next fixes, may be fine
            log.exception("orbit fit failed", satellite=number)
            work.report = replace(before, refusal="the fit failed; see the log")
        else:
            positions = self._store.load_predicted_positions(number)
            if scored := newly_scored(positions, fitted.fit):
                self._store.save_predicted_positions(scored)
                positions = self._store.load_predicted_positions(number)
            scores, cases = scores_of(positions)
            work.trajectory = fitted
            work.report = replace(
                before,
                fit=fitted.fit,
                fitted_at_s=snapshot.time_s,
                refusal=None,
                scores=scores,
                cases=cases,
            )
            self._extend(number, work, snapshot)
        if work.report.state != before.state:
            log.info("fixes", satellite=number, state=work.report.state, cause=work.report.refusal)

    def _reach_s(self, work: _Work, wanted_s: float) -> float:
        assert work.report.fit is not None
        return min(wanted_s, work.report.fit.end_s + _FOLLOWED_FOR_S)

    def _extend(self, number: int, work: _Work, snapshot: Snapshot) -> None:
        fitted = work.trajectory
        assert isinstance(fitted, FittedTrajectory)
        work.reach_s = self._reach_s(work, snapshot.time_s + _AHEAD_S)
        satellite = snapshot.roster.satellites[snapshot.roster.row_of[number]]
        craft, work.plan = (
            satellite.spacecraft.between(fitted.fit.end_s, math.inf),
            repr(satellite.planned),
        )
        one = fitted.extended(work.reach_s, craft, _density(snapshot, fitted.fit.end_s))
        one.sets  # noqa: B018 (computed here, and not in the step)
        work.trajectory = one
        self._fleet.follow(number, one, work.report.reasons(snapshot.time_s))
        last = one.time_s >= one.end_s - 2 * _AHEAD_S
        self._store.put(
            _KEY.format(number),
            np.column_stack([one.time_s, one.states])[last][::-2][::-1].tolist(),
        )

    def _prediction_is_due(self, number: int, work: _Work, snapshot: Snapshot) -> bool:
        """Once in each of the record's periods, from a fit that the snapshot already follows."""
        period_s = FINEST.forecast_s
        if snapshot.time_s < (work.predicted_s // period_s + 1) * period_s:
            return False
        one = snapshot.roster.trajectories(snapshot.time_s).get(snapshot.roster.row_of[number])
        return isinstance(one, FittedTrajectory) and snapshot.quality["state"] != "stale"

    def _keep_prediction(self, number: int, work: _Work, snapshot: Snapshot) -> None:
        work.predicted_s, row = snapshot.time_s, snapshot.roster.row_of[number]
        one = snapshot.roster.trajectories(snapshot.time_s)[row]
        assert isinstance(one, FittedTrajectory)
        self._store.save_predicted_positions(predicted_positions(snapshot, row, one.fit.end_s))


def _density(snapshot: Snapshot, start_s: float) -> DensityAt:
    """From `start_s` on. The nowcast's drivers serve for the few hours ahead."""
    start_s = min(start_s, snapshot.time_s) - HOUR_S
    drivers = compute_drivers(snapshot.inputs.observations, start_s, snapshot.time_s)
    return density_known_at(Atmosphere(snapshot.model, drivers), snapshot.time_s)
