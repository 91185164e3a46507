"""Adds up terms times shapes. What depends on time alone is computed once for each node."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from thermocast_models.arrays import FloatArray, IntArray, Real, Single
from thermocast_models.blend.ahead import terms_ahead
from thermocast_models.blend.background_terms import background_terms
from thermocast_models.blend.fit import Fit
from thermocast_models.blend.layout import DESIGN, Design
from thermocast_models.blend.shapes import height_scales, patterns
from thermocast_models.blend.variants import VARIANTS, variant_drivers, variant_weights
from thermocast_models.drivers import Drivers, storm_members
from thermocast_models.drivers.grid import STEP_S
from thermocast_models.drivers.storm_forecasts import CLASSES
from thermocast_models.drivers.storm_mixture import storm_shift
from thermocast_models.geometry.points import Points
from thermocast_models.scene import LogRatios
from thermocast_models.scene.nrlmsise import GasState

MEMBERS_VARIANT = list(VARIANTS).index("no_dst")  # Storm members have no measured Dst.

_CHUNK = 8000  # Points. Their shapes fit in the cache; a power of two would collide in it.
_RUNS = (80, 40, 20, 10, 5)  # Lengths, in points, that divide a chunk.
_NODES_IN_A_RUN = 8


@dataclass(frozen=True)
class Bracket:
    """The `nodes` around some times: each lies `fraction` of the way from `row` to the next."""

    nodes: IntArray
    row: IntArray
    fraction: FloatArray

    @classmethod
    def around(cls, drivers: Drivers, time_s: FloatArray) -> "Bracket":
        before, fraction = drivers.grid.locate(time_s)
        if not len(before):
            return cls(before, before, fraction)
        first = before.min()
        is_used = np.zeros(before.max() + 2 - first, bool)
        offset = before - first
        is_used[offset] = is_used[1:][offset] = True
        return cls(first + np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[offset], fraction)

    def interpolate(self, table: FloatArray) -> FloatArray:
        start, end = table.take(self.row, axis=0), table[1:].take(self.row, axis=0)
        return start + self.fraction[:, np.newaxis] * (end - start)


def background_factors(
    drivers: Drivers, nodes: IntArray, lead_s: float = 0.0
) -> dict[str, FloatArray]:
    """The background's terms `lead_s` after each node."""
    node_s = drivers.grid.time_s[nodes]
    return background_terms(drivers, node_s + lead_s, node_s - STEP_S)


def storm_table(
    terms: FloatArray, background: dict[str, FloatArray], design: Design = DESIGN
) -> FloatArray:
    """The storm's terms, and their products with the background's."""
    return design.storm.term_table(background | dict(zip(design.storm_names, terms.T, strict=True)))


def log_ratios(
    points: Points, air: GasState, drivers: Drivers, lead_s: float, fit: Fit
) -> LogRatios:
    known_s = points.time_s - lead_s
    bracket = Bracket.around(drivers, known_s[:1] if np.all(known_s == known_s[:1]) else known_s)
    by_node = drivers.keep_last(
        "amplitudes",
        (bracket.nodes.tobytes(), lead_s, fit),
        lambda: amplitudes(drivers, bracket.nodes, lead_s, fit),
    )
    _ = points.magnetic_local_time_h  # Computed on the whole, so that the other models share it.
    ratios, layouts = np.empty((2, len(points))), (fit.design.background, fit.design.storm)
    for start in range(0, len(points), _CHUNK):
        part = slice(start, start + _CHUNK)
        factors = height_scales(points[part], air[part]) | patterns(points[part])
        background, storm = (
            _weighted_sum(amplitude, layout.shape_table(factors), bracket, part)
            for amplitude, layout in zip(by_node, layouts, strict=True)
        )
        ratios[:, part] = background, bounded(np, storm, 6 * factors["heights"])
    return LogRatios(*ratios)


