"""Splitting fixed-width rows in which values touch or are blank, so that spaces do not suffice."""

import re
from collections import Counter

from trendscope.readers.tables import patterns
from trendscope.readers.tables.rows import Row


def column_edges(rows: list[Row]) -> tuple[int, ...]:
    """Return where the cells end, if 90% of these complete rows agree. Otherwise return ()."""
    ends = Counter(tuple(word.end() for word in re.finditer(r"\S+", row.text)) for row in rows)
    if not ends or not any("  " in row.text for row in rows):
        return ()
    edges, count = ends.most_common(1)[0]
    return edges if count >= 0.9 * len(rows) and len(edges) == len(rows[0].cells) else ()


def cut_at(edges: tuple[int, ...], row: Row) -> Row:
    """Return the row cut at `edges`, or unchanged if that would cut through a value."""
    if not edges or row.text[edges[-1] :].strip():
        return row
    text = row.text.ljust(edges[-1])
    fields = [text[start:end] for start, end in zip((0, *edges), edges, strict=False)]
    cells = [field.strip() for field in fields]
    for field, cell in zip(fields, cells, strict=True):
        is_intact = patterns.is_missing(cell) or (patterns.is_value(cell) and " " not in cell)
        if cell and (field[-1] == " " or not (is_intact or cell in row.cells)):
            return row
    return row._replace(cells=cells)
