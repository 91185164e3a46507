"""Refits `ma` by the paper's steps: a value per orbit and bin, cross-correlation, regression."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from thermocast_models import ma
from thermocast_models.arrays import HOUR_S, FloatArray, IntArray
from thermocast_models.fitting.scores import ORBIT_S
from thermocast_models.scene import Scene

_BIN_COUNT = 2 * len(ma.BIN_LATS_DEG)
_LEAST_ORBITS = 10  # for a correlation, or for three coefficients


@dataclass(frozen=True)
class _Passes:
    """One track's means, a row for each orbit and bin. Densities are 1e-12 kg/m³ at 400 km."""

    bin: IntArray
    change: FloatArray
    quiet: FloatArray
    sym_h_nt: FloatArray  # a column for each lag
    heating_gw: FloatArray


def fit(tracks: Sequence[tuple[Scene, FloatArray]]) -> ma.Coefficients:
    """From the scene and the measured density of each storm's track."""
    passes = [_passes(scene, measured_kg_m3) for scene, measured_kg_m3 in tracks]
    fitted = {bin_: row for bin_ in range(_BIN_COUNT) if (row := _fit_bin(passes, bin_))}
    if not fitted:
        raise ValueError(f"ma needs a track of at least {_LEAST_ORBITS} orbits")
    # A bin that no track crossed, as under an inclined orbit, takes its nearest neighbour's.
    rows = [
        fitted[min(fitted, key=lambda other: _distance(bin_, other))] for bin_ in range(_BIN_COUNT)
    ]
    p0, p1, p2, sym_h_lag_h, heating_lag_h = np.array(rows).T.reshape(5, 2, -1)
    spans_s = np.array([(s.points.time_s.min(), s.points.time_s.max()) for s, _ in tracks])
    return ma.Coefficients(p0, p1, p2, sym_h_lag_h, heating_lag_h, spans_s)


def _distance(one_bin: int, other_bin: int) -> float:
    (side, lat), (other_side, other_lat) = (
        divmod(bin_, len(ma.BIN_LATS_DEG)) for bin_ in (one_bin, other_bin)
    )
    return abs(lat - other_lat) + 2.5 * (side != other_side)


def _passes(scene: Scene, measured_kg_m3: FloatArray) -> _Passes:
    points = scene.points
    quiet = 1e12 * scene.at_height(ma.HEIGHT_KM).quiet_kg_m3
    change = quiet * (measured_kg_m3 / scene.quiet_kg_m3 - 1)  # eq. 2 and section 2.2
    lat_bin = np.digitize(points.lat_deg, (ma.BIN_LATS_DEG[:-1] + ma.BIN_LATS_DEG[1:]) / 2)
    side = np.where(np.abs(points.local_time_h - 12) < 6, ma.DAY, ma.NIGHT)
    orbit = ((points.time_s - points.time_s.min()) // ORBIT_S).astype(np.int64)
    keys, first, group, counts = np.unique(
        orbit * _BIN_COUNT + side * len(ma.BIN_LATS_DEG) + lat_bin,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    lagged = ma.lagged_drivers(scene)
    return _Passes(
        bin=keys % _BIN_COUNT,
        change=np.bincount(group, change) / counts,
        quiet=np.bincount(group, quiet) / counts,
        sym_h_nt=lagged.sym_h_nt[lagged.row[first]],
        heating_gw=lagged.heating_gw[lagged.row[first]],
    )


def _fit_bin(passes: Sequence[_Passes], bin_: int) -> tuple[float, ...]:
    """P0, P1, P2 and the two lags, or nothing if no storm crossed the bin often enough."""
    storms = [(one, rows) for one in passes if (rows := one.bin == bin_).sum() >= _LEAST_ORBITS]
    if not storms:
        return ()
    sym_h_lag = np.argmax(
        sum(_correlations(one.change[rows], -one.sym_h_nt[rows]) for one, rows in storms)
    )
    heating_lag = np.argmax(
        sum(_correlations(one.change[rows], one.heating_gw[rows]) for one, rows in storms)
    )
    change, quiet, sym_h_nt, heating_gw = np.hstack(
        [
            [
                one.change[rows],
                one.quiet[rows],
                one.sym_h_nt[rows, sym_h_lag],
                one.heating_gw[rows, heating_lag],
            ]
            for one, rows in storms
        ]
    )
    design = np.column_stack([np.ones_like(change), sym_h_nt / 100, heating_gw / 100])
    slopes = _relative_regression(design, change, quiet)
    return (*slopes.tolist(), ma.LAGS_S[sym_h_lag] / HOUR_S, ma.LAGS_S[heating_lag] / HOUR_S)


def _correlations(change: FloatArray, by_lag: FloatArray) -> FloatArray:
    """Pearson's R at each lag; 0 where either series is constant."""
    change, by_lag = change - change.mean(), by_lag - by_lag.mean(axis=0)
    spread = np.linalg.norm(change) * np.linalg.norm(by_lag, axis=0)
    correlations: FloatArray = change @ by_lag / np.maximum(spread, 1e-9)
    return correlations


def _relative_regression(design: FloatArray, change: FloatArray, quiet: FloatArray) -> FloatArray:
    """Least squares of the residual relative to the modelled density, by reweighting.

    The paper's storms were all near solar maximum. Ours span a factor of twenty in density, and an
    unweighted fit would leave the lowest densities with errors larger than the density itself.
    """
    modelled = quiet
    for _ in range(4):
        slopes = np.linalg.lstsq(design / modelled[:, np.newaxis], change / modelled)[0]
        modelled = np.maximum(quiet + design @ slopes, quiet / 2)
    return np.asarray(slopes, dtype=np.float64)
