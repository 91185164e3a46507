"""Finds the part of a long JSON table that differs from its last version, without parsing it.

Each minute the L1 files gain a few records and repeat 3,500. Parsing only the new ones takes a
tenth of the time.
"""

from dataclasses import dataclass
from typing import Self

_NEIGHBOURS = 16  # so that all the records of one minute are read together


@dataclass(frozen=True)
class Version:
    """An array of flat objects, cut at their ends. Any other body has no pieces."""

    pieces: list[bytes]
    hashes: list[int]

    @classmethod
    def of(cls, body: bytes) -> Self:
        *pieces, end = body.split(b"}", 100_000)
        pieces = pieces if end.strip() == b"]" else []
        return cls(pieces, list(map(hash, pieces)))

    def changed_part(self, known: frozenset[int]) -> bytes | None:
        """A shorter array with every record whose hash is not known, if there can be one."""
        if not known or not self.pieces:
            return None
        changed = [index for index, one in enumerate(self.hashes) if one not in known] or [0]
        first = max(0, changed[0] - _NEIGHBOURS)
        part = b"}".join(self.pieces[first : changed[-1] + 1 + _NEIGHBOURS]) + b"}]"
        return b"[" + part.lstrip(b"[, \t\r\n") if first else part
