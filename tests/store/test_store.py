import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.alerts import alert
from thermocast import limits
from thermocast.errors import InputError
from thermocast.feeds.channels import Samples
from thermocast.history import retention_s
from thermocast.store import Store
from thermocast.store.folder import FILE_NAME
from thermocast.store.schema import FORMAT
from thermocast_models.arrays import DAY_S
from thermocast_models.assimilation.calibration import Measurement
from thermocast_models.drag import ballistic
from thermocast_models.orbits.elements import ElementSet

NOW_S = 1715385600.0  # 2024-05-11


def elements(norad_id, epoch_s=NOW_S, name="=1+1'; --"):
    return ElementSet(norad_id, name, epoch_s, 15.5, 0.0004, 51.6, 10.0, 20.0, 30.0, 2.5e-4)


def samples(channel, pairs):
    return Samples(channel, *np.array(pairs, dtype=float).T)


def as_pairs(batches):
    return {each.channel: list(zip(each.time_s, each.value, strict=True)) for each in batches}


def assert_holds_the_example(store):
    assert store.get("poll") == {"next_s": NOW_S + 7200}
    assert store.get("never put") is None
    assert as_pairs(store.load_samples()) == {"kp": [(NOW_S - 10800, 8.5), (NOW_S, 9.0)]}
    assert store.load_elements() == {"CATNR=25544": [elements(25544, NOW_S - 60), elements(25544)]}
    assert store.load_measurements() == [
        Measurement(25544, NOW_S - 60, "density", 8e-12, (1.0, 2.0, 418.0)),
        Measurement(25544, NOW_S, "decay", 285.0, None),
    ]
    assert store.load_alert_states() == {"25544": {"level": "warning"}}
    assert [json.loads(each.payload) for each in store.unsent_alerts(10)] == [alert(2)]


def save_the_example(store):
    store.save_samples([samples("kp", [(NOW_S, 9.0), (NOW_S - 10800, 8.5)])])
    store.save_elements("CATNR=25544", [elements(25544, NOW_S - 60)])
    store.save_elements("CATNR=25544", [elements(25544)])
    store.save_measurements([Measurement(25544, NOW_S, "decay", 285.0, None)] * 2)
    store.save_measurements([Measurement(25544, NOW_S - 60, "density", 8e-12, (1.0, 2.0, 418.0))])
    store.commit_alerts({"25544": {"level": "watch"}, "7": {"level": "watch"}}, [alert(1)])
    store.commit_alerts(
        {"25544": {"level": "warning"}, "7": None}, [alert(2)], {"poll": {"next_s": NOW_S + 7200}}
    )
    store.mark_sent([alert(1)["id"]])


def test_everything_outlives_a_restart(tmp_path):
    with Store.open(tmp_path / "new" / "state") as store:
        save_the_example(store)
    with Store.open(tmp_path / "new" / "state") as store:
        assert_holds_the_example(store)
        assert store.problems() == []


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    Store.open(tmp_path).close()
    newer = sqlite3.connect(tmp_path / FILE_NAME)
    newer.execute(f"PRAGMA user_version = {FORMAT + 1}")
    newer.close()
    before = (tmp_path / FILE_NAME).read_bytes()
    for _ in range(2):  # the refusal must not keep the folder locked
        with pytest.raises(InputError, match=f"has format {FORMAT + 1}.*Upgrade"):
            Store.open(tmp_path)
    assert (tmp_path / FILE_NAME).read_bytes() == before


_PAIRS = st.tuples(st.integers(-9, 9).map(lambda n: n * 5400.0), st.floats(-1e9, 1e9))


@given(st.lists(st.lists(_PAIRS, min_size=1), min_size=1))
def test_the_last_value_given_for_a_time_is_the_one_kept(batches):
    with Store.open(None) as store:
        for pairs in batches:
            store.save_samples([samples("kp", pairs)])
        expected = dict(pair for pairs in batches for pair in pairs)
        assert as_pairs(store.load_samples()) == {"kp": sorted(expected.items())}


def test_a_reply_drops_the_objects_and_the_sets_that_its_source_has_withdrawn():
    with Store.open(None) as store:
        store.save_elements("CATNR=1", [elements(1)])
        store.save_elements("a", [elements(1), elements(2, NOW_S - 60), elements(2, NOW_S + 60)])
        store.save_elements("a", [elements(2)])
        assert store.load_elements() == {
            "CATNR=1": [elements(1)],
            "a": [elements(2, NOW_S - 60), elements(2)],
        }


