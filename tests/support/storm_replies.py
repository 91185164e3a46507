"""Constructed replies of DONKI and of SWPC's alerts, in the shape of the saved ones."""

from datetime import UTC, datetime

from thermocast_models.arrays import DAY_S


def _written(time_s, form):
    return datetime.fromtimestamp(time_s, UTC).strftime(form)


def enlil_run(issued_s, arrival_s, kp=8, cme="CME-001"):
    """With no `arrival_s` the CME misses Earth."""
    return {
        "simulationID": f"WSA-ENLIL/{issued_s:.0f}/1",
        "modelCompletionTime": _written(issued_s, "%Y-%m-%dT%H:%MZ"),
        "cmeInputs": [{"cmeid": cme, "ipsList": []}],
        "estimatedShockArrivalTime": arrival_s and _written(arrival_s, "%Y-%m-%dT%H:%MZ"),
        "kp_90": arrival_s and kp - 2,
        "kp_135": arrival_s and kp - 1,
        "kp_180": arrival_s and kp,
        "isEarthGB": False,
    }


def _alert(issued_s, serial, text):
    return {
        "product_id": "A50F",
        "issue_datetime": _written(issued_s, "%Y-%m-%d %H:%M:%S.000"),
        "message": f"Space Weather Message Code: WATA50\r\nSerial Number: {serial}\r\n\r\n{text}",
    }


def swpc_watch(issued_s, *classes, serial=1):
    """`classes` are for tomorrow and the days after it."""
    days = (
        f"{_written(issued_s + DAY_S * ahead, '%b %d')}:  {f'G{g}' if g else 'None (Below G1)'}"
        for ahead, g in enumerate(classes, 1)
    )
    heading = "WATCH: Geomagnetic Storm Category G3 Predicted \nHighest Storm Level by Day:\n"
    return _alert(issued_s, serial, heading + "   ".join(days))


def swpc_cancellation(issued_s, of_serial):
    heading = "CANCEL WATCH: Geomagnetic Storm Category G3 Predicted \n"
    return _alert(issued_s, 999, f"{heading}Cancel Serial Number: {of_serial}\n")
