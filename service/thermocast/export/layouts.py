"""CelesTrak's two layouts of a space-weather file.

The adjusted and the observed flux are equal, and so are the centred and the trailing mean, so it
does not matter which a program reads. Kp follows ap. Cp, C9 and the sunspot number are 0.
"""

import textwrap
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, timedelta

import numpy as np

from thermocast.export.fit import Export
from thermocast.scenario import scenario_cells
from thermocast_models.drivers.activity import kp_from_ap

_MONTHS = textwrap.wrap("JanFebMarAprMayJunJulAugSepOctNovDec", 3)  # whatever the locale
_BARTELS_START = date(1832, 2, 8)
_FORMAT = "FORMAT(I4,I3,I3,I5,I3,8I3,I4,8I4,I4,F4.1,I2,I4,F6.1,I2,5F6.1)"
_WIDTHS = (5, 3, *[3] * 8, 4, *[4] * 9, 4, 2, 4)
_NOT_MEASURED = 4  # the flux qualifier of a value that CelesTrak has filled in
_HEADER = (
    "DATE,BSRN,ND,KP1,KP2,KP3,KP4,KP5,KP6,KP7,KP8,KP_SUM,AP1,AP2,AP3,AP4,AP5,AP6,AP7,AP8,AP_AVG,"
    "CP,C9,ISN,F10.7_OBS,F10.7_ADJ,F10.7_DATA_TYPE,"
    "F10.7_OBS_CENTER81,F10.7_OBS_LAST81,F10.7_ADJ_CENTER81,F10.7_ADJ_LAST81"
)


def _days(export: Export) -> Iterator[tuple[date, list[str], str, str]]:
    """Each date, its cells from the Bartels rotation to the sunspot number, and its fluxes."""
    indices = export.indices
    first = datetime.fromtimestamp(indices.first_day_s, UTC).date()
    for row, ap in enumerate(indices.ap):
        day = first + timedelta(days=row)
        rotation, place = divmod((day - _BARTELS_START).days, 27)
        kp = np.round(3 * kp_from_ap(ap)) * 10 / 3
        whole = np.round([rotation + 1, place + 1, *kp, kp.sum(), *ap, indices.daily_ap[row]])
        cells = [*(f"{each:.0f}" for each in whole), "0.0", "0", "0"]
        yield day, cells, f"{indices.flux_sfu[row]:.1f}", f"{indices.mean_flux_sfu[row]:.1f}"


def as_text(export: Export) -> str:
    """As SW-All.txt. Programs take ap from the observed section for any past day.

    GMAT takes a predicted day's ap from the day before, so for it every day counts as observed.
    """
    at = datetime.fromtimestamp(export.at_s, UTC)
    sections: dict[str, list[str]] = {
        "OBSERVED": [],
        "DAILY_PREDICTED": [],
        "MONTHLY_PREDICTED": [],
        "MONTHLY_FIT": [],  # where Orekit takes the daily predictions to end
    }
    for day, cells, flux, mean in _days(export):
        fixed = "".join(cell.rjust(width) for cell, width in zip(cells, _WIDTHS, strict=True))
        is_past = export.gmat or day < at.date()
        fluxes = f"{flux:>6}{_NOT_MEASURED:>2}{mean:>6}{mean:>6}{flux:>6}{mean:>6}{mean:>6}"
        sections["OBSERVED" if is_past else "DAILY_PREDICTED"].append(
            f"{day:%Y %m %d}{fixed}{fluxes}"
        )
    lines = [
        "DATATYPE CssiSpaceWeather",
        "VERSION 1.2",
        f"UPDATED {at:%Y} {_MONTHS[at.month - 1]} {at:%d %H:%M:%S} UTC",
        *(f"# {line}" for note in export.notes() for line in textwrap.wrap(_harmless(note), 126)),
        f"# {_FORMAT}",
    ]
    for name, rows in sections.items():
        lines += [f"NUM_{name}_POINTS {len(rows)}", f"BEGIN {name}", *rows, f"END {name}", ""]
    return "\r\n".join(lines)


def _harmless(note: str) -> str:
    """A satellite's name stays text, though some readers seek their keywords anywhere in a line."""
    plain = note.encode("unicode_escape").decode()
    for keyword in ("BEGIN", "END", "NUM_", "OBSERVED", "PREDICTED", "MONTHLY"):
        plain = plain.replace(keyword, keyword.capitalize())
    return plain


def as_csv(export: Export) -> str:
    """As SW-All.csv, which has no place for a comment. Every row is marked as a prediction."""
    labels = scenario_cells(export.scenario)
    rows = (
        ",".join([str(day), *cells, flux, flux, "PRD", *[mean] * 4, *labels])
        for day, cells, flux, mean in _days(export)
    )
    return "\r\n".join([_HEADER + ",SCENARIO" * len(labels), *rows, ""])


LAYOUTS: dict[str, Callable[[Export], str]] = {"cssi": as_text, "csv": as_csv, "gmat": as_text}
