"""The shipped `handy` and `ma`, drawn as in their papers, and the features that those name."""

import numpy as np
from matplotlib import colors, ticker

from thermocast.validation.report import markdown_table
from thermocast.validation.storm_plot import COLOURS, new_figure, save_png
from thermocast_models import handy, ma

HEMISPHERES = {"North": 1, "South": -1}
HOUR, LAT_DEG = np.meshgrid(np.linspace(0, 24, 97), np.linspace(45, 90, 46))
# The conditions in the captions of Yamazaki et al.'s figures.
FIGURE_4 = {
    "e_sw_mv_m": 3.3,
    "pressure_npa": 3.1,
    "clock_angle_deg": 180,
    "f107_sfu": 135,
    "day_of_year": 264,
}
FIGURE_5 = FIGURE_4 | {"e_sw_mv_m": 1.7, "pressure_npa": 1.9, "f107_sfu": 120}
FIGURE_6 = FIGURE_4 | {"e_sw_mv_m": 2.8, "pressure_npa": 2.7, "f107_sfu": 110}
FIGURE_8 = FIGURE_4 | {"f107_sfu": 150, "day_of_year": 172}


def ratio(sign, conditions, **changes):
    return handy.disturbance_ratio(sign * LAT_DEG, HOUR, **(conditions | changes))


def by_effect(sign):
    return ratio(sign, FIGURE_8, clock_angle_deg=270) / ratio(sign, FIGURE_8, clock_angle_deg=90)


def mean(field, lat_deg=(60, 90), hours=(0, 24)):
    """By area."""
    in_band = (lat_deg[0] <= LAT_DEG) & (lat_deg[1] >= LAT_DEG)
    inside = in_band & (hours[0] <= HOUR) & (hours[1] > HOUR)
    return np.average(field[inside], weights=np.cos(np.radians(LAT_DEG[inside])))


def draw_caps(figure, cells, fields, title, **style):
    caps = [figure.add_subplot(cell, projection="polar") for cell in cells]
    for axes, name, field in zip(caps, HEMISPHERES, fields, strict=True):
        filled = axes.contourf(HOUR * np.pi / 12, 90 - LAT_DEG, field, **style)
        axes.set_theta_zero_location("S")
        axes.set_thetagrids([0, 90, 180, 270], ["00 MLT", "06", "12", "18"], fontsize=8)
        axes.set_rgrids([10, 20, 30, 40], ["80°", "70°", "60°", "50°"], angle=135, fontsize=7)
        axes.grid(alpha=0.4)
        axes.set_title(f"{name}: {title}", fontsize=10)
    figure.colorbar(filled, ax=caps, shrink=0.8)


def plot_handy(path):
    figure = new_figure(10.5, 6.6)
    grid = figure.add_gridspec(2, 3)
    storm = [ratio(sign, FIGURE_4) for sign in HEMISPHERES.values()]
    levels = ticker.MaxNLocator(14).tick_values(np.min(storm), np.max(storm))
    draw_caps(figure, (grid[0, 0], grid[0, 1]), storm, "ρ / quiet (fig. 4)", levels=levels)
    effects = [by_effect(sign) for sign in HEMISPHERES.values()]
    reach = np.abs(np.subtract(effects, 1)).max()
    draw_caps(
        figure,
        (grid[1, 0], grid[1, 1]),
        effects,
        "By < 0 / By > 0 (fig. 8)",
        levels=ticker.MaxNLocator(14).tick_values(1 - reach, 1 + reach),
        norm=colors.CenteredNorm(1),
        cmap="RdBu_r",
    )

    strength, clock = figure.add_subplot(grid[0, 2]), figure.add_subplot(grid[1, 2])
    fields, pressures, angles = np.linspace(1.7, 15.1), np.linspace(1.9, 10.5), range(0, 361, 10)
    for (name, sign), colour in zip(HEMISPHERES.items(), COLOURS, strict=False):
        by_field = [mean(ratio(sign, FIGURE_5, e_sw_mv_m=x)) for x in fields]
        by_pressure = [mean(ratio(sign, FIGURE_5, pressure_npa=x)) for x in pressures]
        by_angle = [mean(ratio(sign, FIGURE_6, clock_angle_deg=x)) for x in angles]
        strength.plot(fields, by_field, color=colour, label=f"{name}, field")
        strength.plot(pressures, by_pressure, "--", color=colour, label=f"{name}, pressure")
        clock.plot(angles, by_angle, color=colour, label=name)
    strength.set_xlabel("E_SW (mV/m) or pressure (nPa)")
    clock.set(xlabel="Clock angle (°)", xticks=range(0, 361, 90))
    for axes, source in ((strength, "fig. 5"), (clock, "figs. 6, 7")):
        axes.set_title(f"ρ / quiet poleward of 60° ({source})", fontsize=10)
        axes.legend(fontsize=8, frameon=False)
        axes.grid(alpha=0.25)
    save_png(figure, path)


