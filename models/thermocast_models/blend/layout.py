"""Which terms multiply which shapes, and how strongly the fit pulls each product towards zero."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from thermocast_models.arrays import FloatArray, IntArray, Single
from thermocast_models.blend import shapes, storm_terms
from thermocast_models.drivers import Drivers
from thermocast_models.geometry.points import Points
from thermocast_models.scene.nrlmsise import GasState


@dataclass(frozen=True)
class Layout:
    """One coefficient for each (term, shape). A name with `*` in it is a product."""

    terms: tuple[str, ...]
    shapes: tuple[str, ...]
    term_of: tuple[int, ...]
    shape_of: tuple[int, ...]
    penalty: tuple[float, ...]

    def __len__(self) -> int:
        return len(self.penalty)

    @property
    def names(self) -> list[str]:
        pairs = zip(self.term_of, self.shape_of, strict=True)
        return [f"{self.terms[term]} x {self.shapes[shape]}" for term, shape in pairs]

    def matrix(self, coefficients: FloatArray) -> FloatArray:
        """The coefficients with a row for each term and a column for each shape."""
        matrix = np.zeros((len(self.terms), len(self.shapes)))
        matrix[self.term_of, self.shape_of] = coefficients
        return matrix

    def term_table(self, factors: Mapping[str, FloatArray]) -> FloatArray:
        """A row for each time, and a column for each term."""
        return np.array([_product(name, factors) for name in self.terms]).T

    @cached_property
    def shape_factors(self) -> list[list[str]]:
        """The names of each shape's scale and pattern."""
        return [name.split("*") for name in self.shapes]

    def shape_table(self, factors: Mapping[str, Single]) -> Single:
        """A row for each shape, and a column for each point."""
        table = np.empty((len(self.shapes), len(factors["flat"])), np.float32)
        for row, (scale, pattern) in zip(table, self.shape_factors, strict=True):
            np.multiply(factors[scale], factors[pattern], out=row)
        return table


def _product(name: str, factors: Mapping[str, FloatArray]) -> FloatArray:
    first, _, second = name.partition("*")
    return factors[first] * factors[second] if second else factors[first]


@dataclass(frozen=True, eq=False)
class Design:
    """What a fit's numbers multiply. `storm_terms` gives a column for each of `storm_names`."""

    background: Layout
    storm: Layout
    storm_names: tuple[str, ...]
    storm_terms: Callable[[Drivers, IntArray], FloatArray]


def layout_of(*blocks: tuple[Iterable[str], Iterable[str], float]) -> Layout:
    penalty = {pair: p for terms, forms, p in blocks for pair in product(terms, forms)}
    terms, forms = (tuple(dict.fromkeys(names)) for names in zip(*penalty, strict=True))
    term_of, shape_of = zip(*((terms.index(t), forms.index(s)) for t, s in penalty), strict=True)
    return Layout(terms, forms, term_of, shape_of, tuple(penalty.values()))


def times(first: Iterable[str], second: Iterable[str]) -> list[str]:
    return [f"{a}*{b}" for a, b in product(first, second)]


EVERYWHERE = ["thermal*flat"]
ALL_SCALES = ["thermal*flat", "level*flat", "light*flat"]
FLUX = [
    "flux_today", "flux_yesterday", "flux_3d", "flux_8d", "flux_half_turn_ago", "flux_turn_ago",
    "flux_120d", "flux_squared",
]  # fmt: skip
SEASONS = ["cos_1_year", "sin_1_year", "cos_2_year", "sin_2_year"]
SHORT_SEASONS = ["cos_3_year", "sin_3_year", "cos_4_year", "sin_4_year"]
QUIET_PATTERNS = [
    "north", "summer", "autumn", "high_latitude", "polar", "very_polar", "night", "dawn",
    "night_2", "dawn_2", "night_3", "dawn_3", "summer_night", "summer_dawn", "polar_night",
    "polar_dawn", "oval", "oval_night", "oval_dawn", "equator", "equator_night",
]  # fmt: skip
UT_SHAPES = times(["thermal"], ["flat", "north", "december"])

STORM_PATTERNS = [
    "polar", "very_polar", "summer", "night", "dawn", "polar_night", "polar_dawn", "oval",
    "oval_night", "oval_dawn", "cap",
]  # fmt: skip
BANDS = [f"band_{centre}{side}" for centre in shapes.BANDS_DEG for side in ("", "_night")]

PULSES = [f"pulse_{hours}h_ago" for hours in storm_terms.DELAYS_H]

BACKGROUND = layout_of(
    (["one", "cycle", "cycle_squared"], [*ALL_SCALES, "heights*flat"], 0.2),
    (["minimum"], EVERYWHERE, 0.3),
    (["trend"], ALL_SCALES, 0.5),
    ([*FLUX, "flux_floor_2d", "flux_floor_7d"], EVERYWHERE, 1),
    (["flux_120d*cycle"], EVERYWHERE, 10),
    # This term fits ordinary days but not the large sunspots of great storms, so it is damped.
    (["flux_yesterday*cycle"], EVERYWHERE, 400),
    (["flux_3d"], ["heights*flat", "level*flat"], 1),
    (SEASONS, ["thermal*flat", "level*flat"], 1),
    (times(SEASONS, ["cycle"]), ["level*flat"], 1),
    (SHORT_SEASONS, EVERYWHERE, 1),
    # Helium's own day and night are left to NRLMSISE-00: the measurements are of oxygen's.
    (["one"], times(["heavy", "heavy_thermal"], QUIET_PATTERNS), 3),
    (["one"], ["light*summer", "light*high_latitude"], 3),
    (["cycle"], times(["heavy"], QUIET_PATTERNS), 5),
    (["cos_ut", "sin_ut"], UT_SHAPES, 1),
)

_HEATING = [f"stored_{name}" for name in storm_terms.STORED]
_PROMPT = ["e_sw_1h", "dst_1h", "root_pressure_1h"]
_BY_HEIGHT = ["stored_driving", "stored_pressed_field", "chill_wind"]

STORM = layout_of(
    ([*_HEATING, *_PROMPT, "chill_wind", "chill_ap", "chill_wind*cycle"], EVERYWHERE, 1),
    (["stored_driving*flux_3d", "stored_pressed_field*cos_2_year"], EVERYWHERE, 3),
    (times(["chill_ap"], ["sin_1_year"]), EVERYWHERE, 3),
    (_BY_HEIGHT, ["level*flat", "light*flat", "high*flat"], 2),
    (["root_heat_1h", "stored_driving"], times(["thermal"], STORM_PATTERNS), 10),
    (["stored_pressed_field", "chill_ap"], ["thermal*polar", "thermal*summer"], 10),
    (times(["root_heat_3h"], ["cos_ut", "sin_ut"]), UT_SHAPES, 2),
    (PULSES, times(["thermal"], BANDS), 6),
)

DESIGN = Design(BACKGROUND, STORM, storm_terms.NAMES, storm_terms.storm_terms)


def shape_tables(points: Points, air: GasState, design: Design = DESIGN) -> tuple[Single, Single]:
    """The background's shapes and the storm's, each with a row for a shape."""
    factors = shapes.height_scales(points, air) | shapes.patterns(points)
    return design.background.shape_table(factors), design.storm.shape_table(factors)
