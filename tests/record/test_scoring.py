from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from tests.support.needs import shared
from tests.support.orbits import element_set
from tests.support.record import (
    PUSH_KM_DAY2,
    START_S,
    Flight,
    forecasts_of,
    tracked,
    true_set,
)
from thermocast.config.settings import SatelliteSettings
from thermocast.files.elements import read_elements
from thermocast.files.times import parse_time
from thermocast.fleet.roster import Fleet
from thermocast.record import RecordReader, scoring
from thermocast.record.messages import fleet_record, satellite_record
from thermocast.store import Store
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drag.effects import perimeter_ratio
from thermocast_models.drag.losses import drifted_km, shows_burn
from thermocast_models.orbits.element_table import ElementTable


@pytest.fixture
def store():
    with Store.open(None) as opened:
        yield opened


def record_of(flight, number=1):
    return satellite_record(RecordReader(flight.store), flight.snapshot, number)


@pytest.mark.parametrize(("doubt", "held"), [(0.5, 1.0), (0.1, 0.0)])
def test_a_forecast_of_four_fifths_of_the_drift_leaves_a_fifth_of_the_miss(store, doubt, held):
    record = record_of(Flight(store, [tracked(1)], partial(forecasts_of, doubt=doubt)).fly(0, 192))
    for statistic in ("median", "p90"):
        ratio = record["miss_km"][statistic] / record["sgp4_miss_km"][statistic]
        assert ratio == pytest.approx(0.2, abs=0.01)
    assert (record["state"], record["interval_held"]) == ("scored", held)
    assert record["left_out"] == {"manoeuvre": 0, "outlived": 0}
    assert sum(each["scored"] for each in record["by_lead"]) == record["scored"]
    first = [case for case in record["cases"] if case["forecast_time"] == "2024-05-10T00:00:00Z"]
    assert [case["lead_hours"] for case in first] == [15, 31, 39, 55, 63]
    for case in first:
        true_km = PUSH_KM_DAY2 * ((case["lead_hours"] + 1) / 24) ** 2 / 2
        assert case["actual_km"] == pytest.approx(true_km, rel=0.02, abs=0.15)
        assert case["drift_km"] == pytest.approx(0.8 * true_km, rel=0.002)


def test_many_cases_on_few_days_are_too_few(store):
    record = record_of(Flight(store, [tracked(1)]).fly(0, 90))
    assert (record["state"], record["days"]) == ("too_few", 4)
    assert record["scored"] > 30
    assert "5 days" in record["reason"]
    assert record["miss_km"] is record["sgp4_miss_km"] is record["interval_held"] is None


def test_the_future_changes_no_score(store):
    whole = tracked(1)
    cut = replace(whole, history=whole.history_until(START_S + 120 * HOUR_S))
    with Store.open(None) as other:
        expected = record_of(Flight(other, [cut]).fly(0, 120))
    flight = Flight(store, [whole]).fly(0, 120)
    then = flight.snapshot
    assert record_of(flight) == expected
    flight.fly(126, 200)
    assert satellite_record(RecordReader(store), then, 1) == expected


@pytest.mark.parametrize("raised_km", [0.15, 2.0, -0.5])
def test_a_manoeuvre_is_neither_our_miss_nor_our_success(store, raised_km):
    burn_s = START_S + 99 * HOUR_S
    flight = Flight(store, [tracked(1, burn_s=burn_s, raised_km=raised_km)]).fly(0, 264)
    record = record_of(flight)
    assert record["manoeuvres"] == [
        {"after": "2024-05-13T23:00:00Z", "before": "2024-05-14T07:00:00Z"}
    ]
    for case in record["cases"]:
        after = parse_time(case["elements_epoch"]) > burn_s
        settled = parse_time(case["forecast_time"]) > burn_s + 52 * HOUR_S
        assert (case["outcome"] == "manoeuvre") == (after and not settled), case
    assert record["interval_held"] == 1.0


def test_a_wild_forecast_is_not_excused_as_a_manoeuvre(store):
    def wild(snapshot):
        snapshot.nowcasts.decay_m_day *= 30
        return forecasts_of(snapshot, foreseen=30)

    record = record_of(Flight(store, [tracked(1)], wild).fly(0, 192))
    assert record["left_out"]["manoeuvre"] == 0
    assert record["miss_km"]["median"] > 25 * record["sgp4_miss_km"]["median"]


def test_a_satellite_that_outlives_its_forecast_is_counted(store):
    def doomed(snapshot):
        forecasts = forecasts_of(snapshot)
        forecasts.reentry_time_s[:] = snapshot.time_s + 40 * HOUR_S
        return forecasts

    cases = record_of(Flight(store, [tracked(1)], doomed).fly(0, 96))["cases"]
    assert {(case["lead_hours"] > 36, case["outcome"]) for case in cases} == {
        (False, "inside"),
        (True, "outlived"),
    }


