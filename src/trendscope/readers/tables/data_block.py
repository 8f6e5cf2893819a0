"""Finding the block of data among a file's rows, as opposed to its title, header and footer."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

import numpy as np

from trendscope.readers.files.source import Source
from trendscope.readers.tables import fixed_width, patterns
from trendscope.readers.tables.rows import Row

_SUMMARY = re.compile(r"\b(totals?|sum|summe|mean|average|avg|median|min|max|trend)\b", re.I)
_SAMPLE_ROWS = 100  # about twice this many rows are examined to tell what the columns hold
_METADATA_ROWS = 5  # so many of them may be metadata that happen to have the table's width


def trimmed(cells: list[str]) -> list[str]:
    """Return the cells without the empty ones at the end."""
    return cells[: next((end for end in range(len(cells), 0, -1) if cells[end - 1]), 0)]


def is_rule(row: Row) -> bool:
    """Whether the row is a horizontal line, drawn with dashes or the like."""
    text = " ".join(row.cells)
    return len(text) > 2 and bool(re.fullmatch(r"[-=_+*~:|#─═ ]*", text))


@lru_cache(maxsize=2**14)  # called for every cell of a wide table, and cells repeat
def is_word(cell: str) -> bool:
    return not (patterns.is_value(cell) or patterns.is_gap(cell))


@dataclass(frozen=True)
class RowShape:
    """What a row of data looks like."""

    width: int
    value_columns: list[int]  # the columns that hold numbers or dates
    date_columns: list[int]
    time_column: int  # the column that most likely holds the time
    example: list[str]  # a typical row
    edges: tuple[int, ...]  # where the columns end, if they have fixed widths
    filled_width: int  # the width without the columns at the end that are always empty
    longest: int  # the most cells that a row with a time has
    has_row_names: bool  # whether the first column holds the times, or differs in every row

    @property
    def time_example(self) -> str:
        return self.example[self.time_column]

    @property
    def has_dates_or_years(self) -> bool:
        return patterns.is_date(self.time_example) or bool(patterns.year_in(self.time_example[:4]))

    def repair(self, row: Row) -> Row:
        """Return the row without a trailing comment, or split again at the fixed columns."""
        has_comment = len(row.cells) > self.width and row.cells[self.width].startswith("#")
        if has_comment and not patterns.is_time_name(self.time_cell(row)):
            return row._replace(cells=row.cells[: self.width])
        return row if len(row.cells) == self.width else fixed_width.cut_at(self.edges, row)

    def fits(self, row: Row) -> bool:
        """Whether the row has the table's width, apart from empty cells at its end."""
        return len(trimmed(row.cells)) <= self.width <= len(row.cells)

    def value_cells(self, row: Row) -> list[str]:
        return [row.cells[c] for c in self.value_columns if c < len(row.cells)]

    def time_cell(self, row: Row) -> str:
        return row.cells[self.time_column] if self.time_column < len(row.cells) else ""

    def has_typical_time(self, row: Row) -> bool:
        """Whether the row's time cell is a date, or has the same digit pattern as the example."""
        time_cell = self.time_cell(row)
        if patterns.is_date(self.time_example) or not patterns.is_value(time_cell):
            return patterns.is_date(time_cell)
        return re.sub(r"\d", "0", time_cell) == re.sub(r"\d", "0", self.time_example)

    def is_foreign(self, row: Row) -> bool:
        """Whether the row has a date where the table has none, and so belongs to another table."""
        return any(
            patterns.is_date(cell) and c not in self.date_columns
            for c, cell in enumerate(row.cells[: self.filled_width])
        )

    def is_sound(self, row: Row) -> bool:
        """Whether the row has a typical time and numbers beside it, whatever its width."""
        others = [cell for cell in self.value_cells(row) if cell != self.time_cell(row)]
        has_numbers = any(map(patterns.is_value, others)) and not any(map(is_word, others))
        return self.has_typical_time(row) and has_numbers and not self.is_foreign(row)

    def are_numbered_in_turn(self, row: Row, following: Row) -> bool:
        """Whether two rows of values have running numbers for their times, one apart."""
        numbers = [self.time_cell(row), self.time_cell(following)]
        if self.has_dates_or_years or not all(re.fullmatch(r"\d{1,9}", text) for text in numbers):
            return False
        have_values = all(sum(map(patterns.is_value, r.cells)) > 1 for r in (row, following))
        is_short = min(len(row.cells), len(following.cells)) < self.width
        return is_short and have_values and abs(int(numbers[0]) - int(numbers[1])) == 1

    def is_header_of_times(self, row: Row) -> bool:
        """Whether the row is a header of dates or years, which looks like a row of data."""
        cells = trimmed(self.value_cells(row))
        if len(cells) > 3 and all(map(patterns.is_date, cells[-3:])):
            return True
        years = [year for cell in cells if (year := patterns.year_in(cell))]
        steps = {later - year for year, later in zip(years, years[1:], strict=False)}
        return (
            len(years) >= max(3, len(cells) - 2)
            and min(map(abs, steps)) in (1, 5, 10)
            and max(steps) * min(steps) > 0
        )

    def is_remark(self, row: Row) -> bool:
        """Whether the row is a comment. A mark other than # may also begin the label of a row."""
        if row.is_comment:
            return True
        return row.is_marked and (0 in self.value_columns or not self._holds_data(row))

    def is_data(self, row: Row) -> bool:
        if self.is_remark(row) or (is_rule(row) and self.width > 1):
            return False
        return self._holds_data(row)

    def _holds_data(self, row: Row) -> bool:
        """Whether the row is meant as data.

        A faulty row counts too, so that it is refused and not taken for a title or a footer.
        """
        time = self.time_cell(row)
        cells = self.value_cells(row)
        n_words = sum(map(is_word, cells))
        mostly_values = 2 * n_words <= len(cells)
        if not self.fits(row):
            if len(row.cells) == 2 and self.width > 3 and all(map(patterns.year_in, row.cells)):
                return False  # the first and last year of the record
            return self.has_typical_time(row) and mostly_values and n_words <= 1
        if patterns.is_value(time):
            return mostly_values or (self.has_typical_time(row) and n_words < 3)
        if is_word(time):  # perhaps a mistyped time
            is_summary = _SUMMARY.search(time)
            return time[0].isdigit() and n_words == 1 and not is_summary and " " not in time
        labels = [cell for c, cell in enumerate(row.cells) if cell and c not in self.value_columns]
        n_label_columns = self.width - len(self.value_columns)
        is_gap = any(cells) or len(labels) >= max(2, n_label_columns - 1)
        return not n_words and is_gap and not any(map(_SUMMARY.search, labels))


