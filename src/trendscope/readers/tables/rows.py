"""Finding the delimiter, and splitting lines of text into rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from trendscope.core.errors import InputError
from trendscope.readers.files.source import Source
from trendscope.readers.tables import patterns, time_of_day

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
#: What a comment may start with. Only # is sure to mean one.
COMMENT_MARK = re.compile(r"\s*(#(?!N/A)|[%!*'>@$:;&~\\]|/[/*]|--\s)+\s*", re.I)
_SAMPLE_LINES = 200  # lines from each end


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: str = ""

    @property
    def is_comment(self) -> bool:
        """Whether the row starts with #, which always means a comment."""
        return self.cells[0].startswith("#") and not patterns.is_missing(self.cells[0])

    @property
    def is_marked(self) -> bool:
        """Whether the row starts with any mark that may mean a comment."""
        first = self.cells[0]
        is_missing_value = patterns.is_missing(first) and first != self.text[:1]
        return bool(COMMENT_MARK.match(first)) and not is_missing_value


def split(source: Source, lines: list[str], delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """Yield every row that is not blank. `first_line` is the line number of `lines[0]`."""

    def cleaned_lines() -> Iterator[str]:
        for line in lines:
            line = line.replace("\t", " ").strip() if delimiter == " " else line
            # A comment may hold a lone quotation mark, which would swallow the lines after it.
            is_unbalanced = line.count('"') % 2 and COMMENT_MARK.match(line)
            yield line.replace('"', "") if is_unbalanced else line + "\n"

    reader = csv.reader(cleaned_lines(), delimiter=delimiter, skipinitialspace=True)
    n_read = 0
    try:
        for cells in reader:
            if reader.line_num > n_read + 6 or (cells and cells[-1].endswith("\n")):
                raise csv.Error
            cells = [" ".join(cell.split()) if "\n" in cell else cell.strip() for cell in cells]
            if any(cells):
                cells = _join_clock_times(cells) if delimiter == " " else cells
                yield Row(first_line + n_read, cells, lines[n_read])
            n_read = reader.line_num
    except csv.Error:
        message = "a quotation mark is never closed. Close or remove it."
        raise source.error(message, first_line + n_read) from None


def _join_clock_times(cells: list[str]) -> list[str]:
    """Join a date and the time of day after it, which spaces as the delimiter have split."""
    merged = cells[:1]
    for cell in cells[1:]:
        is_clock = ":" in cell and patterns.CLOCK.fullmatch(cell) and patterns.is_date(merged[-1])
        if is_clock or (cell.lower() in ("am", "pm") and re.search(r"\d:\d\d$", merged[-1])):
            merged[-1] += " " + cell
        else:
            merged.append(cell)
    return merged


def detect_delimiter(source: Source, lines: list[str]) -> str:
    """Return the delimiter that splits most lines evenly into numbers and dates."""
    filled = [line for line in lines if line.strip() and not line.startswith("#")]
    unmarked = [line for line in filled if not COMMENT_MARK.match(line)]
    filled = unmarked if sum(map(_has_digit, unmarked)) > 1 else filled
    sample = filled
    if len(filled) > 2 * _SAMPLE_LINES:
        sample = filled[:_SAMPLE_LINES] + filled[-_SAMPLE_LINES:]
    scores = {delimiter: _score(source, sample, delimiter) for delimiter in DELIMITERS}
    most_rows = max(n_rows for n_rows, _, _ in scores.values())
    # Among the delimiters that give enough rows, a header decides, and then the share of values.
    best = max(scores, key=lambda mark: (scores[mark][0] >= 0.6 * most_rows, *scores[mark][1:]))
    single_values = sum(_is_single_value(line.strip()) for line in sample)
    is_one_column = single_values > most_rows or not most_rows
    if is_one_column or (best == "," and _one_column_of_decimal_commas(sample)):
        return ";"  # it leaves spaces and decimal commas within the cell
    return best


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


@lru_cache(maxsize=2**12)  # each delimiter gives many of the same cells
def _is_number_or_date(cell: str) -> bool:
    return patterns.is_number(patterns.without_flag(cell)) or patterns.is_date(cell)


def _is_single_value(line: str) -> bool:
    """Whether the line is one number or date. What follows a date may be a value, not its time."""
    return _is_number_or_date(line) and not re.search(r" -?\d{1,2}\.\d+( |$)", line)


def _score(source: Source, sample: list[str], delimiter: str) -> tuple[int, bool, float]:
    """Score a delimiter by the rows of the best width that it gives.

    Returns the number of such rows that hold data, whether one of that width names a time, and the
    share of their cells that are numbers, dates or missing values.
    """
    if delimiter != " " and not any(delimiter in line for line in sample):
        return 0, False, 0
    if delimiter == " ":
        n_padded = sum(bool(re.search(r"\d ?[,;] +[-\d]", line)) for line in sample)
        if 2 * n_padded > sum(map(_has_digit, sample)):
            return 0, False, 0  # the spaces only follow another delimiter
    try:
        rows = [row.cells for row in split(source, sample, delimiter)]
    except InputError:  # the sample may end inside quotation marks
        rows = [line.split(delimiter) for line in sample]
    with_values = [
        cells for cells in rows if len(cells) > 1 and any(map(_is_number_or_date, cells))
    ]
    widths = Counter(map(len, with_values))
    if not widths:
        return 0, False, 0
    share = {}
    for width, _ in widths.most_common(3):
        last_cells = chain(*[cells for cells in with_values if len(cells) == width][-20:])
        valid = [
            patterns.is_gap(cell) or _is_number_or_date(cell) or time_of_day.is_clock(cell)
            for cell in last_cells
        ]
        share[width] = sum(valid) / len(valid)
    width = max(share, key=lambda width: widths[width] * share[width])
    # A header may have more or fewer delimiters than the rows, but prose has any number of spaces.
    headers = [row for row in rows if len(row) == width or (delimiter != " " and len(row) > 1)]
    has_header = any(any(map(patterns.is_time_name, row)) for row in headers)
    # Spaces also split prose into words, a few of which are numbers.
    count = widths[width] if delimiter != " " or share[width] > 0.2 else 1
    return count, has_header and (delimiter != " " or share[width] > 0.3), round(share[width], 1)


def _one_column_of_decimal_commas(sample: list[str]) -> bool:
    """Whether lines such as "1,5" under a header without a comma are single numbers.

    They are two columns if the part before the comma never repeats, as row numbers do not.
    """
    body = [line.strip() for line in sample[1:] if not patterns.is_missing(line.strip())]
    if "," in sample[0] or not all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in body):
        return False
    integer_parts = [line.split(",")[0] for line in body]
    return len(set(integer_parts)) < len(integer_parts)
