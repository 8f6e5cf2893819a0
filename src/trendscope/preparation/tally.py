"""What a step counts over all series. Of a large array, that is known only after the last block."""

import json
from collections.abc import Iterable
from typing import NamedTuple, SupportsInt

import xarray as xr

from trendscope.core.arrays import with_notes
from trendscope.core.errors import InputError


class _Count(NamedTuple):
    number: int
    if_none: str
    if_any: str | None  # a note with {} for the count. Without it, `if_none` is an error


class Tally:
    """For a whole array, it acts at once."""

    def __init__(self, of_block: bool = False) -> None:
        self.of_block = of_block
        self.counts: list[_Count] = []

    def require(self, count: SupportsInt, otherwise: str) -> None:
        """That something is left in some series."""
        self.counts.append(_Count(int(count), otherwise, None))
        if not (count or self.of_block):
            raise InputError(otherwise)

    def note(
        self, data: xr.DataArray, count: SupportsInt, if_none: str, if_any: str
    ) -> xr.DataArray:
        self.counts.append(own := _Count(int(count), if_none, if_any))
        return with_notes(data, if_none if self.of_block else _text(own))

    def __str__(self) -> str:
        return json.dumps(self.counts)


def _text(own: _Count) -> str:
    return own.if_any.replace("{}", f"{own.number:,}") if own.number and own.if_any else own.if_none


def settled(notes: list[str], tallies: Iterable[str]) -> list[str]:
    """The notes of a block, as they are for the whole. All blocks took the same steps."""
    texts = {}
    for counts in zip(*map(json.loads, tallies), strict=True):
        total = _Count(sum(own[0] for own in counts), *counts[0][1:])
        if total.if_any is None and not total.number:
            raise InputError(total.if_none)
        texts[total.if_none] = _text(total)
    return [texts.get(text, text) for text in notes]
