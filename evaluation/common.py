"""What the evaluations share: where the data are, and how a table is printed."""

import argparse
from pathlib import Path


def data_folder(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    folder = parser.parse_args().data
    if not (folder / "orbits").is_dir():
        parser.error(f"{folder} holds no orbits/ folder; name the data with --data")
    return folder


def print_table(header, rows):
    """As Markdown, ready for the docs."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(str(cell) for cell in row) + " |")
    print()
