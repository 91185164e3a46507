import gzip
import zipfile

import pytest
from click.testing import CliRunner
from PIL import Image

from tests.support.needs import shared
from thermocast.cli import main
from thermocast.validation.report import markdown_table
from thermocast_models.catalog import MODEL_NAMES

JULY_2004 = "data/density/storms/champ_2004-07-27.csv.gz"
QUICK = ("--model", "liu", "--no-plots")


def validate(*arguments):
    archive = shared("data/drivers")
    return CliRunner().invoke(main, ["validate", *map(str, (*arguments, "--archive", archive))])


def rows_of(result):
    assert result.exit_code == 0, result.output
    lines = [line.split("|")[1:-1] for line in result.stdout.splitlines() if line.startswith("|")]
    return {cells[0].strip(): [cell.strip() for cell in cells[1:]] for cells in lines[2:]}


def write(path, header, rows):
    path.write_text("\n".join(",".join(row) for row in (header, *rows)) + "\n")
    return path


@pytest.fixture(scope="module")
def day():
    """The header and the first day of a storm file."""
    lines = gzip.decompress(shared(JULY_2004).read_bytes()).decode().splitlines()
    header, *rows = (line.split(",") for line in lines[:2881])
    return header, rows


@pytest.mark.slow
def test_every_model_and_peer_is_scored_and_plotted(tmp_path):
    result = validate(shared(JULY_2004), "--plots", tmp_path / "plots")
    peers = [f"{name} (from file)" for name in ("NRLMSISE-00", "NRLMSIS 2.1", "JB2008")]
    assert list(rows_of(result)) == [*MODEL_NAMES, *peers]
    assert "fit of blend, handy, ma saw the period of 1 of 1 tracks" in result.stdout
    with Image.open(tmp_path / "plots" / "champ_2004-07-27.png") as plot:
        assert len(plot.getcolors()) > 20


@pytest.mark.slow
def test_a_storm_outside_the_fit_gets_no_such_caution():
    path = shared("data/density/other/gracefo_2024-08-12_rough.csv.gz")
    result = validate(path, "--model", "handy", "--no-plots")
    assert "handy" in rows_of(result)
    assert "shipped fit" not in result.stdout


@pytest.mark.slow
def test_a_column_of_the_users_own_is_scored_where_it_has_values(tmp_path, day):
    header, rows = day
    doubled = [[*row[:5], repr(2 * float(row[4])) if n >= 10 else ""] for n, row in enumerate(rows)]
    result = validate(write(tmp_path / "own.csv", [*header[:5], "own_kg_m3"], doubled), *QUICK)
    assert rows_of(result)["own_kg_m3 (from file)"][:4] == ["0.0", "69.3", "69.3", "0.0"]
    assert "without the 10 rows" in result.stdout


@pytest.mark.slow
def test_tu_delfts_file_scores_as_the_same_track_in_csv(tmp_path, day):
    header, rows = day
    lines = ["# Column 1: Date (yyyy-mm-dd)"]
    for time, lat, lon, alt, density, *_ in rows:
        when = f"{time[:10]} {time[11:19]}.000 UTC"
        lines.append(f"{when} {1000 * float(alt):.3f} {lon} {lat} 12.0 0.0 {density} {density} 0 0")
    with zipfile.ZipFile(tmp_path / "CH_DNS_ACC_2004_07_v02.zip", "w") as packed:
        packed.writestr("CH_DNS_ACC_2004_07_v02.txt", "\n".join(lines) + "\n")
    ours = validate(write(tmp_path / "day.csv", header, rows), *QUICK)
    assert rows_of(validate(packed.filename, *QUICK))["liu"] == rows_of(ours)["liu"]


@pytest.mark.slow
def test_a_mixed_file_is_split_and_its_names_stay_text(tmp_path, day):
    header, rows = day
    names = ["../$\\bad$", "b|\x1b[2J"]
    mixed = [[*row[:5], names[n % 2]] for n, row in enumerate(rows)]
    path = write(tmp_path / "two.csv", [*header[:5], "satellite"], mixed)
    result = validate(path, "--model", "liu", "--by-track", "--plots", tmp_path / "plots")
    assert rows_of(result)["liu"][4] == "2"
    assert r"b\|\x1b[2J" in result.stdout
    assert [plot.parent.name for plot in tmp_path.rglob("*.png")] == ["plots"] * 2


@pytest.mark.slow
def test_looking_ahead_scores_worse_and_says_so():
    now, ahead = (validate(shared(JULY_2004), *QUICK, "--lead-hours", hours) for hours in (0, 12))
    assert float(rows_of(ahead)["liu"][0]) > float(rows_of(now)["liu"][0])
    assert "12 h ahead" in ahead.stdout


@pytest.mark.slow
def test_a_second_archive_of_past_forecasts_changes_the_scores_a_day_ahead():
    may = shared("data/density/storms/gracefo_2024-05-11.csv.gz"), *QUICK, "--lead-hours", 24
    without, foretold = validate(*may), validate(*may, "--archive", shared("data/forecasts"))
    assert float(rows_of(foretold)["liu"][0]) < float(rows_of(without)["liu"][0])


@pytest.mark.slow
def test_a_missing_driver_is_reported(tmp_path, day):
    result = validate(write(tmp_path / "day.csv", *day), *QUICK, "--no-kyoto")
    assert "A fallback stood in for Sym-H or Dst in day (100%)." in result.stdout
    assert "F10.7" not in result.stdout


@pytest.mark.slow
def test_a_folder_with_one_short_file_is_scored_with_cautions(tmp_path, day):
    header, (first, second, *_) = day
    write(tmp_path / "short.csv", header[:5], [first[:5], [*second[:4], ""]])
    result = validate(tmp_path, "--model", "liu", "--plots", tmp_path / "plots")
    assert rows_of(result)["liu"][0] == "0.0"
    assert "too few orbits (1)" in result.stdout
    assert "valid density: 1." in result.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["2004-07-25T13:00:00Z", "95", "0", "400", "1e-12"], "line 2"),
        (["2045-07-25T13:00:00Z", "0", "0", "400", "1e-12"], "2045-07-25"),
    ],
)
def test_bad_input_is_named(tmp_path, day, row, cause):
    result = validate(write(tmp_path / "bad.csv", day[0][:5], [row]), *QUICK)
    assert result.exit_code == 1
    assert "bad.csv" in result.stderr
    assert cause in result.stderr


@pytest.mark.slow
def test_the_scores_are_printed_even_if_the_plots_cannot_be_written(tmp_path, day):
    path = write(tmp_path / "day.csv", *day)
    result = validate(path, "--model", "liu", "--plots", path / "plots")
    assert result.exit_code == 1
    assert "| liu" in result.stdout
    assert "cannot be written" in result.stderr


def test_tables_are_markdown():
    assert markdown_table(["Model", "x"], [["a", "10.5"]]).splitlines() == [
        "| Model |    x |",
        "| ----- | ---: |",
        "| a     | 10.5 |",
    ]
