"""The columns of a table that say whose a value is, and those that are no data at all."""

import re
import unicodedata

import numpy as np
import pandas as pd

from trendscope.core.types import Array
from trendscope.readers.assemble import count_distinct
from trendscope.readers.files.source import listed
from trendscope.readers.tables import spelling
from trendscope.readers.tables.cells import Cells

#: In the order in which they are preferred as `series`.
_NAMES = [
    "series",
    "station",
    "stationid",
    "site",
    "sensor",
    "country",
    "region",
    "state",
    "county",
    "district",
    "location",
    "name",
    "id",
    "code",
    "variable",
]
_IDENTITY = re.compile(
    r"(stations?|stn|sta|sou|site|wmo|wban)(id|no|nr|number|code)?|fips|uid|id|code|eor"
)
_PLACE = re.compile(r"lat|latitude|lon|long|longitude|elev|elevation")
_FLAG = re.compile(
    r"q[nc]?_.*|qn|.*(?<![a-z])(flags?|qc|cd|attributes|quality|qualifiers?)(?![a-z]).*|[a-z]?flag"
)
_REPEATS = 0.1  # of the rows. Fewer repeated times are mistakes, and no sign of a long table


def is_text(cells: Cells, column: int) -> bool:
    """Whether a column holds words, as opposed to numbers with some words among them."""
    if any(map(spelling.is_number, cells.sample(column))):
        return False
    filled = [text for text in cells.coded(column)[1][:2000] if not spelling.is_missing(text)]
    return bool(filled) and (
        len(filled) == 1 < len(cells)
        and not spelling.is_value(filled[0])
        or not any(text.lstrip("-+−<>.,$€£( ")[:1].isdigit() or text[0] == "=" for text in filled)
    )


def is_flag(cells: Cells, column: int) -> bool:
    return bool(_FLAG.fullmatch(cells.names[column].lower())) and len(cells.coded(column)[1]) < 100


def is_no_data(cells: Cells, column: int, series: int = 1) -> bool:
    """Words, flags, a station's number or place, or the row number that pandas and R write."""
    key = cells.keys[column]
    if _IDENTITY.fullmatch(key) or _PLACE.fullmatch(key):
        distinct = cells.coded(column)[1]
        counts_rows = (
            key == "id" and len(distinct) == len(cells) and all(map(str.isdigit, distinct))
        )
        if len(distinct) <= 3 * series or counts_rows:  # a station may have moved
            return True
    unnamed = column == 0 and key in ("", "unnamed0", "rownames", "index") and any(cells.names)
    numbers_rows = unnamed and len(cells.names) > 1 and all(map(str.isdigit, cells.sample(0)))
    return numbers_rows or is_flag(cells, column) or is_text(cells, column)


def label_columns(
    cells: Cells, columns: list[int], rows: Array, first_time: int, values: list[int]
) -> list[int]:
    """The fewest columns that tell apart the rows which `rows` numbers alike. `series` is first."""
    given = listed(cells.source.series_column)
    chosen = [cells.column(name, columns) for name in given]
    for column in chosen:
        rows = joined(rows, cells.coded(column)[0])
    if len(columns) < 2:
        return chosen
    free = [c for c in columns if c not in values]
    named = [c for key in _NAMES for c in free if cells.keys[c] == key]
    if not chosen and _repeated(rows) < _REPEATS:
        # With times that hardly repeat, only a column called "station" or the like is a label.
        varied = [c for c in named if is_text(cells, c) and len(cells.coded(c)[1]) > 1]
        return [c for c in varied[:1] if len(cells.coded(c)[1]) < len(cells) / 2]
    others = [c for c in free if c not in named and _may_label(cells, c, first_time)]
    candidates, left = named + sorted(others, key=lambda c: not is_text(cells, c)), _repeated(rows)
    while left >= (_REPEATS if not chosen else 0.01) and len(chosen) < len(columns) - 1:
        tried = {
            c: _repeated(joined(rows, cells.coded(c)[0])) for c in candidates if c not in chosen
        }
        best = min(tried, key=tried.__getitem__, default=None)
        if best is None or tried[best] >= left:
            break
        chosen.append(best)
        rows, left = joined(rows, cells.coded(best)[0]), tried[best]
    if given:
        return chosen
    return sorted(chosen, key=lambda c: (named.index(c) if c in named else len(named), c))


def _may_label(cells: Cells, column: int, first_time: int) -> bool:
    sample = [text for text in cells.sample(column) if not spelling.is_missing(text)]
    if not sample or is_flag(cells, column):
        return False
    is_number = all(map(str.isdigit, sample)) and (
        column < first_time or _IDENTITY.fullmatch(cells.keys[column])
    )
    is_word = sum(map(spelling.is_number, sample)) < 0.7 * len(sample)
    return bool(is_number or is_word) and (
        first_time < 0 or len(cells.coded(column)[1]) <= len(cells) / 2 + 1
    )


def joined(first: Array, second: Array) -> Array:
    """One number for each pair of numbers."""
    pairs = np.multiply(first, int(second.max()) + 1, dtype=np.int64)
    pairs += second
    return pairs if pairs.max() < 4 * len(pairs) else pd.factorize(pairs)[0]


def _repeated(rows: Array) -> float:
    return 1 - count_distinct(rows) / len(rows)


def dimensions(cells: Cells, columns: list[int]) -> dict[str, pd.Categorical]:
    """The first column is `series`. Any others go by their headings."""
    found: dict[str, pd.Categorical] = {}
    for column in columns:
        name = re.sub(r"\W+", "_", cells.heading(column).lower()).strip("_") if found else "series"
        taken = not name[:1].isalpha() or name in (
            *found,
            "time",
            "variable",
            "unit",
            "status",
            "date",
        )
        found[f"column_{column + 1}" if taken else name] = row_labels(cells, column)
        cells.source.guesses.append(
            f"The labels in {cells.describe(column)} lie along `{list(found)[-1]}`."
        )
    return found


def row_labels(cells: Cells, column: int) -> pd.Categorical:
    codes, distinct = cells.coded(column)
    if "" in distinct:
        empty = cells.lines[distinct[codes] == ""]
        cells.source.spoiled.update(empty.tolist())
        cells.source.fault(
            f"{cells.describe(column)} is empty, so the row belongs to no series. Fill it in.",
            empty,
        )
    return one_spelling(cells, codes, distinct)


def one_spelling(cells: Cells, codes: Array, distinct: Array) -> pd.Categorical:
    """Labels that differ only in case, letter width or a full stop take their usual spelling."""
    usual: dict[str, str] = {}
    meant = distinct.copy()
    for code in np.argsort(-np.bincount(codes, minlength=len(distinct)), kind="stable"):
        text = distinct[code]
        meant[code] = usual.setdefault(
            unicodedata.normalize("NFKC", text).casefold().rstrip("."), text
        )
        if meant[code] != text:
            cells.source.guesses.append(f"'{text}' was taken to mean '{meant[code]}'.")
    names, place = np.unique(meant, return_inverse=True)
    return pd.Categorical.from_codes(
        place.astype(np.int32)[codes], pd.Index(names, object), validate=False
    )
