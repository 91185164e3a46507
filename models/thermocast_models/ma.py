"""Storm density from Sym-H and Joule heating, by latitude and sunlight, refitted.

The form is that of Ma, Lühr, Zhou, Cai, Dang, Wang and Reigber (2006), "An attempt to model
storm-time changes in upper thermospheric mass density with NRLMSISE-00 and CHAMP air drag data".
The coefficients and lags are ours, and the reference is the product's quiet background.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from thermocast_models.arrays import HOUR_S, MINUTE_S, FloatArray, IntArray
from thermocast_models.drivers import joule
from thermocast_models.geometry.magnetic import dipole_tilt_deg
from thermocast_models.geometry.points import Points
from thermocast_models.scene import Density, Scene, papers
from thermocast_models.scene.nrlmsise import nrlmsise
from thermocast_models.scene.papers import (
    QuietDay,
    ring_current_is_measured,
    wind_is_measured,
    within,
)

HEIGHT_KM = 400.0
HEIGHT_RANGE_KM = (360.0, 450.0)  # where CHAMP flew in the paper's years
SYM_H_RANGE_NT = (-472.0, 0.0)  # down to the deepest storm of the paper's table 1
BIN_LATS_DEG = np.linspace(-85, 85, 35)
NIGHT, DAY = 0, 1
LAG_STEP_S = 15 * MINUTE_S
LAGS_S = np.arange(0, 9 * HOUR_S + 1, LAG_STEP_S)

_HEATING_SAMPLES = 6  # The paper's series have one value an orbit, so heating is a mean over one.
_DRIVER_STEP_S = 5 * MINUTE_S
_TWILIGHT_H = 1.0
_LEAST_SHARE_OF_QUIET = 0.4  # a straight line goes below zero in a thin atmosphere
_TABLES = ("p0_1e12_kg_m3", "p1_per_100_nt", "p2_per_100_gw", "sym_h_lag_h", "heating_lag_h")


@dataclass(frozen=True)
class Coefficients:
    """Each is (night or day, latitude bin). `spans_s` has the start and end of each track."""

    p0_1e12_kg_m3: FloatArray
    p1_per_100_nt: FloatArray
    p2_per_100_gw: FloatArray
    sym_h_lag_h: FloatArray
    heating_lag_h: FloatArray
    spans_s: FloatArray

    def to_json(self) -> str:
        return papers.encode("ma", vars(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        shapes = dict.fromkeys(_TABLES, (2, len(BIN_LATS_DEG))) | {"spans_s": (-1, 2)}
        tables = papers.decode("ma", text, shapes)
        if not np.isin(HOUR_S * np.array([tables[name] for name in _TABLES[3:]]), LAGS_S).all():
            raise ValueError("ma's lags must be whole quarters of an hour, from 0 to 9 h")
        return cls(**tables)


@dataclass(frozen=True)
class LaggedDrivers:
    """(time, lag) tables over `LAGS_S`, and the row of them that belongs to each point."""

    sym_h_nt: FloatArray
    heating_gw: FloatArray
    row: IntArray


@cache
def shipped() -> Coefficients:
    return Coefficients.from_json(papers.shipped_text("ma"))


def change_kg_m3(
    lat_deg: ArrayLike,
    local_time_h: ArrayLike,
    sym_h_nt: ArrayLike,
    heating_gw: ArrayLike,
    coefficients: Coefficients | None = None,
) -> FloatArray:
    """The paper's δρ at 400 km, for drivers that are steady or have been lagged already."""
    fitted = coefficients or shipped()
    change = np.zeros(())
    for bin_, weight in _neighbouring_bins(np.asarray(lat_deg), np.asarray(local_time_h)):
        change = change + weight * _in_bin_kg_m3(fitted, bin_, sym_h_nt, heating_gw)
    return change


