"""Writes the report. Its page has no script and loads nothing."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from html import escape
from importlib import resources
from itertools import islice
from pathlib import Path
from typing import Any, TextIO
from urllib.parse import quote

import numpy as np

from thermocast import __version__
from thermocast.alerts.rules import GRAVE_RULES
from thermocast.errors import InputError
from thermocast.messages import LEVELS
from thermocast.report.axes import linear_axis
from thermocast.report.chart import Chart
from thermocast.report.figures import RecordPlots
from thermocast.report.record import MOST_REASONS, Record
from thermocast.report.tables import (
    TABLES,
    Cell,
    Rows,
    alert_rows,
    satellite_rows,
    share_text,
    write_csv,
)
from thermocast.times import iso_time
from thermocast_models.arrays import FloatArray
from thermocast_models.drivers.storm_forecasts import CLASS_WORDS

MOST_SATELLITE_ROWS = 50
MOST_ALERT_ROWS = 100
_MOST_UNFOLDED_ALERTS = 5

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_MODES = {
    "live": "Recorded live.",
    "replay": "A replay of a past period, not the present.",
    "demo": "A constructed storm. None of these data are real.",
}
# By CSV column: the heading, and the format of a number.
_SATELLITE_COLUMNS = {
    "name": ("Satellite", ""),
    "altitude_loss_m": ("Loss, m", ",.1f"),
    "element_loss_m": ("By its elements, m", ",.0f"),
    "delta_v_m_s": ("Δv, m/s", ".3g"),
    "highest_level": ("Highest alert", ""),
    "modelled_over_element_loss": ("Model / elements", ".2f"),
    "quiet_day_loss_m": ("Loss if quiet, m", ",.1f"),
    "peak_enhancement": ("Peak enhancement", ".2f"),
    "peak_decay_m_day": ("Peak decay, m/day", ",.1f"),
    "peak_density_kg_m3": ("Peak density, kg/m³", ".2e"),
    "ballistic_m2_kg": ("Mean Cd A / m, m²/kg", ".4f"),
    "norad_id": ("Number", "d"),
}
_ALERT_COLUMNS = {"time": ("Time", ""), "level": ("Level", ""), "summary": ("Alert", "")}

_HEIGHT_STYLES = ("c0", "c2 dashed", "c1 dashed")


def render_page(record: Record, csv_names: Mapping[str, str]) -> str:
    """The whole document. `csv_names` are the tables' files, which lie beside it."""
    steps = record.steps
    period = f"{iso_time(steps[0].time_s)} to {iso_time(steps[-1].time_s)}" if steps else "no steps"
    body = (
        _sections(record, csv_names) if steps else ["<p>The run ended before its first step.</p>"]
    )
    mode = f'<p>{period}. <strong class="mode">{_MODES[record.mode]}</strong></p>'
    return document(f"thermocast {record.mode} report", [mode, *body], period)


def document(title: str, body: Iterable[str], *more_title: str) -> str:
    """A whole page. `body` is HTML, and the titles are text."""
    style = resources.files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    whole_title = escape(", ".join([title, *more_title]))
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<link rel="icon" href="data:,"><title>{whole_title}</title>',
            f"<style>{style}</style></head><body><h1>{escape(title)}</h1>",
            *body,
            f"<footer>thermocast {__version__}. Times are UTC.</footer></body></html>\n",
        ]
    )


def _sections(record: Record, csv_names: Mapping[str, str]) -> list[str]:
    count, followed = len(record.totals.ids), len(record.followed)
    contents = {
        "satellites": "totals and peaks for every satellite",
        "series": "each step of "
        + ("every satellite" if followed == count else f"{followed} satellites, from low to high"),
        "fleet": "the fleet's spread and alert levels at each step",
        "alerts": "every change of level",
    }
    files = (
        f'<a href="./{quote(name, errors="replace")}">{escape(name)}</a>: {contents[table]}.'
        for table, name in csv_names.items()
    )
    return [
        _lead(record),
        _warning(record),
        _headline(record),
        *(chart.html() for chart in RecordPlots(record).all()),
        "<h2>Satellites, in most danger first</h2>",
        _table(satellite_rows(record), _SATELLITE_COLUMNS, count, MOST_SATELLITE_ROWS),
        "<h2>Alerts</h2>",
        _alerts(record),
        "<h2>What these numbers rest on</h2>",
        _list(escape(note) for note in _notes(record)),
        "<h2>The same numbers as CSV</h2>",
        _list(files),
    ]


