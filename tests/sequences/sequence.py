"""One seed's sequence of events, with the promises checked along the way."""

import contextlib
import random
import sqlite3
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import orjson

from tests.sequences.promises import ESTIMATES_KEY, Given, Subscriber, assert_alike
from tests.sequences.world import FEEDS, LONE, LOW, START_S, TRACKED, World
from thermocast.config.settings import Settings
from thermocast.feeds.channels import Samples
from thermocast.store.folder import FILE_NAME
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.assimilation.calibration import Measurement

_EVENTS = 8
_WEIGHTS = {
    "wait": 5, "toggle_feed": 4, "revise": 2, "measure": 1.5, "restart": 2, "edit": 2,
    "step_clock": 1.5, "suspend": 0.7, "toggle_lock": 1.5,
}  # fmt: skip
_CHOICES = {
    "floor_km": (None, 320.0),
    "ballistic_m2_kg": (0.01, None),
    "model": ("blend", "msis"),
    "hold_minutes": (120.0, 60.0),
    "kyoto_dst": (True, False),
    "shards": (1, 2),
    "with_lone": (True, False),
}
_SHORT_S, _LONG_S = (0.0, HOUR_S), (4 * HOUR_S, 4 * HOUR_S, 4.5 * DAY_S)
_IN_MEMORY = Path("/dev/shm")  # where a commit waits for no disk


def play(rig, seed):
    """Returns counts of what was exercised. A failure lists the events that led to it."""
    with tempfile.TemporaryDirectory(dir=_IN_MEMORY if _IN_MEMORY.is_dir() else None) as name:
        sequence = _Sequence(rig, random.Random(seed), Path(name))
        try:
            sequence.run()
        except Exception as error:
            error.add_note(f"seed {seed}: {'; '.join(sequence.story)}")
            raise
        finally:
            sequence.unlock()
            rig.stop()
    return sequence.counts


