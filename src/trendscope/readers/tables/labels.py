"""Finding the columns that label a table's series, and those that hold no data."""

import re
import unicodedata

import numpy as np
import pandas as pd

from trendscope.core.types import Array
from trendscope.readers.assemble import count_distinct
from trendscope.readers.files.source import as_list
from trendscope.readers.tables import patterns, time_of_day, vocabulary
from trendscope.readers.tables.cells import Cells

#: The usual headings of a label column, in the order in which they are preferred as `series`.
_LABEL_HEADINGS = (
    "series station stationid site sensor country region state county district location name id "
    "code variable"
)
_IDENTIFIER = re.compile(
    r"(stations?|stn|sta|sou|site|wmo|wban)(id|no|nr|number|code)?|fips|uid|id|code|eor"
)
#: Headings of numbers that label rows.
_LEVEL = re.compile(
    r"(age|alter)(group|years?)?|level|lev|plev|(pressure|depth|height)(hpa|mb|c?m)?"
)
#: Headings of a logger's running number, or of the row numbers that pandas and R write.
_ROW_NUMBER = re.compile(r"|#|unnamed0|rownames|index|record|recno|recnum|row|no|nr|nº|anz|scan")
_LOCATION = re.compile(r"lat|latitude|lon|long|longitude|elev|elevation")
_FLAG = re.compile(
    r"q[nc]?_.*|qn|.*(?<![a-z])(flags?|qc|cd|attributes|quality|qualifiers?)(?![a-z]).*|.*flag"
)
#: If a smaller fraction of the rows repeat a time, they are mistakes and the table is not long.
_MIN_REPEATS = 0.1
_RESERVED_DIMENSIONS = ("time", "variable", "unit", "status", "date")


def is_text(cells: Cells, column: int) -> bool:
    """Whether a column holds words, as opposed to numbers with some words among them."""
    if any(map(patterns.is_number, cells.sample(column))):
        return False
    filled = [text for text in cells.distinct(column)[:2000] if not patterns.is_missing(text)]
    if len(filled) == 1 < len(cells) and not patterns.is_value(filled[0]):
        return True
    return bool(filled) and not any(
        text.lstrip("-+−<>.,$€£( ")[:1].isdigit() or text[0] == "=" for text in filled
    )


def is_flag(cells: Cells, column: int) -> bool:
    """Whether a column holds flags, by its heading or by one-digit codes under a subheading."""
    if column in cells.subordinate and all(len(text) == 1 for text in cells.sample(column)):
        return True
    return bool(_FLAG.fullmatch(cells.names[column].lower())) and len(cells.distinct(column)) < 100


def is_no_data(cells: Cells, column: int, n_series: int, first_time: int) -> bool:
    """Whether a column holds words, flags, a station's number or position, or row numbers.

    `n_series` is the number of series in the table, and `first_time` its first column of times.
    """
    key = cells.keys[column]
    if _IDENTIFIER.fullmatch(key) or _LOCATION.fullmatch(key):
        distinct = cells.distinct(column)
        is_unique_id = key == "id" and len(distinct) == len(cells)
        counts_rows = is_unique_id and all(map(str.isdigit, distinct))
        if len(distinct) <= 3 * n_series or counts_rows:  # a station may have moved
            return True
    first = cells.cell(0, column)
    is_code = column < first_time and first.isdigit() and (first[0] == "0" or not key)  # as 001
    if is_code and len(cells) > 2 and len(cells.distinct(column)) == 1:
        return True
    return _numbers_rows(cells, column) or is_flag(cells, column) or is_text(cells, column)


def _numbers_rows(cells: Cells, column: int) -> bool:
    """Whether the column holds a running number, by both its heading and its values."""
    key = cells.keys[column]
    if not _ROW_NUMBER.fullmatch(key) or len(cells.names) < 2 or (column > 0 and not key):
        return False
    if not all(text.removesuffix(".0").isdecimal() for text in cells.sample(column)):
        return False
    if column == 0 and key in ("", "unnamed0", "rownames", "#") and any(cells.names):
        return True  # the rows may have been filtered or sorted since
    numbers = pd.to_numeric(cells.columns[column][:1000].to_pylist(), errors="coerce")
    counts_up = len(numbers) > 2 and np.mean(np.abs(np.diff(numbers)) == 1) > 0.8
    # NO is also a gas and Index a quantity, so they number the rows only if they start the row.
    return bool(counts_up and (column == 0 or key.startswith(("rec", "#"))))


def label_columns(
    cells: Cells, columns: list[int], groups: Array, first_time: int, value_columns: list[int]
) -> list[int]:
    """Return the fewest of `columns` that tell apart the rows of each group, `series` first.

    `groups` gives the same number to rows of the same time. `first_time` is the first column of
    times, or -1 if the header holds them. `value_columns` are known not to be labels.
    """
    given = as_list(cells.source.series_column)
    chosen = [cells.column(name, columns) for name in given]
    for column in chosen:
        groups = combine_codes(groups, cells.codes(column))
    if len(columns) < 2:
        return chosen
    free = [c for c in columns if c not in value_columns]
    named = [c for key in _LABEL_HEADINGS.split() for c in free if cells.keys[c] == key]
    if not chosen and _repeated_fraction(groups) < _MIN_REPEATS:
        # With times that hardly repeat, only a column called "station" or the like is a label.
        varied = [c for c in named if is_text(cells, c) and len(cells.distinct(c)) > 1]
        return [c for c in varied[:1] if len(cells.distinct(c)) < len(cells) / 2]
    others = [c for c in free if c not in named and _may_label(cells, c, first_time, groups)]
    candidates = named + sorted(others, key=lambda c: not is_text(cells, c))
    repeats = _repeated_fraction(groups)
    while repeats >= (_MIN_REPEATS if not chosen else 0.01) and len(chosen) < len(columns) - 1:
        unused = [c for c in candidates if c not in chosen]
        repeats_with = {
            c: _repeated_fraction(combine_codes(groups, cells.codes(c))) for c in unused
        }
        best = min(repeats_with, key=repeats_with.__getitem__, default=None)
        if best is None or repeats_with[best] >= repeats:
            break
        chosen.append(best)
        groups = combine_codes(groups, cells.codes(best))
        repeats = repeats_with[best]
    if given:
        return chosen
    return sorted(chosen, key=lambda c: (named.index(c) if c in named else len(named), c))


