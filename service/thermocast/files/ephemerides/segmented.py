"""An ephemeris that is published as element sets, such as CelesTrak's "ISS [Segment 01]".

Each set is fitted to the few hours after its epoch, planned burns included. Its B* only shapes
that fit, and says nothing of drag.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from thermocast.files.elements import parse_elements
from thermocast.files.ephemerides.segment import Segment
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.orbits.elements import ElementSet

_TAG = re.compile(r"\[Segment {0,3}(\d{1,4})\]", re.IGNORECASE)
_USUAL_LENGTH_S = 6 * HOUR_S
_LONGEST_S = DAY_S  # of one set; after it there is a gap
_STEP_S = 120.0


def looks_segmented(head: str) -> bool:
    return _TAG.search(head) is not None


def file_segments(text: str, _name: str) -> Iterator[Segment]:
    """The file's other sets, and its faults, are left to the reader of elements."""
    return segments_of(parse_elements(text.encode(), "its text").sets)


def segments_of(sets: Iterable[ElementSet]) -> Iterator[Segment]:
    """One for each download of each object. Sets that are not segments are ignored."""
    downloads: dict[int, list[dict[int, ElementSet]]] = defaultdict(list)
    for each in sets:
        if tag := _TAG.search(each.name):
            own = downloads[each.norad_id]
            if not own or int(tag[1]) in own[-1]:
                own.append({})
            own[-1][int(tag[1])] = each
    for own in downloads.values():
        for download in own:
            segment = _flown(sorted(download.values(), key=lambda each: each.epoch_s))
            if len(segment.time_s):
                yield segment


def _flown(sets: Sequence[ElementSet]) -> Segment:
    lengths_s = np.diff([each.epoch_s for each in sets]).clip(max=_LONGEST_S)
    last_s = np.median(lengths_s) if len(lengths_s) else _USUAL_LENGTH_S
    times = [
        each.epoch_s + np.arange(0, length_s - _STEP_S / 4, _STEP_S)
        for each, length_s in zip(sets, [*lengths_s, last_s + _STEP_S], strict=True)
    ]
    states = np.concatenate(
        [each.states_at(time_s) for each, time_s in zip(sets, times, strict=True)]
    )
    known = np.isfinite(states[:, 0])
    return Segment(
        _TAG.sub("", sets[-1].name).strip(),
        np.concatenate(times)[known],
        states[known],
        object_id=sets[-1].designator,
        norad_id=sets[-1].norad_id,
    )