class _Sequence:
    def __init__(self, rig, chance, folder):
        self.rig, self.clock, self.chance, self.folder = rig, rig.clock, chance, folder
        self.story, self.counts = [], Counter()
        self.given, self.subscriber = Given(), Subscriber()
        self.world = World(
            *self.pick((-4, 4), (-4, 4), (-4, 4.5), (-6, 7), (-4, 7), (1, 2), (-6, 200), (1, 200)),
            strength=self.pick(0.4, 1.0),
            lone_bstar=self.pick(3e-4, 3e-4, 0.2),
        )
        self.chosen = {key: chance.choices(both, (3, 1))[0] for key, both in _CHOICES.items()}
        self.down = {feed for feed in FEEDS if chance.random() < 0.15}
        self.settings = self.lock = None
        self.sent_s = {}

    def pick(self, *options):
        return self.chance.choice(options)

    def run(self):
        self.story.append(f"{self.world}, {self.chosen}, down {sorted(self.down)}")
        self.clock.true_s, self.clock.error_s = START_S, 0.0
        self.rig.errors.clear()
        self.start()
        compared_at = self.chance.randrange(_EVENTS)
        # Each sequence favours some kinds of event, so that rare ones meet each other.
        weights = [each * self.pick(0.1, 1, 4) for each in _WEIGHTS.values()]
        for index in range(_EVENTS):
            (event,) = self.chance.choices(list(_WEIGHTS), weights)
            event = "wait" if index == 0 and self.chance.random() < 0.5 else event
            self.story.append(event)
            self.counts[event] += 1
            getattr(self, event)()
            if index == compared_at:
                self.compare()
        if self.down or self.clock.error_s:
            self.story.append("all is well again")
            self.down, self.clock.error_s = set(), 0.0
            self.pass_time(HOUR_S)
        self.compare()
        self.unlock()
        self.rig.stop()
        self.given.assert_stored(self.folder, self.clock.true_s)
        self.counts["falls"] = self.subscriber.falls

    def note(self, *details):
        self.story[-1] += " " + " ".join(map(str, details))

    # The events.

    def wait(self):
        hours = self.pick(1, 1, 2)
        self.note(hours)
        for _ in range(hours):
            self.pass_time(HOUR_S)

    def toggle_feed(self):
        feeds = self.pick(*([each] for each in FEEDS), ["wind", "dst", "usgs"], sorted(self.down))
        self.down ^= set(feeds)
        self.note("down", sorted(self.down))
        self.deliver()
        self.settle()

    def revise(self):
        feed, change = self.pick(("flux", 30.0), ("dst", -60.0), ("kp", 1.0), ("wind", 1.0))
        span_s = self.pick(2 * HOUR_S, 2 * DAY_S)
        self.note(feed, span_s / HOUR_S)
        now_s = min(self.clock.true_s, self.clock.wall_s())
        batch = self.world.reply(feed, now_s, now_s - span_s)[0]
        if feed not in self.down:
            self.send([Samples(batch.channel, batch.time_s, batch.value + change)])
            self.settle()

    def measure(self):
        time_s = self.clock.true_s - self.pick(1, 5) * HOUR_S
        if any(each.time_s == time_s for each in self.given.measured):
            return
        self.given.measured.append(Measurement(LOW, time_s, "orbit_mean_density", 4e-11))
        message = {"time": iso_time(time_s), "orbit_mean_density_kg_m3": 4e-11}
        self.rig.broker.on_calibration(LOW, orjson.dumps(message))
        self.pass_time(0.0)

    def restart(self):
        self.unlock()
        self.rig.stop()
        away_s, slow = self.pick(*_SHORT_S, *_LONG_S), self.chance.random() < 0.4
        lock = self.pick(None, None, None, "BEGIN", "BEGIN IMMEDIATE")
        self.note(away_s / HOUR_S, "h", "slow" * slow, lock)
        self.clock.true_s += away_s
        if lock:
            self.take_lock(lock)
        self.start(slow)

    def edit(self):
        key = self.pick(*_CHOICES)
        self.chosen[key] = _CHOICES[key][self.chosen[key] == _CHOICES[key][0]]
        self.note(key, self.chosen[key])
        self.unlock()
        self.rig.stop()
        self.clock.true_s += 1  # an alert's id holds its time, and no restart is instant
        self.start()

    def step_clock(self):
        errors_s = (27 * DAY_S, -27 * DAY_S, 5 * HOUR_S, -8 * HOUR_S)
        # An alert's id holds its time, so neither the step nor its undoing lands on a past second.
        self.clock.error_s = 0.0 if self.clock.error_s else self.pick(*errors_s) + len(self.story)
        self.note(self.clock.error_s / HOUR_S, "h")
        assert self.rig.health.stall() is None, "health went by the clock"
        self.pass_time(self.pick(*_SHORT_S) + (not self.clock.error_s))

    def suspend(self):
        away_s = self.pick(*_LONG_S)
        self.note(away_s / HOUR_S, "h")
        self.clock.true_s += away_s
        self.clock.passed_s += HOUR_S
        self.settle()
        self.deliver()
        self.settle()

    def toggle_lock(self):
        if self.lock is None:
            kind = self.pick("BEGIN", "BEGIN IMMEDIATE", "BEGIN EXCLUSIVE", "BEGIN EXCLUSIVE")
            self.note(kind)
            self.take_lock(kind)
        else:
            self.unlock()

    # Their parts.

    def take_lock(self, kind):
        self.lock = sqlite3.connect(self.folder / FILE_NAME, isolation_level=None)
        self.lock.execute(kind)
        self.lock.execute("SELECT count(*) FROM memory").fetchone()

    def unlock(self):
        with contextlib.suppress(AttributeError):
            self.lock.close()
        self.lock = None

    def start(self, slow=False):
        chosen = self.chosen
        low = {key: chosen[key] for key in ("floor_km", "ballistic_m2_kg") if chosen[key]}
        lone = [{"norad_id": LONE}] * chosen["with_lone"]
        self.settings = Settings.model_validate(
            {
                "state_dir": str(self.folder),
                "interval_seconds": HOUR_S,
                "model": chosen["model"],
                "feeds": {"kyoto_dst": chosen["kyoto_dst"]},
                "output": {"model_detail": False, "forecast_seconds": 2 * HOUR_S},
                "alerts": {"hold_minutes": chosen["hold_minutes"]},
                "calibration": {"mqtt": True},
                "calibrators": {"enabled": False},
                "shard": {"count": chosen["shards"]},
                "satellites": [{"norad_id": TRACKED}, {"norad_id": LOW, **low}, *lone],
            }
        )
        if not lone:  # it may come back with its level or, much later, without
            self.subscriber.levels[LONE] = None
        self.rig.start(self.settings)
        self.rig.broker.on_change, self.rig.broker.on_look = self.subscriber.on_change, self.on_look
        if not slow:
            self.deliver()
        self.rig.feeds.first_round_done.set()
        self.settle()
        if slow:
            self.deliver()
            self.settle()

    def pass_time(self, seconds):
        """A step falls due in any case."""
        self.clock.true_s += seconds
        self.clock.passed_s += HOUR_S
        self.deliver()
        self.settle()

    def deliver(self):
        """As the feeds' readers do, it hands on what is new, unless the clock says it is early."""
        now_s = min(self.clock.true_s, self.clock.wall_s())
        if self.clock.error_s < -DAY_S:
            return
        for feed in FEEDS[:-1]:
            is_polled = feed not in self.down and (feed != "dst" or self.chosen["kyoto_dst"])
            if is_polled and now_s > self.sent_s.get(feed, -np.inf):
                self.send(self.world.reply(feed, now_s, self.sent_s.get(feed, -np.inf)))
                self.sent_s[feed] = now_s
        for entry in () if "elements" in self.down else self.settings.satellites:
            query = f"CATNR={entry.norad_id}"
            sets, known = self.world.sets(entry.norad_id, self.clock.true_s), self.given.sets[query]
            if sets[-1].epoch_s not in known:
                sets = sets[-1:] if known or entry.norad_id != TRACKED else sets
                known.update({each.epoch_s: each for each in sets})
                self.rig.feeds.on_elements(query, sets)

    def send(self, batches):
        if len(batches[0].time_s) and (
            self.chosen["kyoto_dst"] or "kyoto" not in batches[0].channel
        ):
            self.given.add_samples(batches)
            self.rig.feeds.on_samples(batches)

    def on_look(self, board):
        self.counts["steps"] += 1
        # An index is taken as current for some hours, and the wind for the time of its flight.
        lags_s = {"wind": HOUR_S, "usgs": 2 * HOUR_S, "dst": 3 * HOUR_S}
        # A slow clock that has caught up with the data shows the world truly, only late.
        ages_s = {feed: self.clock.wall_s() - self.sent_s.get(feed, 0) for feed in lags_s}
        current = any(-HOUR_S < ages_s[feed] <= lag_s for feed, lag_s in lags_s.items())
        self.subscriber.on_look(board, self.clock.true_s, could_see=current)

    def settle(self):
        self.rig.settle()
        assert not self.rig.errors, self.rig.errors[0].get("exception")
        self.subscriber.check(self.rig.broker.board, self.settings)

    def compare(self):
        """A message marked `ok` equals what a fresh start on the same data gives."""
        self.story.append("(compare)")
        broker, board = self.rig.broker, self.rig.broker.board
        shown = self.messages_marked_ok()
        if not shown:
            return
        fresh = self.rig.complete(
            self.given.fresh_board(
                self.settings,
                board.snapshot.time_s,
                broker.store.get(ESTIMATES_KEY) or {},
                with_forecast=broker.forecast_is_of_last_step,
            )
        )
        estimated = [TRACKED]
        if not self.chosen["ballistic_m2_kg"] and len(self.given.sets[f"CATNR={LOW}"]) > 2:
            estimated.append(LOW)
        for number in estimated:
            if any(f"/{number}/" in path for path in shown):
                # An estimate follows the step that brought its data, and shows in the next.
                shown = {path: each for path, each in shown.items() if f"/{number}/" not in path}
                self.pass_time(0.0)
                path = f"satellites/{number}/density"
                shown[path] = orjson.loads(board[path])
        for path, message in shown.items():
            assert_alike(message, orjson.loads(fresh[path]), path)
            self.counts["compared"] += 1
            self.counts[(message.get("drag") or {}).get("ballistic_source", "other")] += 1
            self.counts["calibrated"] += "calibration" in message

    def messages_marked_ok(self):
        broker = self.rig.broker
        messages = {path: orjson.loads(payload) for path, payload in broker.board.items()}
        return {
            path: message
            for path, message in messages.items()
            if message.get("quality", {}).get("state") == "ok"
            and (broker.forecast_is_of_last_step or not path.endswith("/forecast"))
            and path != "fleet"  # it holds the levels, which have a past
        }
