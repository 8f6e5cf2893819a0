"""Rows as a rectangle of text under a header, which is found by its content."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trendscope.core.errors import suggestion
from trendscope.core.types import Array
from trendscope.readers import spelling
from trendscope.readers.rows import Row, rows_of
from trendscope.readers.source import Source


@dataclass
class Cells:
    source: Source
    delimiter: str
    title: str  # whatever stands above the header
    names: list[str]  # "" where a column has none
    text: Array  # rows by columns
    lines: Array  # the line that each row came from

    @cached_property
    def keys(self) -> list[str]:
        return [spelling.key(name) for name in self.names]

    def has(self, *keys: str) -> bool:
        return set(keys) <= set(self.keys)

    def find(self, *keys: str) -> int | None:
        """The column of the first of these keys that is there."""
        return next((self.keys.index(key) for key in keys if key in self.keys), None)

    def column(self, name: str, among: list[int] | None = None) -> int:
        """The column of this name, written in any case and with or without its unit."""
        columns = list(range(len(self.names))) if among is None else among
        for plain in (str, str.casefold, spelling.key):
            for column in columns:
                known = self.names[column]
                if plain(name) in (plain(known), plain(spelling.split_unit(known)[0])):
                    return column
        names = filter(None, (self.names[column] for column in columns))
        raise self.source.error(f"there is no column '{name}'. {suggestion(name, names)}")

    def describe(self, column: int) -> str:
        return f"column '{self.names[column]}'" if self.names[column] else f"column {column + 1}"


def cells_of(source: Source) -> Cells:
    rows, delimiter = rows_of(source)
    comments = [row for row in rows if _is_comment(row)]
    rows = [row for row in rows if not _is_comment(row)]
    data = [row.cells for row in rows[:2000] if any(map(spelling.is_value, row.cells))]
    if not data:
        raise source.error("it holds no numbers. Check that this is the right file.")
    width = Counter(map(len, data)).most_common(1)[0][0]
    data = [cells for cells in data if len(cells) == width][-50:]
    typed = [c for c in range(width) if any(spelling.is_value(cells[c]) for cells in data)]
    header, first = _find_header(rows, width, typed)
    if header is None and comments and first == 0:
        header = _commented_header(comments, rows[0].line, width)
    above = [row for row in comments + rows[:first] if row.line < (header or rows[first]).line]
    title = "\n".join(" ".join(row.cells).strip() for row in above)
    if above:
        source.guesses.append(f"{len(above)} line(s) above the table were taken for a title.")
    if header is None:
        source.guesses.append("No header was found; every row was read as data.")
    names = list(header.cells) if header else [""] * width
    body = [row for row in rows[first:] if row.cells != names]
    if body and header and _is_units(body[0].cells, typed):
        names = _with_units(names, body.pop(0).cells)
    if not header:
        body = _without_coverage_rows(source, body)
    names = (names + [""] * width)[: max(width, len(_trimmed(names)))]
    text = _rectangle(source, body, len(names), delimiter)
    lines = np.array([row.line for row in body])
    if len(names) == 1:
        text, lines = _with_blank_lines(source, text, lines)
    used = [c for c, name in enumerate(names) if name or any(text[:, c])]
    return Cells(source, delimiter, title, [names[c] for c in used], text[:, used], lines)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not spelling.is_missing(row.cells[0])


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((c + 1 for c, cell in enumerate(cells) if cell), default=0)]


def _find_header(rows: list[Row], width: int, typed: list[int]) -> tuple[Row | None, int]:
    """The header, if there is one, and the position of the first row after it."""
    full = []
    for index, row in enumerate(rows[:1000]):
        cells = row.cells + [""] * width
        lead = cells[typed[0]]
        words = [c for c in typed if not spelling.is_value(cells[c])]
        words = [c for c in words if not spelling.is_missing(cells[c])]
        # Where the dates head the columns, the label column's name is all that marks the header.
        dated = len(typed) > 3 and all(spelling.is_date(cells[c]) for c in typed[-3:])
        fits = len(row.cells) == width or len(_trimmed(row.cells)) == width
        if not dated and spelling.is_value(lead) and (fits or not words) and len(words) < 8:
            break
        if not dated and lead and spelling.is_missing(lead) and not words:
            break
        if sum(bool(cells[c]) for c in typed) >= max(
            len(typed) - 1, min(len(typed), 2) - (not lead)
        ):
            full.append(index)
            if dated:
                break
    else:
        index = 0
    # A sentence of the title can have as many words as the table has columns.
    even = [i for i in full if len(_trimmed(rows[i].cells)) <= width <= len(rows[i].cells) + 1]
    named = [i for i in full[-2:] if any(map(spelling.is_time_name, rows[i].cells))]
    chosen = next(reversed([i for i in named if i in even] or named or even or full), None)
    if chosen is None:
        return None, index
    header = rows[chosen]
    if len(header.cells) == width - 1 and not any(map(spelling.is_time_name, header.cells[:1])):
        header = Row(header.line, ["", *header.cells])  # row names have no heading
    return header, chosen + 1


def _commented_header(comments: list[Row], before: int, width: int) -> Row | None:
    for row in reversed([row for row in comments if row.line < before]):
        cells = [row.cells[0].lstrip("# "), *row.cells[1:]]
        cells = cells if cells[0] else cells[1:]
        if len(cells) == width and any(map(spelling.is_time_name, cells)):
            return Row(row.line, cells)
    return None


def _is_units(cells: list[str], typed: list[int]) -> bool:
    given = [cell.strip("()[]") for cell in cells[typed[0] + 1 :] if cell]
    return not any(map(spelling.is_value, cells)) and any(
        spelling.split_unit(f"x ({cell})")[1] for cell in given
    )


def _with_units(names: list[str], units: list[str]) -> list[str]:
    units = [""] * (len(names) - len(units)) + units
    joined = [f"{n} ({u.strip('()[]')})" for n, u in zip(names, units, strict=False)]
    return [j if spelling.split_unit(j)[1] else n for j, n in zip(joined, names, strict=False)]


def _without_coverage_rows(source: Source, body: list[Row]) -> list[Row]:
    """CRU's tables follow each year's 14 cells with 13 that give the per cent coverage."""
    years, coverage = body[::2], body[1::2]
    if len(years) == len(coverage) and all(
        (len(a.cells), len(b.cells), a.cells[0]) == (14, 13, b.cells[0])
        for a, b in zip(years, coverage, strict=True)
    ):
        source.guesses.append("Every second row was taken for per cent coverage, and left out.")
        return years
    return body


def _rectangle(source: Source, body: list[Row], width: int, delimiter: str) -> Array:
    if not body:
        raise source.error("there are no rows under the header. Check the file.")
    width = max(width, len(body[0].cells) if len(_trimmed(body[0].cells)) <= width else 0)
    text = np.full((len(body), width), "", dtype=object)
    least = min(width, Counter(len(row.cells) for row in body).most_common(1)[0][0])
    least = width if delimiter == " " else least
    for index, (line, cells) in enumerate(body):
        if len(cells) < least or any(cells[width:]):
            cut = index == len(body) - 1 and len(cells) < least
            cause = "The file may be cut short; get a fresh copy, or" if cut else "Please"
            raise source.error(
                f"the row has {len(cells)} cells where the table has {width}. {cause} correct or "
                "remove the row. Write NA for a missing value, and start a remark with #.",
                line,
            )
        text[index, : len(cells)] = cells[:width]
    if delimiter and source.lines[-1].strip() and body[-1].line == len(source.lines):
        _refuse_cut_number(source, text[:, len(body[-1].cells[:width]) - 1], body[-1].line)
    return text


def _refuse_cut_number(source: Source, column: Array, line: int) -> None:
    """A last line with no line end may stop within its last number."""
    decimals = [len(m[1]) if (m := re.search(r"[.,](\d*)$", cell)) else 0 for cell in column[-200:]]
    shorter = len(decimals) > 10 and decimals[-1] < min(decimals[:-1]) == max(decimals[:-1])
    if shorter and not (column[-1].isalpha() and spelling.is_missing(column[-1])):
        raise source.error(
            f"the file seems cut short: it stops at '{column[-1]}'. Get a fresh copy, "
            "or end the line with a line break if it is whole.",
            line,
        )
    source.guesses.append("The last line has no line end; it was taken to be whole.")


def _with_blank_lines(source: Source, text: Array, lines: Array) -> tuple[Array, Array]:
    """In a single column an empty cell is a blank line, and must stay a gap."""
    spacing = int(np.diff(lines).min()) if len(lines) > 1 else 1
    every = np.arange(
        lines[0], lines[-1] + 1, spacing if not np.any(np.diff(lines) % spacing) else 1
    )
    if source.packing != "xlsx":
        every = every[[not source.lines[line - 1].startswith("#") for line in every]]
    spaced = np.full((len(every), text.shape[1]), "", dtype=object)
    spaced[np.searchsorted(every, lines)] = text
    return spaced, every
