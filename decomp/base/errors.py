"""The errors a user can meet. Each message names the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class DecompError(Exception):
    """A run failed for a reason that its message explains (exit code 1)."""


class InputError(DecompError, ValueError):
    """A case, file, model or option cannot be used as given (exit code 2)."""


class InfeasibleError(InputError):
    """The case itself has no schedule, so a command exits as `decomp solve` would."""


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name closest to `word`, or else lists the names."""
    names = list(known)
    if close := get_close_matches(word, names, n=1):
        return f"Did you mean '{close[0]}'?"
    return f"Use one of: {', '.join(names[:20])}{', ...' if len(names) > 20 else '.'}"


def listed(things: Iterable[object]) -> str:
    """As in "a, b and c"."""
    *others, last = map(str, things)
    return f"{', '.join(others)} and {last}" if others else last


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