def _may_label(cells: Cells, column: int, first_time: int, groups: Array) -> bool:
    """Whether a column can hold labels: words, identifiers, or levels such as ages."""
    sample = [text for text in cells.sample(column) if not patterns.is_missing(text)]
    if not sample or is_flag(cells, column):
        return False
    if _LEVEL.fullmatch(cells.keys[column]):  # levels recur, whereas a measured pressure does not
        rows_per_time = np.unique(groups, return_counts=True)[1].max()
        if len(cells.distinct(column)) <= rows_per_time:
            return True
    is_identifier = all(map(str.isdigit, sample)) and (
        column < first_time or _IDENTIFIER.fullmatch(cells.keys[column])
    )
    is_word = sum(map(patterns.is_number, sample)) < 0.7 * len(sample)
    return bool(is_identifier or is_word) and (
        first_time < 0 or len(cells.distinct(column)) <= len(cells) / 2 + 1
    )


def looks_like_time_part(cells: Cells, column: int) -> bool:
    """Whether a column of labels seems to hold months, quarters or hours."""
    key, texts = patterns.time_key(cells.names[column]), cells.distinct(column)
    if key in _LABEL_HEADINGS.split() or _IDENTIFIER.fullmatch(key) or _LEVEL.fullmatch(key):
        return False
    parts = [text for text in texts if vocabulary.part_of_year(text) or time_of_day.is_clock(text)]
    parts = [text for text in parts if text.lower() not in vocabulary.SEASON_NUMBERS]
    if len(parts) > 0.7 * len(texts):
        return True
    if not all(map(str.isdecimal, texts)):
        return False
    is_named = any(key in names for names in vocabulary.PART_NAMES[1:])
    cycles = (set(range(1, 13)), set(range(24)), set(range(1, 25)))
    return is_named or set(map(int, texts)) in cycles


def combine_codes(first: Array, second: Array) -> Array:
    """Return one integer code for each distinct pair of codes."""
    pairs = np.multiply(first, int(second.max()) + 1, dtype=np.int64)
    pairs += second
    return pairs if pairs.max() < 4 * len(pairs) else pd.factorize(pairs)[0]


def _repeated_fraction(groups: Array) -> float:
    """Return the fraction of rows that repeat the group of an earlier row."""
    return 1 - count_distinct(groups) / len(groups)


def dimensions(cells: Cells, columns: list[int]) -> dict[str, pd.Categorical]:
    """Return the rows' labels by dimension: `series` first, and others by their headings."""
    dims: dict[str, pd.Categorical] = {}
    for column in columns:
        name = re.sub(r"\W+", "_", cells.heading(column).lower()).strip("_") if dims else "series"
        if not name[:1].isalpha() or name in dims or name in _RESERVED_DIMENSIONS:
            name = f"column_{column + 1}"
        dims[name] = row_labels(cells, column)
        last = list(dims)[-1]
        cells.source.guesses.append(f"The labels in {cells.describe(column)} lie along `{last}`.")
    return dims


def row_labels(cells: Cells, column: int) -> pd.Categorical:
    """Return the label of each row. A row with an empty label is rejected."""
    codes, distinct = cells.factorise(column)
    if "" in distinct:
        cells.source.reject_rows(
            f"{cells.describe(column)} is empty, so the row belongs to no series. Fill it in.",
            cells.lines[distinct[codes] == ""],
        )
    return unify_spellings(cells, codes, distinct)


def unify_spellings(cells: Cells, codes: Array, distinct: Array) -> pd.Categorical:
    """Merge labels that differ only in case, letter width or a final full stop.

    Returns each row's label in its most frequent spelling.
    """
    most_frequent: dict[str, str] = {}
    unified = distinct.copy()
    for code in np.argsort(-np.bincount(codes, minlength=len(distinct)), kind="stable"):
        text = distinct[code]
        key = unicodedata.normalize("NFKC", text).casefold().rstrip(".")
        unified[code] = most_frequent.setdefault(key, text)
        if unified[code] != text:
            cells.source.guesses.append(f"'{text}' was taken to mean '{unified[code]}'.")
    names = pd.Index(sorted(set(unified), key=_sort_key), object)
    new_codes = names.get_indexer(unified).astype(np.int32)
    return pd.Categorical.from_codes(new_codes[codes], names, validate=False)


def _sort_key(label: str) -> tuple[float, bool, str]:
    """Sort labels such as 850, 5-14 or <1 by their first number, and before any words."""
    number = re.match(r"[<>≤≥]?=? ?(-?\d+(\.\d+)?)", label, re.A)
    return float(number[1]) if number else np.inf, not label.startswith("<"), label
