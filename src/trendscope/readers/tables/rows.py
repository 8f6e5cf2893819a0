"""Lines of text as rows of cells, each with its line number."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from trendscope.core.errors import InputError
from trendscope.readers.files.source import Source
from trendscope.readers.tables import spelling

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
#: What a comment may start with. Only # is sure to mean one.
MARK = re.compile(r"\s*(#(?!N/A)|[%!*'>@$:;&~\\]|/[/*]|--\s)+\s*", re.I)
_SAMPLE = 200  # lines from each end


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: str = ""

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith("#") and not spelling.is_missing(self.cells[0])

    @property
    def is_marked(self) -> bool:
        first = self.cells[0]
        return bool(MARK.match(first)) and not (
            spelling.is_missing(first) and first != self.text[:1]
        )


def split(source: Source, lines: list[str], delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """Every row that is not blank."""

    def fed() -> Iterator[str]:
        for line in lines:
            line = line.replace("\t", " ").strip() if delimiter == " " else line
            # A comment may hold a lone quotation mark, which would swallow the lines after it.
            yield line.replace('"', "") if line.count('"') % 2 and MARK.match(line) else line + "\n"

    reader, done = csv.reader(fed(), delimiter=delimiter, skipinitialspace=True), 0
    try:
        for cells in reader:
            if reader.line_num > done + 6 or (cells and cells[-1].endswith("\n")):
                raise csv.Error
            cells = [" ".join(cell.split()) if "\n" in cell else cell.strip() for cell in cells]
            if any(cells):
                cells = _with_clock_times(cells) if delimiter == " " else cells
                yield Row(first_line + done, cells, lines[done])
            done = reader.line_num
    except csv.Error:
        message = "a quotation mark is never closed. Close or remove it."
        raise source.error(message, first_line + done) from None


def _with_clock_times(cells: list[str]) -> list[str]:
    """Between spaces, "2020-01-01 12:00" is still one cell."""
    joined = cells[:1]
    for cell in cells[1:]:
        if ":" in cell and spelling.CLOCK.fullmatch(cell) and spelling.is_date(joined[-1]):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return joined


def delimiter_of(source: Source, lines: list[str]) -> str:
    """The delimiter that cuts most lines evenly into numbers and dates."""
    filled = [line for line in lines if line.strip() and not line.startswith("#")]
    plain = [line for line in filled if not MARK.match(line)]
    filled = plain if sum(map(_has_digit, plain)) > 1 else filled
    sample = filled if len(filled) <= 2 * _SAMPLE else filled[:_SAMPLE] + filled[-_SAMPLE:]
    merits = {delimiter: _merit(source, sample, delimiter) for delimiter in DELIMITERS}
    most = max(merit[0] for merit in merits.values())
    best = max(merits, key=lambda own: (merits[own][0] >= 0.6 * most, *merits[own][1:]))
    alone = sum(_is_sound(line.strip()) for line in sample)
    if alone > most or not most or (best == "," and _one_column_of_decimal_commas(sample)):
        return ";"  # one column
    return best


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _is_sound(cell: str) -> bool:
    return spelling.is_number(cell) or spelling.is_date(cell)


def _merit(source: Source, sample: list[str], delimiter: str) -> tuple[int, bool, float]:
    """How many rows of one width hold data, whether they have a header, and how clean they are."""
    if delimiter != " " and not any(delimiter in line for line in sample):
        return 0, False, 0
    if delimiter == " " and 2 * sum(
        bool(re.search(r"\d ?[,;] +[-\d]", line)) for line in sample
    ) > sum(map(_has_digit, sample)):
        return 0, False, 0  # the spaces only follow the delimiter
    try:
        rows = [row.cells for row in split(source, sample, delimiter)]
    except InputError:  # the sample may end inside quotation marks
        rows = [line.split(delimiter) for line in sample]
    widths = Counter(len(cells) for cells in rows if len(cells) > 1 and any(map(_is_sound, cells)))
    if not widths:
        return 0, False, 0
    clean = {
        width: [
            spelling.is_missing(cell) or _is_sound(cell)
            for cells in [own for own in rows if len(own) == width][-20:]
            for cell in cells
        ]
        for width, _ in widths.most_common(3)
    }
    share = {width: sum(own) / len(own) for width, own in clean.items()}
    width = max(share, key=lambda own: widths[own] * share[own])
    headed = any(len(cells) == width and any(map(spelling.is_time_name, cells)) for cells in rows)
    # Prose falls into words at its spaces, and a few of them are numbers.
    count = widths[width] if delimiter != " " or share[width] > 0.2 else 1
    return count, headed and (delimiter != " " or share[width] > 0.3), round(share[width], 1)


def _one_column_of_decimal_commas(sample: list[str]) -> bool:
    """Under a one-word header, "1,5" is a number, unless its first part counts the rows."""
    body = [line.strip() for line in sample[1:] if not spelling.is_missing(line.strip())]
    if "," in sample[0] or not all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in body):
        return False
    firsts = [line.split(",")[0] for line in body]
    return len(set(firsts)) < len(firsts)
