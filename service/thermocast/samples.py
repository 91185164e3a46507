"""The unit in which measurements pass from a feed to the history and the store."""

from dataclasses import dataclass

from thermocast_models.arrays import FloatArray


@dataclass(frozen=True)
class Samples:
    """Finite values of one channel, each stamped with the end of the interval that it averages.

    A later value for the same channel and time replaces the earlier one. Channel names are
    stored, so they never change.
    """

    channel: str
    time_s: FloatArray
    value: FloatArray
