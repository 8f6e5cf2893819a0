"""Finding the block of data among a file's rows. What stands around it is read afterwards."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

from trendscope.readers.files.source import Source
from trendscope.readers.tables import aligned, spelling
from trendscope.readers.tables.rows import Row

_SUMMARY = re.compile(r"\b(totals?|sum|summe|mean|average|avg|median|min|max|trend)\b", re.I)
_SAMPLE = 100  # rows from each end that tell what the columns hold


def trimmed(cells: list[str]) -> list[str]:
    return cells[: next((end for end in range(len(cells), 0, -1) if cells[end - 1]), 0)]


def is_rule(row: Row) -> bool:
    return bool(re.fullmatch(r"[-=_+*~:|#─═ ]*", text := " ".join(row.cells))) and len(text) > 2


@lru_cache(maxsize=2**14)  # a wide table is asked about cell by cell, and its cells repeat
def _is_word(cell: str) -> bool:
    return not (spelling.is_value(cell) or spelling.is_missing(cell))


@dataclass(frozen=True)
class Shape:
    """What a row of data looks like."""

    width: int
    typed: list[int]  # the columns that hold numbers or dates
    anchor: int  # the one that most likely tells the time
    example: str  # of its cells
    edges: tuple[int, ...]  # where the columns end, if they are fixed

    def mended(self, row: Row) -> Row:
        if len(row.cells) > self.width and row.cells[self.width].startswith("#"):
            return row._replace(cells=row.cells[: self.width])
        return row if len(row.cells) == self.width else aligned.cut_at(self.edges, row)

    def fits(self, row: Row) -> bool:
        return len(trimmed(row.cells)) <= self.width <= len(row.cells)

    def typed_cells(self, row: Row) -> list[str]:
        return [row.cells[c] for c in self.typed if c < len(row.cells)]

    def lead(self, row: Row) -> str:
        return row.cells[self.anchor] if self.anchor < len(row.cells) else ""

    def leads_like_data(self, row: Row) -> bool:
        lead = self.lead(row)
        if spelling.is_date(self.example) or not spelling.is_value(lead):
            return spelling.is_date(lead)
        return re.sub(r"\d", "0", lead) == re.sub(r"\d", "0", self.example)

    def heads_with_times(self, row: Row) -> bool:
        """Whether dates or years stand above the columns, and so look like a row of data."""
        cells = trimmed(self.typed_cells(row))
        if len(cells) > 3 and all(map(spelling.is_date, cells[-3:])):
            return True
        years = [year for cell in cells if (year := spelling.year_in(cell))]
        steps = {later - year for year, later in zip(years, years[1:], strict=False)}
        return (
            len(years) >= max(3, len(cells) - 2)
            and min(map(abs, steps)) in (1, 5, 10)
            and max(steps) * min(steps) > 0
        )

    def is_remark(self, row: Row) -> bool:
        return row.is_comment or (row.is_marked and (0 in self.typed or not self._holds_data(row)))

    def is_data(self, row: Row) -> bool:
        return not (self.is_remark(row) or is_rule(row) and self.width > 1) and self._holds_data(
            row
        )

    def _holds_data(self, row: Row) -> bool:
        """A faulty row counts too, so that it is refused and not taken for a title or a footer."""
        lead, cells = self.lead(row), self.typed_cells(row)
        words = sum(map(_is_word, cells))
        if not self.fits(row):
            spans_years = (
                len(row.cells) == 2 and self.width > 3 and all(map(spelling.year_in, row.cells))
            )
            return self.leads_like_data(row) and not (
                spans_years or 2 * words > len(cells) or words > 1
            )
        if spelling.is_value(lead):
            return 2 * words <= len(cells) or self.leads_like_data(row) and words < 3
        if _is_word(lead):
            return (
                lead[0].isdigit() and words == 1 and not _SUMMARY.search(lead) and " " not in lead
            )
        labels = [cell for c, cell in enumerate(row.cells) if cell and c not in self.typed]
        is_gap = any(cells) or (len(labels) > 1 and len(labels) >= self.width - len(self.typed) - 1)
        return not words and is_gap and not any(map(_SUMMARY.search, labels))


def shape_of(source: Source, rows: list[Row], spaced: bool) -> Shape:
    plain = [row for row in rows if not row.is_comment]
    unmarked = [row for row in plain if not row.is_marked]
    valued = _with_values(unmarked) or _with_values(plain)
    if not valued:
        raise source.error("it holds no numbers. Check that this is the right file.")
    weights: dict[int, float] = defaultdict(float)
    for row, values in valued:
        weights[len(row.cells)] += values**2 / len(row.cells)
    width = max(weights, key=weights.__getitem__)
    even = [(row, values) for row, values in valued if len(row.cells) == width]
    votes = [
        sum(
            values * (spelling.is_value(row.cells[c]) - _is_word(row.cells[c]) / 2)
            for row, values in even
        )
        for c in range(width)
    ]
    typed = [c for c in range(width) if votes[c] > 0] or [max(range(width), key=votes.__getitem__)]
    dated = [
        c for c in typed if 2 * sum(spelling.is_date(row.cells[c]) for row, _ in even) > len(even)
    ]
    anchor = (dated or typed)[0]
    whole = [row for row, _ in even if spelling.is_value(row.cells[anchor])] or [even[0][0]]
    edges = aligned.column_edges(whole) if spaced else ()
    return Shape(width, typed, anchor, whole[len(whole) // 2].cells[anchor], edges)


def _with_values(rows: list[Row]) -> list[tuple[Row, int]]:
    """Some rows that hold values, each with their number."""
    rows = [row for row in rows if any(map(spelling.is_value, row.cells))]
    if len(rows) > 2 * _SAMPLE:
        rows = rows[:: len(rows) // (2 * _SAMPLE)]
    return [(row, sum(map(spelling.is_value, row.cells))) for row in rows]


def bounds(source: Source, rows: list[Row], shape: Shape) -> tuple[int, int]:
    """The first row of the block, and the one after its last."""
    flags = [shape.is_data(row) for row in rows]
    first = flags.index(True) if True in flags else None
    if first is not None and shape.heads_with_times(rows[first]):
        flags[first] = False
    runs, at = [], 0
    for is_data, own in groupby(flags):
        size = len(list(own))
        runs += [range(at, at + size)] * is_data
        at += size
    if not runs:
        raise source.error("there are no rows under the header. Check the file.")
    while len(runs) > 1 and _is_preamble(rows, runs, shape):
        runs.pop(0)
    while (
        len(runs) > 1
        and not any(shape.leads_like_data(rows[k]) for k in runs[-1])
        and _is_apart(rows, runs, shape)
    ):
        runs.pop()
    stop = runs[-1].stop
    if shape.width == 1 and stop < len(rows) and rows[stop].line == rows[stop - 1].line + 1:
        stop += not (
            " " in rows[stop].cells[0] or rows[stop].is_marked
        )  # a word in place of a value
    return runs[0].start, stop


def _is_preamble(rows: list[Row], runs: list[range], shape: Shape) -> bool:
    """Whether the first rows that look like data are only facts about the table that follows."""
    own, between = runs[0], rows[runs[0].stop : runs[1].start]
    if len(own) > 3 and len(own) >= max(map(len, runs[1:])):
        return False
    earlier = [row.cells for row in rows[: own.start]]
    new = [row for row in between if row.cells not in earlier and not shape.is_remark(row)]
    if any(shape.fits(row) and spelling.is_time_name(shape.lead(row)) for row in new):
        return len(own) <= 3 or not any(shape.leads_like_data(rows[k]) for k in own)
    return bool(new) and _tells_time(shape) and not any(shape.leads_like_data(rows[k]) for k in own)


def _is_apart(rows: list[Row], runs: list[range], shape: Shape) -> bool:
    between = rows[runs[-2].stop : runs[-1].start]
    return _tells_time(shape) and not all(map(shape.is_remark, between))


def _tells_time(shape: Shape) -> bool:
    return spelling.is_date(shape.example) or bool(spelling.year_in(shape.example[:4]))


def rows_of_data(
    source: Source, rows: Iterable[Row], shape: Shape, above: list[Row], width: int
) -> list[Row]:
    """The rows within the block, less comments, rules and repeated headings."""
    repeats = {tuple(row.cells) for row in above}
    kept, uneven, remarks = [], [], []
    for row in map(shape.mended, rows):
        fits = len(row.cells) >= shape.width and not any(row.cells[width:])
        if shape.is_remark(row) or tuple(row.cells) in repeats or (is_rule(row) and not fits):
            continue
        words = trimmed(row.cells)
        is_prose = shape.width > 1 and not re.search(r"\d", "".join(words))
        if is_prose and (not fits or (len(words) == 1 and _is_word(words[0]) and 0 in shape.typed)):
            remarks.append(row.line)
        elif fits:
            kept.append(row)
        else:
            uneven.append(row)
    if remarks:
        source.guesses.append(
            f"Line {remarks[0]} was taken for a "
            f"remark{', and others like it' * (len(remarks) > 1)}."
        )
    if uneven:
        source.fault(
            f"the row has {len(uneven[0].cells)} cells where the table has {width}. Correct or "
            "remove it, or get a fresh copy if the file is cut short. Write NA for a missing "
            "value, and start a remark with #.",
            (row.line for row in uneven),
        )
    return kept
