"""Records put aside on disk by key, so that rows can change order in bounded memory."""

import os
import tempfile
from array import array
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, TypeAlias

import numpy as np
from numpy.typing import NDArray

from thermocast.errors import InputError
from thermocast.limits import MIB
from thermocast_models.arrays import IntArray

Records: TypeAlias = NDArray[np.void]

_IN_MEMORY_BYTES = 8 * MIB


class Spool:
    """Gives back each key's records in the order in which they were added."""

    def __init__(self, file: IO[bytes], dtype: np.dtype[np.void]) -> None:
        self._file, self._dtype = file, dtype
        # Offset and size in turn. Packed, since a long shuffled track has very many.
        self._extents: dict[int, array[int]] = defaultdict(lambda: array("q"))

    def add(self, keys: IntArray, records: Records) -> None:
        """Puts each record under its key."""
        order = np.argsort(keys, kind="stable")
        distinct, starts = np.unique(keys[order], return_index=True)
        try:
            offset = self._file.seek(0, os.SEEK_END)
            self._file.write(records[order].tobytes())
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"a track this long needs a temporary file, which cannot be written "
                f"({error.strerror}); set TMPDIR to a folder with room"
            ) from error
        for key, start, end in zip(
            distinct.tolist(), starts, [*starts[1:], len(keys)], strict=True
        ):
            size = self._dtype.itemsize
            self._extents[key].extend((offset + int(start) * size, int(end - start) * size))

    def stored_keys(self) -> list[int]:
        """The keys in rising order."""
        return sorted(self._extents)

    def batches(self, key: int, least_records: int) -> Iterator[Records]:
        """One key's records, in batches of about this many."""
        gathered = bytearray()
        extents = self._extents[key]
        for offset, size in zip(extents[::2], extents[1::2], strict=True):
            self._file.seek(offset)
            gathered += self._file.read(size)
            if len(gathered) >= least_records * self._dtype.itemsize:
                yield np.frombuffer(gathered, self._dtype)
                gathered = bytearray()
        if gathered:
            yield np.frombuffer(gathered, self._dtype)


@contextmanager
def open_spool(dtype: np.dtype[np.void]) -> Iterator[Spool]:
    """A spool that stays in memory while it is small, and leaves nothing behind."""
    file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
    try:
        yield Spool(file, dtype)
    finally:
        with suppress(OSError):  # closing tries a failed write again
            file.close()
