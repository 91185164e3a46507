import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thermocast.feeds.channels import Samples
from thermocast.history import History, retention_s
from thermocast_models.drivers import FLUX_MEMORY_S, MEMORY_S

NOW_S = 1_800_000_000.0
DAY_S = 86400.0
CHANNELS = {
    **{f"l1/{name}/bz_gsm_nt": st.integers(-9, 9) for name in ("ACE", "SOLAR1")},
    **{f"l1/{name}/active_field": st.integers(0, 1) for name in ("ACE", "SOLAR1")},
    "l1/IMAP/speed_km_s": st.integers(300, 309),
    "l1/IMAP/active_plasma": st.integers(0, 1),
    "propagated/bz_gsm_nt": st.integers(20, 29),
    "position/ACE": st.integers(1_400_000, 1_500_000),
    "kp/swpc": st.integers(0, 9),
    "kp/celestrak": st.integers(0, 9),
}


def batch(channel, by_minutes_ago):
    minutes = np.array(list(by_minutes_ago), dtype=float)
    return Samples(channel, NOW_S - 60 * minutes, np.array(list(by_minutes_ago.values()), float))


BATCHES = st.lists(
    st.one_of(
        st.builds(batch, st.just(name), st.dictionaries(st.integers(0, 24), values, max_size=8))
        for name, values in CHANNELS.items()
    ),
    min_size=4,
    max_size=16,
)


def everything(history, now_s=NOW_S):
    observations = vars(history.observations(now_s)).copy()
    winds = [vars(wind) for wind in observations.pop("wind")]
    del observations["sym_h_nt"], observations["scenario"]
    series = {name: vars(one) for name, one in observations.items()}
    return [winds, series, history.wind_source(now_s), history.reasons(now_s)]


def final_values(batches):
    return {
        (one.channel, time_s): value
        for one in batches
        for time_s, value in zip(one.time_s, one.value, strict=True)
    }


def filled(batches, **options):
    history = History(**options)
    history.update(batches)
    return history


@pytest.mark.slow
@settings(max_examples=150)
@given(BATCHES, st.randoms(use_true_random=False))
def test_only_the_last_value_counts_whatever_the_order_duplicates_and_readings(batches, random):
    stepwise = History()
    for one in batches:
        stepwise.update([one])
        stepwise.observations(NOW_S)
    singles = [
        Samples(channel, np.array([time_s]), np.array([value]))
        for (channel, time_s), value in final_values(batches).items()
    ] * 2
    random.shuffle(singles)
    np.testing.assert_equal(everything(stepwise), everything(filled(singles)))


@pytest.mark.slow
@given(BATCHES, st.integers(0, 16))
def test_a_restart_from_the_saved_changes_changes_nothing(batches, cut):
    steady = History()
    saved = steady.update(batches[:cut])
    restarted = filled(saved)
    np.testing.assert_equal(
        [vars(change) for change in steady.update(batches[cut:])],
        [vars(change) for change in restarted.update(batches[cut:])],
    )
    np.testing.assert_equal(everything(steady), everything(restarted))


@pytest.mark.slow
@given(BATCHES, st.integers(0, 400))
def test_pruning_changes_nothing(batches, minutes):
    later_s = NOW_S + retention_s("l1/ACE/bz_gsm_nt") - 60 * minutes
    batches = [one for one in batches if not one.channel.startswith("position")]
    pruned = filled(batches)
    pruned.observations(NOW_S)
    pruned.prune(later_s)
    np.testing.assert_equal(everything(pruned, later_s), everything(filled(batches), later_s))


def test_update_returns_only_what_changed():
    history = filled([batch("kp/swpc", {3: 1, 2: 1})])
    (change,) = history.update([batch("kp/swpc", {3: 1, 2: 4, 1: 5, 0: np.nan})])
    assert change.value.tolist() == [4, 5]
    assert history.update([change]) == []


def test_observations_that_were_handed_out_never_change():
    history = filled([batch("kyoto_dst_nt", {1: -5}), batch("propagated/bz_gsm_nt", {1: -5})])
    before = history.observations(NOW_S)
    history.update([batch("kyoto_dst_nt", {1: -9}), batch("propagated/bz_gsm_nt", {1: -9})])
    assert history.observations(NOW_S).wind[0].bz_gsm_nt[0] == -9
    assert (before.kyoto_dst_nt.value[0], before.wind[0].bz_gsm_nt[0]) == (-5, -5)


