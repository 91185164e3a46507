"""Error messages for faults in a file."""

from thermocast.errors import InputError
from thermocast.limits import MAX_LISTED_PROBLEMS


def quoted(value: object, longest: int = 40) -> str:
    """A user's value for a message: short, and with its control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= longest else text[:longest] + "...")


def line_error(source: str, line: int, cause: object) -> InputError:
    """The error for a fault at one line of a file."""
    return InputError(f"{source}, line {line}: {cause}")


class Problems:
    """Faults that each lose one record. The first are kept, and the rest are counted."""

    def __init__(self) -> None:
        self.count = 0
        self._kept: list[str] = []

    def add(self, problem: object) -> None:
        """Notes one fault."""
        self.count += 1
        if self.count <= MAX_LISTED_PROBLEMS:
            self._kept.append(str(problem))

    def listed(self) -> list[str]:
        """One sentence for each fault kept, and one for the rest."""
        rest = self.count - len(self._kept)
        return [*self._kept, f"and {rest:,} more problems"] if rest else list(self._kept)

    def summary(self) -> str:
        """The first fault, and how many followed."""
        return self._kept[0] + (f" (and {self.count - 1:,} more)" if self.count > 1 else "")
