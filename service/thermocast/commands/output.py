"""Results on standard output, and warnings beside them."""

from collections.abc import Iterable
from contextvars import ContextVar
from typing import NamedTuple

import click

from thermocast.errors import InputError


class Captured(NamedTuple):
    """What a command has put out, when Python calls it and nothing is printed."""

    text: list[str]
    warnings: list[str]
    notes: list[str]


CAPTURED: ContextVar[Captured | None] = ContextVar("captured", default=None)


def write_out(pieces: Iterable[str]) -> None:
    if captured := CAPTURED.get():
        captured.text.extend(pieces)
        return
    try:
        for piece in pieces:
            click.echo(piece.encode(), nl=False)
    except BrokenPipeError:
        raise  # as after `| head`, which click ends quietly
    except OSError as error:
        raise InputError(f"the output is incomplete: {error.strerror}") from error


def warn(lines: Iterable[str]) -> None:
    if captured := CAPTURED.get():
        captured.warnings.extend(lines)
        return
    for line in lines:
        click.echo(f"Warning: {line}", err=True)


def note(lines: Iterable[str], prefix: str = "Note: ") -> None:
    """For what is usual, and worth knowing."""
    if captured := CAPTURED.get():
        captured.notes.extend(lines)
        return
    for line in lines:
        click.echo(f"{prefix}{line}", err=True)
