"""The error that users see without a traceback."""


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the place and the cause."""
