"""What every plot shares. Importing this needs matplotlib, which the `fit` extra installs."""

from io import BytesIO
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from thermocast.errors import InputError

# Okabe and Ito's colours, which stay apart for the colour-blind.
COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")


def new_figure(width_in: float, height_in: float) -> Figure:
    return Figure(figsize=(width_in, height_in), dpi=100, layout="constrained")


def save_png(figure: Figure, path: Path) -> None:
    """With a palette, which makes a plot a third of the size."""
    drawn = BytesIO()
    figure.savefig(drawn, format="png")
    image = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        image.save(path, "png", optimize=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error