def test_pruning_keeps_the_window_and_each_objects_newest_elements():
    old_s = NOW_S - ballistic.WINDOW_S - DAY_S
    with Store.open(None) as store:
        kept = [
            elements(1, NOW_S - DAY_S),
            elements(1),
            elements(2, old_s - 60),
            elements(2, old_s),
        ]
        gone = [
            elements(1, old_s),
            elements(2, old_s - ballistic.WINDOW_S),
            elements(3, NOW_S - 400 * DAY_S),
        ]
        store.save_elements("GROUP=a", kept + gone)
        edge_s = NOW_S - retention_s("kp")
        store.save_samples([samples("kp", [(edge_s - DAY_S, 1.0), (edge_s, 2.0)])])
        store.prune(NOW_S)
        assert store.load_elements() == {"GROUP=a": kept}
        assert as_pairs(store.load_samples()) == {"kp": [(edge_s, 2.0)]}


def test_too_many_elements_are_thinned_across_the_whole_window(monkeypatch):
    monkeypatch.setattr(limits, "MAX_STORED_ELEMENT_SETS", 100)
    epochs_s = np.linspace(NOW_S - ballistic.WINDOW_S, NOW_S, 60).tolist()
    with Store.open(None) as store:
        store.save_elements("q", [elements(n, epoch_s) for n in range(10) for epoch_s in epochs_s])
        store.prune(NOW_S)
        left = store.load_elements()["q"]
    assert 40 <= len(left) <= 100
    assert {elements(n, epochs_s[end]) for n in range(10) for end in (0, -1)} <= set(left)


def test_the_oldest_measurements_make_room(monkeypatch):
    monkeypatch.setattr(limits, "MAX_STORED_MEASUREMENTS", 3)
    measured = [Measurement(1, NOW_S - 60 * age, "decay", 1.0, None) for age in range(5, 0, -1)]
    with Store.open(None) as store:
        store.save_measurements(measured)
        store.prune(NOW_S)
        assert store.load_measurements() == measured[-3:]


def test_the_file_stops_growing(tmp_path):
    days = int(max(retention_s("kp"), ballistic.WINDOW_S) / DAY_S) + 5
    sizes = []
    with Store.open(tmp_path) as store:
        for day in range(0, 3 * days, 3):
            time_s = NOW_S + day * DAY_S + np.arange(0, 3 * DAY_S, 600)
            store.save_samples([Samples("kp", time_s, np.ones_like(time_s))])
            store.save_elements("q", [elements(n, time_s[0]) for n in range(100)])
            store.commit_alerts({"1": day}, [alert(day)])
            store.mark_sent([alert(day)["id"]])
            store.prune(time_s[-1])
            sizes.append((tmp_path / FILE_NAME).stat().st_size)
    assert sizes[-1] <= 1.1 * sizes[len(sizes) // 2]


def test_unsent_alerts_keep_their_order_and_an_id_waits_once():
    with Store.open(None) as store:
        store.commit_alerts({}, [alert(9), alert(3)])
        store.commit_alerts({}, [alert(9), alert(5)])
        first, *rest = store.unsent_alerts(10)
        assert [each.id for each in (first, *rest)] == [alert(n)["id"] for n in (9, 3, 5)]
        assert store.unsent_alerts(10, after=first.sequence) == rest


def test_beyond_the_limit_the_oldest_alerts_go_and_it_is_told(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNSENT_ALERTS", 3)
    with Store.open(None) as store:
        store.commit_alerts({}, [alert(n) for n in range(5)])
        assert [each.id for each in store.unsent_alerts(10)] == [alert(n)["id"] for n in (2, 3, 4)]
        assert store.problems() == ["the 2 oldest unsent alerts were dropped to make room"]


def test_a_commit_that_fails_halfway_leaves_nothing():
    with Store.open(None) as store:
        with pytest.raises(TypeError):
            store.commit_alerts({"1": "watch"}, [{**alert(1), "value": object()}])
        assert store.load_alert_states() == {}


def test_threads_may_share_it(tmp_path):
    with Store.open(tmp_path) as store, ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: store.commit_alerts({str(n): n}, [alert(n)]), range(40)))
        assert len(store.load_alert_states()) == store.count_unsent_alerts() == 40
