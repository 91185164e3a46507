"""CelesTrak's rules. A restart is a new service on the same memory."""

import asyncio
import json
import random

import pytest

from tests.feeds.service import NOW_S, Memory, Service, capture
from tests.support import needs
from tests.support.feed_server import PATHS, Reply
from tests.support.may_2024 import element_record
from thermocast.config.settings import ShardSettings
from thermocast.feeds import celestrak
from thermocast.feeds.http import Reply as Answer
from thermocast.feeds.ledger import UPDATE_S, Ledger
from thermocast.store import Store

HOUR_S = 3600
INDICES = "celestrak_indices"
NOT_FOUND = Reply(b"No GP data found", 404)


@pytest.fixture(autouse=True)
def _without_spacing(monkeypatch):
    monkeypatch.setattr(celestrak, "_SPACING_S", 0)


def catalogue(active=(), others=()):
    def reply(request):
        numbers = active
        if "CATNR" in request.query:
            numbers = {int(request.query["CATNR"])} & {*active, *others}
        return [element_record(number, NOW_S - HOUR_S) for number in numbers] or NOT_FOUND

    return reply


def asked(server):
    paths = (PATHS["elements"], PATHS[INDICES])
    return [
        request.query.get("CATNR") or request.query.get("GROUP") or INDICES
        for request in server.requests
        if request.path in paths
    ]


async def restarted(server, memory, after_s, **wanted):
    service = Service(server, memory=memory, now_s=NOW_S + after_s, **wanted)
    return (await service.poll())["elements"]


async def test_a_restart_loop_makes_no_early_request(server):
    server.set("elements", catalogue([25544]))
    server.set(INDICES, capture("celestrak/SW-Last5Years.2026-05.csv"))
    memory = Memory()
    for after_s in (0, 1, 60, 2 * HOUR_S):
        health = await restarted(server, memory, after_s, numbers=[25544])
        assert (health.state, health.age_s) == ("ok", HOUR_S + after_s)
    assert asked(server) == ["25544", INDICES]
    assert server.requests_for("elements")[0].query["FORMAT"] == "JSON"
    await restarted(server, memory, 2.1 * HOUR_S, numbers=[25544])
    assert asked(server) == ["25544", INDICES, "25544"]


async def test_the_attempt_is_on_record_before_the_request_arrives(server):
    memory, at_arrival = Memory(), Memory()

    def reply(_):
        at_arrival.values = dict(memory.values)
        return Reply(fault="hang")

    server.set("elements", reply)
    killed = asyncio.create_task(Service(server, numbers=[25544], memory=memory).poll())
    for _ in range(3000):
        if not asked(server):
            await asyncio.sleep(0.01)
    await asyncio.sleep(0.05)
    killed.cancel()
    await asyncio.gather(killed, return_exceptions=True)
    health = await restarted(server, at_arrival, 10, numbers=[25544], timeout_seconds=2)
    assert asked(server).count("25544") == 1
    assert "was interrupted" in health.error


@pytest.mark.slow
async def test_no_request_goes_if_it_cannot_be_recorded(server):
    service = Service(server, numbers=[25544])
    service.memory.put = None
    await service.poll()
    assert asked(server) == []


async def test_an_unreadable_record_costs_one_update_and_no_request(server):
    server.set("elements", catalogue([25544]))
    memory = Memory()
    memory.put("celestrak/127.0.0.1", {"entries": 5})
    assert "unreadable" in (await restarted(server, memory, 0, numbers=[25544])).error
    assert asked(server) == []
    assert (await restarted(server, memory, 3 * HOUR_S, numbers=[25544])).state == "ok"


@pytest.mark.slow
@pytest.mark.parametrize("status", [403, 200])
async def test_not_updated_keeps_the_cached_set_and_is_no_block(server, status):
    server.set("elements", catalogue([1, 2]))
    service = Service(server, groups=["starlink", "planet"])
    await service.poll()
    server.set("elements", capture("celestrak/not-updated.403.txt"), status=status)
    assert (await service.poll(after_s=3 * HOUR_S))["elements"].state == "ok"
    assert len(service.elements["GROUP=starlink"]) == 2
    assert asked(server).count("planet") == 2


@pytest.mark.parametrize("status", [403, 301, 429, 500])
async def test_a_refusal_stops_every_request_for_longer_each_time(server, status):
    server.set("elements", b"Forbidden", status=status, headers={"Location": PATHS["elements"]})
    memory, counts = Memory(), []
    for hours in (0, 2, 2.1, 6, 6.3, 14):
        health = await restarted(server, memory, hours * HOUR_S, numbers=[1, 2, 3])
        assert f"HTTP {status}" in health.error
        counts.append(len(asked(server)))
    assert counts == [1, 1, 2, 2, 3, 3]


