"""What `thermocast validate` prints."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, fields

import numpy as np

from thermocast.terminal import printable
from thermocast.validation.comparison import Comparison
from thermocast_models import blend, handy, ma
from thermocast_models.arrays import FloatArray
from thermocast_models.fitting.scores import Scores, mean_scores, orbit_means

SCORE_NAMES = tuple(field.name for field in fields(Scores))


def markdown_table(
    headings: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1
) -> str:
    """The first `text_columns` are aligned left, and the others right."""
    cells = [[printable(cell).replace("|", r"\|") for cell in row] for row in (headings, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    rule = [
        "-" * (width - 1) + ("-" if n < text_columns else ":") for n, width in enumerate(widths)
    ]

    def line(row: Sequence[str]) -> str:
        padded = (
            cell.ljust(width) if n < text_columns else cell.rjust(width)
            for n, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        return f"| {' | '.join(padded)} |"

    return "\n".join(map(line, (cells[0], rule, *cells[1:])))


def score_cells(scores: Scores) -> list[str]:
    return [f"{score:.1f}" for score in astuple(scores)]


def score_table(rows: Mapping[str, Scores], heading: str = "Model") -> str:
    return markdown_table(
        (heading, *SCORE_NAMES), [(label, *score_cells(scores)) for label, scores in rows.items()]
    )


_FEW_ORBITS = 5
_NOTABLE_SHARE = 0.05
_MOST_NAMES = 6


def summary_table(comparisons: Sequence[Comparison]) -> str:
    """Each model's scores, averaged over the tracks that have it."""
    scores: dict[str, list[Scores]] = {}
    for comparison in comparisons:
        for label, one in comparison.scores.items():
            scores.setdefault(label, []).append(one)
    rows = [
        (label, *score_cells(mean_scores(each)), str(len(each)), _in_range(comparisons, label))
        for label, each in scores.items()
    ]
    return markdown_table(("Model", *SCORE_NAMES, "tracks", "in range"), rows)


def table_by_track(comparisons: Sequence[Comparison]) -> str:
    rows = [
        (comparison.name, label, *score_cells(scores))
        for comparison in comparisons
        for label, scores in comparison.scores.items()
    ]
    return markdown_table(("Track", "Model", *SCORE_NAMES), rows, text_columns=2)


def cautions(comparisons: Sequence[Comparison]) -> Iterator[str]:
    """The reasons to distrust these scores."""
    seen_by: dict[tuple[str, ...], list[str]] = {}
    for model in comparisons[0].models_kg_m3:
        spans_s = _fitted_spans_s(model)
        if names := tuple(one.name for one in comparisons if _overlaps(one.time_s, spans_s)):
            seen_by.setdefault(names, []).append(model)
    for names, models in seen_by.items():
        yield (
            f"The shipped fit of {', '.join(models)} saw the period of {len(names)} of "
            f"{len(comparisons)} tracks ({_listed(names)}), so its scores there are optimistic. "
            "`thermocast fit` cross-validates."
        )
    for driver in comparisons[0].share_without:
        if names := tuple(
            f"{one.name} ({share:.0%})"
            for one in comparisons
            if (share := one.share_without[driver]) >= _NOTABLE_SHARE
        ):
            yield f"A fallback stood in for {driver} in {_listed(names)}."
    tracks_with: dict[str, list[str]] = {}
    for one in comparisons:
        for caution in _track_cautions(one):
            tracks_with.setdefault(caution, []).append(one.name)
    yield from (f"{_listed(names)}: {caution}" for caution, names in tracks_with.items())


def _track_cautions(track: Comparison) -> Iterator[str]:
    for label, values in track.peers_kg_m3.items():
        if lacking := np.count_nonzero(np.isnan(values)):
            yield f"{printable(label)} is scored without the {lacking:,} rows that lack it."
    orbits = len(orbit_means(track.time_s)[0])
    if orbits < _FEW_ORBITS:
        yield f"too few orbits ({orbits}) for scatter and peak to mean much."
    elif np.median(np.diff(track.time_s)) > 1200:
        yield "the samples are too far apart to give orbit means; the scores are those of points."


def _fitted_spans_s(model: str) -> FloatArray:
    match model:
        case "blend":
            return blend.shipped().spans_s
        case "handy":
            return handy.shipped().spans_s
        case "ma":
            return ma.shipped().spans_s
    return np.empty((0, 2))


def _overlaps(time_s: FloatArray, spans_s: FloatArray) -> bool:
    first = np.searchsorted(time_s, spans_s[:, 0], side="left")
    return bool(np.any(np.searchsorted(time_s, spans_s[:, 1], side="right") > first))


def _in_range(comparisons: Sequence[Comparison], label: str) -> str:
    shares = [one.share_in_range[label] for one in comparisons if label in one.share_in_range]
    return f"{np.mean(shares):.0%}" if shares else ""


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return printable(", ".join(names[:_MOST_NAMES])) + more
