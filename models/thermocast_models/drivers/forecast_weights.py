"""The fitted weights of SWPC's forecasts and of the last solar rotation, from `thermocast fit`."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Self

import numpy as np

from thermocast_models.arrays import DAY_S, FloatArray

FILE_NAME = "belief.json"
KP_LEADS_DAYS = (0.5, 1.5, 2.5)
KP_SIZES = (1.0, 3.0, 5.0, 8.0)
FLUX_LEADS_DAYS = (1, 2, 3, 5, 8, 14, 20, 26)


def hats(values: FloatArray, knots: tuple[float, ...]) -> FloatArray:
    """The weights of linear interpolation, with a last axis for the knots.

    Constant past the ends.
    """
    indices = np.arange(len(knots))
    position = np.asarray(np.interp(values, knots, indices))[..., np.newaxis]
    return np.asarray(np.maximum(1 - np.abs(position - indices), 0))


@dataclass(frozen=True, eq=False)
class ForecastWeights:
    """`kp_forecast` is the weight of SWPC's Kp, by lead and by the size of that Kp. `kp_recurrence`
    is the weight of the Kp one rotation earlier, by lead. `flux` weighs `outlook.flux_predictors`.
    """

    kp_forecast: FloatArray
    kp_recurrence: FloatArray
    flux: FloatArray

    def in_kp_forecast(self, lead_s: FloatArray, kp: FloatArray) -> FloatArray:
        by_size = hats(lead_s / DAY_S, KP_LEADS_DAYS) @ self.kp_forecast
        return np.asarray(np.sum(by_size * hats(kp, KP_SIZES), axis=-1))

    def in_kp_recurrence(self, lead_s: FloatArray) -> FloatArray:
        return np.asarray(np.interp(lead_s / DAY_S, KP_LEADS_DAYS, self.kp_recurrence))

    def to_json(self) -> str:
        rows = (f'"{name}": {table.round(3).tolist()}' for name, table in vars(self).items())
        return '{"format": 1, "belief": {\n' + ",\n".join(rows) + "\n}}\n"

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(**{name: np.array(table) for name, table in json.loads(text)["belief"].items()})


@cache
def shipped() -> ForecastWeights:
    return ForecastWeights.from_json(
        files("thermocast_models").joinpath("data", FILE_NAME).read_text()
    )
