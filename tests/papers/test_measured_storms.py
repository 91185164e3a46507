"""The papers' models on measured storms."""

import csv

import numpy as np
import pytest
from click.testing import CliRunner

from tests.support.needs import shared
from thermocast.cli import main
from thermocast.files.measured import read_measured
from thermocast.validation.training import read_training
from thermocast_models.drivers import joule
from thermocast_models.fitting.blend import BlendFitter
from thermocast_models.fitting.cross_validation import CrossValidation, drivers_for, score_refits
from thermocast_models.fitting.scores import orbit_means


@pytest.fixture(scope="module")
def paths():
    """CHAMP's storms of 2002 to 2005. The figure `refit_scores` takes minutes for all 35."""
    return sorted(shared("data/density/storms").glob("champ_200[2-5]*"))


@pytest.fixture(scope="module")
def training(paths):
    return read_training(paths, [], shared("data/drivers"))


def test_liu_reaches_its_papers_correlation_in_july_2004():
    path = shared("data/density/storms/champ_2004-07-27.csv.gz")
    arguments = ["density", str(path), "--archive", str(shared("data/drivers")), "--model", "liu"]
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 0, result.output
    modelled = [float(row["density_kg_m3"]) for row in csv.DictReader(result.stdout.splitlines())]
    track = read_measured(path)
    _, *means = orbit_means(track.time_s, track.density_kg_m3, modelled)
    assert np.corrcoef(means)[0, 1] >= 0.93


@pytest.mark.slow
def test_the_refits_beat_nrlmsise_on_storms_that_they_did_not_see(paths, training):
    msis_kg_m3 = [read_measured(path).extra["msise00_kg_m3"] for path in paths]
    scores = score_refits(CrossValidation(BlendFitter(training)), msis_kg_m3)
    assert [rms.refit < rms.msis for rms in scores.values()] == [True] * 3, scores


@pytest.mark.slow
def test_joule_heating_follows_knipps_through_the_storms(training):
    ours, knipp = [], []
    for track in training.storms:
        time_s, drivers = track.points.time_s[::120], drivers_for(track, training.observations)
        ours.extend(joule.heating_gw(drivers, time_s))
        inputs = (drivers.at(name, time_s) for name in ("em_kan_lee_mv_m", "sym_h_nt"))
        knipp.extend(joule.knipp_heating_gw(*inputs))
    assert np.median(np.divide(ours, knipp)) == pytest.approx(1, abs=0.25)
    assert np.corrcoef(np.log(ours), np.log(knipp))[0, 1] > 0.8
