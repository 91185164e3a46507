"""NASA's hourly OMNI2 in its native format. A row is stamped with the start of its hour."""

import re

import numpy as np

from thermocast.archive import omni, words
from thermocast.archive.cells import UnusableError, step_s
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers.observations import Observations

_ROW = re.compile(
    rf"[ \t]*+(?:19|20)\d\d[ \t]++\d{{1,3}}[ \t]++\d\d?(?:{words.NUMBER}){{52}}", re.ASCII
)
# The columns of omni2.text, from 0. Its F10.7 is adjusted to 1 AU, so the models cannot use it.
_PLACES = {
    "by_gsm_nt": 15,
    "bz_gsm_nt": 16,
    "density_cm3": 23,
    "speed_km_s": 24,
    "kp": 38,
    "dst_nt": 40,
}
_SPACECRAFT = (4, 5)
_WIDTH = 55
_TITLE_LINES = 20

day = words.ordinal_day


def recognises(head: str) -> bool:
    """Raises InputError for the daily, 27-day and yearly means, which have the same layout."""
    if not words.begins_with(head, _ROW, _TITLE_LINES):
        return False
    rows = [line.split() for line in head.split("\n") if _ROW.match(line)]
    if all(int(row[2]) == 0 for row in rows):
        days_s = np.array([int(row[0]) * 365 + int(row[1]) for row in rows]) * DAY_S
        is_mean = all(float(rows[0][place]) == 0 for place in _SPACECRAFT)
        omni.check_cadence(step_s(days_s, DAY_S if is_mean else HOUR_S))
    return True


def parse(text: str, source: str) -> Observations:
    places = (0, 1, 2, *_SPACECRAFT, *_PLACES.values())
    table = words.read_words(words.lines_from(text, _ROW), source, places, _WIDTH, "an OMNI2 row")
    start_s = table.ordinal_times_s(with_minutes=False)
    # Only a longer mean names no spacecraft, not even by the fill value.
    is_mean = (table[2] == 0) & (table[_SPACECRAFT[0]] == 0) & (table[_SPACECRAFT[1]] == 0)
    if (is_mean[1:] & is_mean[:-1]).any():
        raise UnusableError(f"{source}: it has daily or longer means among its hours")
    columns = {name: table[place] for name, place in _PLACES.items()}
    return omni.observations(start_s, HOUR_S, columns, source)
