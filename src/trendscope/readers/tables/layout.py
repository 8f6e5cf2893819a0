"""From a file to its `Cells`: the block of data first, and then what surrounds it."""

import re
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trendscope.core.errors import count_noun
from trendscope.core.types import Array
from trendscope.readers.files.source import Source
from trendscope.readers.tables import block, bulk, spelling
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.header import header_of
from trendscope.readers.tables.rows import DELIMITERS, Row, delimiter_of, split

_Part = tuple[list[pa.Array], Array]


def cells_of(source: Source) -> Cells:
    rows, delimiter, middle = _ends(source)
    rows = _without_coverage_rows(source, rows)
    shape = block.shape_of(source, rows, spaced=delimiter == " ")
    rows = [shape.mended(row) for row in rows]
    first, stop = block.bounds(source, rows, shape)
    header = header_of(rows[:first], shape, delimiter)
    if header:  # a row between the header and the data that is neither units nor rule is faulty
        faulty = (
            k for k in range(first) if rows[k].line > header.row.line and _is_row(rows[k], shape)
        )
        first = next(faulty, first)
    above, below = rows[:first], rows[stop:]
    names = header.names if header else []
    width = max(shape.width, len(block.trimmed(names)))
    if delimiter and not source.content.endswith(b"\n"):
        _refuse_cut_line(source, rows[first:stop], below, shape)

    def part(own: list[Row]) -> _Part:
        return _columns(block.rows_of_data(source, own, shape, above, width), width)

    parts = [part([row for row in rows[first:stop] if row.line < middle[2]])]
    line = middle[2]
    for piece in bulk.pieces(source.content, *middle[:2]) if delimiter else ():
        if columns := bulk.plain_columns(piece, delimiter, shape):
            blank = [pa.repeat("", len(columns[0]))] * (width - shape.width)
            parts.append((columns + blank, np.arange(line, line + len(columns[0]), dtype=np.int32)))
        else:
            parts.append(part(list(split(source, piece.decode().split("\n"), delimiter, line))))
        line += bulk.lines_before(piece, len(piece))
    parts.append(part([row for row in rows[first:stop] if row.line >= middle[2]]))
    lines = np.concatenate([own[1] for own in parts])
    if not len(lines):
        raise source.error("there are no rows under the header. Check the file.")

    title = [row for row in above if not header or row.line != header.row.line]
    _tell(
        source,
        [row for row in title if not header or row.line < header.row.line],
        below,
        header is None,
    )
    names, units = ((own + [""] * width)[:width] for own in (names, header.units if header else []))
    columns = [pa.chunked_array([own[0][c] for own in parts], pa.string()) for c in range(width)]
    used = [c for c in range(width) if names[c] or pc.any(pc.not_equal(columns[c], "")).as_py()]
    cells = Cells(
        source,
        delimiter,
        _prose(title),
        _prose(below),
        [names[c] for c in used],
        [units[c] for c in used],
        [columns[c] for c in used],
        used,
        lines,
    )
    vars(source).pop("content", None)
    if len(used) == 1:
        return _with_blank_lines(cells, {row.line for row in rows if row.is_marked})
    return (
        _one_table(cells, used.index(shape.anchor)) if delimiter and shape.anchor in used else cells
    )


def _ends(source: Source) -> tuple[list[Row], str, tuple[int, int, int]]:
    """The rows at both ends, the delimiter, and the bytes and first line of what lies between."""
    if source.packing == "xlsx":
        from trendscope.readers.tables.workbook import sheet_rows

        return sheet_rows(source), "", (0, 0, 0)
    content = source.content
    start, stop = bulk.middle_of(content)
    head, tail = (own.decode().split("\n") for own in (content[:start], content[stop:]))
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?', head[0].strip(" ")):
        delimiter, head[0] = declared[1], ""
    else:
        delimiter = delimiter_of(source, head + tail)
    rows = [
        *split(source, head, delimiter),
        *split(source, tail, delimiter, bulk.lines_before(content, stop) + 1),
    ]
    if any(len(row.cells) > 1 for row in rows):
        source.guesses.append(f"Columns are separated by {DELIMITERS[delimiter]}.")
    return rows, delimiter, (start, stop, len(head))


def _is_row(row: Row, shape: block.Shape) -> bool:
    values = sum(map(spelling.is_value, shape.typed_cells(row)))
    return not shape.is_remark(row) and shape.fits(row) and 0 < len(shape.typed) <= 2 * values


def _columns(rows: list[Row], width: int) -> _Part:
    columns = list(zip_longest(*(row.cells for row in rows), fillvalue=""))[:width]
    columns += [("",) * len(rows)] * (width - len(columns))
    lines = np.array([row.line for row in rows], np.int32)
    return [pa.array(own, pa.string()) for own in columns], lines


