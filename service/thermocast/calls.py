"""`thermocast.predict`, `lifetime` and `budget`: the commands, called from Python.

Each runs its command and keeps what that prints, so the two cannot differ in an option or a check.
"""

import csv
import io
import os
import warnings
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from thermocast.commands import budget as budget_command
from thermocast.commands import lifetime as lifetime_command
from thermocast.commands import predict as predict_command
from thermocast.commands.output import CAPTURED, Captured
from thermocast.errors import InputError
from thermocast_models.arrays import checked_seconds

_TIME_OPTIONS = ("at", "onset")
_TIME_COLUMNS = ("time", "earliest", "latest")
_NUMBER_ENDINGS = ("_km", "_km_s", "_m_s", "_kg")


class Table(dict[str, NDArray[Any]]):
    """The columns of a command's CSV as arrays, by name or as attributes, and its `notes`."""

    notes: tuple[str, ...] = ()

    def __getattr__(self, name: str) -> NDArray[Any]:
        if name not in self:
            raise AttributeError(f"there is no column {name!r}; there are {', '.join(self)}")
        return self[name]


def predict(orbits: str | os.PathLike[str], **options: Any) -> Any:
    """Where each object will be, as `thermocast predict` gives it.

        path = predict("fixes.csv", at="2024-05-09", hours=24, archive="weather")
        path.time, path.x_km, path.along_track_sigma_km

    Each option of the command is a keyword, such as `step_seconds`, `frame`, `storm` or `plan`.
    One that may be repeated takes a list. The result is a `Table`, the text of another `format`,
    or None if `out` names a folder. Raises InputError where the command would fail.
    """
    found = _run(predict_command.predict, orbits, options)
    if options.get("out") is not None:
        return None
    return (
        _table(found) if (options.get("format") or "csv").lower() == "csv" else "".join(found.text)
    )


def lifetime(orbits: str | os.PathLike[str], **options: Any) -> Table:
    """When each object re-enters or passes `floor_km`, as `thermocast lifetime` gives it.

    The keywords are its options, as for `predict`. A time that is too far away is NaT.
    """
    return _table(_run(lifetime_command.lifetime, orbits, options))


def budget(orbits: str | os.PathLike[str], **options: Any) -> Table:
    """What it costs to hold an orbit for `years`, by month. The summary is in the `notes`."""
    return _table(_run(budget_command.budget, orbits, options))


def _run(
    command: click.Command, orbits: str | os.PathLike[str], options: dict[str, Any]
) -> Captured:
    arguments = [*_arguments(command, options), "--", _text(orbits)]
    found = Captured([], [], [])
    token = CAPTURED.set(found)
    try:
        with click.Context(command, info_name=command.name) as context:
            command.parse_args(context, arguments)
            command.invoke(context)
    except click.ClickException as error:
        raise InputError(error.format_message()) from None
    finally:
        CAPTURED.reset(token)
        for line in found.warnings:
            warnings.warn(line, stacklevel=3)
    return found


def _arguments(command: click.Command, options: dict[str, Any]) -> Iterator[str]:
    known = {
        each.opts[0][2:].replace("-", "_"): each
        for each in command.params
        if isinstance(each, click.Option)
    }
    for name, value in options.items():
        if name not in known:
            raise TypeError(f"{command.name}() has no keyword {name!r}; it has {', '.join(known)}")
        if value is None:
            continue
        if name in _TIME_OPTIONS and not isinstance(value, str):
            value = datetime.fromtimestamp(checked_seconds(value).item(), UTC).isoformat()
        if isinstance(value, Mapping):
            value = [f"{key}={each}" for key, each in value.items()]
        for each in value if known[name].multiple and np.ndim(value) else [value]:
            yield f"{known[name].opts[0]}={_text(each)}"


def _text(value: object) -> str:
    return os.path.expanduser(str(value))  # noqa: PTH111 (it need not be a path)


def _table(found: Captured) -> Table:
    header, *rows = csv.reader(io.StringIO("".join(found.text)))
    table = Table()
    for index, name in enumerate(header):
        cells = [row[index] for row in rows]
        if name in _TIME_COLUMNS:
            table[name] = np.array([cell.removesuffix("Z") for cell in cells], "datetime64[ms]")
        elif name.endswith(_NUMBER_ENDINGS):
            table[name] = np.array([cell or "nan" for cell in cells], float)
        elif name == "survives":  # None for an object with no thrust limit
            table[name] = np.array([{"true": True, "false": False}.get(cell) for cell in cells])
        else:
            table[name] = np.array(cells, np.int64 if name in ("norad_id", "burns") else str)
    table.notes = (*found.warnings, *found.notes)
    return table
