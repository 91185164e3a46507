"""The formats that an archive may hold. A new one is a module like these, and a line here."""

from typing import Protocol

from thermocast.archive import (
    celestrak,
    cme_arrivals,
    cssi,
    driver_csv,
    forecasts,
    gfz,
    iaga,
    omni,
    omni2,
    omni_minutes,
    omniweb,
    storm_replies,
    wdc,
)
from thermocast.archive.cells import HEAD_CHARACTERS
from thermocast.errors import InputError
from thermocast.files.text import decode_text
from thermocast.limits import MAX_ARCHIVE_FILE_BYTES
from thermocast_models.drivers.observations import Observations


class Format(Protocol):
    """A module that reads one kind of file."""

    def recognises(self, head: str) -> bool:
        """Whether a file that starts with `head` has this format."""

    def day(self, line: str) -> str | None:
        """The date of a row, as YYYY-MM-DD, if it can be found without parsing."""

    def parse(self, text: str, source: str) -> Observations:
        """The file's content. Raises InputError."""


# Where two files give the same quantity for the same time and cadence, the later format wins.
FORMATS: tuple[Format, ...] = (
    storm_replies,
    omniweb,
    omni2,
    iaga,
    omni_minutes,
    omni,
    driver_csv,
    wdc,
    gfz,
    cssi,
    celestrak,
    forecasts,
    cme_arrivals,
)


def recognise(head: str, source: str) -> Format:
    """The format of a file that starts with `head`. Raises InputError if it is unknown."""
    try:
        for candidate in FORMATS:
            if candidate.recognises(head):
                return candidate
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    raise InputError(f"{source}: is not in a known format of solar wind, Dst, Kp or F10.7")


def parse_file(data: bytes, source: str) -> Observations:
    """What one file of an archive holds. Raises InputError."""
    text = decode_text(data, source, MAX_ARCHIVE_FILE_BYTES)
    return recognise(text[:HEAD_CHARACTERS], source).parse(text, source)
