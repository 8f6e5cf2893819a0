"""The error and the warning that users are meant to see, and the pieces of their messages."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The data or settings cannot be used. The message names the cause and the remedy."""


class ErrorRateWarning(UserWarning):
    """The data break an assumption of the test, so its stated error rate does not hold."""


def count_noun(count: int, noun: str, plural: str = "") -> str:
    """Return a count with its noun, such as "1 year" or "1,200 years"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def comma_list(items: Iterable[object], max_items: int = 20) -> str:
    """Join the items with commas. Any beyond `max_items` are only counted."""
    names = [str(item) for item in items]
    omitted = f" and {len(names) - max_items} more" if len(names) > max_items else ""
    return ", ".join(names[:max_items]) + omitted


def suggestion(given: object, known: Iterable[object]) -> str:
    """Return sentences that suggest the closest known name, if any is close, and list them all."""
    names = {str(name).casefold(): str(name) for name in known}
    close = get_close_matches(str(given).casefold(), names, n=1)
    guess = f"Did you mean '{names[close[0]]}'? " if close else ""
    return f"{guess}Choose from: {comma_list(names.values())}."
