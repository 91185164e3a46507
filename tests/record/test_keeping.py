"""What is kept, for how long, and through what."""

import contextlib
import random
import sqlite3
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from tests.sequences.promises import Given
from tests.sequences.rig import open_rig
from tests.sequences.sequence import play
from tests.sequences.world import quick_physics
from tests.store.test_store_faults import locked
from tests.support.record import GROUP, START_S, Flight, tracked
from thermocast import limits
from thermocast.config.settings import SatelliteSettings
from thermocast.fleet.roster import Satellite
from thermocast.record import RecordReader, cadence
from thermocast.record.messages import satellite_published, satellite_record, whole_period
from thermocast.store import Store, database
from thermocast.store.folder import FILE_NAME
from thermocast.store.record import KEPT_S, LAYOUTS, PARTS
from thermocast_models.arrays import DAY_S, HOUR_S


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(database, "WAIT_FOR_LOCK_S", 0.0)


def everything(flight, number=1):
    reader, snapshot = RecordReader(flight.store), flight.snapshot
    published = satellite_published(reader, snapshot, number, whole_period(snapshot))
    return published | satellite_record(reader, snapshot, number)


def hours_kept(store, kind, number):
    blocks = RecordReader(store).published(kind, number, -np.inf, np.inf)
    return [(block.time_s - START_S) / HOUR_S for block in blocks]


def test_the_first_message_of_each_period_is_kept_even_across_a_restart():
    with Store.open(None) as store:
        Flight(store, [tracked(1)]).step(0.05).step(0.1).step(0.2)
        Flight(store, [tracked(1)]).step(0.3).step(6.5).step(0.0)
        assert hours_kept(store, "nowcasts", 1) == [0.05, 0.2, 6.5]
        assert hours_kept(store, "forecasts", 1) == [0.05, 6.5]


def test_a_satellite_whose_elements_come_after_the_first_step_does_not_wait_a_period():
    with Store.open(None) as store:
        late = replace(tracked(1), history=tracked(1).history[1:])
        Flight(store, [late]).step(6).step(7)
        assert hours_kept(store, "forecasts", 1) == [7]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_restarts_locks_wrong_clocks_and_edits_leave_the_record_as_it_would_be(tmp_path, seed):
    chance = random.Random(seed)
    fleet = [tracked(1, burn_s=START_S + 40 * HOUR_S, raised_km=0.2), tracked(2)]
    with Store.open(None) as calm:
        expected = everything(Flight(calm, fleet).fly(0, 144))
    store, lock = Store.open(tmp_path), contextlib.ExitStack()
    flight = Flight(store, fleet)
    for hours in range(0, 139, 6):
        event = chance.choice(["restart", "edit", "lock", "lock", "unlock", "clock"])
        if event != "clock":
            lock.close()
        if event in ("restart", "edit"):
            store.close()
            store = Store.open(tmp_path)
            if event == "edit":  # for a moment, the satellite is not in the fleet
                Flight(store, fleet[1:]).step(hours)
            flight = Flight(store, fleet)
        elif event == "lock":
            lock.enter_context(locked(tmp_path, chance.choice(["reader", "writer", "exclusive"])))
        elif event == "clock":
            flight.step(hours + chance.choice([40 * 24, -8]), state="stale")
        flight.step(hours)
    lock.close()
    flight.step(144)
    store.close()
    with Store.open(tmp_path) as flight.store:
        assert everything(flight) == expected


def test_a_record_that_is_read_under_a_lock_says_that_it_may_be_short(tmp_path):
    with Store.open(tmp_path) as store:
        flight = Flight(store, [tracked(1)]).fly(0, 24)
        before = everything(flight)
        with locked(tmp_path, "exclusive"):
            assert "may be missing" in everything(flight)["problems"][0]
        assert everything(flight) == before


