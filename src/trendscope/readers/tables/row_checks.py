"""Sorting the rows within the block of data into data, remarks and faults."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from trendscope.core.errors import count_noun
from trendscope.readers.files.source import Source
from trendscope.readers.tables import patterns
from trendscope.readers.tables.data_block import RowShape, is_rule, is_word, trimmed
from trendscope.readers.tables.rows import Row

#: A logger may write its messages between the rows, as in "<Clock set to 16:00>".
_BRACKETED = re.compile(r"<[^\W\d].*>|\([^\W\d].*\)|\[[^\W\d].*\]")
_COMPARED_ROWS = 200  # short and whole rows whose values are compared


@dataclass
class RowFilter:
    """Keeps the rows of data in one part of a table after another, and then reports on the rest."""

    shape: RowShape
    width: int  # that of the header, where it is wider than the usual row
    above: set[tuple[str, ...]]  # the rows above the data, which may be repeated within them
    allows_short_rows: bool  # whether the header shows which cells a short row has
    _whole: list[Row] = field(default_factory=list)
    _short: list[Row] = field(default_factory=list)
    _wrong_width: list[Row] = field(default_factory=list)
    _other_headers: list[int] = field(default_factory=list)
    _remarks: list[int] = field(default_factory=list)

    def keep(self, rows: Iterable[Row]) -> list[Row]:
        """Return the rows without comments, rules, prose, repeated headers and faulty rows."""
        shape, kept = self.shape, []
        for row in map(shape.repair, rows):
            is_short = len(row.cells) < shape.width
            fits = not is_short and not any(row.cells[self.width :])
            if shape.is_remark(row) or tuple(row.cells) in self.above:
                continue
            if not fits and is_rule(row):
                continue
            if is_short and len(row.cells) < 3 and _BRACKETED.fullmatch(row.text.strip()):
                self._remarks.append(row.line)
                continue
            if shape.width > 1 and not re.search(r"\d", "".join(row.cells)):
                words = trimmed(row.cells)
                if len(words) > 1 and patterns.is_time_name(shape.time_cell(row)) and not fits:
                    self._other_headers.append(row.line)
                    continue
                if not fits or (len(words) == 1 and is_word(words[0]) and 0 in shape.value_columns):
                    self._remarks.append(row.line)
                    continue
            if fits:
                kept.append(row)
                if len(self._whole) < _COMPARED_ROWS:
                    self._whole.append(row)
            elif is_short and self.allows_short_rows and self._has_time(row):
                kept.append(row)
                self._short.append(row)
            else:
                self._wrong_width.append(row)
        return kept

    def _has_time(self, row: Row) -> bool:
        """Whether the row has a time like the others, or a running number of any length."""
        is_numbered = self.shape.time_cell(row).isdigit() and not self.shape.has_dates_or_years
        return is_numbered or self.shape.has_typical_time(row)

    def report(self, source: Source) -> None:
        """Note the remarks and short rows among the guesses, and record the faults."""
        if self._remarks:
            others = ", and others like it" if len(self._remarks) > 1 else ""
            source.guesses.append(f"Line {self._remarks[0]} was taken for a remark{others}.")
        if self._other_headers:
            source.record_fault(
                "a second header names other columns than the first. Split the file there, and "
                "give the parts as a list, with the option `combine: time`.",
                self._other_headers,
            )
        faulty = self._wrong_width
        if self._short and self._short_rows_line_up():
            source.guesses.append(
                f"The last cells are left off in {count_noun(len(self._short), 'row')}, first on "
                f"line {self._short[0].line}. They are gaps."
            )
        else:
            faulty = sorted(faulty + self._short)
        if faulty:
            source.record_fault(
                f"the row has {len(faulty[0].cells)} cells where the table has {self.width}. "
                "Correct or remove it, or get a fresh copy if the file is cut short. Write NA for "
                "a missing value, and start a remark with #.",
                (row.line for row in faulty),
            )

    def _short_rows_line_up(self) -> bool:
        """Whether the cells that short rows lack are their last, and none from their middle.

        A single short row may be damaged. Several show a habit of the program that wrote them,
        unless their last values suit the next column and not their own.
        """
        short = [row for row in self._short if len(row.cells) <= self.shape.value_columns[-1]]
        if len(short) < 2:
            return not short
        n_shifted = 0
        for length in {len(row.cells) for row in short[:_COMPARED_ROWS]}:
            last = _numbers([row for row in short if len(row.cells) == length], length - 1)
            own, following = (_numbers(self._whole, c) for c in (length - 1, length))
            if len(own) and len(following):
                spread = np.ptp(own)
                is_foreign = (last < own.min() - spread) | (last > own.max() + spread)
                suits_next = (following.min() <= last) & (last <= following.max())
                n_shifted += int(np.count_nonzero(is_foreign & suits_next))
        return 2 * n_shifted < min(len(short), _COMPARED_ROWS)


def _numbers(rows: list[Row], column: int) -> np.ndarray:
    texts = [row.cells[column].replace(",", ".") for row in rows[:_COMPARED_ROWS]]
    values = pd.to_numeric(np.array(texts, object), errors="coerce").astype(float)
    return values[np.isfinite(values)]
