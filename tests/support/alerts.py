"""Constructed alerts, for tests of their storage and delivery."""

from thermocast.messages import AlertMessage


def alert(number, **changes) -> AlertMessage:
    return {
        "time": "2024-05-11T00:00:00Z",
        "mode": "live",
        "id": f"alert-{number}",
        "satellite": {"id": 25544, "name": "ISS (ZARYA)"},
        "level": "warning",
        "previous_level": "watch",
        "rule": "enhancement",
        "value": 2.1,
        "threshold": 2.0,
        "expected_time": None,
        "summary": "Density is 2.1 times that of a quiet day.",
        **changes,
    }
