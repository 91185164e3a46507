"""Groups segments by object, and gives each object its id."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePath

from thermocast.errors import InputError
from thermocast.files.elements.fields import composed, own_number
from thermocast.files.elements.tle import designator
from thermocast.files.ephemerides.segment import Segment
from thermocast.files.problems import quoted

_PLACEHOLDERS = range(99_000, 100_000)
_ENDING = re.compile(r"(\.[A-Za-z]\w{0,3})?(\.gz|\.zip)?$")
_DATE = re.compile(
    r"[_. -]?(?<!\d)(19|20)\d\d(-?[01]\d-?[0-3]\d|-?[0-3]\d\d)([T_-]?\d\d(-?\d\d){1,2}Z?)?(?!\d)"
)
_PART = re.compile(r"(?<![a-z])(pass|part|dump|day|rev)[_. -]?\d{1,6}(?!\d)", re.IGNORECASE)


def stem_of(source: str) -> str:
    """A file's name without its endings."""
    return _ENDING.sub("", PurePath(source).name, count=1)


def undated(stem: str) -> str:
    """So that `sat_2024-05-11` and `sat_2024-05-12` name one object, as do `pass1` and `pass2`."""
    return _PART.sub(r"\1", _DATE.sub("", stem)).strip("_. -") or stem


def designator_of(segment: Segment) -> str:
    """The international one, or nothing. NASA writes 1998-067-A."""
    return designator(re.sub(r"(?<=\d{3})-(?=[A-Z])", "", segment.object_id[:20]))


def by_number(segments: Sequence[Segment]) -> dict[int, list[Segment]]:
    """Under the catalogue's number if a file gives it, and otherwise one made from the name.

    Raises InputError in the rare case that two names give one number.
    """
    launches: dict[str, set[str]] = defaultdict(set)
    catalogued: dict[str, set[int]] = defaultdict(set)
    for each in segments:
        launches[_key(each)] |= {designator_of(each)} - {""}
        catalogued[_key(each)] |= {_catalogued(each)} - {0}
    found: dict[int, list[Segment]] = defaultdict(list)
    names: dict[int, str] = {}
    for each in segments:
        name, number = _key(each), _catalogued(each)
        if len(launches[name]) > 1:
            name = f"{name} {designator_of(each)}"
        elif not number and len(catalogued[name]) == 1:
            (number,) = catalogued[name]
        if not number:
            number = own_number(name or str(each.norad_id))
            if names.setdefault(number, name) != name:
                raise InputError(
                    f"{quoted(name)} and {quoted(names[number])} get one id; rename one"
                )
        found[number].append(each)
    return dict(sorted(found.items()))


def _key(segment: Segment) -> str:
    return composed(segment.name).casefold()


def _catalogued(segment: Segment) -> int:
    number = segment.norad_id or 0
    return 0 if number in _PLACEHOLDERS and segment.name else number