def test_old_samples_are_forgotten_and_not_taken_again():
    days = {1440 * day: 100 for day in range(1000)}
    batches = [batch(name, days) for name in ("f107_sfu/celestrak", "propagated/speed_km_s")]
    history = filled(batches)
    history.prune(NOW_S)
    assert history.update(batches) == []
    observations = history.observations(NOW_S)
    assert observations.f107_sfu.time_s[0] <= NOW_S - FLUX_MEMORY_S
    assert observations.wind[0].time_s[0] <= NOW_S - MEMORY_S
    assert history.observations(NOW_S - 50 * DAY_S).wind == ()
    assert len(history.observations(NOW_S - 500 * DAY_S).f107_sfu) == 0


def test_the_propagated_file_only_fills():
    history = filled(
        [
            batch("propagated/bz_gsm_nt", {30: 1, 20: 1, 10: 1, 0: 1}),
            batch("l1/ACE/bz_gsm_nt", {20: 2, 10: 2}),
            batch("l1/SOLAR1/bz_gsm_nt", {10: 3}),
            batch("l1/SOLAR1/active_field", {10: 1}),
        ]
    )
    assert history.observations(NOW_S).wind[0].bz_gsm_nt.tolist() == [1, 2, 3, 1]
    sources = [history.wind_source(NOW_S - 60 * minutes) for minutes in (40, 20, 10, 0)]
    assert sources == ["none", "ACE", "SOLAR1", "SWPC merged"]


def test_without_kyoto_stored_dst_is_not_used():
    batches = [batch("kyoto_dst_nt", {60: -100})]
    assert len(filled(batches).observations(NOW_S).kyoto_dst_nt) == 1
    assert len(filled(batches, kyoto_dst=False).observations(NOW_S).kyoto_dst_nt) == 0


@pytest.mark.parametrize(
    ("dst3", "dst4", "used"),
    [
        ({60: 3, 50: 5}, {60: -10, 50: -20}, [-10, -20]),
        ({60: 3, 50: 3, 5: -27}, {60: -10, 50: -10}, [-10, -10, -40]),
        ({900: 3, 5: 4}, {900: -10}, [3, 4]),
        ({5: 4}, {200: -10}, [4]),
    ],
)
def test_dst4_is_preferred_and_dst3_carries_it_on_without_a_step(dst3, dst4, used):
    history = filled([batch("usgs_dst3_nt", dst3), batch("usgs_dst4_nt", dst4)])
    assert history.observations(NOW_S).usgs_dst_nt.value.tolist() == used


def test_only_forecasts_reach_past_the_present():
    history = filled(batch(name, {-180: 7}) for name in ("kp/swpc", "kp_forecast"))
    observations = history.observations(NOW_S)
    assert (len(observations.kp), len(observations.kp_forecast)) == (0, 1)


def test_the_number_of_spacecraft_is_bounded():
    history = History()
    assert len(history.update(batch(f"l1/S{n}/bz_gsm_nt", {1: 1}) for n in range(99))) == 16
    assert len(history.update([batch("l1/S0/by_gsm_nt", {1: 1}), batch("kp/swpc", {1: 1})])) == 2


def test_a_fast_clock_neither_drops_nor_refuses_the_present():
    history = filled([batch("kyoto_dst_nt", {60: -5})])
    history.prune(NOW_S + 27 * DAY_S)
    history.update([batch("kyoto_dst_nt", {0: -9})])
    assert history.observations(NOW_S).kyoto_dst_nt.value.tolist() == [-5, -9]


def test_a_clock_that_is_behind_the_measurements_is_named():
    history = filled([batch("propagated/bz_gsm_nt", {0: -5}), batch("kp/swpc", {-170: 2})])
    assert history.clock_problem(NOW_S - 600) is None
    assert "8.0 h behind" in history.clock_problem(NOW_S - 8 * 3600)


def test_a_kp_that_celestrak_may_have_predicted_never_outranks_a_measured_one():
    celestrak = batch("kp/celestrak", {1800: 3, 180: 2, 0: 2, -180: 2})
    history = filled([batch("kp/swpc", {1800: 4, 0: 8}), celestrak])
    assert history.observations(NOW_S).kp.value.tolist() == [3, 2, 8]
