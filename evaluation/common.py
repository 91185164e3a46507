"""What the evaluations share: a model as a function, and how a table is printed."""

import numpy as np

from thermocast_models import catalog
from thermocast_models.arrays import HOUR_S
from thermocast_models.drag.ballistic import distinct_sets
from thermocast_models.drag.losses import Intervals
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.scene import Scene


def density_function(model, drivers, fit=None):
    return lambda points: catalog.evaluate(model, Scene(points, drivers, fit=fit)).density_kg_m3


def print_table(header, rows):
    """As Markdown, ready for the docs."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(str(cell) for cell in row) + " |")
    print()


def decay_history(sets, density_at, step_s=3 * HOUR_S):
    """At each of one object's epochs: the axis in m, and the modelled loss so far for 1 m²/kg."""
    table = ElementTable.of(distinct_sets(sets))
    samples = Intervals.consecutive(table, np.inf).samples(step_s, 12)
    unit_loss_m = np.cumsum(np.append(0, samples.by_interval(density_at(samples.points))))
    return table.epoch_s, 1000 * table.semi_major_km, unit_loss_m
