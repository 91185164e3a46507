"""Results on standard output, and warnings beside them."""

from collections.abc import Iterable

import click

from thermocast.errors import InputError


def write_out(pieces: Iterable[str]) -> None:
    try:
        for piece in pieces:
            click.echo(piece.encode(), nl=False)
    except BrokenPipeError:
        raise  # as after `| head`, which click ends quietly
    except OSError as error:
        raise InputError(f"the output is incomplete: {error.strerror}") from error


def warn(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(f"Warning: {line}", err=True)


def note(lines: Iterable[str]) -> None:
    """For what is usual, and worth knowing."""
    for line in lines:
        click.echo(f"Note: {line}", err=True)
