"""Downloads that are shared, and elements that are an ephemeris."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.ephemerides import samples
from tests.feeds.service import NOW_S, Service
from tests.feeds.test_space_track import LOGIN, Insatiable
from tests.support.fleets import omm_record
from tests.support.may_2024 import element_record
from tests.support.space_track import serve_space_track
from thermocast.archive.download import download_indices
from thermocast.config.settings import Settings
from thermocast.feeds.ledger import Downloads
from thermocast.files.orbits import read_orbits
from thermocast.fleet.source import FleetSource
from thermocast.store import Store
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.orbits.ephemeris import Ephemeris

QUERY = "SUP:CATNR=25544"
INDICES = b"DATE,F10.7_DATA_TYPE,F10.7_OBS,KP1,KP2,KP3,KP4,KP5,KP6,KP7,KP8\n" + b"".join(
    f"{samples.stamp(NOW_S - days * DAY_S, '%Y-%m-%d')},OBS,150{',20' * 8}\n".encode()
    for days in range(400, 0, -1)
)


def service_in(folder, server, **options):
    return Service(server, numbers=[25544], more={"downloads": Downloads(folder)}, **options)


def command_in(folder, server):
    return download_indices(server.settings(), NOW_S - DAY_S, NOW_S, folder, lambda: NOW_S + 5)


@pytest.mark.parametrize("command_first", [True, False])
async def test_a_command_and_the_service_download_the_indices_once(server, tmp_path, command_first):
    server.set("celestrak_indices", INDICES)
    service = service_in(tmp_path, server)
    if not command_first:
        await service.poll()
    folder = await command_in(tmp_path, server)
    health = await service.poll(after_s=10)
    assert len(server.requests_for("celestrak_indices")) == 1
    assert health["celestrak_indices"].state == "ok"
    assert len(service.observations.f107_sfu) > 81
    assert (folder / "celestrak-indices.csv").read_bytes() == INDICES
    restarted = service_in(tmp_path, server, memory=service.memory, now_s=NOW_S + 20)
    assert (await restarted.poll())["celestrak_indices"].state == "ok"


@pytest.mark.parametrize("status", [403, 429])
async def test_a_refusal_of_the_indices_does_not_stop_the_elements(server, tmp_path, status):
    server.set("celestrak_indices", b"Already downloaded", status=status)
    server.set("elements", [element_record(25544, NOW_S)])
    service = service_in(tmp_path, server)
    for _ in range(4):
        health = await service.poll(after_s=2.1 * HOUR_S)
    assert (health["elements"].state, len(server.requests_for("elements"))) == ("ok", 4)
    assert f"HTTP {status}" in health["celestrak_indices"].error
    assert len(server.requests_for("celestrak_indices")) == 3  # the wait doubles


class Wanting(Insatiable):
    def __init__(self, numbers, days):
        self.numbers, self.history_s, self.sets = numbers, days * DAY_S, []

    def lacking_history(self, _):
        return self.numbers

    def receive_history(self, sets, _):
        self.sets += sets


async def test_a_history_that_two_purposes_want_is_fetched_once(server):
    records = [element_record(n, NOW_S - k * DAY_S) for n in (1, 2, 3) for k in range(1, 20)]
    serve_space_track(
        server, [each | {"OBJECT_ID": "2020-001A"} for each in records], lambda: NOW_S
    )
    histories = {"fleet": Wanting([1, 2], 14), "calibrators": Wanting([], 30)}
    more = {"login": LOGIN, "histories": histories}
    service = Service(server, more=more)
    await service.poll()
    histories["calibrators"].numbers = [2, 3]  # known only once their group has come
    await Service(server, memory=service.memory, more=more).poll(after_s=60)
    assert [each.query["NORAD_CAT_ID"] for each in server.requests_for("space_track")] == [
        "1,2",
        "3",
    ]
    found = histories["calibrators"].sets
    assert [each.norad_id for each in found] == [2] * 19 + [3] * 19
    assert found[0].designator == "2020-001A"
    await Service(server, memory=service.memory, more=more).poll(after_s=31 * DAY_S)
    assert [value for key, value in service.memory.values.items() if key.endswith("replies")] == [
        []
    ]


def segments():
    """Six-hour sets of an orbit that is raised by 70 km, with a B* that swings; and that orbit."""
    path = Ephemeris(*samples.raised())
    epochs_s = path.start_s + np.array([0, 5.5, 12, 18, 24, 30, 36]) * HOUR_S
    nearest = np.abs(path.sets.epoch_s - epochs_s[:, np.newaxis]).argmin(axis=1)
    return path, [
        replace(
            each,
            norad_id=25544,
            name=f"ISS [Segment {k:02}]",
            bstar_per_earth_radius=2e-3 * (-1) ** k,
        )
        for k, each in enumerate(path.sets[nearest].sets(), 1)
    ]


def test_segments_in_a_file_are_followed_beside_its_other_sets(tmp_path):
    path, sets = segments()
    other = replace(sets[0], norad_id=5, name="OTHER")
    (tmp_path / "sets.json").write_text(json.dumps(list(map(omm_record, [*sets, other]))))
    known = read_orbits(tmp_path / "sets.json", sets[0].epoch_s + HOUR_S, DAY_S)
    assert (known.names, known.problems) == ({5: "OTHER", 25544: "ISS"}, [])
    (ephemeris,) = known.given[25544].ephemerides
    assert ephemeris.end_s > sets[-1].epoch_s + 5 * HOUR_S
    later_s = np.array([sets[4].epoch_s + 1200])
    assert samples.apart_m(ephemeris.states_at(later_s), sets[4].states_at(later_s)) < 5
    assert samples.apart_m(ephemeris.states_at(later_s), path.states_at(later_s)) < 3000


@pytest.mark.parametrize("stored_by_check", [False, True])
def test_the_service_follows_segments_also_after_a_restart(stored_by_check):
    sets, store = segments()[1], Store.open(None)
    settings = Settings(satellites=[{"norad_id": 25544, "supplemental": True}])
    (store.save_elements if stored_by_check else FleetSource(settings, store).receive)(QUERY, sets)
    for _ in range(2):
        roster = FleetSource(settings, store).fleet().at(sets[0].epoch_s + HOUR_S)
        assert roster.satellites[0].name == "ISS"
        assert roster.given[0].ephemerides[0].end_s > sets[-1].epoch_s
        assert all(
            abs(each.bstar_per_earth_radius) != 2e-3 for each in roster.satellites[0].history
        )