def _prose(rows: list[Row]) -> str:
    return "\n".join(row.text.strip() or " ".join(row.cells).strip() for row in rows)


def _tell(source: Source, title: list[Row], below: list[Row], headless: bool) -> None:
    if title:
        source.guesses.append(f"{count_noun(len(title), 'line')} above the table made its title.")
    if footer := [row for row in below if not row.is_comment]:
        source.guesses.append(
            f"The table ends before line {footer[0].line}, '{_prose(footer[:1]):.40}', which was "
            "taken for a footer."
        )
    if headless:
        source.guesses.append(
            "No header was found, so columns go by their place, as in 'column 2'."
        )


def _without_coverage_rows(source: Source, rows: list[Row]) -> list[Row]:
    """CRU's tables follow each year's 14 cells with 13 that give the per cent coverage."""
    years, coverage = rows[::2], rows[1::2]
    if len(years) == len(coverage) and all(
        (len(a.cells), len(b.cells), a.cells[0]) == (14, 13, b.cells[0])
        for a, b in zip(years, coverage, strict=True)
    ):
        source.guesses.append("Every second row was taken for per cent coverage, and left out.")
        return years
    return rows


def _refuse_cut_line(source: Source, body: list[Row], below: list[Row], shape: block.Shape) -> None:
    """A last line with no line end may stop anywhere, even within its last number."""
    last = (below or body)[-1]
    if len(below) > 1 or last.line != source.content.count(b"\n") + 1:
        return
    if below:
        begins_a_row = last.cells[0][:1].isdigit() or any(
            row.cells[0].startswith(last.cells[0]) for row in body
        )
        cut = (
            begins_a_row
            and last.line == body[-1].line + 1
            and not shape.fits(last)
            and not re.search(r"\d [^\W\d]", last.text)
        )
    else:
        column = [row.cells[-1] for row in body[-200:]]
        decimals = [len(m[1]) if (m := re.search(r"[.,](\d*)$", cell)) else 0 for cell in column]
        cut = len(decimals) > 10 and decimals[-1] < min(decimals[:-1]) == max(decimals[:-1])
        cut &= not (column[-1].isalpha() and spelling.is_missing(column[-1]))
        cut |= len(last.text) < max(shape.edges, default=0)
        source.guesses.append("The last line has no line end; it was taken to be whole.")
    if cut:
        source.fault(
            f"the file seems cut short: it stops at '{last.text[-20:]}'. Get a fresh copy, or end "
            "the line with a line break if it is whole.",
            [last.line],
        )


def _with_blank_lines(cells: Cells, comments: set[int]) -> Cells:
    """In a single column an empty cell is a blank line, and must stay a gap."""
    lines = cells.lines
    spacing = int(np.diff(lines).min()) if len(lines) > 1 else 1
    every = np.arange(lines[0], lines[-1] + 1, 1 if np.any(np.diff(lines) % spacing) else spacing)
    every = np.setdiff1d(every, list(comments - set(lines.tolist())))
    spaced = np.full(len(every), "", object)
    spaced[np.searchsorted(every, lines)] = cells.texts(0)
    column = pa.chunked_array([pa.array(spaced, pa.string())])
    return replace(cells, columns=[column], lines=every)


def _one_table(cells: Cells, anchor: int) -> Cells:
    """A file may hold several tables: after an interruption, its times start again."""
    source, lines = cells.source, cells.lines
    labels = [
        c for c in range(len(cells.names)) if c <= anchor or not spelling.is_value(cells.cell(0, c))
    ]
    labels += [
        c
        for c in (anchor + 1, anchor + 2)
        if c < len(cells.names) - 1 and cells.cell(0, c).isdigit()
    ]
    resumed = (
        np.flatnonzero(np.diff(lines) > max(1, np.median(np.diff(lines)) if len(lines) > 1 else 0))
        + 1
    )
    timed = spelling.is_date(first := cells.cell(0, anchor)) or spelling.year_in(first[:4])
    starts = [0] + [
        int(row)
        for row in resumed[: 1000 * bool(timed)]
        if row > 2 and all(cells.cell(row, c) == cells.cell(0, c) for c in labels)
    ]
    if len(starts) == 1 and source.sheet is not None:
        raise source.error("it is not a workbook, and holds one table. Remove the option `sheet`.")
    if len(starts) == 1:
        return cells
    if str(source.sheet) not in map(str, range(1, len(starts) + 1)):
        raise source.error(
            f"it holds {len(starts)} tables of the same times, from the lines "
            f"{', '.join(map(str, lines[starts[:20]]))}. Choose one by the option `sheet`, from 1."
        )
    return cells.rows(
        np.searchsorted(starts, np.arange(len(cells)), "right") == int(source.sheet or 1)
    )
