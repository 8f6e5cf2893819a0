"""Counts over all series, such as of incomplete periods, that decide a note or an error."""

import json
from collections.abc import Iterable
from typing import NamedTuple, SupportsInt

import xarray as xr

from trendscope.core.arrays import with_notes
from trendscope.core.errors import InputError


class _Count(NamedTuple):
    number: int
    if_none: str
    if_any: str | None  # a note with {} for the count. If None, `if_none` is an error message

    def text(self) -> str:
        if self.number and self.if_any:
            return self.if_any.replace("{}", f"{self.number:,}")
        return self.if_none


class Tally:
    """The counts made while preparing an array, or one block of it.

    For a whole array, errors are raised and notes are written at once. For a block the totals are
    not yet known, so the counts are only recorded, and `merge_notes` adds them up at the end.
    """

    def __init__(self, for_block: bool = False) -> None:
        self.for_block = for_block
        self.counts: list[_Count] = []

    def require(self, count: SupportsInt, otherwise: str) -> None:
        """Raise the error `otherwise` if the count over all series is 0."""
        self.counts.append(_Count(int(count), otherwise, None))
        if not (count or self.for_block):
            raise InputError(otherwise)

    def note(
        self, data: xr.DataArray, count: SupportsInt, if_none: str, if_any: str
    ) -> xr.DataArray:
        """Add the note `if_any` to the data, or `if_none` if the count over all series is 0."""
        self.counts.append(_Count(int(count), if_none, if_any))
        return with_notes(data, if_none if self.for_block else self.counts[-1].text())

    def __str__(self) -> str:
        return json.dumps(self.counts)


def merge_notes(notes: list[str], tallies: Iterable[str]) -> list[str]:
    """Return the `notes` of one block, rewritten with the counts summed over all blocks.

    Every block went through the same steps, so their `tallies` list the same counts in one order.
    """
    texts = {}
    for counts in zip(*map(json.loads, tallies), strict=True):
        total = _Count(sum(number for number, _, _ in counts), *counts[0][1:])
        if total.if_any is None and not total.number:
            raise InputError(total.if_none)
        texts[total.if_none] = total.text()
    return [texts.get(text, text) for text in notes]
