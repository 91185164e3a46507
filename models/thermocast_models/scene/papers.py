"""What the papers' models share: range checks, a quiet day, and files of coefficients."""

import json
from collections.abc import Mapping
from importlib import resources
from typing import Self

import numpy as np

from thermocast_models.arrays import BoolArray, FloatArray
from thermocast_models.scene import Scene


def within(values: FloatArray, limits: tuple[float, float]) -> BoolArray:
    return (values >= limits[0]) & (values <= limits[1])


def wind_is_measured(scene: Scene, lag_s: FloatArray | float = 0.0) -> BoolArray:
    """False where the wind's drivers are mostly a fallback, which no paper was made with."""
    return scene.driver("wind_present", lag_s) >= 0.5


def ring_current_is_measured(scene: Scene) -> BoolArray:
    return scene.driver("ring_current_present") >= 0.5


def height_ratio(scene: Scene, paper_alt_km: FloatArray) -> FloatArray:
    """The quiet density at each point's height over that at the paper's height."""
    if np.array_equal(scene.points.alt_km, paper_alt_km):
        return np.ones(len(scene.points))
    return scene.quiet_kg_m3 / scene.at_height(paper_alt_km).quiet_kg_m3


# About what is usual at Kp = 1+, which is also where the default model's storm terms are zero.
_QUIET_DRIVERS = {
    "em_kan_lee_mv_m": 0.62,
    "em_kan_lee_mean_mv_m": 0.62,
    "em_newell_mean_mv_m": 0.8,
    "e_sw_10h_mv_m": 1.35,
    "pressure_npa": 1.6,
    "pressure_10h_npa": 1.6,
    "sym_h_nt": -7.0,
    "ap": 5.0,
    "ap_24h": 5.0,
}


class QuietDay(Scene):
    """A scene in which each storm driver has its quiet value."""

    @classmethod
    def of(cls, scene: Scene) -> Self:
        """It shares what `scene` has computed so far."""
        quiet = cls.__new__(cls)
        vars(quiet).update(vars(scene))
        return quiet

    def driver(self, name: str, lag_s: FloatArray | float = 0.0) -> FloatArray:
        if name in _QUIET_DRIVERS:
            return np.full(len(self.points), _QUIET_DRIVERS[name])
        return super().driver(name, lag_s)


FORMAT = 1


def shipped_text(model: str) -> str:
    return (resources.files("thermocast_models") / "data" / f"{model}.json").read_text("utf-8")


def encode(model: str, tables: Mapping[str, FloatArray]) -> str:
    """Rounded to six decimals, so that the last bits of a solver do not show as a change."""
    lines = [f'"model": "{model}"', f'"format": {FORMAT}']
    for name, table in tables.items():
        rows = ",\n".join(json.dumps(row) for row in (table.round(6) + 0.0).tolist())
        lines.append(f'"{name}": [\n{rows}\n]')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def decode(model: str, text: str, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, FloatArray]:
    """The tables named in `shapes`, in which -1 stands for any length."""
    stored = json.loads(text)
    if not isinstance(stored, dict) or stored.get("model") != model:
        raise ValueError(f"these are not coefficients of {model}")
    if stored.get("format") != FORMAT:
        raise ValueError(f"{model}'s coefficients have format {stored.get('format')}, not {FORMAT}")
    tables = {}
    for name, shape in shapes.items():
        try:
            tables[name] = np.array(stored[name], dtype=np.float64).reshape(shape)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{model}'s coefficients lack {name} of shape {shape}") from error
        if not np.all(np.isfinite(tables[name])):
            raise ValueError(f"{model}'s {name} is not finite")
    return tables
