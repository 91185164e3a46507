"""Addresses in the configuration. No message repeats one, since it may hold a password."""

import ipaddress
import re
from urllib.parse import SplitResult, urlsplit

from thermocast.errors import InputError

_HOST_NAME = re.compile(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?")
_HIGHEST_PORT = 65535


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
