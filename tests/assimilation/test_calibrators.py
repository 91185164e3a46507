"""`--calibrators` in the commands and the library."""

import csv
import gzip
import io
import json

import numpy as np
import pytest
from click.testing import CliRunner

import thermocast
from tests.support.calibrators import calibrator_records
from tests.support.may_2024 import DAY_S, seconds
from tests.support.needs import shared
from thermocast.archive import Archive
from thermocast.calibrators import Calibrated
from thermocast.cli import main
from thermocast.files.element_histories import ElementHistories
from thermocast_models.assimilation.level_filter import SPIN_UP_S

WHEN = "2024-05-19T00:00:00Z"


@pytest.fixture(scope="module")
def histories(tmp_path_factory):
    path = tmp_path_factory.mktemp("histories") / "objects.json"
    records = calibrator_records(objects=20)
    path.write_text(json.dumps([r for r in records if "2024-05-12" < r["EPOCH"] < "2024-05-23"]))
    return path


def run(*arguments):
    result = CliRunner().invoke(main, [*map(str, arguments), "--archive", shared("data/drivers")])
    assert result.exit_code == 0, result.output
    return result


def test_the_command_and_the_library_agree_and_say_where_the_histories_end(histories, tmp_path):
    times = ["2024-05-01T00:00:00Z", WHEN, "2024-06-05T00:00:00Z"]
    track = tmp_path / "track.csv"
    track.write_text("time,lat_deg,lon_deg,alt_km\n" + "".join(f"{t},0,0,500\n" for t in times))
    result = run("density", track, "--calibrators", histories)
    rows = csv.DictReader(io.StringIO(result.stdout))
    place = {"archive": shared("data/drivers")}
    with pytest.warns(UserWarning, match="the level is uncorrected from 2024-05-01"):
        corrected = thermocast.density(times, 0, 0, 500, calibrators=histories, **place)
    assert "the level is uncorrected from 2024-05-01" in result.stderr
    kg_m3 = corrected.density_kg_m3
    assert [float(row["density_kg_m3"]) for row in rows] / kg_m3 == pytest.approx(1, rel=1e-3)
    before, within, after = kg_m3 / thermocast.density(times, 0, 0, 500, **place).density_kg_m3
    assert (before, after) == pytest.approx((1, 1))
    assert abs(within - 1) > 0.01


def test_a_model_that_they_do_not_correct_says_so(histories):
    place = {"archive": shared("data/drivers"), "calibrators": histories}
    with pytest.warns(UserWarning, match="correct only blend, so msis is uncorrected"):
        thermocast.density(WHEN, 0, 0, 500, model="msis", **place)


def test_validate_scores_better_with_them(histories, tmp_path):
    text = gzip.decompress(shared("data/density/storms/swarma_2024-05.csv.gz").read_bytes())
    header, *rows = text.decode().splitlines()
    track = tmp_path / "swarm.csv"
    track.write_text(
        "\n".join([header, *[r for r in rows if "2024-05-18" < r < "2024-05-21"][::3]])
    )

    def error(*more):
        lines = run("validate", track, "--model", "blend", "--no-plots", *more).stdout.splitlines()
        return float(next(line for line in lines if line.startswith("| blend")).split("|")[3])

    assert error("--calibrators", histories) < 0.75 * error()


def test_only_the_span_that_is_needed_is_read(histories, monkeypatch):
    asked, between = [], ElementHistories.between
    monkeypatch.setattr(
        ElementHistories, "between", lambda self, *span: asked.append(span) or between(self, *span)
    )
    source, start_s = Calibrated(Archive(shared("data/drivers")), histories), seconds(WHEN[:10])
    first = source.observations(start_s, start_s + DAY_S).level
    longer = source.observations(start_s, start_s + 2 * DAY_S).level
    assert np.array_equal(longer.parts[: len(first)], first.parts)
    assert asked[0] == (start_s - SPIN_UP_S, start_s + DAY_S)
    assert asked[1][0] > asked[0][0]


@pytest.mark.parametrize("command", [("predict", "--hours", 1), ("lifetime",)])
def test_a_prediction_says_once_whether_the_level_is_corrected(command, histories):
    number = json.loads(histories.read_text())[0]["NORAD_CAT_ID"]
    arguments = *command, histories, "--at", WHEN, "--object", number
    assert run(*arguments).stderr.count("The level is not corrected") == 1
    assert run(*arguments, "--calibrators", histories).stderr.count("The level is corrected") == 1
