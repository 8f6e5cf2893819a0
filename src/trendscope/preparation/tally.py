"""Counts over all series, such as of incomplete periods, that decide a note or an error."""

import json
from collections.abc import Iterable, Mapping
from typing import NamedTuple, SupportsInt

import xarray as xr

from trendscope.core.arrays import with_notes
from trendscope.core.errors import InputError


class _Count(NamedTuple):
    number: int
    text: str
    #: What follows the note `text` unless the number is 0, with {} for the number. If this is None,
    #: `text` is the error message for a number of 0.
    remark: str | None

    def addition(self) -> str:
        return f" {self.remark}".replace("{}", f"{self.number:,}") if self.number else ""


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
        self, data: xr.DataArray, text: str, remarks: Mapping[str, SupportsInt]
    ) -> xr.DataArray:
        """Add a note to the data, and after it each remark whose count over all series is not 0."""
        counts = [_Count(int(number), text, remark) for remark, number in remarks.items()]
        self.counts += counts
        additions = [] if self.for_block else [count.addition() for count in counts]
        return with_notes(data, "".join([text, *additions]))

    def __str__(self) -> str:
        return json.dumps(self.counts)


def merge_notes(notes: list[str], tallies: Iterable[str]) -> list[str]:
    """Return the `notes` of one block, rewritten with the counts summed over all blocks.

    Every block went through the same steps, so their `tallies` list the same counts in one order.
    """
    texts = {text: text for text in notes}
    for counts in zip(*map(json.loads, tallies), strict=True):
        total = _Count(sum(number for number, _, _ in counts), *counts[0][1:])
        if total.remark is not None:
            texts[total.text] += total.addition()
        elif not total.number:
            raise InputError(total.text)
    return list(texts.values())
