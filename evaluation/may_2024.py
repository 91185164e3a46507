"""Altitude lost in the storm of May 2024, by objects whose Cd A / m comes from 1-9 May."""

from datetime import UTC, datetime

import numpy as np

from evaluation.common import decay_history, density_function, print_table
from thermocast.files.elements import read_elements
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drag.ballistic import estimate_ballistic
from thermocast_models.drivers import compute_drivers

START_S = datetime(2024, 5, 1, tzinfo=UTC).timestamp()
DAYS_S = START_S + DAY_S * np.arange(9, 14)  # the edges of 10 to 13 May


def daily_losses_m(sets, density_at):
    """Measured; modelled with our estimate; and at a constant rate.

    Each is known at the epochs and interpolated between them, so that all are smoothed alike.
    """
    before = [each for each in sets if each.epoch_s < DAYS_S[0]]
    estimate = estimate_ballistic(before, density_at)
    epoch_s, axis_m, unit_loss_m = decay_history(sets, density_at, HOUR_S)
    calm = epoch_s < DAYS_S[0]
    steady_m = -np.polyfit(epoch_s[calm], axis_m[calm], 1)[0] * epoch_s
    curves = (-axis_m, estimate.ballistic_m2_kg * unit_loss_m, steady_m)
    return [np.diff(np.interp(DAYS_S, epoch_s, curve)) for curve in curves]


def report(inputs):
    span_s = START_S, DAYS_S[-1] + 2 * DAY_S
    paths = sorted((inputs.data / "orbits/may2024").glob("*.csv"))
    drivers = compute_drivers(inputs.archive.observations(*span_s), START_S - DAY_S, span_s[1])
    fit = inputs.fit_without("swarma_2024-05", *span_s)
    blend = density_function("blend", drivers, fit)
    scored = {read_elements(path).sets[0].norad_id for path in paths}
    known = inputs.corrected(fit, *span_s, without=scored)
    corrected = density_function("blend", compute_drivers(known, START_S - DAY_S, span_s[1]), fit)
    names, losses = [], []
    for path in paths:
        sets = [each for each in read_elements(path).sets if span_s[0] <= each.epoch_s <= span_s[1]]
        measured, by_blend, steady = daily_losses_m(sets, blend)
        _, by_msis, _ = daily_losses_m(sets, density_function("msis", drivers))
        _, by_corrected, _ = daily_losses_m(sets, corrected)
        names.append(path.stem)
        losses.append([measured, by_corrected, by_blend, by_msis, steady])
    losses = np.array(losses)  # (object, source, day)
    losses = np.concatenate([losses, losses.sum(axis=2, keepdims=True)], axis=2)
    errors = 100 * (losses[:, 1:] / losses[:, :1] - 1)

    sources = ["`blend`, corrected", "`blend`", "NRLMSISE-00", "Constant rate"]
    rows = [["Measured, m", *(f"{each:,.0f}" for each in losses[:, 0].mean(axis=0))]]
    for index, source in enumerate(sources):
        pairs = zip(losses[:, index + 1].mean(axis=0), errors[:, index].mean(axis=0), strict=True)
        rows.append([source, *(f"{loss:,.0f} ({error:+.0f}%)" for loss, error in pairs)])
    print_table(["Mean of the objects", "10 May", "11 May", "12 May", "13 May", "10-13 May"], rows)
    print_table(
        ["Object", "Measured, m", *sources],
        (
            [name, f"{loss:,.0f}", *(f"{each:+.1f}%" for each in error)]
            for name, loss, error in zip(names, losses[:, 0, -1], errors[:, :, -1], strict=True)
        ),
    )