def plot_ma(path):
    fitted = ma.shipped()
    figure = new_figure(10.5, 5.4)
    panels = figure.subplot_mosaic("aabbcc;dddeee")
    for axes, (title, table) in zip(
        panels.values(),
        {
            "P1: 10⁻¹² kg/m³ per 100 nT (fig. 6a)": fitted.p1_per_100_nt,
            "P2: 10⁻¹² kg/m³ per 100 GW (fig. 6b)": fitted.p2_per_100_gw,
            "P0: 10⁻¹² kg/m³ (fig. 6c)": fitted.p0_1e12_kg_m3,
            "Lag behind Sym-H, h (fig. 3a)": fitted.sym_h_lag_h,
            "Lag behind Joule heating, h (fig. 3a)": fitted.heating_lag_h,
        }.items(),
        strict=True,
    ):
        for side, name, colour in ((ma.DAY, "Day", COLOURS[0]), (ma.NIGHT, "Night", COLOURS[1])):
            axes.plot(ma.BIN_LATS_DEG, table[side], ".-", color=colour, label=name)
        axes.set_title(title, fontsize=10)
        axes.set(xlabel="Geographic latitude (°)", xticks=range(-90, 91, 30))
        axes.grid(alpha=0.25)
    for key, hours in (("d", (0, 3)), ("e", (3, 7))):
        panels[key].axhspan(*hours, color="0.9", zorder=0, label="The paper's range")
        panels[key].set_ylim(-0.3, 7.5)
    panels["d"].legend(frameon=False)
    save_png(figure, path)


def handy_features(sign):
    storm, oval = ratio(sign, FIGURE_4), (65, 80)
    base = mean(ratio(sign, FIGURE_5))
    return {
        "ρ / quiet, 65-80°, 10-14 MLT": mean(storm, oval, (10, 14)),
        "ρ / quiet, 65-80°, 14-18 MLT": mean(storm, oval, (14, 18)),
        "ρ / quiet, 65-80°, 20-24 MLT": mean(storm, oval, (20, 24)),
        "ρ / quiet, 65-80°, 02-06 MLT": mean(storm, oval, (2, 6)),
        "ρ / quiet, 50-65°, 10-14 MLT": mean(storm, (50, 65), (10, 14)),
        "By < 0 / By > 0, 65-80°, 03-09 MLT": mean(by_effect(sign), oval, (3, 9)),
        "Bz < 0 / Bz > 0": mean(ratio(sign, FIGURE_6))
        / mean(ratio(sign, FIGURE_6, clock_angle_deg=0)),
        "E_SW 15.1 / 1.7 mV/m": mean(ratio(sign, FIGURE_5, e_sw_mv_m=15.1)) / base,
        "Pressure 10.5 / 1.9 nPa": mean(ratio(sign, FIGURE_5, pressure_npa=10.5)) / base,
        "Flux 150 / 90 sfu": mean(ratio(sign, FIGURE_6, f107_sfu=150, day_of_year=80))
        / mean(ratio(sign, FIGURE_6, f107_sfu=90, day_of_year=80)),
        "July / January": mean(ratio(sign, FIGURE_6, f107_sfu=120, day_of_year=196))
        / mean(ratio(sign, FIGURE_6, f107_sfu=120, day_of_year=15)),
    }


def ma_features(bins):
    fitted = ma.shipped()
    return {
        "P1 per 100 nT": fitted.p1_per_100_nt[:, bins].mean(),
        "P2 per 100 GW": fitted.p2_per_100_gw[:, bins].mean(),
        "Lag behind Sym-H, h": np.median(fitted.sym_h_lag_h[:, bins]),
        "Lag behind heating by day, h": np.median(fitted.heating_lag_h[ma.DAY, bins]),
        "Lag behind heating by night, h": np.median(fitted.heating_lag_h[ma.NIGHT, bins]),
    }


def print_features(model, columns):
    names = next(iter(columns.values()))
    rows = [(name, *(f"{column[name]:.2f}" for column in columns.values())) for name in names]
    print(markdown_table((model, *columns), rows) + "\n")


def report(inputs):
    folder = inputs.images
    plot_handy(folder / "handy.png")
    plot_ma(folder / "ma.png")
    print_features("handy", {name: handy_features(sign) for name, sign in HEMISPHERES.items()})
    lat_deg = np.abs(ma.BIN_LATS_DEG)
    bands = {"0-25°": (0, 25), "30-55°": (30, 55), "60-85°": (60, 85)}
    print_features(
        "ma", {name: ma_features((lat_deg >= a) & (lat_deg <= b)) for name, (a, b) in bands.items()}
    )
