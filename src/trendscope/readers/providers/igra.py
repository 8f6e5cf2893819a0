"""Reading IGRA v2 radiosonde soundings.

The file is streamed in blocks of lines, and each fixed column is sliced from a block as one array.
"""

import re

import numpy as np
import xarray as xr

from trendscope.core.errors import comma_list, suggestion
from trendscope.core.types import Array
from trendscope.readers.files.source import Source
from trendscope.readers.tables.time_parts import dates_from_parts

#: First and last column (from 1, as in NOAA's description), divisor and unit.
VARIABLES = {
    "temperature": (23, 27, 10, "°C"),
    "height": (17, 21, 1, "m"),
    "humidity": (29, 33, 10, "%"),
    "dewpoint_depression": (35, 39, 10, "°C"),
    "wind_direction": (41, 45, 1, "degrees"),
    "wind_speed": (47, 51, 10, "m/s"),
}
_HEADER = re.compile(r"#[A-Z0-9]{11} \d{4} [ \d]\d [ \d]\d [ \d]\d ")
_MISSING_CODES = (-9999, -8888)


def is_igra(source: Source) -> bool:
    return bool(_HEADER.match(source.head_text.lstrip()))


class _Lines:
    """The non-blank lines of one block. `kinds` holds the first character of each."""

    def __init__(self, source: Source, block: bytes, lines_before: int) -> None:
        self.source = source
        self.bytes = np.frombuffer(block, np.uint8)
        ends = np.flatnonzero(self.bytes == ord("\n"))
        starts = np.r_[0, ends[:-1] + 1]
        self.count = len(ends)
        nonblank = np.flatnonzero(np.maximum.reduceat(self.bytes, starts) > ord(" "))
        self.starts, self.lengths = starts[nonblank], (ends - starts)[nonblank]
        self.line_numbers = lines_before + nonblank + 1
        self.kinds = self.bytes[self.starts]

    def text(self, rows: Array, first: int, last: int) -> Array:
        """Return the bytes in the columns `first` to `last`, counted from 1, of these rows."""
        return self.bytes[self.starts[rows, None] + np.arange(first - 1, last)]

    def integers(self, rows: Array, first: int, last: int) -> Array:
        """Parse the right-aligned integers in the columns `first` to `last` of these rows."""
        text = self.text(rows, first, last)
        digit = (text >= ord("0")) & (text <= ord("9"))
        minus = text == ord("-")
        begun = np.logical_or.accumulate(text != ord(" "), axis=1)
        valid = (digit | minus | ~begun).all(axis=1) & digit[:, -1]
        valid &= ~(minus[:, 1:] & begun[:, :-1]).any(axis=1)
        self.require(valid, rows, f"columns {first}-{last} do not hold a number")
        magnitude = np.where(digit, text - ord("0"), 0) @ 10 ** np.arange(last - first, -1, -1)
        return np.where(minus.any(axis=1), -magnitude, magnitude)

    def require(self, valid: Array, rows: Array, fault: str) -> None:
        """Raise an error at the first of these rows that is not valid."""
        if not valid.all():
            line = self.line_numbers[rows[valid.argmin()]]
            raise self.source.error(f"{fault}. Download the file again.", line)