def evaluate(scene: Scene, coefficients: Coefficients | None = None) -> Density:
    fitted, points, lagged = coefficients or shipped(), scene.points, lagged_drivers(scene)
    sym_h_lag, heating_lag = (
        np.rint(lag_h.ravel() * HOUR_S / LAG_STEP_S).astype(np.int64)
        for lag_h in (fitted.sym_h_lag_h, fitted.heating_lag_h)
    )
    by_time_and_bin = _in_bin_kg_m3(
        fitted,
        np.arange(len(sym_h_lag)),
        lagged.sym_h_nt[:, sym_h_lag],
        lagged.heating_gw[:, heating_lag],
    )
    quiet_kg_m3 = scene.at_height(HEIGHT_KM).quiet_kg_m3
    at_400_km = quiet_kg_m3.copy()
    for bin_, weight in _neighbouring_bins(points.lat_deg, points.local_time_h):
        at_400_km += weight * by_time_and_bin[lagged.row, bin_]
    least_kg_m3 = _LEAST_SHARE_OF_QUIET * quiet_kg_m3
    in_range = (
        within(points.alt_km, HEIGHT_RANGE_KM)
        & (np.abs(points.lat_deg) <= 87.5)
        & within(scene.driver("sym_h_nt"), SYM_H_RANGE_NT)
        & (at_400_km > least_kg_m3)
        & wind_is_measured(scene)
        & ring_current_is_measured(scene)
    )
    return Density(np.maximum(at_400_km, least_kg_m3) * scene.quiet_kg_m3 / quiet_kg_m3, in_range)


def on_nrlmsise(scene: Scene) -> Density:
    """Section 4: δρ added to NRLMSISE-00 with only the daily Ap, here that of the last 24 h."""
    own = evaluate(scene)
    air = nrlmsise(scene.points, scene.flux_sfu(1), scene.flux_sfu(81), scene.driver("ap_24h"))
    return Density(
        air.density_kg_m3
        + np.maximum(
            own.density_kg_m3 - scene.quiet_kg_m3, (_LEAST_SHARE_OF_QUIET - 1) * air.density_kg_m3
        ),
        own.in_range,
    )


def lagged_drivers(scene: Scene) -> LaggedDrivers:
    """Looks back from the last whole five minutes, so that a dense track shares the integrals."""
    steps, row = np.unique(scene.time_s // _DRIVER_STEP_S, return_inverse=True)
    lags_s = LAG_STEP_S * np.arange(len(LAGS_S) + _HEATING_SAMPLES - 1)
    shape = len(steps), len(lags_s)
    now = Points(np.repeat(steps * _DRIVER_STEP_S, len(lags_s)), 0, 0, HEIGHT_KM)
    past, lag_s = type(scene)(now, scene.drivers, scene.lead_s), np.tile(lags_s, len(steps))
    if scene.lead_s or isinstance(scene, QuietDay):
        heating_gw = joule.integrated_heating_gw(
            past.driver("em_kan_lee_mv_m", lag_s),
            past.driver("pressure_npa", lag_s),
            past.driver("f107_sfu", lag_s),
            dipole_tilt_deg(now.time_s - lag_s),
        )
    else:  # What was measured does not depend on when it is looked back on.
        times_s, repeats = np.unique(now.time_s - lag_s, return_inverse=True)
        heating_gw = joule.heating_gw(scene.drivers, times_s)[repeats]
    return LaggedDrivers(
        sym_h_nt=past.driver("sym_h_nt", lag_s).reshape(shape)[:, : len(LAGS_S)],
        heating_gw=sliding_window_view(heating_gw.reshape(shape), _HEATING_SAMPLES, 1).mean(-1),
        row=np.broadcast_to(row, len(scene.points)),
    )


def _in_bin_kg_m3(
    fitted: Coefficients, bin_: IntArray, sym_h_nt: ArrayLike, heating_gw: ArrayLike
) -> FloatArray:
    """The regression of section 3.3."""
    change: FloatArray = 1e-12 * (
        fitted.p0_1e12_kg_m3.take(bin_)
        + fitted.p1_per_100_nt.take(bin_) * np.asarray(sym_h_nt) / 100
        + fitted.p2_per_100_gw.take(bin_) * np.asarray(heating_gw) / 100
    )
    return change


def _neighbouring_bins(lat_deg: FloatArray, hour: FloatArray) -> list[tuple[IntArray, FloatArray]]:
    """Four bins and their weights: interpolated, so that a satellite meets no step."""
    count = len(BIN_LATS_DEG)
    position = np.clip((lat_deg - BIN_LATS_DEG[0]) / 5, 0, count - 1)
    south = np.minimum(position.astype(np.int64), count - 2)
    north_share = position - south
    sunlit = np.clip((6 - np.abs(hour % 24 - 12)) / _TWILIGHT_H, -1, 1)
    # Every local time meets at the pole, so there day and night become one.
    day_share = 0.5 + 0.5 * sunlit * np.minimum((90 - np.abs(lat_deg)) / 5, 1)
    return [
        (side * count + south + step, side_share * lat_share)
        for side, side_share in ((NIGHT, 1 - day_share), (DAY, day_share))
        for step, lat_share in ((0, 1 - north_share), (1, north_share))
    ]
