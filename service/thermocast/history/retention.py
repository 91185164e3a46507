"""How long each channel is kept."""

from thermocast.feeds.channels import (
    CELESTRAK_FLUX,
    CELESTRAK_KP,
    FLUX_CYCLE,
    FLUX_FORECAST,
    KP_FORECAST,
    POSITION,
    SWPC_FLUX,
    SWPC_KP,
)
from thermocast_models.arrays import DAY_S
from thermocast_models.drivers import FLUX_MEMORY_S, MEMORY_S
from thermocast_models.drivers.timeline import KP_MEMORY_S

# Samples are kept a little longer than they are used, so the moment of pruning changes nothing.
SPARE_S = DAY_S / 4
_FORECASTS = (KP_FORECAST, FLUX_FORECAST, FLUX_CYCLE)


def used_for_s(channel: str) -> float:
    """The age up to which a sample takes part in the observations."""
    if channel in (CELESTRAK_FLUX, SWPC_FLUX):
        return FLUX_MEMORY_S + 2 * DAY_S
    if channel in (CELESTRAK_KP, SWPC_KP):
        return KP_MEMORY_S + 2 * DAY_S
    if channel in _FORECASTS:
        return DAY_S
    return MEMORY_S + 2 * DAY_S  # plots and alerts look back two days


def retention_s(channel: str) -> float:
    """The age at which a sample may be forgotten."""
    return used_for_s(channel) + SPARE_S


def is_measured(channel: str) -> bool:
    """Whether the channel holds measurements, whose times cannot be in the future.

    A clock can be wrong by weeks, so age counts from the newest such sample if that is earlier.
    """
    return channel not in _FORECASTS and not channel.startswith(POSITION)
