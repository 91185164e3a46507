"""The models by name. Each is a module with `evaluate(scene) -> Density`."""

import importlib

from thermocast_models.arrays import FloatArray
from thermocast_models.drivers.level import Level
from thermocast_models.drivers.observations import Observations
from thermocast_models.scene import DEFAULT_MODEL, Density, Scene
from thermocast_models.scene.papers import QuietDay

MODEL_NAMES = ("blend", "liu", "ch_therm", "hmsis", "handy", "ma", "msis")
# The papers' other forms, each with its model and its function there. They run only when chosen.
FORMS = {
    "liu_orbit_mean": ("liu", "for_orbit_means"),
    "liu_measured": ("liu", "on_measured_ambient"),
    "liu_orbit_mean_measured": ("liu", "for_orbit_means_on_measured_ambient"),
    "ch_therm_laser": ("ch_therm", "on_laser_ranging_scale"),
    "ma_msis": ("ma", "on_nrlmsise"),
}
ALL_NAMES = (*MODEL_NAMES, *FORMS)
_NO_LEVEL = Level()


def evaluate(name: str, scene: Scene) -> Density:
    if name not in ALL_NAMES:
        raise ValueError(f"there is no model called {name!r}; choose from {', '.join(ALL_NAMES)}")
    model, function = FORMS.get(name, (name, "evaluate"))
    density: Density = getattr(importlib.import_module(f"thermocast_models.{model}"), function)(
        scene
    )
    if not level_for(name, scene.drivers.observations):
        return density
    return Density(density.density_kg_m3 * scene.correction_factor(), density.in_range)


def quiet_kg_m3(name: str, scene: Scene) -> FloatArray:
    """The quiet day that a model's enhancement is counted from. It has the corrected level."""
    if name != DEFAULT_MODEL:
        return evaluate(name, QuietDay.of(scene)).density_kg_m3
    is_corrected = bool(level_for(name, scene.drivers.observations))
    return scene.corrected_quiet_kg_m3 if is_corrected else scene.quiet_kg_m3


def is_correctable(name: str) -> bool:
    """Whether measured drag corrects this model. The papers' models stay as published."""
    return name == DEFAULT_MODEL


def uses_calibrators(name: str) -> bool:
    """Whether calibrators change the model at all. They give two of Liu's forms an ambient."""
    return is_correctable(name) or name.endswith("_measured")


def level_for(name: str, observations: Observations) -> Level:
    """The correction that applies to a model. It is empty if there is none."""
    return observations.level if is_correctable(name) else _NO_LEVEL


def model_of(name: str) -> str:
    """The model that a name is, or is a form of."""
    return FORMS[name][0] if name in FORMS else name
