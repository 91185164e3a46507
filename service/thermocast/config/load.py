"""From a file and the environment to settings, or to a message that says where each fault is."""

import os
import re
from collections.abc import Iterator, Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from thermocast.config.keys import (
    ENVIRONMENT_PREFIX,
    LISTS,
    KeyPath,
    dotted,
    kind_of,
    nearest_key,
    variable,
)
from thermocast.config.settings import SettingError, Settings
from thermocast.config.toml_file import key_lines, key_name, parse_toml
from thermocast.errors import InputError
from thermocast.files.json_text import load_json
from thermocast.files.problems import quoted
from thermocast.files.text import read_text
from thermocast.limits import MAX_CONFIG_BYTES, MAX_NESTING, MAX_SATELLITE_ENTRIES

# Kubernetes gives these to every pod beside a Service whose name begins with "thermocast".
_SERVICE_LINK = re.compile(
    r"THERMOCAST(_[A-Z0-9]+)*?_(SERVICE_HOST|SERVICE_PORT\w*|PORT_\d+_(TCP|UDP|SCTP)\w*)"
)
_CONFIG_FILE_VARIABLE = "THERMOCAST_CONFIG"
_LISTS = ("tle", "groups", "files")

_MOST_FAULTS_SHOWN = 10
_CAUSES = {
    "model_type": "must be a table",
    "tuple_type": "must be a list",
    "string_type": "must be text in quotes",
    "missing": "is needed",
    "path_type": "must be a path in quotes",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "int_from_float": "must be a whole number",
}


def environment_values(environment: Mapping[str, str]) -> Iterator[tuple[KeyPath, Any]]:
    """Each key that is set, with its value: tables before their keys, and entries in order."""
    given = {}
    for name, text in environment.items():
        if not name.startswith(ENVIRONMENT_PREFIX) or not text or _is_foreign(name, text):
            continue
        parts = name.removeprefix(ENVIRONMENT_PREFIX).lower().split("__")
        path = tuple(int(part) if re.fullmatch("[0-9]{1,9}", part) else part for part in parts)
        kind = kind_of(path)
        if kind is None:
            nearest = variable(nearest_key(path))
            raise InputError(f"{quoted(name, 80)} is an unknown variable; the nearest is {nearest}")
        is_json = kind == "table" or (path[-1] in _LISTS and text.lstrip().startswith("["))
        given[path] = load_json(text, name) if is_json else text
    for path in sorted(given):
        yield path, given[path]


def _is_foreign(name: str, text: str) -> bool:
    is_link = name.endswith("_PORT") and text.startswith(("tcp://", "udp://", "sctp://"))
    return is_link or name == _CONFIG_FILE_VARIABLE or _SERVICE_LINK.fullmatch(name) is not None


def set_value(document: dict[str, Any], path: KeyPath, value: Any) -> None:
    """Puts a value in the file's place, making the tables above it."""
    table: Any = document
    for part, below in zip_longest(path, path[1:]):
        if isinstance(part, str):
            table.setdefault(part, [] if isinstance(below, int) else {})
        elif part == len(table):
            table.append({})
        elif part > len(table):
            cause = f"there is no entry {len(table)} before it; entries count from 0"
            raise InputError(f"{variable(path)}: {cause}")
        if below is None:
            table[part] = value
        elif isinstance(table[part], list if isinstance(below, int) else dict):
            table = table[part]
        else:
            return  # The value above is no table, which the validation reports.


def load_settings(path: Path | None) -> Settings:
    """The defaults, under the file's keys, under the environment's. Raises InputError."""
    if path is None:
        return parse_settings("", "the configuration", Path(), os.environ)
    text = read_text(path, MAX_CONFIG_BYTES)
    return parse_settings(text, str(path), path.absolute().parent, os.environ)


def parse_settings(
    text: str, source: str, folder: Path, environment: Mapping[str, str]
) -> Settings:
    """As `load_settings`, from a file's text, whose relative paths begin at `folder`."""
    document = _tidied(parse_toml(text, source), (), folder, source)
    overridden = []
    for path, value in environment_values(environment):
        set_value(document, path, _tidied(value, path, Path(), variable(path)))
        overridden.append(path)
    try:
        return Settings.model_validate(document)
    except ValidationError as error:
        details = error.errors(include_input=False)
    # Raised outside `except`, so that the traceback cannot show a password among the values.
    lines = key_lines(text)
    faults = [
        f"{_place(path, source, lines, overridden)}: {cause}"
        for path, cause in map(_fault, details[:_MOST_FAULTS_SHOWN])
    ]
    if len(details) > len(faults):
        faults.append(f"and {len(details) - len(faults):,} more")
    raise InputError("\n".join(faults))


def _tidied(value: Any, path: KeyPath, folder: Path, source: str) -> Any:
    """With keys in their known form, and paths from `folder`."""
    if len(path) > MAX_NESTING:
        raise InputError(f"{source}: is nested deeper than the limit of {MAX_NESTING}")
    if len(path) == 1 and path[0] in LISTS and isinstance(value, dict):
        value = [value]  # [satellites], for one entry
    if isinstance(value, dict):
        table = {}
        for written, inner in value.items():
            if (key := key_name(written)) in table:
                raise InputError(f"{source}: {quoted(dotted((*path, key)))} is given twice")
            table[key] = _tidied(inner, (*path, key), folder, source)
        return table
    if isinstance(value, list):
        if len(value) > MAX_SATELLITE_ENTRIES:
            raise InputError(
                f"{source}: {quoted(dotted(path))} has more than the limit of "
                f"{MAX_SATELLITE_ENTRIES:,} entries; put a large fleet in a file"
            )
        return [_tidied(item, (*path, index), folder, source) for index, item in enumerate(value)]
    if isinstance(value, str) and kind_of(path) == "path" and value.strip() and "\0" not in value:
        return str(folder / os.path.expanduser(value))  # noqa: PTH111 (Path's raises for ~nobody)
    return value


def _fault(details: ErrorDetails) -> tuple[KeyPath, str]:
    path = details["loc"]
    if details["type"] == "extra_forbidden":
        nearest = dotted(nearest_key(path))
        return path, f"{quoted(dotted(path), 80)} is an unknown key; the nearest is {nearest}"
    error = details.get("ctx", {}).get("error")
    if isinstance(error, SettingError):
        path += tuple(int(part) if part.isdigit() else part for part in error.key.split("."))
        cause = error.cause
    elif isinstance(error, InputError):
        cause = str(error)
    else:
        cause = _CAUSES.get(details["type"], details["msg"].replace("Input should", "must"))
    is_entry = len(path) == 2 and isinstance(path[1], int)
    return path, f"{f'this entry of {path[0]}' if is_entry else dotted(path)}: {cause}"


def _place(
    path: KeyPath, source: str, lines: Mapping[KeyPath, int], overridden: list[KeyPath]
) -> str:
    """The variables that set a key, or else the nearest line of the file."""
    for length in range(len(path), 0, -1):
        near = path[:length]
        variables = [key for key in overridden if key[:length] == near or near[: len(key)] == key]
        if variables:
            return ", ".join(map(variable, variables))
        if near in lines:
            return f"{source}, line {lines[near]}"
    return source
