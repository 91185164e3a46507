"""What has been measured: the only input from which the drivers are computed.

A sample is stamped with the end of the interval that it averages, which is also the first moment
at which it can be known. Times rise strictly within a series.
"""

from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np

from thermocast_models.arrays import FloatArray
from thermocast_models.drivers.level import Level
from thermocast_models.drivers.storm_forecasts import Scenario, StormForecasts


def _no_samples() -> FloatArray:
    return np.empty(0)


@dataclass(frozen=True)
class _Timed:
    span_s: float = 60.0
    time_s: FloatArray = field(default_factory=_no_samples)

    def __len__(self) -> int:
        return len(self.time_s)

    def between(self, start_s: float, end_s: float) -> Self:
        """The samples stamped from `start_s` to `end_s`, both included."""
        first = np.searchsorted(self.time_s, start_s, side="left")
        last = np.searchsorted(self.time_s, end_s, side="right")
        columns = (column.name for column in fields(self) if column.name != "span_s")
        return replace(self, **{name: getattr(self, name)[first:last] for name in columns})


@dataclass(frozen=True)
class Series(_Timed):
    """Means of one quantity over `span_s`. A missing sample is absent, never NaN."""

    value: FloatArray = field(default_factory=_no_samples)


@dataclass(frozen=True)
class Wind(_Timed):
    """Means of the solar wind over `span_s`. A missing value is NaN.

    `distance_km` is the measuring spacecraft's distance from Earth towards the Sun. It is 0 for
    a sample that its provider has already shifted to Earth, as OMNI's are.
    """

    distance_km: FloatArray = field(default_factory=_no_samples)
    by_gsm_nt: FloatArray = field(default_factory=_no_samples)
    bz_gsm_nt: FloatArray = field(default_factory=_no_samples)
    speed_km_s: FloatArray = field(default_factory=_no_samples)
    density_cm3: FloatArray = field(default_factory=_no_samples)


@dataclass(frozen=True)
class Issued(_Timed):
    """Past forecasts of one quantity, a row for each value.

    `time_s` is when the row was issued, and repeats. `target_s` is the stamp of the observation
    that it predicts, and rises within an issue.
    """

    target_s: FloatArray = field(default_factory=_no_samples)
    value: FloatArray = field(default_factory=_no_samples)

    def newest(self, time_s: float) -> Series:
        """The last forecast that had been issued by `time_s`, however old."""
        known = self.between(-np.inf, time_s)
        last = known.between(known.time_s[-1], time_s) if len(known) else known
        return Series(self.span_s, last.target_s, last.value)


@dataclass(frozen=True)
class Observations:
    """Every input of the models. Any of them may be empty.

    `wind` and `sym_h_nt` hold one series for each cadence, finest first; where they overlap, the
    finer one wins. `f107_sfu` is the observed flux, stamped 21:00 UT of its day. The forecasts
    are the latest issued, stamped as the observations that they predict will be. An archive has
    `issued_kp` and `issued_f107_sfu` instead, of which each moment sees the newest.
    """

    wind: tuple[Wind, ...] = ()
    sym_h_nt: tuple[Series, ...] = ()
    usgs_dst_nt: Series = field(default_factory=Series)
    kyoto_dst_nt: Series = field(default_factory=Series)
    kp: Series = field(default_factory=Series)
    f107_sfu: Series = field(default_factory=Series)
    kp_forecast: Series = field(default_factory=Series)
    f107_forecast_sfu: Series = field(default_factory=Series)
    issued_kp: Issued = field(default_factory=Issued)
    issued_f107_sfu: Issued = field(default_factory=Issued)
    f107_cycle_sfu: Issued = field(default_factory=Issued)  # monthly; for each month's middle
    level: Level = field(default_factory=Level)  # from the decay of catalogued objects
    storms: StormForecasts = field(default_factory=StormForecasts)
    scenario: Scenario | None = None  # replaces the forecast of storms

    def known_at(self, time_s: float) -> Self:
        """Only what had been measured or issued by `time_s`. Forecasts with no date are kept."""
        return replace(
            self,
            wind=tuple(wind.between(-np.inf, time_s) for wind in self.wind),
            sym_h_nt=tuple(series.between(-np.inf, time_s) for series in self.sym_h_nt),
            usgs_dst_nt=self.usgs_dst_nt.between(-np.inf, time_s),
            kyoto_dst_nt=self.kyoto_dst_nt.between(-np.inf, time_s),
            kp=self.kp.between(-np.inf, time_s),
            f107_sfu=self.f107_sfu.between(-np.inf, time_s),
            kp_forecast=self.issued_kp.newest(time_s) or self.kp_forecast,
            f107_forecast_sfu=self.issued_f107_sfu.newest(time_s) or self.f107_forecast_sfu,
            issued_kp=self.issued_kp.between(-np.inf, time_s),
            issued_f107_sfu=self.issued_f107_sfu.between(-np.inf, time_s),
            f107_cycle_sfu=self.f107_cycle_sfu.between(-np.inf, time_s),
            level=self.level.known_at(time_s),
            storms=self.storms.between(-np.inf, time_s),
        )

    def without_kyoto(self) -> Self:
        """Without Sym-H and hourly Dst, which are not for commercial use."""
        return replace(self, sym_h_nt=(), kyoto_dst_nt=Series())
