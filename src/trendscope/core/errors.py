"""The error and the warning that users are meant to see, and the pieces of their messages."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The data or settings cannot be used. The message names the cause and the remedy."""


class ErrorRateWarning(UserWarning):
    """The data break an assumption of the test, so its stated error rate does not hold."""


def count_noun(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def comma_list(items: Iterable[object], most: int = 20) -> str:
    """Items separated by commas, cut short when there are many."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggestion(given: object, known: Iterable[object]) -> str:
    """The nearest known name, if one is near, and what there is to choose from."""
    names = {str(name).casefold(): str(name) for name in known}
    close = get_close_matches(str(given).casefold(), names, n=1)
    guess = f"Did you mean '{names[close[0]]}'? " if close else ""
    return f"{guess}Choose from: {comma_list(names.values())}."
