"""Makes one solar wind out of several spacecraft, and knows where each value came from.

Field by field, the active spacecraft comes first, then another one, then SWPC's merged series.
A short gap in the active spacecraft's record stays a gap: spacecraft disagree (ACE's density is
about 0.6 of SOLAR1's), so changing over for a minute or two would only add steps.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from thermocast.feeds import channels
from thermocast.feeds.channels import Samples
from thermocast_models.arrays import MINUTE_S, BoolArray, FloatArray
from thermocast_models.drivers.observations import Wind

SHORT_GAP_S = 5 * MINUTE_S
QUANTITIES = tuple(channels.WIND_RANGES)
_FLAGS = (channels.ACTIVE_FIELD,) * 2 + (channels.ACTIVE_PLASMA,) * 2


@dataclass(frozen=True)
class Origin:
    """`spacecraft` is None for SWPC's merged series, which does not name one."""

    spacecraft: str | None
    active: bool


@dataclass(frozen=True)
class MergedWind:
    """`value` and `origin` have a row for each of QUANTITIES; `origin` indexes a list, or is -1."""

    time_s: FloatArray
    distance_km: FloatArray
    value: FloatArray
    origin: NDArray[np.int16]

    def continued(self, tail: Self, from_s: float) -> Self:
        """This wind before `from_s`, and `tail` from then on."""
        end, start = self.time_s.searchsorted(from_s), tail.time_s.searchsorted(from_s)
        columns = (
            (getattr(self, column.name)[..., :end], getattr(tail, column.name)[..., start:])
            for column in fields(self)
        )
        return type(self)(*(np.concatenate(pair, axis=-1) for pair in columns))

    def wind(self) -> Wind:
        values = dict(zip(QUANTITIES, self.value, strict=True))
        return Wind(MINUTE_S, self.time_s, self.distance_km, **values)


def is_wind(channel: str) -> bool:
    return channel.startswith((f"{channels.L1}/", f"{channels.PROPAGATED}/"))


def origins(stored: Mapping[str, Samples]) -> list[Origin]:
    """Every place that a value may come from, the most preferred first."""
    names = sorted({name.split("/")[1] for name in stored if name.startswith(f"{channels.L1}/")})
    ranked = [Origin(name, active) for active in (True, False) for name in names]
    return [*ranked, Origin(None, active=False)]


def merge(stored: Mapping[str, Samples], from_s: float = -np.inf) -> MergedWind:
    """The wind from `from_s` on.

    Its first SHORT_GAP_S is valid only if there is no earlier wind.
    """
    recent = {
        name: (samples.time_s[first:], samples.value[first:])
        for name, samples in stored.items()
        if is_wind(name) and (first := samples.time_s.searchsorted(from_s)) < len(samples.time_s)
    }
    time_s = np.unique(np.concatenate([np.empty(0), *(own_s for own_s, _ in recent.values())]))
    missing = np.full(len(time_s), np.nan)
    aligned = {}
    for name, (own_s, own) in recent.items():
        aligned[name] = missing.copy()
        aligned[name][time_s.searchsorted(own_s)] = own

    ranked = origins(stored)
    value = np.full((len(QUANTITIES), len(time_s)), np.nan)
    origin = np.full(value.shape, -1, dtype=np.int16)
    for row, (quantity, flag) in enumerate(zip(QUANTITIES, _FLAGS, strict=True)):
        for index, source in enumerate(ranked):
            if source.spacecraft is None:
                offered = aligned.get(channels.propagated_channel(quantity), missing)
            else:
                offered = aligned.get(channels.l1_channel(source.spacecraft, quantity), missing)
            take = np.isfinite(offered) & (origin[row] < 0)
            if source.spacecraft is not None and source.active:
                take &= aligned.get(channels.l1_channel(source.spacecraft, flag), missing) == 1
            elif take.any():
                from_active = np.array([one.active for one in ranked])[origin[row]]
                take &= ~_shortly_after(time_s, from_active)
            value[row, take], origin[row, take] = offered[take], index

    kept = (origin >= 0).any(axis=0)
    time_s, value, origin = time_s[kept], value[:, kept], origin[:, kept]
    return MergedWind(time_s, _distance_km(stored, ranked, time_s, origin), value, origin)


def _shortly_after(time_s: FloatArray, happened: BoolArray) -> BoolArray:
    last_s = np.maximum.accumulate(np.where(happened, time_s, -np.inf))
    return np.asarray(time_s - last_s <= SHORT_GAP_S)


def _distance_km(
    stored: Mapping[str, Samples],
    ranked: list[Origin],
    time_s: FloatArray,
    origin: NDArray[np.int16],
) -> FloatArray:
    # A minute has one distance. Bz changes fastest and matters most, so its spacecraft decides.
    by, bz, speed, density = origin
    deciding = np.select([bz >= 0, by >= 0, speed >= 0], [bz, by, speed], density)
    distance_km = np.full(len(time_s), channels.NOMINAL_L1_DISTANCE_KM)
    for index, source in enumerate(ranked):
        position = source.spacecraft and stored.get(channels.position_channel(source.spacecraft))
        if position:
            own = deciding == index
            distance_km[own] = np.interp(time_s[own], position.time_s, position.value)
    return distance_km
