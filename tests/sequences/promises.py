"""What must hold after any sequence. Each check keeps a record of its own."""

import math
from collections import defaultdict

import numpy as np
import orjson

from tests.sequences.rig import Broker
from tests.sequences.world import START_S
from thermocast.daemon.service import Service
from thermocast.engine.snapshot import Inputs
from thermocast.feeds.channels import Samples
from thermocast.files.times import parse_time
from thermocast.fleet.source import FleetSource
from thermocast.history import History
from thermocast.messages import LEVELS
from thermocast.store import Store
from thermocast.store.folder import FILE_NAME
from thermocast.views.board import Board
from thermocast_models.arrays import DAY_S, HOUR_S

THRESHOLDS = (1.5, 2.0, 3.0)
ESTIMATES_KEY = "ballistic_estimates"
_KEPT_FOR_S = 13 * DAY_S


class Given:
    """All that the service has been given, of which the last value for a time counts."""

    def __init__(self):
        self.samples = defaultdict(dict)
        self.sets = defaultdict(dict)
        self.measured = []

    def add_samples(self, batches):
        for batch in batches:
            pairs = zip(batch.time_s.tolist(), batch.value.tolist(), strict=True)
            self.samples[batch.channel].update(pairs)

    def measurements(self):
        return self.measured

    def batches(self):
        return [
            Samples(name, *np.array(sorted(values.items())).T)
            for name, values in self.samples.items()
            if values
        ]

    def assert_stored(self, folder, true_s):
        """Nothing is lost."""
        assert [path.name for path in folder.iterdir()] == [FILE_NAME], "the store was set aside"
        with Store.open(folder) as store:
            stored, elements = Given(), store.load_elements()
            stored.add_samples(store.load_samples())
            measured = store.load_measurements()
        for name, values in self.samples.items():
            wanted = {pair for pair in values.items() if pair[0] > true_s - _KEPT_FOR_S}
            assert wanted <= stored.samples[name].items(), f"samples of {name} were lost"
        for query, sets in self.sets.items():
            wanted = {each for each in sets.values() if each.epoch_s > true_s - _KEPT_FOR_S}
            assert wanted <= set(elements.get(query, ())), f"sets of {query} were lost"
        wanted = {each for each in self.measured if each.time_s > true_s - _KEPT_FOR_S}
        assert wanted <= set(measured), "measurements were lost"

    async def fresh_board(self, settings, time_s, estimates, *, with_forecast):
        """What a service with no past shows, if it is given everything at once.

        An estimate that newer sets could not renew is kept by design, so it counts as given.
        """
        history, board = History(kyoto_dst=settings.feeds.kyoto_dst), Board("live", lambda: time_s)
        history.update(self.batches())
        observations = history.observations(time_s)
        inputs = Inputs(observations, history.wind_source(time_s), tuple(history.reasons(time_s)))
        with Store.open(None) as store:
            kept = {
                number: [*each[:4], None, *each[5:]]
                for number, each in estimates.items()
                if each[1] and each[1] < max(self.sets[f"CATNR={number}"])
            }
            store.put(ESTIMATES_KEY, kept)
            fleet = FleetSource(settings, store, 7 * DAY_S)
            for query, sets in self.sets.items():
                fleet.receive(query, list(sets.values()))
            fresh = Service(settings, board, store, Broker(store, board, None), fleet, self, "")
            snapshot, _ = await fresh.step(lambda _: inputs, time_s, judge=False)
            await fresh.estimate_ballistics(snapshot)
            snapshot, _ = await fresh.step(lambda _: inputs, time_s, judge=False)
            if with_forecast:
                await fresh.forecast(snapshot, judge=False)
        return board


