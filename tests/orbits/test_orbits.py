import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluation.sampling import CATALOGUES, groups, place_of, sampling_errors
from tests.support.needs import shared
from tests.support.orbits import EPOCH_S, element_set
from thermocast.files.elements import read_elements
from thermocast_models.arrays import DAY_S
from thermocast_models.orbits.propagation import propagate
from thermocast_models.orbits.sampling import sample_orbits

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def state_of(satrec, time_s):
    return satrec.sgp4(2440587.5, time_s / DAY_S)


@pytest.fixture(scope="module")
def by_shape():
    return groups(shared("data/orbits/catalogue"))


@pytest.mark.slow
def test_places_are_those_of_sgp4_for_the_whole_catalogue():
    sets = read_elements(shared("data/orbits/catalogue") / CATALOGUES[0]).sets
    satrecs = [each.satrec() for each in sets]
    time_s = np.median([each.epoch_s for each in sets]) + DAY_S
    orbits = propagate(satrecs, time_s)
    assert orbits.valid.sum() > 16000
    position = np.array([state_of(each, time_s)[1] for each in satrecs])[orbits.valid]
    lat_deg, lon_deg, alt_km = place_of(position, time_s)
    orbits = orbits[orbits.valid]
    assert np.abs(orbits.lat_deg - lat_deg).max() < 1e-3
    assert np.abs((orbits.lon_deg - lon_deg + 180) % 360 - 180).max() < 1e-3
    assert np.abs(orbits.alt_km - alt_km).max() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "every"), [("e < 0.01", 100), ("0.01 to 0.3", 8), ("e > 0.3", 1)]
)
def test_sampled_means_match_dense_sgp4_on_real_orbits(by_shape, shape, every):
    errors = sampling_errors(by_shape[shape][::every], (32, 16, 8), at_perigee=shape == "e > 0.3")
    assert len(errors) >= 5
    assert np.all(np.abs(errors).max(axis=(0, 2)) < [0.002, 0.005, 0.05])


@pytest.mark.parametrize("inclination_deg", [0.0, 7.0, 28.5, 63.4, 98.0, 180.0])
@pytest.mark.parametrize("heights_km", [(180, 35786), (250, 2500), (200, 900), (300, 300)])
def test_sampled_means_match_dense_sgp4_on_constructed_orbits(heights_km, inclination_deg):
    if heights_km[1] > 30000:
        inclination_deg = min(inclination_deg, 170.0)  # SGP4's lunar terms divide by sin i
    elements = element_set(*heights_km, inclination_deg=inclination_deg)
    assert np.abs(sampling_errors([elements], (32,), at_perigee=True)).max() < 0.002


def test_precession_follows_sgp4_for_three_days():
    satrecs = [element_set(500, 700, inclination_deg=i).satrec() for i in (20, 51.6, 98)]
    later_s = EPOCH_S + 3 * DAY_S
    turned, direct = propagate(satrecs, EPOCH_S).precessed(later_s), propagate(satrecs, later_s)
    assert turned.time_s == later_s
    assert turned.lat_deg == pytest.approx(direct.lat_deg, abs=0.1)
    assert turned.lon_deg == pytest.approx(direct.lon_deg, abs=0.2)
    assert turned.alt_km == pytest.approx(direct.alt_km, abs=0.3)


def test_stale_elements_never_come_back_out_of_the_ground():
    satrec = element_set(300, bstar=2e-3).satrec()
    times_s = EPOCH_S + DAY_S * np.arange(0, 400, 0.25)
    decayed = np.array([propagate([satrec], time_s).decayed[0] for time_s in times_s])
    accepted = np.array([state_of(satrec, time_s)[0] == 0 for time_s in times_s])
    first = decayed.argmax()
    assert first > 4
    assert decayed[first:].all()
    assert accepted[first + 40 :].any(), "SGP4 itself is expected to bring this one back"


def test_unusable_objects_harm_no_other():
    good = element_set(420, bstar=3e-4)
    fleet = [
        element_set(300, bstar=2e-3, epoch_s=EPOCH_S - 200 * DAY_S),
        element_set(20, 400),
        good,
        element_set(400, eccentricity=1.5),
        element_set(400, mean_motion_rev_day=0.0),
        element_set(400, inclination_deg=np.nan),
        element_set(35786, inclination_deg=0.0),
    ]
    orbits = propagate([each.satrec() for each in fleet], EPOCH_S)
    assert orbits.valid.tolist() == [False, False, True, False, False, False, True]
    assert orbits.decayed.tolist() == [True, True, False, False, False, False, False]
    assert orbits.alt_km[-1] == pytest.approx(35786, abs=10)
    samples, alone = sample_orbits(orbits), sample_orbits(propagate([good.satrec()], EPOCH_S))
    assert np.isfinite(samples).all()
    assert samples.time_weight.sum(axis=1) == pytest.approx([0, 0, 1, 0, 0, 0, 0], abs=1e-5)
    np.testing.assert_allclose(np.array(samples)[:, 2], np.array(alone)[:, 0], rtol=1e-5)


def test_no_objects_give_empty_arrays():
    assert sample_orbits(propagate([], EPOCH_S), 8).alt_km.shape == (0, 8)


def test_the_elements_own_decay_is_what_sgp4_loses():
    satrec = element_set(400, bstar=5e-4).satrec()
    before, now, after = (propagate([satrec], EPOCH_S + days * DAY_S) for days in (0, 1, 2))
    lost_m_day = 500 * (before.semi_major_km - after.semi_major_km)
    assert lost_m_day > 100
    assert now.elements_decay_m_day == pytest.approx(lost_m_day, rel=1e-3)


@given(
    motion=st.floats(0.01, 20),
    eccentricity=st.floats(0, 0.999),
    inclination=st.floats(0, 180),
    bstar=st.floats(-1, 1),
    age_days=st.floats(-400, 4000),
)
def test_any_elements_give_usable_samples(motion, eccentricity, inclination, bstar, age_days):
    elements = element_set(
        400,
        bstar=bstar,
        mean_motion_rev_day=motion,
        eccentricity=eccentricity,
        inclination_deg=inclination,
    )
    orbits = propagate([elements.satrec()], EPOCH_S + age_days * DAY_S)
    samples = sample_orbits(orbits, 16)
    assert np.isfinite(orbits.alt_km[0]) == orbits.valid[0]
    assert not (orbits.valid[0] and orbits.decayed[0])
    assert np.isfinite(samples).all()
    assert np.all((samples.alt_km >= 80) & (samples.alt_km <= 2000))
    assert 0 <= samples.time_weight.sum() < 1.001
