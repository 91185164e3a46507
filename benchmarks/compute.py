"""CPU time of one step, in the May 2024 storm."""

import tracemalloc
from dataclasses import replace

from benchmarks import baseline
from benchmarks.fleets import DRIVERS, HISTORIES, low_catalogue
from benchmarks.timing import beside, cpu_s, in_turn
from thermocast.alerts.tracker import AlertTracker
from thermocast.archive import Archive, read_archive
from thermocast.calibrators import Calibrated
from thermocast.config.settings import SatelliteSettings, Settings
from thermocast.daemon.live import forecast_period_s
from thermocast.engine.ballistics import BallisticEstimates
from thermocast.engine.forecast import make_forecasts
from thermocast.engine.nowcast import take_snapshot
from thermocast.engine.snapshot import Inputs
from thermocast.files.times import parse_time
from thermocast.fleet.roster import Fleet, Satellite
from thermocast.views.forecast import forecast_message
from thermocast.views.nowcast import NowcastView
from thermocast_models.arrays import DAY_S
from thermocast_models.drivers.storm_forecasts import PredictedArrival, StormForecasts

STORM_S = parse_time("2024-05-11T04:00:00Z")
INTERVAL_S = 60


class Stepper:
    """What the daemon computes at each step, from the observations to the alert levels."""

    def __init__(self, sets):
        entry = SatelliteSettings(group="active")
        self.fleet = Fleet(Satellite(each.norad_id, each.name, (each,), entry) for each in sets)
        self.observations = read_archive(DRIVERS, STORM_S, STORM_S + 7200)
        self.estimates = BallisticEstimates("blend", {})
        self.tracker = AlertTracker(Settings(), {})
        self.time_s = STORM_S
        self.snapshot = self.forecasts = None

    def step(self, model_detail=False):
        self.time_s += INTERVAL_S
        known, roster = self.observations.known_at(self.time_s), self.fleet.at(self.time_s)
        self.snapshot = take_snapshot(
            Inputs(known, "archive"),
            roster,
            self.time_s,
            mode="replay",
            model="blend",
            model_detail=model_detail,
            ballistics=self.estimates.ballistics(roster, known, self.time_s),
            corrections={},
        )
        self.tracker.update(self.snapshot, self.forecasts)

    def forecast(self):
        self.forecasts = make_forecasts(self.snapshot)

    def forecast_share(self):
        configured_s = Settings().output.forecast_seconds
        return INTERVAL_S / forecast_period_s(configured_s, len(self.snapshot.orbits))

    def nowcast_messages(self):
        view = NowcastView(self.snapshot)
        for row in range(len(self.snapshot.roster)):
            view.message(row)

    def forecast_messages(self):
        for row in range(len(self.snapshot.roster)):
            forecast_message(self.forecasts, row)


def _assimilated(stepper):
    """Gives it the calibration objects' level. Returns a step's share of the filter's work."""
    source = Calibrated(Archive(DRIVERS), HISTORIES)
    source.observations(STORM_S - 2 * DAY_S, STORM_S - DAY_S)
    day_s = cpu_s(lambda: source.observations(STORM_S - DAY_S, STORM_S))
    stepper.observations = source.observations(STORM_S, STORM_S + 7200)
    assert stepper.observations.level.in_force(STORM_S)
    return day_s * INTERVAL_S / DAY_S


def catalogue(_folder):
    sets = low_catalogue(STORM_S)
    stepper, plain_script = Stepper(sets), baseline.for_sets(sets, STORM_S)
    filter_s = _assimilated(stepper)
    first_s = cpu_s(stepper.step)
    works = [plain_script, stepper.step, lambda: stepper.step(model_detail=True), stepper.forecast]
    baseline_s, blend_s, every_s, forecast_s = in_turn(works, rounds=5)
    whole_s = every_s + filter_s + forecast_s * stepper.forecast_share()
    yield f"the baseline, for {len(sets):,} objects", f"{baseline_s:.2f} s"
    yield "a step, with the assimilation", beside(blend_s + filter_s, baseline_s)
    yield "the same with every model and the forecast's share", beside(whole_s, baseline_s)
    yield "the first step: every B* converted, every alert raised", beside(first_s, baseline_s)
    yield "a whole forecast", beside(forecast_s, baseline_s)


def under_a_watch(_folder):
    calm, warned = (Stepper(low_catalogue(STORM_S)) for _ in range(2))
    arrival = PredictedArrival(STORM_S, "constructed", STORM_S + 2.5 * DAY_S, 7, 9)
    warned.observations = replace(warned.observations, storms=StormForecasts((arrival,)))
    for stepper in (calm, warned):
        stepper.step()
    calm_s, warned_s = in_turn([calm.forecast, warned.forecast], rounds=5)
    assert warned.forecasts.if_storm is not None
    yield "a whole forecast under a watch", beside(warned_s, calm_s, "one without")
    for name, stepper in (("with no watch", calm), ("under a watch", warned)):
        tracemalloc.start()
        stepper.forecast()
        yield f"its own peak memory, {name}", f"{tracemalloc.get_traced_memory()[1] / 2**20:.0f} MB"
        tracemalloc.stop()


def tenfold(_folder):
    steppers = [Stepper(low_catalogue(STORM_S, copies)) for copies in (1, 10)]
    for stepper in steppers:
        stepper.step()
    one_s, ten_s = in_turn([lambda s=s: s.step(model_detail=True) for s in steppers], rounds=3)
    large = steppers[1]
    yield "objects", f"{len(large.snapshot.roster):,}"
    yield "a step with every model", f"{ten_s:.1f} s, {ten_s / one_s:.1f} times the catalogue's"
    yield "making its messages", f"{cpu_s(large.nowcast_messages):.1f} s"
    share_s = (cpu_s(large.forecast) + cpu_s(large.forecast_messages)) * large.forecast_share()
    yield "the forecast's share, with its messages", f"{share_s:.1f} s"
