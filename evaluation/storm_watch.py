"""The storm watch: its warnings, and its chances against what came."""

from dataclasses import replace

import numpy as np

from evaluation.common import print_table
from evaluation.storm_watch_cases import (
    FOLDS,
    SPANS_S,
    cases,
    fold_of,
    highest_kp,
    is_covered,
    observations,
)
from thermocast.validation.storm_plot import new_figure, save_png
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers import by_period
from thermocast_models.drivers.observations import Issued
from thermocast_models.drivers.storm_forecasts import CLASS_KP, CLASSES
from thermocast_models.drivers.storm_watch import HORIZON_S, standing

BIN_EDGES = (0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 1)
FEWEST_IN_A_BIN = 15


def stands(known, time_s):
    """Whether the state is `watch` at each time."""
    found = np.zeros(len(time_s), bool)
    for rows, drivers in by_period(known, time_s):
        for prediction, within, awaited in standing(drivers, time_s[rows]):
            found[rows[within]] |= prediction.calls_for_watch(time_s[rows[within]], awaited)
    return found


def print_warnings(known):
    hours_s = np.concatenate([np.arange(*span_s, 3 * HOUR_S) for span_s in SPANS_S])
    start_s = known.kp.time_s[known.kp.value >= CLASS_KP[2]] - 3 * HOUR_S
    start_s = start_s[np.unique(start_s // DAY_S, return_index=True)[1]]
    start_s = start_s[is_covered(start_s) & is_covered(start_s - DAY_S)]
    rows = []
    sources = {"Arrivals": replace(known, issued_kp=Issued()), "With SWPC's Kp forecast": known}
    for name, each in sources.items():
        warned = (stands(each, time_s - DAY_S) for time_s in (start_s, start_s // DAY_S * DAY_S))
        shares = (f"{found.sum()} of {len(found)}, {found.mean():.0%}" for found in warned)
        rows.append([name, *shares, f"{stands(each, hours_s).mean():.1%}"])
    header = ["24 h before Kp reached 7-", "24 h before that day began", "Share of the time"]
    print_table(["A watch stood", *header], rows)


def cross_validated(known):
    """The chance with and without a storm under way, each from the other folds."""
    found = np.empty((2, *known.came.shape))
    calm = replace(known, present_kp=np.zeros(len(known.time_s)))
    for fold in range(FOLDS):
        own = fold_of(known.time_s) == fold
        odds = known.fit(known.usable & ~own)
        found[:, own] = known.chance(odds)[own], calm.chance(odds)[own]
    return found


def brier_skill(chance, came, fold):
    """Against the rate in the other folds."""
    usual = np.array([came[fold != each].mean(axis=0) for each in range(FOLDS)])[fold]
    return 1 - np.mean((chance - came) ** 2, axis=0) / np.mean((usual - came) ** 2, axis=0)


def plot_reliability(chance, came, path):
    figure = new_figure(10, 3.6)
    for index, axes in enumerate(figure.subplots(1, 3, sharey=True)):
        bins = np.digitize(chance[:, index], BIN_EDGES)
        groups = [bins == each for each in np.unique(bins)]
        groups = [rows for rows in groups if rows.sum() >= FEWEST_IN_A_BIN]
        said, rate = (np.array([x[rows, index].mean() for rows in groups]) for x in (chance, came))
        counts = np.array([rows.sum() for rows in groups])
        # Six half-days in a row look ahead to the same storm.
        error = np.sqrt(said * (1 - said) / np.maximum(counts / 6, 1))
        axes.plot([0, 1], [0, 1], color="grey", linewidth=1)
        axes.errorbar(said, rate, error, marker="o", capsize=2)
        axes.set(
            title=f"{CLASSES[index]} or worse", xlabel="Chance given", xlim=(0, 1), ylim=(0, 1)
        )
        cells = (f"{s:.0%}: {r:.0%} of {n}" for s, r, n in zip(said, rate, counts, strict=True))
        print(f"{CLASSES[index]}, chance given and share that came:", "; ".join(cells), end="\n\n")
    figure.axes[0].set_ylabel("Share that came within 72 h")
    save_png(figure, path)


def report(inputs):
    known, all_cases = observations(inputs.data), cases(inputs.data)
    print_warnings(known)
    rows = is_covered(all_cases.time_s)
    time_s, came = all_cases.time_s[rows], all_cases.came[rows, :4]
    chance, of_new = cross_validated(all_cases)[:, rows, :4]
    later = highest_kp(known.kp, time_s + 12 * HOUR_S, time_s + HORIZON_S)[:, None] >= CLASS_KP[:4]
    scored = {
        "Within 72 h": (chance, came),
        "Within 72 h, from predictions alone": (of_new, came),
        "From 12 to 72 h": (chance, later),
        "From 12 to 72 h, from predictions alone": (of_new, later),
    }
    skills = {name: brier_skill(*pair, fold_of(time_s)) for name, pair in scored.items()}
    table = [[name, *(f"{each:.3f}" for each in skill)] for name, skill in skills.items()]
    print_table([f"Brier skill, {len(time_s):,} half-days", *CLASSES[:4]], table)
    plot_reliability(chance, came, inputs.images / "storm-watch-reliability.png")
