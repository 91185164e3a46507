import gzip
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from tests.support.needs import shared
from thermocast.cli import main
from thermocast.validation.training import read_training
from thermocast_models import blend, handy, ma
from thermocast_models.arrays import DAY_S
from thermocast_models.fitting.blend import BlendFitter
from thermocast_models.fitting.cross_validation import drivers_for
from thermocast_models.fitting.scores import score_track
from thermocast_models.fitting.typical import fit_typical
from thermocast_models.interval import Widths
from thermocast_models.scene import Scene

STORMS = ("gracefo_2019-05-14", "gracefo_2020-09-24")


def rows_of(name):
    return gzip.decompress(shared(f"data/density/{name}.csv.gz").read_bytes()).decode().splitlines()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two days of each of two storms, with the samples and drivers of the weeks around them."""
    root = tmp_path_factory.mktemp("fit")
    for name in ("storms", "extra", "drivers"):
        (root / name).mkdir()
    for name in STORMS:
        header, *rows = rows_of(f"storms/{name}")
        (root / "storms" / f"{name}.csv").write_text("\n".join([header, *rows[3000:9000:10]]))
    for name in ("daily_samples_2000-2024", "swarma_orbit_means_2014-2019"):
        header, *rows = rows_of(f"other/{name}")
        near = (row for row in rows if row.startswith(("2019-05", "2020-09")))
        (root / "extra" / f"{name}.csv").write_text("\n".join([header, *near]))
    for year, days in ((2019, slice(100, 150)), (2020, slice(235, 280))):
        hours = shared(f"data/drivers/omni2/omni2_{year}.dat").read_text().splitlines()
        kept = hours[24 * days.start : 24 * days.stop]
        (root / "drivers" / f"omni2_{year}.dat").write_text("\n".join(kept) + "\n")
    header, *days = shared("data/drivers/SW-All.csv").read_text().splitlines()
    recent = (day for day in days if day.startswith(("2018", "2019", "2020")))
    (root / "drivers" / "flux.csv").write_text("\n".join([header, *recent]))
    return root


def run(folder, storms, *options):
    arguments = ["fit", storms, "--archive", folder / "drivers", "--out", folder / "out", *options]
    return CliRunner().invoke(main, list(map(str, arguments)))


def training_of(folder):
    return read_training([folder / "storms"], [folder / "extra"], folder / "drivers")


@pytest.mark.slow
def test_the_command_writes_files_that_load_and_follow_the_measurements(folder):
    result = run(folder, folder / "storms", "--extra", folder / "extra", "--left-out")
    assert result.exit_code == 0, result.output
    assert "each event left out" in result.output
    assert "typical_by_kp.json is not fitted" in result.output
    out = folder / "out"
    assert "ma" in Widths.from_json((out / "intervals.json").read_text()).by_model
    handy.Coefficients.from_json((out / "handy.json").read_text())
    ma.Coefficients.from_json((out / "ma.json").read_text())
    training = training_of(folder)
    track = training.storms[0]

    def error(path):
        drivers, fit = drivers_for(track, training.observations), blend.Fit.load(path)
        modelled = blend.evaluate(Scene(track.points, drivers, fit=fit)).density_kg_m3
        return score_track(track.points.time_s, track.density_kg_m3, modelled).error

    assert error(out / "blend.npz") < min(10, error(out / "left-out" / f"{STORMS[0]}.npz"))


@pytest.mark.slow
def test_a_left_out_event_leaves_no_trace_in_the_fit(folder):
    training = training_of(folder)
    first, second = training.storms

    def doubled_near_the_first(samples):
        near = np.abs(samples.time_s - first.span_s[0]) < 4.9 * DAY_S
        assert near.any()
        return replace(samples, density_kg_m3=samples.density_kg_m3 * (1 + near))

    spoiled = replace(
        training,
        storms=[replace(first, density_kg_m3=first.density_kg_m3[::-1]), second],
        scattered=list(map(doubled_near_the_first, training.scattered)),
        orbit_means=list(map(doubled_near_the_first, training.orbit_means)),
    )
    fitters = BlendFitter(training), BlendFitter(spoiled)
    np.testing.assert_allclose(*(fitter.fit([0]).storm for fitter in fitters), atol=1e-9)
    assert not np.allclose(*(fitter.fit().storm for fitter in fitters), atol=1e-3)


def test_unusable_input_is_explained(folder, tmp_path):
    cases = {
        tmp_path: "no file of measured density",
        folder / "extra" / "daily_samples_2000-2024.csv": "give it with --extra",
        folder / "storms" / f"{STORMS[0]}.csv": "two or more storms",
        shared("data/density/storms/champ_2005-08-24.csv.gz"): "no F10.7 for champ",
    }
    for storms, words in cases.items():
        result = run(folder, storms)
        assert result.exit_code == 1
        assert words in result.output


def test_a_fit_for_another_version_is_refused(tmp_path):
    np.savez(tmp_path / "old.npz", format=1, names=["one x thermal*flat"])
    with pytest.raises(ValueError, match="another version"):
        blend.Fit.load(tmp_path / "old.npz")


def test_the_kp_table_is_not_fitted_to_mild_weather(folder):
    assert fit_typical(training_of(folder).observations) is None