def _lead(record: Record) -> str:
    """What happened to the satellite that was in most danger."""
    rows = satellite_rows(record)
    first: dict[Any, Any] = dict(zip(next(rows), next(rows, ()), strict=False))
    if not first or math.isnan(loss_m := first["altitude_loss_m"]):
        return ""
    loss = f"{loss_m / 1000:,.1f} km" if loss_m >= 1000 else f"{loss_m:,.0f} m"
    height = f"{first['first_mean_alt_km']:,.0f} km"
    part = first["period_share"]
    span = "" if part == 1 else f" in the {share_text(part)} of the period that it was followed"
    text = (
        f"By the model it lost {loss} from a height of {height}{span}, "
        f"which takes {first['delta_v_m_s']:.3g} m/s to make good."
    )
    grave = [
        alert
        for alert in record.alerts()
        if alert["satellite"]
        and alert["satellite"]["id"] == first["norad_id"]
        and alert["rule"] in GRAVE_RULES
        and LEVELS.index(alert["level"]) > LEVELS.index(alert["previous_level"] or "nominal")
    ]
    if math.isnan(first["delta_v_m_s"]):
        witness = "its elements" if first["last_state"] == "decayed" else "the model"
        text = f"By {witness} it re-entered, from {height}."
    quoted = ""
    if grave:
        worst = max(grave, key=lambda alert: LEVELS.index(alert["level"]))
        words = escape(f"{worst['level'].capitalize()} at {worst['time']}. {worst['summary']}")
        quoted = f'<blockquote class="{worst["level"]}">{words}</blockquote>'
    name = f"<strong><bdi>{escape(first['name'])}</bdi></strong>"
    among = "was in most danger" if len(record.totals.ids) > 1 else "was followed"
    return f'<p class="lead">{name} {among}. {escape(text)}</p>{quoted}'


def _warning(record: Record) -> str:
    """How much warning each storm had, and how many watches no storm followed."""
    scores, lines = record.watches.scores(record.steps[-1].time_s), []
    for storm in scores["storms"]:
        name = storm["measured_class"]
        notice = "No storm watch stood before it."
        if storm["outcome"] == "not_heard":
            notice = "Its warning is not known: the archive has no predicted arrivals for then."
        elif storm["outcome"] == "warned":
            is_cut = storm["watch_start"] == scores["start"]
            since = "from before the period" if is_cut else f"from {storm['watch_start']}"
            hours = f"{'at least ' * is_cut}{storm['warning_hours']:.0f} h of warning"
            notice = f"A storm watch stood {since}: <strong>{hours}</strong>."
        lines.append(
            f"Kp first reached 5- in the three hours from {storm['onset']}, and the storm became "
            f"{CLASS_WORDS[name]} ({name}). {notice}"
        )
    outcomes = Counter(watch["outcome"] for watch in scores["watches"])
    if outcomes["no_storm"]:
        lines.append(
            f"Watches that no storm followed: {outcomes['no_storm']} of {outcomes.total()}."
        )
    lines += [
        f"A storm watch rose at {watch['start']}. The period ends too soon to say what came."
        for watch in scores["watches"]
        if watch["outcome"] == "open"
    ]
    return "".join(f'<p class="storm">{line}</p>' for line in lines)


def _alerts(record: Record) -> str:
    count = record.alert_count
    table = _table(alert_rows(record), _ALERT_COLUMNS, count, MOST_ALERT_ROWS)
    if count <= _MOST_UNFOLDED_ALERTS:
        return f'<div class="alerts">{table}</div>'
    levels = Counter(alert["level"] for alert in record.alerts())
    counts = ", ".join(f"{levels[level]:,} to {level}" for level in LEVELS[::-1] if levels[level])
    summary = f"<summary>{count:,} changes of level: {counts}</summary>"
    return f'<details class="alerts">{summary}{table}</details>'


