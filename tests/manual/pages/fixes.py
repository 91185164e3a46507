import numpy as np
import pandas as pd

from tests.manual.pages import look_back
from tests.support.needs import shared


def prepare(folder, feeds):
    """Twelve hours of Swarm A's precise orbit, made into noisy fixes."""
    look_back.prepare(folder, feeds)
    table = pd.read_csv(shared("data/ephemerides/precise/swarm-a_2024-05-01_31d_60s.csv.gz"))
    table = table.iloc[:, :4].set_axis(["time", "x_m", "y_m", "z_m"], axis=1)
    table = table[table.time.between("2024-05-07T12", "2024-05-08") & (table.index % 60 < 10)]
    table.iloc[:, 1:] += np.random.default_rng(0).normal(0, 5, (len(table), 3))
    table.iloc[[17, 60], 1] += 3000
    table = table.round(1).assign(norad_id=39452)
    (folder / "fixes.csv").write_text("# frame: ITRF\n" + table.to_csv(index=False))
