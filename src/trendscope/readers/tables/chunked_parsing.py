"""Parsing the middle of a long table quickly with Arrow, one chunk of lines at a time."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from trendscope.readers.tables.data_block import RowShape

_HEAD_LINES, _TAIL_LINES = 600, 150  # lines that are parsed one by one, to find the block of data
_CHUNK_BYTES = 1 << 21


def _line_end(content: bytes, start: int, near: int) -> int:
    """Return the end of the line at `near`, or of a later line if a quoted cell is still open."""
    first = end = content.find(b"\n", near) + 1 or len(content)
    if content.find(b'"', start, end) < 0:
        return end
    for _ in range(7):
        if content.count(b'"', start, end) % 2 == 0:
            return end
        end = content.find(b"\n", end) + 1 or len(content)
    return first


def find_middle(content: bytes) -> tuple[int, int]:
    """Return the byte offsets where the middle starts and stops. A short text has no middle."""
    start, stop = 0, len(content)
    for _ in range(_HEAD_LINES):
        start = content.find(b"\n", start) + 1 or len(content)
    for _ in range(_TAIL_LINES):
        stop = max(content.rfind(b"\n", 0, stop), 0)
    if stop < 2 * start:
        return len(content), len(content)
    start = _line_end(content, 0, start)
    return start, max(start, _line_end(content, start, stop))


def count_lines(content: bytes, stop: int) -> int:
    """Count the line feeds before the byte offset `stop`."""
    codes = np.frombuffer(content, np.uint8, stop)
    chunks = (codes[start : start + _CHUNK_BYTES] for start in range(0, stop, _CHUNK_BYTES))
    return sum(int(np.count_nonzero(chunk == ord("\n"))) for chunk in chunks)


def split_chunks(content: bytes, start: int, stop: int) -> Iterator[bytes]:
    """Yield the bytes from `start` to `stop` in chunks of complete rows."""
    while start < stop:
        end = min(stop, _line_end(content, start, start + _CHUNK_BYTES))
        yield content[start:end]
        start = end


def parse_columns(chunk: bytes, delimiter: str, shape: RowShape) -> list[pa.Array] | None:
    """Return the chunk's columns, or None unless every line is clearly one row of data."""
    separator = delimiter.encode()
    if delimiter == " ":
        chunk = b"\n".join(b" ".join(line.split()) for line in chunk.split(b"\n"))
    elif b'"' in chunk and (separator + b' "' in chunk or b'\n "' in chunk):
        return None
    names = list(map(str, range(shape.width)))
    with suppress(pa.ArrowInvalid):
        table = csv.read_csv(
            pa.py_buffer(chunk),
            csv.ReadOptions(use_threads=False, column_names=names, block_size=len(chunk) + 1),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
        columns = [column.chunk(0) for column in table.columns]
        if b" " in chunk or b"\t" in chunk:
            columns = list(map(pc.utf8_trim_whitespace, columns))
        time_initials = _initials(columns[shape.time_column])
        line_initials = _initials(columns[0])
        if (
            len(columns[0]) == count_lines(chunk, len(chunk))
            and all(char.isdigit() or char == shape.time_example[:1] for char in time_initials)
            and all(char.isalnum() or not char for char in line_initials)
        ):
            return columns
    return None


def _initials(texts: pa.Array) -> list[str]:
    """Return the distinct first characters: "x" for any beyond ASCII, and "" for an empty text."""
    offsets = np.frombuffer(texts.buffers()[1], np.int32, len(texts) + 1, 4 * texts.offset)
    starts = offsets[:-1][np.diff(offsets) > 0]
    codes = np.bincount(np.frombuffer(texts.buffers()[2], np.uint8)[starts]).nonzero()[0]
    initials = [chr(code) if code < 128 else "x" for code in codes]
    return [*initials, ""] if len(starts) < len(texts) else initials
