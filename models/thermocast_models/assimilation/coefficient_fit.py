"""The ballistic coefficients of long-observed objects, which anchor the correction's scale.

They are fitted together with the model's error, to years of decay:
ln(loss / modelled loss) = ln B of the object + the error in those days at that height. Objects
that overlap in time, and that sink through one another's heights, tie all of it to one scale.
Measured density then says what that scale is.
"""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from thermocast_models.arrays import DAY_S, FloatArray, IntArray, group_quantiles
from thermocast_models.drag.ballistic import PLAUSIBLE_M2_KG
from thermocast_models.drag.losses import Intervals

FILE_NAME = "calibrators.csv"

_BIN_S = 5 * DAY_S
_BINS_IN_A_MONTH = 6
_LEAST_BINS = 6
_LEAST_SPREAD, _MOST_SPREAD = 0.02, 0.2
_ERROR_SIGMA = np.array([0.3, 0.15, 0.08])  # of the level, its slope with height, and its bend


class KnownCoefficient(NamedTuple):
    """Cd A / m, and the relative amount by which it varies from month to month."""

    ballistic_m2_kg: float
    spread: float


def to_csv(coefficients: Mapping[int, KnownCoefficient]) -> str:
    rows = (f"{key},{one[0]:.4g},{one[1]:.3f}\n" for key, one in sorted(coefficients.items()))
    return "norad_id,ballistic_m2_kg,spread\n" + "".join(rows)


def from_csv(text: str) -> dict[int, KnownCoefficient]:
    rows = (line.split(",") for line in text.splitlines()[1:])
    return {int(key): KnownCoefficient(float(value), float(spread)) for key, value, spread in rows}


@cache
def shipped() -> Mapping[int, KnownCoefficient]:
    """By catalogue number."""
    return from_csv(files("thermocast_models").joinpath("data", FILE_NAME).read_text())


class DensityResiduals(NamedTuple):
    """ln(measured / modelled density), at some times and heights."""

    time_s: FloatArray
    alt_km: FloatArray
    log_ratio: FloatArray


def fit_coefficients(
    intervals: Intervals, unit_loss_m: FloatArray, alt_km: FloatArray, measured: DensityResiduals
) -> dict[int, KnownCoefficient]:
    """For the objects that fall freely and steadily, on the scale of the `measured` density."""
    known = np.isfinite(unit_loss_m)
    intervals, unit_loss_m, alt_km = intervals[known], unit_loss_m[known], alt_km[known]
    period = ((intervals.start_s + intervals.end_s) / 2 // _BIN_S).astype(np.int64)
    first = int(period.min())
    bins, row = np.unique([intervals.norad_id, period - first], axis=1, return_inverse=True)
    loss_m, unit_m, span_s, height = (
        np.bincount(row.ravel(), value)
        for value in (
            intervals.loss_m,
            unit_loss_m,
            intervals.end_s - intervals.start_s,
            alt_km * unit_loss_m,
        )
    )
    whole = span_s > _BIN_S / 2
    ids, number = np.unique(bins[0, whole], return_inverse=True)
    period, ratio = bins[1, whole], (loss_m / unit_m)[whole]
    falling = (ratio > PLAUSIBLE_M2_KG[0]) & (ratio < PLAUSIBLE_M2_KG[1])
    log_ratio = np.log(np.where(falling, ratio, 1.0))
    design = _design(number, period, (height / unit_m)[whole])
    ridge = np.append(np.full(len(ids), 1e-4), np.tile(_ERROR_SIGMA**-2, period.max() + 1))

    weight = falling / 0.2**2
    for _ in range(6):
        weighted = design.T.multiply(weight).tocsr()
        solution = spsolve((weighted @ design + sparse.diags(ridge)).tocsc(), weighted @ log_ratio)
        miss = np.where(falling, log_ratio - design @ solution, 9.0)
        scatter = np.maximum(1.48 * group_quantiles(number, np.abs(miss), 0.5), 0.03)
        weight = falling / (scatter[number] ** 2 + miss**2 / 4)
    solution[: len(ids)] -= _scale_error(solution[len(ids) :].reshape(-1, 3), first, measured)

    months, month = np.unique([number, period // _BINS_IN_A_MONTH], axis=1, return_inverse=True)
    monthly = np.clip(group_quantiles(month.ravel(), miss, 0.5), -0.5, 0.5)
    # A spread from few months is unreliable, so one month of typical spread is added.
    spread = np.sqrt((np.bincount(months[0], monthly**2) + 0.06**2) / np.bincount(months[0]))
    spread = np.maximum(spread, np.maximum(scatter / 2, _LEAST_SPREAD))
    good = (np.bincount(number, falling) >= _LEAST_BINS) & (spread < _MOST_SPREAD)
    return {
        int(ids[one]): KnownCoefficient(float(np.exp(solution[one])), float(spread[one]))
        for one in np.flatnonzero(good)
    }


def _scale_error(errors: FloatArray, first_period: int, measured: DensityResiduals) -> float:
    """How much denser the air was measured than fitted. Each period with data counts once."""
    period = (measured.time_s // _BIN_S).astype(np.int64) - first_period
    inside = (period >= 0) & (period < len(errors))
    if not inside.any():
        raise ValueError("no measured density overlaps the histories, so they have no scale")
    fitted = np.sum(errors[period[inside]] * _height_terms(measured.alt_km[inside]), axis=1)
    _, group = np.unique(period[inside], return_inverse=True)
    left = np.bincount(group, measured.log_ratio[inside] - fitted) / np.bincount(group)
    return float(np.median(left))


def _height_terms(alt_km: FloatArray) -> FloatArray:
    return ((np.clip(alt_km, 250, 900) - 480) / 200)[:, np.newaxis] ** np.arange(3)


def _design(number: IntArray, period: IntArray, alt_km: FloatArray) -> sparse.csr_matrix:
    errors = number.max() + 1 + 3 * period
    values = np.column_stack([np.ones(len(number)), _height_terms(alt_km)])
    columns = np.column_stack([number, errors, errors + 1, errors + 2])
    return sparse.csr_matrix((values.ravel(), columns.ravel(), 4 * np.arange(len(number) + 1)))
