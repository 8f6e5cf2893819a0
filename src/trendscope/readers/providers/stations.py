"""Reading station records: the Met Office's historic station data and NOAA's GHCN."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core.errors import suggestion
from trendscope.core.time import calendars
from trendscope.readers.assemble import pivot
from trendscope.readers.files.source import Source
from trendscope.readers.tables.time_parts import dates_from_parts

_MET_HEADER = re.compile(r"^[ \t]*yyyy[ \t]+mm[ \t]+tmax\b", re.I | re.M)
_MET_VALUE = re.compile(r"(---|-?\d+(?:\.\d+)?)[*#$]*", re.A)
_MET_UNITS = {"tmax": "°C", "tmin": "°C", "af": "days", "rain": "mm", "sun": "hours"}

_GHCN_LINE = re.compile(r"([A-Z0-9_-]{11})(\d{4})(0[1-9]|1[0-2])([A-Z0-9*]{4})[ \d-]{4}\d", re.A)
#: The divisor and the resulting unit for GHCN-Daily's elements.
GHCN_UNITS = {
    r"TMAX|TMIN|TAVG|TOBS|TAXN|ADPT|AWBT|MDT[NX]|M[NX]PN|S[NX]\d\d": (10, "°C"),
    r"PRCP|EVAP|MDEV|MDPR|THIC|WES[DF]": (10, "mm"),
    r"AWND|WSF.": (10, "m/s"),
    r"ASLP|ASTP": (10, "hPa"),
    r"SNOW|SNWD": (1, "mm"),
}
_GHCN_MONTHLY_LINE = re.compile(r"(\w{11})(\d{4})(TAVG|TMAX|TMIN)[ \d-]{4}\d", re.A)


def is_metoffice(source: Source) -> bool:
    return bool(_MET_HEADER.search(source.head_text.replace("\r", "\n")))


def read_metoffice(source: Source) -> xr.DataArray:
    """Return one monthly variable. `tmean` is the mean of `tmax` and `tmin`."""
    lines = source.lines
    header = next((n for n, line in enumerate(lines) if _MET_HEADER.match(line)), None)
    if header is None:
        raise source.error("it has no header 'yyyy mm tmax ...'. Remove the option `format`.")
    names = lines[header].lower().split()[2:]
    variable = (source.single_variable or "tmax").lower()
    offered = [*names, "tmean"] if "tmin" in names else names
    if variable not in offered:
        known = suggestion(variable, offered)
        raise source.error(f"it has no variable '{source.single_variable}'. {known}")
    if not source.single_variable:
        source.guesses.append(
            f"No `variable` was given, so tmax was read, of: {', '.join(offered)}."
        )
    months, values, line_numbers = [], [], []
    for number, line in enumerate(lines[header + 1 :], header + 2):
        cells = line.split()
        if not cells or re.match(r"degc|site closed", line.strip(), re.I):
            continue
        fields = cells[2 : 2 + len(names)]
        if len(fields) == len(names):  # a remark may follow the last value without a space
            fields[-1] = re.sub(r"(?<=[-\d*#$])[A-Z][a-z]+$", "", fields[-1])
        elif (
            len(fields) == len(names) - 1
            and number < len(lines)
            and len(line.rstrip()) < len(lines[header].rstrip()) - 3
        ):
            fields.append("---")  # the last column was not measured yet
        matches = list(map(_MET_VALUE.fullmatch, fields))
        date = re.fullmatch(r"(\d{4}) (0?[1-9]|1[0-2])", " ".join(cells[:2]), re.A)
        if not date or len(matches) < len(names) or not all(matches):
            raise source.error(
                f"expected a year, a month and {len(names)} values. Correct the row, "
                "or get a fresh copy if the file is cut short.",
                number,
            )
        months.append(12 * int(date[1]) + int(date[2]) - 1)
        values.append([np.nan if m[1] == "---" else float(m[1]) for m in matches if m])
        line_numbers.append(number)
    if not months:
        raise source.error("there are no rows under the header. Get a fresh copy.")
    wanted = ["tmax", "tmin"] if variable == "tmean" else [variable]
    series = np.array(values)[:, [names.index(name) for name in wanted]].mean(axis=1)
    data = pivot(source, calendars.month_starts(np.array(months)), series, np.array(line_numbers))
    station = next((line.strip() for line in lines[:header] if line.strip()), source.path.stem)
    return data.rename(variable).assign_attrs(units=_MET_UNITS.get(wanted[0], ""), station=station)


def is_ghcn(source: Source) -> bool:
    return bool(_GHCN_LINE.match(source.head_text.lstrip()))


def read_ghcn(source: Source) -> xr.DataArray:
    """Return one element of a GHCN-Daily file. Each line holds one month of one element."""
    records = []
    for number, line in enumerate(source.lines, 1):
        if not line.strip():
            continue
        if not (match := _GHCN_LINE.match(line)) or not 266 <= len(line.rstrip()) <= 269:
            raise source.error("the row is cut short or not GHCN-Daily. Get a fresh copy.", number)
        records.append((number, match, line.ljust(269)))
    elements = sorted({match[4] for _, match, _ in records})
    variable = (source.single_variable or ("TMAX" if "TMAX" in elements else elements[0])).upper()
    if variable not in elements:
        raise source.error(f"it has no variable '{variable}'. {suggestion(variable, elements)}")
    if not source.single_variable:
        source.guesses.append(f"No `variable` was given, so {variable} was read.")
    if len(stations := {match[1] for _, match, _ in records}) > 1:
        raise source.error("it holds several stations. Give each its own file.")
    records = [record for record in records if record[1][4] == variable]
    values = np.empty((len(records), 31))
    for row, (number, _, line) in enumerate(records):
        try:
            values[row] = [int(line[start : start + 5]) for start in range(21, 269, 8)]
        except ValueError:
            raise source.error("a value is not a number. Get a fresh copy.", number) from None
    flagged = np.array([list(line[27:269:8]) for _, _, line in records]) != " "
    if flagged.any():
        source.guesses.append(f"{flagged.sum()} values with a quality flag were dropped.")
    values[flagged | (values == -9999)] = np.nan
    scales = (scale for names, scale in GHCN_UNITS.items() if re.fullmatch(names, variable))
    divisor, unit = next(scales, (1, ""))
    numbers = [(number, int(match[2]), int(match[3])) for number, match, _ in records]
    lines, year, month = np.array(numbers).T[..., None]
    dates, exists = dates_from_parts(year, month, np.arange(1, 32))
    lines = np.broadcast_to(lines, dates.shape)
    data = pivot(source, dates[exists], values[exists] / divisor, lines[exists])
    return data.rename(variable).assign_attrs(units=unit, station=stations.pop())


def is_ghcn_monthly(source: Source) -> bool:
    return bool(_GHCN_MONTHLY_LINE.match(source.head_text.lstrip()))


def read_ghcn_monthly(source: Source) -> xr.DataArray:
    """Return one element of a GHCN-Monthly file, for one station or many.

    A line holds twelve values in hundredths of a degree, each with three flags. The second is the
    quality flag.
    """
    all_lines = source.content.split(b"\n")
    numbered = [(number, line) for number, line in enumerate(all_lines, 1) if line.strip()]
    for number, line in numbered:
        if not 112 <= len(line.rstrip()) <= 115 or not _GHCN_MONTHLY_LINE.match(line.decode()):
            raise source.error(
                "the row is cut short or not GHCN-Monthly. Get a fresh copy.", number
            )
    month = [("value", "S5"), ("days", "S1"), ("quality", "S1"), ("source", "S1")]
    layout = [("station", "S11"), ("year", "S4"), ("element", "S4"), ("months", month, 12)]
    rows = np.frombuffer(b"".join(line[:115].ljust(115) for _, line in numbered), np.dtype(layout))
    elements = np.unique(rows["element"]).astype(str).tolist()
    variable = (source.single_variable or elements[0]).upper()
    if variable not in elements:
        raise source.error(f"it has no variable '{variable}'. {suggestion(variable, elements)}")
    selected = rows["element"] == variable.encode()
    rows = rows[selected]
    lines = np.array([number for number, _ in numbered])[selected]
    try:
        values = rows["months"]["value"].astype(int).astype(float)
    except ValueError:
        raise source.error("a value is not a number. Get a fresh copy.") from None
    flagged = (rows["months"]["quality"] != b" ") & (values != -9999)
    if flagged.any():
        source.guesses.append(f"{flagged.sum():,} values with a quality flag were dropped.")
    values[flagged | (values == -9999)] = np.nan
    times = calendars.month_starts((12 * rows["year"].astype(int)[:, None] + np.arange(12)).ravel())
    stations = pd.Categorical(rows["station"].astype(str))
    labels = {"series": stations.repeat(12)} if len(stations.categories) > 1 else {}
    data = pivot(source, times, values.ravel() / 100, np.repeat(lines, 12), labels)
    attrs = {} if labels else {"station": stations[0]}
    return data.rename(variable).assign_attrs(attrs, units="°C")