def _infer_shape(source: Source, rows: list[Row], space_delimited: bool) -> RowShape:
    """Infer what a row of data looks like. Each row votes, weighted by its number of values.

    `space_delimited` says that the columns may have fixed widths.
    """
    uncommented = [row for row in rows if not row.is_comment]
    unmarked = [row for row in uncommented if not row.is_marked]
    sample = _sample_with_values(unmarked) or _sample_with_values(uncommented)
    if not sample:
        raise source.error("it holds no numbers. Check that this is the right file.")
    weights: dict[int, float] = defaultdict(float)
    for row, n_values in sample:
        weights[len(row.cells)] += n_values**2 / len(row.cells)
    width = max(weights, key=weights.__getitem__)
    full_rows = [(row, n_values) for row, n_values in sample if len(row.cells) == width]
    full_rows = _without_leading_metadata(full_rows)
    votes = [
        sum(
            n_values * (patterns.is_value(row.cells[c]) - is_word(row.cells[c]) / 2)
            for row, n_values in full_rows
        )
        for c in range(width)
    ]
    value_columns = [c for c in range(width) if votes[c] > 0] or [votes.index(max(votes))]
    columns = {c: [row.cells[c] for row, _ in full_rows] for c in value_columns}
    dated = [c for c in columns if 2 * sum(map(patterns.is_date, columns[c])) > len(full_rows)]
    time_column = (dated or value_columns)[0]
    timed_rows = [row for row, _ in full_rows if patterns.is_value(row.cells[time_column])]
    timed_rows = timed_rows or [full_rows[0][0]]
    edges = fixed_width.column_edges(timed_rows) if space_delimited else ()
    of_width = [row for row in unmarked if len(row.cells) == width and row >= timed_rows[0]]
    filled = (c for c in range(width, 0, -1) if any(row.cells[c - 1] for row in of_width))
    with_time = [
        row for row, _ in sample if any(map(patterns.is_value, row.cells[time_column:][:1]))
    ]
    first_cells = {row.cells[0] for row in timed_rows}
    return RowShape(
        width,
        value_columns,
        dated,
        time_column,
        example=timed_rows[len(timed_rows) // 2].cells,
        edges=edges,
        filled_width=next(filled, width),
        longest=max((len(row.cells) for row in with_time), default=width),
        has_row_names=time_column == 0 or len(first_cells) == len(timed_rows),
    )


def _without_leading_metadata(sample: list[tuple[Row, int]]) -> list[tuple[Row, int]]:
    """Drop those of the first rows that have dates or several words where later rows have none."""
    first, later = sample[:_METADATA_ROWS], sample[_METADATA_ROWS:]
    if len(later) < _METADATA_ROWS:
        return sample

    def count_stray(row: Row, is_kind: Callable[[str], bool]) -> int:
        columns = (c for c, cell in enumerate(row.cells[:20]) if is_kind(cell))
        return sum(not any(is_kind(other.cells[c]) for other, _ in later) for c in columns)

    return [
        (row, n_values)
        for row, n_values in first
        if not count_stray(row, patterns.is_date) and count_stray(row, is_word) < 3
    ] + later


def _sample_with_values(rows: list[Row]) -> list[tuple[Row, int]]:
    """Return an evenly spaced sample of the rows that hold values, each with how many it holds."""
    rows = [row for row in rows if any(map(patterns.is_value, row.cells))]
    if len(rows) > 2 * _SAMPLE_ROWS:
        rows = rows[:: len(rows) // (2 * _SAMPLE_ROWS)]
    return [(row, sum(map(patterns.is_value, row.cells))) for row in rows]


def find_block(
    source: Source, rows: list[Row], space_delimited: bool
) -> tuple[RowShape, list[Row], int, int]:
    """Return the shape of the data, the repaired rows, and the start and stop of the data in them.

    A wide block of metadata can outvote a narrow table under it. Then more rows with dates stand
    in the supposed footer than in the block, and the vote is repeated among those.
    """
    shape = _infer_shape(source, rows, space_delimited)
    repaired = list(map(shape.repair, rows))
    first, stop = _find_bounds(source, repaired, shape)
    dated = [row for row in rows[stop:] if any(map(patterns.is_date, row.cells))]
    dated = [
        row for row in dated if not row.is_marked and sum(map(patterns.is_value, row.cells)) > 1
    ]
    if len(dated) > stop - first and not space_delimited:
        shape = _infer_shape(source, dated, space_delimited)
        first, later_stop = _find_bounds(source, rows[stop:], shape)
        return shape, rows, stop + first, stop + later_stop
    return shape, repaired, first, stop


def _find_bounds(source: Source, rows: list[Row], shape: RowShape) -> tuple[int, int]:
    """Return the index of the first row of data, and the index after the last."""
    flags = [shape.is_data(row) for row in rows]
    if True in flags and shape.is_header_of_times(rows[first := flags.index(True)]):
        flags[first] = False
    for k in np.flatnonzero(np.diff(flags)):
        if shape.are_numbered_in_turn(rows[k], rows[k + 1]):
            flags[k] = flags[k + 1] = True  # one of them is short, and has fewer digits than most
    runs = []  # of consecutive rows of data
    start = 0
    for is_data, group in groupby(flags):
        size = len(list(group))
        if is_data:
            runs.append(range(start, start + size))
        start += size
    if not runs:
        raise source.error("there are no rows under the header. Check the file.")
    longest = runs.index(max(runs, key=len))
    if _starts_new_table(rows, runs, longest, shape):
        runs = runs[longest:]
    while len(runs) > 1 and _is_preamble(rows, runs, shape):
        runs.pop(0)
    while len(runs) > 1 and _is_footer(rows, runs, shape):
        runs.pop()
    stop = runs[-1].stop
    if shape.width == 1 and stop < len(rows) and rows[stop].line == rows[stop - 1].line + 1:
        is_single_word = " " not in rows[stop].cells[0] and not rows[stop].is_marked
        if is_single_word:  # it stands in place of a value, and is no footer
            stop += 1
    return runs[0].start, stop


def _starts_new_table(rows: list[Row], runs: list[range], index: int, shape: RowShape) -> bool:
    """Whether a run has a header of its own, and no row above it is a sound row of its table."""
    if not index or any(shape.is_sound(rows[k]) for run in runs[:index] for k in run):
        return False
    earlier = [row.cells for row in rows[: runs[0].start]]
    return any(
        any(map(patterns.mentions_time, row.cells))
        and len(trimmed(row.cells)) > max(1, shape.time_column)
        and not any(map(patterns.is_value, row.cells))
        and (row.cells[0] == "#" or not row.is_marked)
        and row.cells not in earlier
        for row in rows[runs[index - 1].stop : runs[index].start]
    )


def _is_preamble(rows: list[Row], runs: list[range], shape: RowShape) -> bool:
    """Whether the first run of rows that look like data is only metadata above the table."""
    run = runs[0]
    earlier = [row.cells for row in rows[: run.start]]
    between = rows[run.stop : runs[1].start]
    new_rows = [row for row in between if row.cells not in earlier and not shape.is_remark(row)]
    if new_rows and all(shape.is_foreign(rows[k]) for k in run):
        return True
    if len(run) > 3 and len(run) >= max(map(len, runs[1:])):
        return False
    has_times = any(shape.has_typical_time(rows[k]) for k in run)
    wide_rows = [row for row in new_rows if len(row.cells) >= shape.width]
    if any(patterns.is_time_name(shape.time_cell(row)) for row in wide_rows):
        return len(run) <= 3 or not has_times
    return bool(new_rows) and shape.has_dates_or_years and not has_times


def _is_footer(rows: list[Row], runs: list[range], shape: RowShape) -> bool:
    """Whether the last run lacks the table's times, and more than comments separate the two."""
    if any(shape.has_typical_time(rows[k]) for k in runs[-1]):
        return False
    between = rows[runs[-2].stop : runs[-1].start]
    return shape.has_dates_or_years and not all(map(shape.is_remark, between))
