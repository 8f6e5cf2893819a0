"""The middle of a long table, piece by piece and as whole columns."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from trendscope.readers.tables.block import Shape

_HEAD, _TAIL = 600, 150  # lines that are read one by one, to find the block
_PIECE = 1 << 21


def _line_end(content: bytes, start: int, near: int) -> int:
    """The end of the line at `near`, or of a later one if that lies within quotation marks."""
    first = end = content.find(b"\n", near) + 1 or len(content)
    if content.find(b'"', start, end) < 0:
        return end
    for _ in range(7):
        if content.count(b'"', start, end) % 2 == 0:
            return end
        end = content.find(b"\n", end) + 1 or len(content)
    return first


def middle_of(content: bytes) -> tuple[int, int]:
    """Where the two ends of a text stop and start. A short text has no middle."""
    start, stop = 0, len(content)
    for _ in range(_HEAD):
        start = content.find(b"\n", start) + 1 or len(content)
    for _ in range(_TAIL):
        stop = max(content.rfind(b"\n", 0, stop), 0)
    if stop < 2 * start:
        return len(content), len(content)
    start = _line_end(content, 0, start)
    return start, max(start, _line_end(content, start, stop))


def lines_before(content: bytes, place: int) -> int:
    codes = np.frombuffer(content, np.uint8, place)
    return int(
        np.sum([np.count_nonzero(codes[k : k + _PIECE] == 10) for k in range(0, place, _PIECE)])
    )


def pieces(content: bytes, start: int, stop: int) -> Iterator[bytes]:
    while start < stop:
        end = min(stop, _line_end(content, start, start + _PIECE))
        yield content[start:end]
        start = end


def plain_columns(piece: bytes, delimiter: str, shape: Shape) -> list[pa.Array] | None:
    """The columns, if every line is one row of data. Otherwise it takes a closer look."""
    mark = delimiter.encode()
    if delimiter == " ":
        piece = b"\n".join(b" ".join(line.split()) for line in piece.split(b"\n"))
    elif b'"' in piece and (mark + b' "' in piece or b'\n "' in piece):
        return None
    names = list(map(str, range(shape.width)))
    with suppress(pa.ArrowInvalid):
        table = csv.read_csv(
            pa.py_buffer(piece),
            csv.ReadOptions(use_threads=False, column_names=names, block_size=len(piece) + 1),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
        columns = [column.chunk(0) for column in table.columns]
        if b" " in piece or b"\t" in piece:
            columns = list(map(pc.utf8_trim_whitespace, columns))
        leads, firsts = (_initials(columns[c]) for c in (shape.anchor, 0))
        if (
            len(columns[0]) == lines_before(piece, len(piece))
            and all(lead.isdigit() or lead == shape.example[:1] for lead in leads)
            and all(first.isalnum() or not first for first in firsts)
        ):
            return columns
    return None


def _initials(texts: pa.Array) -> list[str]:
    """The first bytes that occur, and "" if a text is empty."""
    offsets = np.frombuffer(texts.buffers()[1], np.int32, len(texts) + 1, 4 * texts.offset)
    filled = offsets[:-1][np.diff(offsets) > 0]
    found = np.bincount(np.frombuffer(texts.buffers()[2], np.uint8)[filled]).nonzero()[0]
    return [chr(code) if code < 128 else "x" for code in found] + [""] * (len(filled) < len(texts))