def bounded(maths: Any, storm: Real, heights: Real) -> Real:
    """Heating from T to T' raises ln ρ by about (1 - T / T') for each scale height, so it cannot
    go on rising in proportion. The bound starts near May 2024, and is that of T' = 2.2 T.
    """
    knee, room = 0.38 * heights + 0.03, 0.17 * heights + 0.02
    excess = maths.maximum(abs(storm) - knee, 0.0)
    cut: Real = maths.copysign(excess - room * maths.tanh(excess / room), storm)
    return storm - cut


def amplitudes(drivers: Drivers, nodes: IntArray, lead_s: float, fit: Fit) -> tuple[Single, Single]:
    """Each shape's amplitude, with a row for each node."""
    design, background = fit.design, background_factors(drivers, nodes, lead_s)
    storm = np.zeros((len(nodes), len(design.storm.shapes)), np.float32)
    weights = variant_weights(drivers, nodes).T
    for variant, weight, matrix in zip(VARIANTS, weights, fit.storm_matrices, strict=True):
        if weight.any():
            own = variant_drivers(drivers, variant)
            compute = partial(design.storm_terms, own, nodes)
            terms = own.keep_last("storm terms", (nodes.tobytes(), design), compute)
            if lead_s:
                terms = terms_ahead(own, nodes, terms, lead_s, fit, has_wind=VARIANTS[variant][0])
            storm += weight[:, np.newaxis] * (storm_table(terms, background, design) @ matrix)
    coming = _coming_storm(drivers, nodes, lead_s) if lead_s and design is DESIGN else None
    if coming is not None:
        storm += storm_table(coming, background) @ fit.storm_matrices[MEMBERS_VARIANT]
    quiet = design.background.term_table(background) @ fit.background_matrix
    return quiet.astype(np.float32), storm


def _coming_storm(drivers: Drivers, nodes: IntArray, lead_s: float) -> FloatArray | None:
    """What a supposed storm, or else the median of the mixture, adds to the storm terms."""
    node_s, scenario = drivers.grid.time_s[nodes], drivers.observations.scenario
    if scenario and scenario.storm in CLASSES:
        by_age = storm_members.shipped().typical_terms[CLASSES.index(scenario.storm)]
        terms = storm_members.at_ages(by_age, node_s + lead_s - scenario.onset_s)
        return storm_members.share_by_lead(lead_s) * terms
    shift = storm_shift(drivers, node_s - STEP_S, lead_s)
    return None if shift is None else np.outer(shift.median, storm_members.shipped().terms_per_rise)


def _weighted_sum(amplitude: Single, table: Single, bracket: Bracket, part: slice) -> Single:
    if len(bracket.row) == 1:
        fraction = bracket.fraction
        before, after = amplitude @ table
    else:
        fraction = bracket.fraction[part]
        before, after = _at_two_nodes(amplitude, table, bracket.row[part])
    return np.asarray(before + fraction.astype(np.float32) * (after - before))


def _at_two_nodes(amplitude: Single, table: Single, row: IntArray) -> Single:
    """Each point's shapes times the amplitudes of its row, and of the next.

    Along a track a run of points shares a few nodes, and one product of matrices serves it.
    """
    for length in _RUNS:
        if len(row) % length == 0:
            runs = row.reshape(-1, length)
            within = runs - runs[:, :1]
            if within.min() >= 0 and (count := within.max() + 2) <= _NODES_IN_A_RUN:
                near = amplitude.take(runs[:, :1] + np.arange(count), axis=0, mode="clip")
                sums = (near @ table.reshape(len(table), -1, length).transpose(1, 0, 2)).ravel()
                run = np.arange(len(runs))[:, np.newaxis]
                at = ((run * count + within) * length + np.arange(length)).ravel()
                return np.array([sums[at], sums[length:][at]])
    by_point = np.ascontiguousarray(table.T)
    return np.array([np.einsum("ps,ps->p", amplitude[at], by_point) for at in (row, row + 1)])
