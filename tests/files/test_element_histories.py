"""A long table is read as columns. It must give what the reader of single sets gives."""

import csv
import json

import pytest

from tests.support.calibrators import calibrator_records
from thermocast.files.element_histories import ElementHistories
from thermocast_models.orbits.element_table import COLUMNS

ROWS = 1500  # about twice the size from which a file counts as long


@pytest.fixture(scope="module")
def records():
    found = calibrator_records()[:ROWS]
    return [row | {"FIRST_SEEN": ""} if n % 7 == 0 else row for n, row in enumerate(found)]


def as_table(folder, records, delimiter=","):
    path = folder / "sets.csv"
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(records[0]), delimiter=delimiter)
        writer.writeheader()
        writer.writerows(records)
    return ElementHistories(path)


def assert_holds(histories, records, folder):
    (folder / "sets.json").write_text(json.dumps(records))
    found, expected = histories.between(), ElementHistories(folder / "sets.json").between()
    assert len(found) == len(records)
    for name in COLUMNS:
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-12), name


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ",")])
def test_columns_give_what_single_sets_give(records, tmp_path, monkeypatch, delimiter, mark):
    monkeypatch.delattr(ElementHistories, "_one_by_one")
    spelt = [row | {"MEAN_MOTION": row["MEAN_MOTION"].replace(".", mark)} for row in records]
    assert_holds(as_table(tmp_path, spelt, delimiter), records, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("cell", ["NaN", "inf", "1e999", "", "#N/A", "true", "about 15"])
def test_a_cell_that_is_no_number_costs_its_row_and_is_named(records, tmp_path, cell):
    histories = as_table(tmp_path, [records[0] | {"MEAN_MOTION": cell}, *records[1:]])
    assert_holds(histories, records[1:], tmp_path)
    assert "line 2" in histories.problems.summary()
    assert "MEAN_MOTION" in histories.problems.summary()