def assert_alike(shown, fresh, where):
    """To 1%: an estimate is not made again for a revision that moves it by less."""
    if isinstance(fresh, dict) and isinstance(shown, dict) and shown.keys() == fresh.keys():
        for key in fresh:
            assert_alike(shown[key], fresh[key], f"{where}.{key}")
    elif isinstance(fresh, list) and isinstance(shown, list) and len(shown) == len(fresh):
        for index, pair in enumerate(zip(shown, fresh, strict=True)):
            assert_alike(*pair, f"{where}.{index}")
    elif where.endswith(("reentry.time", "floor.time")) and shown and fresh:
        assert_alike(*(parse_time(each) - START_S for each in (shown, fresh)), f"{where}_s")
    else:
        close = isinstance(fresh, float) and isinstance(shown, float)
        assert math.isclose(shown, fresh, rel_tol=0.01) if close else shown == fresh, (
            f"{where} is {shown}, where a fresh start gives {fresh}"
        )


class Subscriber:
    """Follows the alerts, and counts for itself how long calm has really been observed."""

    def __init__(self):
        self.levels = defaultdict(int)
        self.falls = 0
        self._ids = set()
        self._changes = []
        self._looked_s = -math.inf
        self._calm_s = defaultdict(float)  # by satellite, and the level that it is below

    def on_change(self, message, board):
        assert message["id"] not in self._ids, f"two changes have the id {message['id']}"
        self._ids.add(message["id"])
        if message["satellite"]:
            self._changes.append(message)
        if message["rule"] in ("floor", "reentry") and message["value"] is not None:
            age_s = board.snapshot.time_s - board.forecasts.time_s
            assert 0 <= age_s <= 6 * HOUR_S, f"a forecast {age_s / HOUR_S} h old gave {message}"

    def on_look(self, board, true_s, *, could_see):
        """`could_see` says whether data of the true present had reached the service."""
        passed_s, self._looked_s = true_s - self._looked_s, true_s
        snapshot = board.snapshot
        for number in {number for number, _ in self._calm_s} | snapshot.roster.row_of.keys():
            row = snapshot.roster.row_of.get(number)
            value = math.nan if row is None else snapshot.nowcasts.enhancement[row]
            for level, threshold in enumerate(THRESHOLDS, 1):
                if not (could_see and value < threshold):
                    self._calm_s[number, level] = -math.inf
                elif passed_s > 3 * HOUR_S or self._calm_s[number, level] < 0:
                    self._calm_s[number, level] = 0.0
                else:
                    self._calm_s[number, level] += passed_s

    def check(self, board, settings):
        """Each change follows from the last, and no level falls without observed calm."""
        changes, self._changes = self._changes, []
        for change in changes:
            number, level = change["satellite"]["id"], LEVELS.index(change["level"])
            told = self.levels[number]
            told = LEVELS.index(change["previous_level"]) if told is None else told
            assert change["previous_level"] == LEVELS[told], f"{LEVELS[told]}, and then {change}"
            if level < told and change["threshold"] is not None:  # else the rule was removed
                calm_s, self.falls = self._calm_s[number, told], self.falls + 1
                assert calm_s >= 60 * settings.alerts.hold_minutes, (
                    f"a level fell after {calm_s / HOUR_S} h of observed calm: {change}"
                )
            self.levels[number] = level
        snapshot = board.snapshot
        for number, row in snapshot.roster.row_of.items():
            shown = orjson.loads(board[f"satellites/{number}/alert"])
            level = LEVELS.index(shown["level"])
            if self.levels[number] is None:
                self.levels[number] = level
            assert level == self.levels[number], f"no change was sent for {shown}"
            reached = sum(snapshot.nowcasts.enhancement[row] >= each for each in THRESHOLDS)
            assert level >= reached, f"a storm raised no alert: {shown}"
            can_judge = snapshot.quality["state"] != "stale"  # else no other cause can be named
            if level and can_judge and snapshot.roster.satellites[row].entry.floor_km is None:
                tells_of_removal = shown["threshold"] is None
                assert shown["rule"] != "floor" or tells_of_removal, (
                    f"a level outlived its rule: {shown}"
                )