@pytest.mark.parametrize("reply", [NOT_FOUND, Reply(b"Invalid query: ..."), Reply(NOT_FOUND.body)])
async def test_an_unknown_object_is_named_and_left_for_a_day(server, reply):
    known = catalogue([25544])
    server.set(
        "elements", lambda request: reply if request.query["CATNR"] == "7" else known(request)
    )
    service = Service(server, numbers=[7, 25544])
    await service.poll()
    health = (await service.poll(after_s=23 * HOUR_S))["elements"]
    assert health.error == "CATNR=7: CelesTrak knows no such object or group"
    assert list(service.elements) == ["CATNR=25544"]
    assert (asked(server).count("7"), asked(server).count("25544")) == (1, 2)


async def test_a_reply_about_another_object_is_not_used(server):
    server.set("elements", [element_record(5, NOW_S)])
    service = Service(server, numbers=[25544])
    assert "another object" in (await service.poll())["elements"].error
    assert service.elements == {}


async def test_long_catalogue_numbers_are_kept(server):
    server.set("elements", catalogue([100000, 799500001]))
    service = Service(server, numbers=[100000, 799500001])
    await service.poll()
    assert [sets[0].norad_id for sets in service.elements.values()] == [100000, 799500001]
    assert service.elements["CATNR=799500001"][0].satrec().sgp4_tsince(0)[0] == 0


async def test_many_numbers_cost_one_download_and_one_for_each_inactive_object(server):
    server.set("elements", catalogue(range(1, 600), others=[900]))
    wanted = [*range(1, 501), 900]
    service = Service(server, numbers=wanted)
    await service.poll()
    await restarted(server, service.memory, 60, numbers=wanted)
    assert asked(server) == ["active", "900", INDICES]
    assert set(service.elements) == {f"CATNR={number}" for number in wanted}


async def test_a_member_of_a_wanted_group_needs_no_request_of_its_own(server):
    server.set("elements", catalogue([1, 2]))
    service = Service(server, numbers=[2], groups=["stations"])
    await service.poll()
    assert asked(server) == ["stations", INDICES]
    assert set(service.elements) == {"GROUP=stations", "CATNR=2"}


async def test_many_unknown_numbers_stay_far_below_fifty_refusals(server):
    server.set("elements", catalogue([1]))
    memory = Memory()
    for after_s in (0, 60, HOUR_S):
        health = await restarted(server, memory, after_s, numbers=range(1, 200))
    assert len(asked(server)) == 1 + 20
    assert "20 refusals" in health.error


@pytest.mark.slow
async def test_many_inactive_objects_take_turns(server):
    server.set("elements", catalogue([1], others=range(2, 71)))
    service = Service(server, numbers=range(1, 71))
    await service.poll()
    assert len(asked(server)) == 40
    for _ in range(2):
        health = (await service.poll(after_s=2.1 * HOUR_S))["elements"]
    assert sorted(map(int, filter(str.isdigit, asked(server)))) == list(range(2, 71))
    assert (len(service.elements), health.state) == (70, "ok")


async def test_large_groups_stay_within_the_daily_volume(server):
    server.set("elements", b"[" + b" " * 9_000_000 + b"]")
    service = Service(server, groups="abcdefghijkl")
    await service.poll()
    health = (await service.poll(after_s=20 * HOUR_S))["elements"]
    assert len(asked(server)) == 6
    assert "50 MB" in health.error


async def test_a_start_with_no_network_does_not_cost_two_hours(server):
    server.set("elements", catalogue([25544]))
    memory, nowhere = Memory(), f"http://127.0.0.1:{needs.free_port()}"
    health = await restarted(server, memory, 0, numbers=[25544], celestrak_url=nowhere)
    assert "cannot reach" in health.error
    assert "interrupted" not in (await restarted(server, memory, 30, numbers=[25544])).error
    assert (await restarted(server, memory, 61, numbers=[25544])).state == "ok"


async def test_a_dropped_connection_counts_as_an_attempt(server):
    server.set("elements", fault="drop")
    memory = Memory()
    for after_s in (0, HOUR_S):
        await restarted(server, memory, after_s, numbers=[25544])
    assert asked(server).count("25544") == 1


async def test_a_clock_set_back_delays_by_one_update_only(server):
    server.set("elements", catalogue([25544]))
    memory, counts = Memory(), []
    for hours in (9000, 0, 2.1):
        await restarted(server, memory, hours * HOUR_S, numbers=[25544])
        counts.append(asked(server).count("25544"))
    assert counts == [1, 1, 2]


async def test_the_real_store_carries_the_rules_across_a_restart(server, tmp_path):
    server.set("elements", catalogue([25544]))
    for after_s in (0, 60):
        with Store.open(tmp_path) as store:
            assert (await restarted(server, store, after_s, numbers=[25544])).state == "ok"
    assert asked(server) == ["25544", INDICES]