def _headline(record: Record) -> str:
    table = record.totals.table
    flew = table[~np.isnan(table["loss_m"])]
    figures = {"Satellites": f"{len(table):,}"}
    if len(flew):
        peak = flew[np.argmax(flew["peak_enhancement"])]
        figures[f"Peak enhancement, {iso_time(peak['peak_time_s'])}"] = (
            f"{peak['peak_enhancement']:.2f}×"
        )
        figures |= _loss_figures(record)
        rows = satellite_rows(record)
        column = next(rows).index("modelled_over_element_loss")
        if ratios := [ratio for row in rows if isinstance(ratio := row[column], float)]:
            among = f", median of {len(ratios):,}" if len(ratios) > 1 else ""
            figures[f"Model / elements{among}"] = f"{np.median(ratios):.2f}"
        figures["Highest alert"] = LEVELS[table["highest_level"].max()]
    items = (f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in figures.items())
    return f"<dl>{''.join(items)}</dl>"


def _loss_figures(record: Record) -> dict[str, str]:
    """Of the satellites that stayed up, and if possible of those followed for the whole period."""
    table = record.totals.table
    figures = {"Re-entered": f"{fell:,}"} if (fell := table["came_down"].sum()) else {}
    stayed = table[(table["steps"] > 0) & ~table["came_down"]]
    whole = stayed[stayed["steps"] == record.steps_by_quality.total()]
    counted = whole if len(whole) else stayed
    if not len(counted):
        return figures
    among = "" if len(whole) else ", over part of the period"
    if 0 < len(whole) < np.sum(table["steps"] > 0):
        among = f", of the {len(whole):,} in orbit throughout"
    loss, delta_v = ("Median loss", "Median Δv") if len(counted) > 1 else ("Loss", "Δv")
    return figures | {
        f"{loss} of altitude{among}": f"{np.median(counted['loss_m']):,.0f} m",
        f"{loss} had it stayed quiet": f"{np.median(counted['quiet_loss_m']):,.0f} m",
        f"{delta_v} to make it good": f"{np.median(counted['delta_v_m_s']):.3g} m/s",
    }


def _notes(record: Record) -> Iterable[str]:
    yield (
        f"Densities are those of the model {record.model}. Loss is the sum of the modelled decay "
        "of the semi-major axis: it is not measured, and leaves out manoeuvres. Δv is the burn "
        "that makes it good. No loss is counted below the height of re-entry."
    )
    table = record.totals.table
    if np.any(table["tracked_to_s"] > table["tracked_from_s"]):
        yield (
            "The loss by the elements is that of their mean semi-major axis, manoeuvres included. "
            "Element sets smooth over a day or so, and lag a storm. Model / elements compares the "
            "two over the time that the sets cover. An estimated Cd A / m comes from earlier sets "
            "of the same satellite, and so brings the two closer."
        )
    if rough := np.count_nonzero(table["bstar_steps"] + table["assumed_steps"]):
        yield (
            f"For {rough:,} of {len(table):,} satellites Cd A / m came from B* or was assumed "
            "for some or all of the time, so their loss may be wrong by a factor of several."
        )
    total = record.steps_by_quality.total()
    states = (f"{state} in {count:,}" for state, count in record.steps_by_quality.most_common())
    yield f"Of {total:,} steps, the inputs were {', '.join(states)}."
    if record.corrected_steps:
        yield f"Measured drag corrected the level in {record.corrected_steps:,}."
    elif record.mode == "replay":
        yield "The level was not corrected from the decay of catalogued objects."
    caveats = sorted(record.caveats.values(), key=lambda caveat: -caveat.steps)
    for each in sorted(caveats[:MOST_REASONS], key=lambda caveat: caveat.first_s):
        first, last = iso_time(each.first_s), iso_time(each.last_s)
        when = (
            f"In {each.steps:,} steps from {first} to {last}" if each.steps > 1 else f"At {first}"
        )
        yield f"{when}: {each.words}."
    if rest := caveats[MOST_REASONS:]:
        yield f"Not listed: {len(rest)} more, each given in {rest[0].steps:,} steps or fewer."
    if record.stride > 1:
        yield f"Plots and series keep one step in {record.stride}. Totals and peaks use them all."


