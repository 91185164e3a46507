"""Adds up terms times shapes. What depends on time alone is computed once for each node."""

from dataclasses import dataclass

import numpy as np

from thermocast_models.arrays import FloatArray, IntArray
from thermocast_models.blend_field import storm_terms
from thermocast_models.blend_field.ahead import terms_ahead
from thermocast_models.blend_field.background_terms import background_terms
from thermocast_models.blend_field.fit import Fit
from thermocast_models.blend_field.layout import BACKGROUND, STORM, shape_tables
from thermocast_models.blend_field.shapes import Single
from thermocast_models.blend_field.variants import variant_weights
from thermocast_models.drivers import Drivers
from thermocast_models.drivers.grid import STEP_S
from thermocast_models.nrlmsise import Atmosphere
from thermocast_models.points import Points

_CHUNK = 8192  # Points. Their shapes then fit in the processor's cache.


@dataclass(frozen=True)
class LogRatios:
    """ln(quiet day / quiet NRLMSISE-00), and ln(density / quiet day)."""

    background: FloatArray
    storm: FloatArray


@dataclass(frozen=True)
class Bracket:
    """The `nodes` around some times: each lies `fraction` of the way from `row` to the next."""

    nodes: IntArray
    row: IntArray
    fraction: FloatArray

    @classmethod
    def around(cls, drivers: Drivers, time_s: FloatArray) -> "Bracket":
        before, fraction = drivers.grid.locate(time_s)
        distinct = np.unique(before)
        nodes = np.union1d(distinct, distinct + 1)
        return cls(nodes, np.searchsorted(nodes, before), fraction)

    def interpolate(self, table: FloatArray) -> FloatArray:
        start = table[self.row]
        return start + self.fraction[:, np.newaxis] * (table[self.row + 1] - start)


def term_tables(
    drivers: Drivers, nodes: IntArray, storm: FloatArray, lead_s: float = 0.0
) -> tuple[FloatArray, FloatArray]:
    """The terms of the background's layout and the storm's, `lead_s` after each node."""
    node_s = drivers.grid.time_s[nodes]
    factors = background_terms(drivers, node_s + lead_s, node_s - STEP_S)
    factors |= dict(zip(storm_terms.NAMES, storm.T, strict=True))
    return BACKGROUND.term_table(factors), STORM.term_table(factors)


def log_ratios(
    points: Points, air: Atmosphere, drivers: Drivers, lead_s: float, fit: Fit
) -> LogRatios:
    known_s = points.time_s - lead_s
    bracket = Bracket.around(drivers, known_s[:1] if np.all(known_s == known_s[:1]) else known_s)
    amplitudes = _amplitudes(drivers, bracket.nodes, lead_s, fit)
    _ = points.magnetic_local_time_h  # Computed on the whole, so that the other models share it.
    ratios = np.empty((2, len(points)))
    for start in range(0, len(points), _CHUNK):
        part = slice(start, start + _CHUNK)
        tables = shape_tables(points[part], air[part])
        for ratio, amplitude, table in zip(ratios, amplitudes, tables, strict=True):
            ratio[part] = _weighted_sum(amplitude, table, bracket, part)
    return LogRatios(*ratios)


def _amplitudes(
    drivers: Drivers, nodes: IntArray, lead_s: float, fit: Fit
) -> tuple[Single, Single]:
    """Each shape's amplitude, with a row for each node."""
    terms = storm_terms.storm_terms(drivers, nodes)
    if lead_s:
        terms = terms_ahead(drivers, nodes, terms, lead_s, fit)
    background, storm = term_tables(drivers, nodes, terms, lead_s)
    storm_amplitude = np.zeros((len(nodes), len(STORM.shapes)))
    for weight, matrix in zip(variant_weights(drivers, nodes).T, fit.storm_matrices, strict=True):
        if weight.any():
            storm_amplitude += weight[:, np.newaxis] * (storm @ matrix)
    return (background @ fit.background_matrix).astype("f4"), storm_amplitude.astype("f4")


def _weighted_sum(amplitude: Single, table: Single, bracket: Bracket, part: slice) -> FloatArray:
    if len(bracket.row) == 1:
        fraction = bracket.fraction
        before, after = amplitude @ table
    else:
        row, fraction = bracket.row[part], bracket.fraction[part]
        before, after = (np.einsum("ps,sp->p", amplitude[at], table) for at in (row, row + 1))
    return np.asarray(before + fraction * (after - before))