@pytest.mark.slow
def test_thirty_days_are_kept_and_the_file_then_stops_growing(tmp_path):
    with Store.open(tmp_path) as store:
        flight, sizes = Flight(store, [tracked(1, days=96)]), []
        for first in (0, 768, 1536):
            flight.fly(first, first + 744, every_hours=24)
            sizes.append((tmp_path / FILE_NAME).stat().st_size)
        assert hours_kept(store, "nowcasts", 1) == list(range(2280 - 720, 2281, 24))
    assert sizes[2] < 1.15 * sizes[0]


def test_a_large_fleet_is_kept_more_seldom_and_in_turns_but_for_its_foremost(monkeypatch):
    monkeypatch.setattr(cadence, "FOREMOST", 1)
    monkeypatch.setattr(cadence, "_UP_TO", {100: cadence.Cadence(DAY_S, 5 * DAY_S)})
    lone = tracked(1).history[:1]
    fleet = [Satellite(number, "", lone, GROUP) for number in range(1, 11)]
    fleet.append(Satellite(99, "", lone, SatelliteSettings(norad_id=99)))
    with Store.open(None) as store:
        Flight(store, fleet).fly(0, 234)
        assert hours_kept(store, "forecasts", 99) == list(range(0, 235, 6))
        assert hours_kept(store, "nowcasts", 1) == list(range(0, 235, 24))
        turns = [hours_kept(store, "forecasts", number) for number in range(1, 11)]
    assert {second - first for first, second in turns} == {120}
    assert sorted(np.ravel(turns)) == sorted(2 * list(range(0, 235, 24)))


def test_no_fleet_fills_more_than_the_stated_bound():
    def bytes_of(count, kept):
        forecast = LAYOUTS["forecasts"].itemsize + 5 * LAYOUTS["cases"].itemsize
        each = LAYOUTS["nowcasts"].itemsize / kept.nowcast_s + forecast / kept.forecast_s
        return count * each * (KEPT_S + DAY_S)

    counts = [*cadence._UP_TO, limits.MAX_SATELLITES]
    largest = max(bytes_of(count, cadence.fleet_cadence(count)) for count in counts)
    assert largest + bytes_of(cadence.FOREMOST, cadence.FINEST) < 400e6


def test_a_block_that_is_cut_short_is_damage(tmp_path):
    with Store.open(tmp_path) as store:
        Flight(store, [tracked(1)]).step(0)
    with contextlib.closing(sqlite3.connect(tmp_path / FILE_NAME)) as file, file:
        file.execute("UPDATE record SET data = x'01'")
    with Store.open(tmp_path) as store:
        assert hours_kept(store, "nowcasts", 1) == []
        assert "damaged" in store.problems()[0]


@pytest.mark.slow
def test_the_live_service_loses_none_of_it_in_any_sequence_of_faults():
    save, check, first, checked = Store.save_published, Given.assert_stored, {}, []

    def noting(store, by_period_s, measured_s):
        assert abs(measured_s - rig.clock.true_s) < DAY_S, "a wrong clock reached the record"
        for period_s, blocks in by_period_s.items():
            for block in blocks:
                first.setdefault((block.kind, block.part, block.time_s // period_s), block)
        save(store, by_period_s, measured_s)

    def comparing(given, folder, true_s):
        check(given, folder, true_s)
        with Store.open(folder) as store:
            parts, kinds = range(2 * PARTS), ("nowcasts", "forecasts")
            stored = [each for kind in kinds for each in store.load_record(kind, parts, 0, np.inf)]
        found, wanted = ({(*b[:3], b.rows.tobytes()) for b in x} for x in (stored, first.values()))
        assert found == wanted
        checked.extend(stored)
        first.clear()

    with (
        quick_physics(),
        open_rig() as rig,
        mock.patch.object(Store, "save_published", noting),
        mock.patch.object(Given, "assert_stored", comparing),
    ):
        for seed in (3, 9):
            play(rig, seed)
    assert len(checked) > 10
