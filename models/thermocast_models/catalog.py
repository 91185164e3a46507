"""The models by name. Each is a module with `evaluate(scene) -> Density`."""

import importlib

from thermocast_models.scene import Density, Scene

MODEL_NAMES = ("blend", "liu", "ch_therm", "hmsis", "handy", "ma", "msis")


def evaluate(name: str, scene: Scene) -> Density:
    if name not in MODEL_NAMES:
        raise ValueError(f"there is no model called {name!r}; choose from {', '.join(MODEL_NAMES)}")
    density: Density = importlib.import_module(f"thermocast_models.{name}").evaluate(scene)
    return density
