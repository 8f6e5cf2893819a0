"""IGRA v2 soundings. The file is streamed, and each block is sliced by column as one array."""

import re

import numpy as np
import xarray as xr

from trendscope.core.errors import comma_list, suggestion
from trendscope.core.types import Array
from trendscope.readers.files.source import Source
from trendscope.readers.tables.time_parts import days_of_months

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


def is_igra(source: Source) -> bool:
    return bool(_HEADER.match(source.opening.lstrip()))


class _Lines:
    """The lines of one block that are not blank."""

    def __init__(self, source: Source, block: bytes, before: int) -> None:
        self.source = source
        self.bytes = np.frombuffer(block, np.uint8)
        ends = np.flatnonzero(self.bytes == ord("\n"))
        starts = np.r_[0, ends[:-1] + 1]
        self.count = len(ends)
        filled = np.flatnonzero(np.maximum.reduceat(self.bytes, starts) > ord(" "))
        self.starts, self.lengths = starts[filled], (ends - starts)[filled]
        self.numbers = before + filled + 1
        self.kinds = self.bytes[self.starts]

    def text(self, rows: Array, first: int, last: int) -> Array:
        return self.bytes[self.starts[rows, None] + np.arange(first - 1, last)]

    def integers(self, rows: Array, first: int, last: int) -> Array:
        text = self.text(rows, first, last)
        digit, minus = (text >= ord("0")) & (text <= ord("9")), text == ord("-")
        begun = np.logical_or.accumulate(text != ord(" "), axis=1)
        sound = (digit | minus | ~begun).all(axis=1) & digit[:, -1]
        sound &= ~(minus[:, 1:] & begun[:, :-1]).any(axis=1)
        self.require(sound, rows, f"columns {first}-{last} do not hold a number")
        size = np.where(digit, text - ord("0"), 0) @ 10 ** np.arange(last - first, -1, -1)
        return np.where(minus.any(axis=1), -size, size)

    def require(self, sound: Array, rows: Array, fault: str) -> None:
        if not sound.all():
            line = self.numbers[rows[sound.argmin()]]
            raise self.source.error(f"{fault}. Download the file again.", line)


def read(source: Source) -> xr.DataArray:
    variable = (source.one_variable or "temperature").lower()
    if variable not in VARIABLES:
        raise source.error(f"it has no variable '{variable}'. {suggestion(variable, VARIABLES)}")
    if not is_igra(source):
        raise source.error("it does not start with an IGRA header. Remove the option `format`.")
    if len(source.opening.lstrip().split("\n")[0].rstrip()) > 100:
        raise source.error(
            "it holds IGRA's derived parameters, whose layout is not read. Use the station's "
            "sounding data (-data.txt) instead."
        )
    first, last, divisor, unit = VARIABLES[variable]
    station = source.opening.lstrip()[1:12]
    headers, levels, odd = [], [], list[int]()
    seen = filled = soundings = 0
    for block in source.text_blocks():
        lines = _Lines(source, block, seen)
        is_header = lines.kinds == ord("#")
        every = np.arange(len(is_header))
        lines.require(
            is_header | np.isin(lines.kinds, list(b"0123456789")), every, "this is not IGRA"
        )
        odd += lines.numbers[~is_header & ~np.isin(lines.kinds, list(b"123"))].tolist()
        lines.require(lines.lengths >= np.where(is_header, 36, 51), every, "the line is cut short")
        headers.append(_headers(lines, every[is_header], station, filled))
        standard = every[lines.kinds == ord("1")]
        owner = soundings + np.cumsum(is_header)[standard] - 1
        found = [owner, lines.integers(standard, 10, 15), lines.integers(standard, first, last)]
        levels.append(
            np.array(found, np.int32)[:, (found[1] > 0) & ~np.isin(found[2], (-9999, -8888))]
        )
        seen, filled, soundings = (
            seen + lines.count,
            filled + len(every),
            soundings + is_header.sum(),
        )
    seconds, known, promised, place, line = np.hstack(headers)
    del headers
    times = seconds.astype("datetime64[s]")
    present = np.diff(place, append=filled) - 1
    if (wrong := present != promised).any():
        at = wrong.argmax()
        raise source.error(
            f"the sounding of {str(times[at])[:13].replace('T', ' ')} UTC announces {promised[at]} "
            f"levels but has {present[at]}: it is truncated or damaged. Download the file again.",
            line[at],
        )
    if odd:
        source.guesses.append(
            f"Levels of an unknown type were left out, on line {comma_list(odd, 5)}."
        )
    data = _by_level(source, times, levels, divisor)
    if not known.all():
        source.guesses.append(f"{(known == 0).sum()} soundings with no hour at all were left out.")
        data = data.isel(time=np.flatnonzero(known))
    return data.rename(variable).assign_attrs(units=unit, station=station, sampling="soundings")


def _headers(lines: _Lines, rows: Array, station: str, before: int) -> Array:
    """Per sounding: its time, whether that is known, its level count, its place and its line."""
    same = (lines.text(rows, 2, 12) == list(station.encode())).all(axis=1)
    lines.require(same, rows, f"the station is not {station}, as at the top")
    spans = [(14, 17), (19, 20), (22, 23), (25, 26), (28, 31), (33, 36)]
    year, month, day, hour, release, count = (lines.integers(rows, *span) for span in spans)
    dates, exists = days_of_months(year, month, day)
    exists &= (month >= 1) & (month <= 12) & (((hour >= 0) & (hour <= 24)) | (hour == 99))
    lines.require(exists, rows, "the date or hour does not exist")
    minute = np.where(release % 100 < 60, release % 100, 0)
    clock = np.where(hour == 99, release // 100 * 3600 + minute * 60, hour * 3600)
    known = (hour != 99) | ((release >= 0) & (release < 2400))
    return np.array(
        [dates.astype(np.int64) + clock, known, count, before + rows, lines.numbers[rows]]
    )


def _by_level(source: Source, times: Array, blocks: list[Array], divisor: int) -> xr.DataArray:
    """Each block holds three rows: the sounding, the pressure and the value."""
    pressures = np.unique(np.concatenate([np.unique(block[1]) for block in blocks]))
    if not 0 < len(pressures) <= 100:
        raise source.error(
            f"it has values at {len(pressures)} standard levels. Check `variable` and the file."
        )
    values = np.full((len(times), len(pressures)), np.nan)
    for owner, pressure, value in blocks:
        values[owner, np.searchsorted(pressures, pressure)] = value / divisor
    level = xr.Variable("level", pressures[::-1] / 100, {"units": "hPa", "long_name": "pressure"})
    return xr.DataArray(values[:, ::-1], {"time": times, "level": level}, ("time", "level"))