def test_a_drift_from_a_mended_bstar_is_scored_as_the_position_that_it_meant(store):
    def perfect(snapshot):
        forecasts = forecasts_of(snapshot, foreseen=1.0)
        elements = snapshot.roster.elements[0]
        forecasts.ballistics.satrecs[0] = replace(elements, bstar_per_earth_radius=0.0).satrec()
        return forecasts

    sets = tuple(replace(each, bstar_per_earth_radius=-2e-3) for each in tracked(1).history)
    record = record_of(Flight(store, [replace(tracked(1), history=sets)], perfect).fly(0, 192))
    assert record["miss_km"]["p90"] < 1 < 100 < record["sgp4_miss_km"]["median"]


def test_a_prediction_is_no_truth(store):
    early = tuple(replace(each, published_s=each.epoch_s - DAY_S) for each in tracked(2).history)
    satellites = [
        tracked(1, entry=SatelliteSettings(group="test", supplemental=True)),
        replace(tracked(2), history=early),
        tracked(3),  # live, a set that is on hand before its epoch is a prediction
    ]
    flight = Flight(store, satellites).fly(0, 72, mode="live")
    assert [record_of(flight, number)["cases"] for number in (1, 2, 3)] == [[], [], []]
    assert record_of(flight)["state"] == "not_scored"


def test_a_large_fleets_history_of_one_set_scores_as_a_whole_one_does(store):
    whole = tracked(1, burn_s=START_S + 50 * HOUR_S, raised_km=0.12)
    flight = Flight(store, [])
    for hours in range(0, 169, 6):
        newest = whole.history_until(START_S + hours * HOUR_S)[-1:]
        flight.fleet = Fleet([replace(whole, history=newest)])
        flight.step(hours, mode="live")
    with Store.open(None) as other:
        expected = record_of(Flight(other, [whole]).fly(0, 168))
    assert expected["manoeuvres"]
    assert record_of(flight) == expected | {"mode": "live"}


def test_the_fleets_figures_are_of_its_present_satellites(store, monkeypatch):
    monkeypatch.setattr(scoring, "_SATELLITES_AT_ONCE", 2)

    def uneven(snapshot):
        return forecasts_of(snapshot, np.array([[0.8], [0.8], [3.0], [0.8]]))

    satellites = [tracked(1), tracked(32), tracked(33), tracked(998_999_999, days=2)]
    flight, reader = Flight(store, satellites, uneven).fly(0, 168), RecordReader(store)
    fleet = fleet_record(reader, flight.snapshot)
    assert fleet["satellites"] == {"in_fleet": 4, "with_enough_cases": 3, "closer_than_sgp4": 2}
    cases = [case for each in satellites for case in record_of(flight, each.id)["cases"]]
    misses_km = [abs(case["actual_km"] - case["drift_km"]) for case in cases]
    assert fleet["scored"] == len(cases)
    expected = dict(zip(("median", "p90"), np.quantile(misses_km, [0.5, 0.9]), strict=True))
    assert fleet["miss_km"] == pytest.approx(expected, rel=0.01)
    fewer = Flight(store, satellites[:1]).step(168)
    assert fleet_record(reader, fewer.snapshot)["scored"] == record_of(fewer)["scored"]


@pytest.mark.parametrize("anomaly_deg", [0, 90, 180])
def test_on_an_eccentric_orbit_drift_is_the_same_all_the_way_round(anomaly_deg):
    base = replace(element_set(5000), eccentricity=0.3, mean_anomaly_deg=anomaly_deg)
    earlier, later = (
        ElementTable.of([replace(base, mean_anomaly_deg=anomaly_deg + more)]) for more in (0, 0.1)
    )
    expected_km = np.radians(0.1) * later.semi_major_km * perimeter_ratio(later.eccentricity)
    assert drifted_km(earlier, later) == pytest.approx(expected_km, rel=0.005)


def test_thrust_too_gentle_to_show_from_set_to_set_is_left_out(store):
    def rising(elements):  # by 20 m a set
        risen_km = 0.16 * (elements.epoch_s - START_S) / DAY_S
        return true_set(1, elements.epoch_s, START_S - DAY_S, risen_km)

    satellite = replace(tracked(1), history=tuple(map(rising, tracked(1).history)))
    record = record_of(Flight(store, [satellite]).fly(0, 120))
    assert record["manoeuvres"] == []
    assert {case["outcome"] for case in record["cases"] if case["lead_hours"] > 24} == {"manoeuvre"}


def burns_in(name):
    sets = ElementTable.of(read_elements(shared(f"data/orbits/{name}")).sets).in_order()
    unknown = np.full(len(sets) - 1, np.nan)
    return shows_burn(sets[:-1], sets[1:], unknown), np.diff(sets.semi_major_km)


def test_the_stations_reboosts_are_seen_and_free_fall_is_let_be():
    seen, risen_km = burns_in("iss_2024-09_2025-03.json")
    assert seen[risen_km > 0.2].all()
    assert (risen_km > 0.2).sum() > 5
    for name in ("2025/TLEs_43476.txt", "may2024/55092.csv"):
        assert burns_in(name)[0].mean() < 0.005
