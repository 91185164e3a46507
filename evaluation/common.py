"""What the evaluations share: where the data are, and how a table is printed."""

import argparse
from pathlib import Path

from thermocast_models import catalog
from thermocast_models.scene import Scene


def data_parser(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    return parser


def parsed(parser):
    arguments = parser.parse_args()
    if not (arguments.data / "orbits").is_dir():
        parser.error(f"{arguments.data} holds no orbits/ folder; name the data with --data")
    return arguments


def data_folder(description):
    return parsed(data_parser(description)).data


def density_function(model, drivers, fit=None):
    return lambda points: catalog.evaluate(model, Scene(points, drivers, fit=fit)).density_kg_m3


def print_table(header, rows):
    """As Markdown, ready for the docs."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(str(cell) for cell in row) + " |")
    print()
