"""The shipped coefficients against measurements, which they have seen."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from tests.support.needs import shared
from thermocast.archive import read_archive
from thermocast.files.measured import read_measured
from thermocast_models import density
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.fitting.scores import orbit_means, score_track


def modelled(observations, track, rows=slice(None), **options):
    place = track.time_s, track.lat_deg, track.lon_deg, track.alt_km
    return density(observations, *(column[rows] for column in place), **options).density_kg_m3


def orbit_rms(track, first, second):
    _, *means = orbit_means(track.time_s, first, second)
    return np.sqrt(np.mean(np.log(means[0] / means[1]) ** 2))


@pytest.fixture(scope="module")
def may():
    track = read_measured(shared("data/density/storms/gracefo_2024-05-11.csv.gz"))
    return track, read_archive(shared("data/drivers"), track.time_s[0], track.time_s[-1])


def test_may_2024_is_followed_better_than_by_the_peers(may):
    track, observations = may
    scores = score_track(track.time_s, track.density_kg_m3, modelled(observations, track))
    for peer in ("msise00_kg_m3", "msis21_kg_m3", "jb2008_kg_m3"):
        theirs = score_track(track.time_s, track.density_kg_m3, track.extra[peer])
        assert scores.scatter < theirs.scatter
        assert scores.error < theirs.error
    assert scores.peak < 15


def test_the_onset_of_may_2024_is_on_time_and_the_cooling_after_it_is_followed(may):
    track, observations = may
    time_s, *means = orbit_means(track.time_s, track.density_kg_m3, modelled(observations, track))
    hours = (time_s - time_s[means[0].argmax()]) / HOUR_S
    before, after = hours < -24, (hours > 20) & (hours < 60)
    truth, ours = (np.log(mean / mean[before].mean()) for mean in means)
    rise = (hours > -24) & (hours <= 0)
    half_way_h = [
        np.interp(truth.max() / 2, np.maximum.accumulate(curve[rise]), hours[rise])
        for curve in (truth, ours)
    ]
    assert half_way_h[1] == pytest.approx(half_way_h[0], abs=1.5)  # within an orbit
    assert ours[after].mean() == pytest.approx(truth[after].mean(), abs=0.06)


def test_one_minute_and_hourly_wind_agree_within_five_percent(may):
    track, observations = may
    fine, hourly = observations.wind[0], observations.wind[-1]
    assert (fine.span_s, hourly.span_s) == (60, HOUR_S)
    # The record from L1 begins on 10 May, and hourly wind fills the memory before it.
    l1_only = fine, hourly.between(-np.inf, fine.time_s[0]), hourly.between(fine.time_s[-1], np.inf)
    first, second = (modelled(replace(observations, wind=w), track) for w in (l1_only, (hourly,)))
    assert 0 < orbit_rms(track, first, second) < 0.05


def test_a_cold_start_with_a_week_of_wind_is_close(may):
    track, observations = may
    first_s = track.time_s[0] - 7 * DAY_S
    cold = replace(
        observations,
        wind=tuple(wind.between(first_s, np.inf) for wind in observations.wind),
        sym_h_nt=(),
        kyoto_dst_nt=observations.kyoto_dst_nt.between(first_s, np.inf),
        kp=observations.kp.between(first_s, np.inf),
    )
    assert orbit_rms(track, modelled(cold, track), modelled(observations, track)) < 0.03


def test_the_centred_flux_columns_are_never_read(may, tmp_path):
    track, _ = may
    header, *lines = shared("data/drivers/SW-All.csv").read_text().splitlines()
    centred = [n for n, name in enumerate(header.split(",")) if "CENTER81" in name]
    assert len(centred) == 2
    rows = [line.split(",") for line in lines if line.startswith(("2023", "2024"))]
    results = []
    for replacement in (None, "333.3"):
        folder = tmp_path / str(replacement)
        folder.mkdir()
        shutil.copy(shared("data/drivers/wind/ace_1min_2024-05-10.csv.gz"), folder)
        changed = ([replacement or c if n in centred else c for n, c in enumerate(r)] for r in rows)
        (folder / "flux.csv").write_text("\n".join([header, *map(",".join, changed)]))
        observations = read_archive(folder, track.time_s[0], track.time_s[-1])
        assert len(observations.f107_sfu) > 300
        results.append(
            [modelled(observations, track, slice(0, None, 99), model=m) for m in ("blend", "msis")]
        )
    np.testing.assert_array_equal(*results)


@pytest.mark.slow
def test_the_bias_on_goce_at_250_km_is_under_ten_percent():
    samples = read_measured(shared("data/density/other/daily_samples_2000-2024.csv.gz"))
    goce = samples.extra["satellite"] == "goce"
    observations = read_archive(shared("data/drivers"), *samples.time_s[goce][[0, -1]])
    misses = np.log(samples.density_kg_m3[goce] / modelled(observations, samples, goce))
    assert len(misses) > 500
    assert abs(misses.mean()) < 0.1
