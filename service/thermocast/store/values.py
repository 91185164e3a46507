"""JSON values in the store."""

from typing import Any

import orjson

from thermocast.store.schema import DamagedError


def encode(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS)


def decode(stored: bytes) -> Any:
    try:
        return orjson.loads(stored)
    except orjson.JSONDecodeError:
        raise DamagedError("a value is not JSON") from None
