import json
import re

import pytest

from tests.files.samples import CALIBRATION
from tests.files.saving import SAVED_AS
from thermocast.errors import InputError
from thermocast.files.calibration import (
    parse_calibration,
    parse_calibration_message,
    read_calibration,
)
from thermocast_models.assimilation.calibration import Measurement

DENSITY = Measurement(90001, 1715400000, "density", 9.1e-12, (12.5, -45.625, 418.25))
DECAY = Measurement(90002, 1715617815, "decay", 285.5)
AS_JSON = """[
{"time": "2024-05-11T04:00:00Z", "norad_id": 90001, "density_kg_m3": 9.1e-12,
 "lat_deg": 12.5, "lon_deg": 314.375, "alt_km": 418.25},
{"time": 1715617815, "norad_id": "90002", "decay_m_day": 285.5, "density_kg_m3": null}]
"""
FROM_A_SPREADSHEET = """Mesures d'été
NORAD ID;Date;Time;Decay (m/day);Density (kg/m³);Lat;Lon;Alt
90001;11/05/2024;04:00;;9,1E-12;12,5;-45,625;418,25
;;;;;;;
90002;13/05/2024;16:30:15;285,5
"""


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("text", [CALIBRATION, AS_JSON, FROM_A_SPREADSHEET])
def test_any_form_gives_the_clean_result(tmp_path, form, text):
    (tmp_path / "c").write_bytes(SAVED_AS[form](text))
    assert read_calibration(tmp_path / "c") == ([DENSITY, DECAY], [])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("9.1e-12", "9.1", "density_kg_m3 '9.1' is not between 0 and"),
        ("9.1e-12", "", "has none of"),
        ("418.25", "418250", "is it in metres"),
        ("418.25", "", "alt_km is empty"),
        ("418.25,", '418.25,"1,285"', "could be 1.285 or 1285"),
        ("2024-05-11T04:00:00Z", "01/02/2024", "ambiguous"),
        ("90001", "ISS", "not a catalogue number"),
    ],
)
def test_a_bad_row_loses_only_itself(old, new, cause):
    measurements, (problem,) = parse_calibration(CALIBRATION.replace(old, new), "c.csv")
    assert measurements == [DECAY]
    assert re.match(f"c.csv, line 2: .*{cause}", problem)


def test_a_file_may_wait_for_its_first_row():
    assert parse_calibration("time,norad_id,decay_m_day\n", "c.csv") == ([], [])


def test_a_message_is_about_its_topics_satellite():
    message = {"time": "2024-05-13T16:30:15Z", "decay_m_day": 285.5}
    assert parse_calibration_message(90002, json.dumps(message).encode()) == ([DECAY], [])
    with pytest.raises(InputError, match="norad_id is 90001, unlike the topic's"):
        parse_calibration_message(90002, json.dumps(message | {"norad_id": 90001}).encode())


@pytest.mark.parametrize("payload", [b"", b"7", b"[[]]", b'{"time": {}}', b"\xff\xfe\x00", b"NaN"])
def test_a_message_that_is_no_measurement_is_refused(payload):
    with pytest.raises(InputError, match="the calibration message for 1"):
        parse_calibration_message(1, payload)


def test_a_json_rows_zone_is_used():
    rows = [
        {"time": "2024-05-11T04:00:00Z", "decay_m_day": 1},
        {"time": "2024-05-11 13:00", "timezone": "Asia/Tokyo", "decay_m_day": 2},
        {"time": "2024-05-11 13:00", "timezone": "Mars/Gale", "decay_m_day": 3},
    ]
    measured, (problem,) = parse_calibration_message(7, json.dumps(rows).encode())
    assert [each.time_s for each in measured] == [DENSITY.time_s] * 2
    assert "Mars/Gale" in problem
