"""Precise orbits in SP3, versions a to d: Earth-fixed, in km and dm/s."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from thermocast.errors import InputError
from thermocast.files.ephemerides.conventions import known_frame, times_s
from thermocast.files.ephemerides.craft import Craft
from thermocast.files.ephemerides.segment import Segment, whole_lines
from thermocast.files.ephemerides.states import in_teme, number_rows
from thermocast.files.text import numbered_lines

_FIRST_LINE = re.compile(
    r"^[ \t]*+#[a-d ]?[PV ]?\d{4}(?: {1,3}\d\d?){4} {1,3}\d\d?\.\d{1,12} {1,8}(\d{1,7}) (.*)",
    re.MULTILINE | re.ASCII,
)
_EPOCH = re.compile(r"\* {1,3}(\d{4})" + r" {1,3}(\d\d?)" * 5 + r"(\.\d{1,12})?(?!\S)")
_FIELDS = (range(1957, 2100), range(1, 14), range(1, 33), range(25), range(61), range(61))
_KM_S_PER_DM_S = 1e-4


def looks_like_sp3(head: str) -> bool:
    return _FIRST_LINE.search(head) is not None


def sp3_segments(text: str, _name: str) -> Iterator[Segment]:
    """One for each satellite, named by its code in the file."""
    is_ended = re.search(r"^[ \t]*+EOF\b", text, re.MULTILINE) is not None
    first = _FIRST_LINE.search(text)
    assert first is not None
    above = text.count("\n", 0, first.start())
    lines = numbered_lines(text if is_ended else whole_lines(text), "its text")
    body = [(number, line) for number, line in lines if number > above]
    frame = known_frame(_frame_name(first[2]))
    # Files that were joined end to end each have two such lines.
    systems = ["".join(line.split()[3:4]) for _, line in body if line.startswith("%c")][::2]
    if len(set(systems)) > 1:
        raise InputError("has parts in different time systems")
    system = "".join(systems[:1]).replace("ccc", "") or "GPS"  # versions a and b name none
    epochs, records = _records(body)
    cut = f"seems cut off: it has {len(epochs):,} of its {int(first[1]):,} epochs, and no EOF"
    faults = (cut,) * (not is_ended and (len(epochs) < int(first[1]) or text[-1] != "\n"))
    time_s = times_s(epochs, system)
    craft = Craft.in_comments(line[2:] for _, line in body if line.startswith("/*"))
    for code, (positions, velocities) in records.items():
        given = np.zeros((len(epochs), 6))
        for column, rows in ((0, positions), (3, velocities)):
            numbers = [number for number, _ in rows.values()]
            cells = [_cells(line) for _, line in rows.values()]
            given[list(rows), column : column + 3] = number_rows(cells, numbers, 3)
        given[:, 3:] *= _KM_S_PER_DM_S
        placed, moving = given[:, :3].any(axis=1), given[:, 3:].any(axis=1)  # 0 marks a bad one
        width = 6 if 2 * np.sum(placed & moving) > placed.sum() else 3
        if (good := placed & (moving | (width == 3))).any():
            states = in_teme(frame, time_s[good], given[good, :width])
            yield Segment(code, *states, craft=craft, faults=faults)


def _frame_name(described: str) -> str:
    """From the end of the first line. The format is Earth-fixed, even where it names no frame."""
    if described[5:6] == " " == described[11:12]:
        return described[6:11].strip() or "ITRF"
    return "".join(described.split()[1:2])


_ByEpoch = dict[int, tuple[int, str]]


def _records(
    lines: list[tuple[int, str]],
) -> tuple[list[str], dict[str, tuple[_ByEpoch, _ByEpoch]]]:
    epochs: list[str] = []
    records: dict[str, tuple[_ByEpoch, _ByEpoch]] = defaultdict(lambda: ({}, {}))
    for number, line in lines:
        if line[0] == "*":
            epochs.append(_epoch(number, line))
        elif line[0] in "PV" and epochs:
            code = line[1:4].strip()
            code = f"G{code:0>2}" if code.isdigit() else code.replace(" ", "0")
            records[code][line[0] == "V"][len(epochs) - 1] = number, line
    if len(records) * len(epochs) > 20 * len(lines):
        raise InputError("most of its satellites are missing from most of its epochs")
    return epochs, records


def _epoch(number: int, line: str) -> str:
    """In ISO 8601. Writers that round let a field overflow by one, as in minute 60 or 31 April."""
    epoch = _EPOCH.match(line)
    parts = [int(each) for each in epoch.groups()[:6]] if epoch else []
    if epoch is None or not all(part in valid for part, valid in zip(parts, _FIELDS, strict=True)):
        raise InputError(f"line {number}: is not an epoch")
    year, month, day, hour, minute, second = parts
    start = np.datetime64(f"{year}-01") + np.timedelta64(month - 1, "M")
    elapsed_s = ((24 * (day - 1) + hour) * 60 + minute) * 60 + second
    return f"{start.astype('datetime64[s]') + np.timedelta64(elapsed_s, 's')}{epoch[7] or ''}"


def _cells(line: str) -> list[str]:
    """The fields are 14 wide, and may touch."""
    if len(line) >= 46 and all(line[start : start + 14].count(".") == 1 for start in (4, 18, 32)):
        return [line[start : start + 14].strip() for start in (4, 18, 32)]
    cells = line[4:].replace("-", " -").split()[:3]
    decimals = [len(cell.partition(".")[2]) for cell in cells]
    return cells if len(set(decimals)) == 1 else cells[:2]  # the last has lost digits
