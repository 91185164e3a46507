"""The kinds of value that keys take, each with its check.

No message repeats an address, since it may hold a password.
"""

import ipaddress
import re
from pathlib import Path
from typing import Annotated
from urllib.parse import SplitResult, urlsplit

from pydantic import AfterValidator, BeforeValidator

from thermocast.errors import InputError
from thermocast.files.elements import parse_elements
from thermocast.files.elements.fields import catalogue_number, plain_name
from thermocast.files.numbers import parse_number, refuse_if_thousands
from thermocast.files.problems import quoted

_HOST_NAME = re.compile(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?")
_HIGHEST_PORT = 65535

_WORD = r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}"
CatalogueNumber = Annotated[int, BeforeValidator(catalogue_number)]


def split_listen(text: str) -> tuple[str, int]:
    """The host and port of `127.0.0.1:9464` or `[::1]:9464`. Port 0 is any free one."""
    match = re.fullmatch(r"(?:\[(.+)\]|([^:]+)):(\d{1,5})", text.strip(), re.ASCII)
    if match is None or not _is_host(match[1] or match[2]) or int(match[3]) > _HIGHEST_PORT:
        raise InputError("must be a host and a port, such as 127.0.0.1:9464 or [::1]:9464")
    return match[1] or match[2], int(match[3])


def split_url(text: str, schemes: tuple[str, ...]) -> SplitResult:
    """The parts of a URL that has one of these schemes, a host, and no query."""
    starts = " or ".join(f"{scheme}://" for scheme in schemes)
    try:
        parts = urlsplit(text)
        is_valid = parts.port != 0 and _is_host(parts.hostname or "")
    except ValueError:
        is_valid = False
    if not text.lower().startswith(tuple(f"{scheme}://" for scheme in schemes)):
        raise InputError(f"must begin with {starts}")
    if not is_valid or re.search(r"[\s?#]", text) or "@" in parts.path:
        hint = "; in a password, write / ? # as %2F %3F %23" if "@" in text else ""
        raise InputError(f"must be {starts}, a host and perhaps a port, with no query{hint}")
    return parts


def _is_host(text: str) -> bool:
    try:
        ipaddress.ip_address(text)
    except ValueError:
        return _HOST_NAME.fullmatch(text) is not None and not text.replace(".", "").isdigit()
    return True


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise InputError("must be a number, not true or false")
    if isinstance(value, str):
        if "," in value:
            refuse_if_thousands(value)
        return parse_number(value)
    return value


def _level(value: object) -> object:
    return None if value is None or str(value).lower() in ("false", "off") else _number(value)


def _text(value: object) -> object:
    return str(value) if type(value) is int else value


def _listen(text: str) -> str:
    split_listen(text)
    return text.strip()


def _feed_url(text: str) -> str:
    if split_url(text.strip(), ("https", "http")).username is not None:
        raise InputError("must not hold a user or a password, since feeds' addresses are logged")
    return text.strip().rstrip("/")


def _word(text: str) -> str:
    if not re.fullmatch(_WORD, text):
        raise InputError(f"{quoted(text)} must be up to 64 letters, digits and the marks _ . -")
    return text


def _client_id(text: str) -> str:
    if not re.fullmatch(r"[!-~]{1,128}", text):
        raise InputError("must be up to 128 ASCII characters, with no space")
    return text


def _prefix(text: str) -> str:
    if not re.fullmatch(rf"{_WORD}(/{_WORD}){{0,7}}", text):
        raise InputError(
            f"{quoted(text)} must be up to 8 words of letters, digits and the marks _ . -, "
            "with / between them"
        )
    return text


def _model(text: str) -> str:
    from thermocast_models.catalog import ALL_NAMES  # slow to import, and `watch` needs no model

    if text.lower() not in ALL_NAMES:
        raise InputError(f"{quoted(text)} is not one of {', '.join(ALL_NAMES)}")
    return text.lower()


def _path(value: object) -> object:
    if isinstance(value, str) and (not value.strip() or "\0" in value):
        raise InputError("must be the name of a file or a folder")
    return value


def _split_lines(value: object) -> object:
    return value.strip().splitlines() if isinstance(value, str) else value


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _tle(lines: tuple[str, ...]) -> tuple[str, ...]:
    problems = parse_elements("\n".join(lines).encode(errors="replace"), "the TLE").problems
    if problems:
        raise InputError(problems[0])
    return lines


Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[int, BeforeValidator(_number)]
Level = BeforeValidator(_level)
AsText = BeforeValidator(_text)
OneOrMany = BeforeValidator(_as_list)
Name = Annotated[str, AsText, AfterValidator(plain_name)]
Word = Annotated[str, AsText, AfterValidator(_word)]
ClientId = Annotated[str, AsText, AfterValidator(_client_id)]
TopicPrefix = Annotated[str, AfterValidator(_prefix)]
ListenAddress = Annotated[str, AsText, AfterValidator(_listen)]
FeedUrl = Annotated[str, AfterValidator(_feed_url)]
ModelName = Annotated[str, AfterValidator(_model)]
FilePath = Annotated[Path, BeforeValidator(_path)]
TleLines = Annotated[tuple[str, ...], BeforeValidator(_split_lines), AfterValidator(_tle)]