def _list(items: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{item}</li>' for item in items)}</ul>"


def _table(rows: Rows, columns: Mapping[str, tuple[str, str]], count: int, most: int) -> str:
    if not count:
        return "<p>None.</p>"
    header = next(rows)
    kinds = {name: "number" if spec else name for name, (_, spec) in columns.items()}
    lines = [
        "".join(f'<th class="{kinds[name]}">{title}</th>' for name, (title, _) in columns.items())
    ]
    for row in islice(rows, most):
        values = dict(zip(header, row, strict=True))
        if values.get("period_share", 1) is None:  # never in orbit, so never judged
            values["highest_level"] = None
        cells = (
            (name, _cell(name, values[name], spec) + _remark(name, values))
            for name, (_, spec) in columns.items()
        )
        lines.append("".join(f'<td class="{kinds[name]}">{cell}</td>' for name, cell in cells))
    more = f"<p>The first {most} of {count:,}. The CSV has them all.</p>" if count > most else ""
    body = "\n".join(f"<tr>{line}</tr>" for line in lines)
    return f'{more}<div class="scroll"><table>{body}</table></div>'


def _remark(column: str, values: Mapping[Any, Any]) -> str:
    """What would otherwise need a column, for which a phone has no room."""
    parts = []
    if column == "altitude_loss_m" and not math.isnan(values["first_mean_alt_km"]):
        parts = [f"at\u00a0{values['first_mean_alt_km']:,.0f}\u00a0km"]
    if column == "altitude_loss_m" and values["last_state"] != "in_orbit":
        parts.append(values["last_state"].replace("_", " ").replace("decayed", "re-entered"))
    if column == "altitude_loss_m" and (values["period_share"] or 1) < 1:
        parts.append(f"in {share_text(values['period_share'])} of the period")
    if column == "element_loss_m" and values[column] is not None:
        parts = ["orbit raised"] if values["orbit_raised"] == "yes" else []
        if values["element_share"] < 0.98:
            parts.append(f"in {values['element_share']:.0%} of the time")
    if column == "ballistic_m2_kg" and values["ballistic_source"]:
        parts = [values["ballistic_sources"].removesuffix(" 100%").replace("bstar", "B*")]
    return f"<small>{', '.join(parts)}</small>" if parts else ""


def _cell(column: str, value: Cell, spec: str) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "–"
    text = escape(format(value, spec))
    if column.endswith("level"):
        return f'<i class="band {text}"></i>{text}'
    return f"<bdi>{text}</bdi>"


class Recorder(Record):
    """Call `add` at each step, then `write`."""

    def write(self, html_path: Path) -> list[Path]:
        """Writes the page, and beside it NAME-series.csv and the other tables."""
        csv_paths = {name: html_path.with_name(f"{html_path.stem}-{name}.csv") for name in TABLES}
        with _replacing(html_path) as file:
            file.write(render_page(self, {name: path.name for name, path in csv_paths.items()}))
        for name, path in csv_paths.items():
            with _replacing(path) as file:
                write_csv(file, TABLES[name](self))
        return [html_path, *csv_paths.values()]


@contextmanager
def _replacing(path: Path) -> Iterator[TextIO]:
    """A failure leaves the earlier file whole."""
    draft = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
                yield file
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write the report: {error.strerror}") from error


def heights_page(
    name: str, time_s: FloatArray, alt_km: Mapping[str, FloatArray], lines: Iterable[str]
) -> str:
    """`alt_km` has up to three curves by label, the expected one first. NaN ends a curve."""
    every_km = np.concatenate([*alt_km.values()])
    span = linear_axis(every_km - np.nanmin(every_km))
    step_km = sorted(span.ticks)[1]
    base_km = np.nanmin(every_km) // step_km * step_km
    ticks_km = np.arange(base_km, np.nanmax(every_km) + step_km, step_km).tolist()
    axis = replace(span, low=base_km, high=ticks_km[-1], ticks={x: f"{x:,.6g}" for x in ticks_km})
    chart = Chart("Mean altitude, km", time_s, axis, height=320)
    for (label, values), style in reversed(list(zip(alt_km.items(), _HEIGHT_STYLES, strict=False))):
        chart.line(values, style, label)
    words = [f"<p>{escape(line)}</p>" for line in lines]
    return document(f"{name}: predicted height", [chart.html(), *words])