def read(source: Source) -> xr.DataArray:
    """Return one variable over `time` and the standard pressure `level`s."""
    variable = (source.single_variable or "temperature").lower()
    if variable not in VARIABLES:
        raise source.error(f"it has no variable '{variable}'. {suggestion(variable, VARIABLES)}")
    if not is_igra(source):
        raise source.error("it does not start with an IGRA header. Remove the option `format`.")
    if len(source.head_text.lstrip().split("\n")[0].rstrip()) > 100:
        raise source.error(
            "it holds IGRA's derived parameters, whose layout is not read. Use the station's "
            "sounding data (-data.txt) instead."
        )
    first, last, divisor, unit = VARIABLES[variable]
    station = source.head_text.lstrip()[1:12]
    headers, levels, unknown_types = [], [], list[int]()
    n_lines = n_nonblank = n_soundings = 0
    for block in source.text_blocks():
        lines = _Lines(source, block, n_lines)
        is_header = lines.kinds == ord("#")
        rows = np.arange(len(is_header))
        is_level = np.isin(lines.kinds, list(b"0123456789"))
        lines.require(is_header | is_level, rows, "this is not IGRA")
        unknown_types += lines.line_numbers[is_level & ~np.isin(lines.kinds, list(b"123"))].tolist()
        lines.require(lines.lengths >= np.where(is_header, 36, 51), rows, "the line is cut short")
        headers.append(_parse_headers(lines, rows[is_header], station, n_nonblank))
        standard = rows[lines.kinds == ord("1")]  # the standard pressure levels
        sounding = n_soundings + np.cumsum(is_header)[standard] - 1
        pressure = lines.integers(standard, 10, 15)
        value = lines.integers(standard, first, last)
        observed = (pressure > 0) & ~np.isin(value, _MISSING_CODES)
        levels.append(np.array([sounding, pressure, value], np.int32)[:, observed])
        n_lines += lines.count
        n_nonblank += len(rows)
        n_soundings += is_header.sum()
    seconds, timed, stated, header_rows, line = np.hstack(headers)
    del headers
    times = seconds.astype("datetime64[s]")
    present = np.diff(header_rows, append=n_nonblank) - 1
    if (wrong := present != stated).any():
        at = wrong.argmax()
        raise source.error(
            f"the sounding of {str(times[at])[:13].replace('T', ' ')} UTC announces {stated[at]} "
            f"levels but has {present[at]}: it is truncated or damaged. Download the file again.",
            line[at],
        )
    if unknown_types:
        source.guesses.append(
            f"Levels of an unknown type were left out, on line {comma_list(unknown_types, 5)}."
        )
    data = _arrange_by_level(source, times, levels, divisor)
    if not timed.all():
        source.guesses.append(f"{(timed == 0).sum()} soundings with no hour at all were left out.")
        data = data.isel(time=np.flatnonzero(timed))
    return data.rename(variable).assign_attrs(units=unit, station=station, sampling="soundings")


def _parse_headers(lines: _Lines, rows: Array, station: str, rows_before: int) -> Array:
    """Parse the header lines, and return an array of five rows with a column per sounding.

    The rows hold the time in seconds, whether that time is known, the stated number of levels, the
    header's index among the non-blank lines of the file, and its line number.
    """
    same_station = (lines.text(rows, 2, 12) == list(station.encode())).all(axis=1)
    lines.require(same_station, rows, f"the station is not {station}, as at the top")
    spans = [(14, 17), (19, 20), (22, 23), (25, 26), (28, 31), (33, 36)]
    year, month, day, hour, release, count = (lines.integers(rows, *span) for span in spans)
    dates, exists = dates_from_parts(year, month, day)
    exists &= (month >= 1) & (month <= 12) & (((hour >= 0) & (hour <= 24)) | (hour == 99))
    lines.require(exists, rows, "the date or hour does not exist")
    # An hour of 99 is missing. The release time, written as HHMM, is then used instead.
    minute = np.where(release % 100 < 60, release % 100, 0)
    seconds = np.where(hour == 99, release // 100 * 3600 + minute * 60, hour * 3600)
    has_time = (hour != 99) | ((release >= 0) & (release < 2400))
    times = dates.astype(np.int64) + seconds
    return np.array([times, has_time, count, rows_before + rows, lines.line_numbers[rows]])


def _arrange_by_level(
    source: Source, times: Array, blocks: list[Array], divisor: int
) -> xr.DataArray:
    """Arrange the values by time and level. Each block's rows are sounding, pressure and value."""
    pressures = np.unique(np.concatenate([np.unique(block[1]) for block in blocks]))
    if not 0 < len(pressures) <= 100:
        raise source.error(
            f"it has values at {len(pressures)} standard levels. Check `variable` and the file."
        )
    values = np.full((len(times), len(pressures)), np.nan)
    for sounding, pressure, value in blocks:
        values[sounding, np.searchsorted(pressures, pressure)] = value / divisor
    level = xr.Variable("level", pressures[::-1] / 100, {"units": "hPa", "long_name": "pressure"})
    return xr.DataArray(values[:, ::-1], {"time": times, "level": level}, ("time", "level"))
