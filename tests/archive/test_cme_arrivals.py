import pytest

from thermocast.archive.formats import parse_file
from thermocast.errors import InputError
from thermocast_models.drivers.storm_forecasts import PredictedArrival

HEADER = "issued,arrival,kp_low,kp_high,event_id\n"
ISSUED_S = 1_715_186_700


def test_rows_are_known_from_their_issue_and_an_empty_arrival_cancels():
    rows = "2024-05-08T16:45Z,2024-05-10T16:45Z,6,8,a\n2024-05-08T17:45Z,,,,a\n"
    found = parse_file((HEADER + rows).encode(), "cme_arrivals.csv")
    assert found.storms.arrivals == (
        PredictedArrival(ISSUED_S, "a", ISSUED_S + 2 * 86400, 6, 8),
        PredictedArrival(ISSUED_S + 3600, "a", None),
    )
    assert not found.known_at(ISSUED_S - 1).storms
    assert len(found.known_at(ISSUED_S).storms.coverage) == 1


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2024-05-08T16:45Z,soon,6,8,a", "arrival"),
        ("2024-05-08T16:45Z,2024-05-10T16:45Z,6,80,a", "kp_high .*between 0 and 9"),
        ("2024-05-08T16:45Z,2024-05-10T16:45Z,6,8,", "event_id is empty"),
    ],
)
def test_a_bad_row_is_named(row, cause):
    with pytest.raises(InputError, match=f"line 2.*{cause}"):
        parse_file(f"{HEADER}{row}\n".encode(), "cme_arrivals.csv")
