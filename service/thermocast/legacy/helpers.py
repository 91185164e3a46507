"""Small parts of the service that it no longer uses."""

import numpy as np

from thermocast.report.totals import Totals

DENSITY_SPELLINGS = (
    "density_kg_m3",
    "density_kg_m_3",
    "densitykgm3",
    "density",
    "rho_kg_m3",
    "rho",
)


def by_loss(self: Totals) -> list[int]:
    """The rows, from the greatest loss down."""
    return list(np.argsort(-self.table["loss_m"], kind="stable").tolist())