async def test_an_object_that_stays_unknown_is_asked_for_ever_more_seldom(server):
    server.set("elements", catalogue())
    service = Service(server, numbers=[7])
    for _ in range(8):
        await service.poll(after_s=24.1 * HOUR_S)
    assert asked(server).count("7") == 4  # after 0, 1, 3 and 7 days


async def test_supplemental_elements_come_from_their_own_page_with_every_epoch(server):
    ahead = [element_record(25544, NOW_S + hours * HOUR_S) for hours in (-6, 0, 6)]
    server.set(
        "supplemental",
        lambda request: (
            Reply(b"No SupGP data found", 404)
            if request.query.get("CATNR") == "7"
            else [record | {"RMS": "0.2", "DATA_SOURCE": "ISS-E"} for record in ahead]
        ),
    )
    queries = ["SUP:FILE=iss", "SUP:CATNR=7", "SUP:CATNR=25544"]
    service = Service(server, more={"supplemental": queries})
    health = (await service.poll())["elements"]
    assert health.error == "SUP:CATNR=7: CelesTrak knows no such object or group"
    assert {query: len(sets) for query, sets in service.elements.items()} == {
        "SUP:FILE=iss": 3,
        "SUP:CATNR=25544": 3,
    }
    assert server.requests_for("supplemental")[0].query == {"FILE": "iss", "FORMAT": "CSV"}
    assert asked(server) == [INDICES]


async def test_calibrators_cost_three_requests_a_day_and_none_for_the_fleets_own_group(server):
    server.set("elements", catalogue([1, 2]))
    batches = []
    more = {"calibrator_groups": ["satnogs", "planet"], "on_calibrators": batches.append}
    service = Service(server, groups=["planet"], more=more)
    for _ in range(11):
        health = await service.poll(after_s=UPDATE_S)
    assert (asked(server).count("satnogs"), asked(server).count("planet")) == (3, 11)
    assert len(batches) == 14
    assert list(service.elements) == ["GROUP=planet"]
    assert health["calibrators"].state == "ok"


class Address:
    """CelesTrak as all the shards meet it. A group is as heavy as `active`, and never denied."""

    def __init__(self):
        self.now_s, self.log = NOW_S, []

    async def get(self, _, parameters):
        number = int(parameters.get("CATNR", 1))
        status, body = 200, json.dumps([element_record(number, self.now_s)]).encode()
        if number % 5 == 0:
            status, body = 404, NOT_FOUND.body
        size = 2_500_000 if "GROUP" in parameters else len(body)
        self.log.append((self.now_s, parameters.get("GROUP"), status, size))
        return Answer(status, Heavy(body, size), {}, False, 0.0)

    def worst(self, span_s, weight):
        return max(
            sum(weight(each) for each in self.log if 0 <= each[0] - start_s < span_s)
            for start_s in {each[0] for each in self.log}
        )


class Heavy(bytes):
    def __new__(cls, body, size):
        made = super().__new__(cls, body)
        made.size = size
        return made

    def __len__(self):
        return self.size


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 3, 8, 9, 30])
async def test_any_number_of_shards_keeps_one_address_within_the_rules(count):
    address, served = Address(), set()
    shards = [
        celestrak.Celestrak(
            Ledger(Forgetful(), "host", NOW_S, shard=ShardSettings(index=index, count=count)),
            [],
            catalogue_numbers=range(1000 * index + 2, 1000 * index + 102),
            groups=["starlink"],
            on_elements=lambda query, _, index=index: served.add((index, query)),
            retry_s=60,
            now_s=lambda: address.now_s,
        )
        for index in range(count)
    ]
    chance = random.Random(count)
    while address.now_s < NOW_S + max(count, 13) * UPDATE_S:
        for shard in shards:
            await shard.poll_due(address)
        address.now_s += chance.uniform(0.2, 1) * UPDATE_S
    assert address.worst(2 * HOUR_S, lambda _: 1) <= 40
    assert address.worst(2 * HOUR_S, lambda each: each[2] != 200) <= 20
    assert address.worst(24 * HOUR_S, lambda each: each[3]) < 100e6
    assert {(index, "GROUP=starlink") for index in range(count)} <= served


class Forgetful:
    def get(self, _):
        return None

    def put(self, *_):
        pass


async def test_shards_take_turns_to_renew_a_group(server):
    server.set("elements", catalogue([1, 2]))
    shards = [
        Service(server, groups=["planet"], more={"shard": ShardSettings(index=index, count=3)})
        for index in range(3)
    ]
    for _ in range(4):
        states = [(await shard.poll(after_s=UPDATE_S))["elements"].state for shard in shards]
    assert asked(server).count("planet") == 3 + 3
    assert states == ["ok"] * 3
