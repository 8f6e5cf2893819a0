"""Station records: the Met Office's historic data and NOAA's GHCN-Daily."""

import re

import numpy as np
import xarray as xr

from trendscope.core import calendars
from trendscope.core.errors import suggestion
from trendscope.readers.assemble import gather
from trendscope.readers.source import Source
from trendscope.readers.time_columns import days_of_months

_MET_HEADER = re.compile(r"^[ \t]*yyyy[ \t]+mm[ \t]+tmax\b", re.I | re.M)
_MET_VALUE = re.compile(r"(---|-?\d+(?:\.\d+)?)[*#$]*", re.A)
_MET_UNITS = {"tmax": "°C", "tmin": "°C", "af": "days", "rain": "mm", "sun": "hours"}

_GHCN_LINE = re.compile(r"([A-Z0-9_-]{11})(\d{4})(0[1-9]|1[0-2])([A-Z0-9*]{4})[ \d-]{4}\d", re.A)
_GHCN_TENTHS = {
    "°C": r"TMAX|TMIN|TAVG|TOBS|TAXN|ADPT|AWBT|MDT[NX]|M[NX]PN|S[NX]\d\d",
    "mm": r"PRCP|EVAP|MDEV|MDPR|THIC|WES[DF]",
    "m/s": r"AWND|WSF.",
    "hPa": r"ASLP|ASTP",
}


def is_metoffice(source: Source) -> bool:
    return bool(_MET_HEADER.search(source.opening.replace("\r", "\n")))


def read_metoffice(source: Source) -> xr.DataArray:
    lines = source.lines
    top = next((n for n, line in enumerate(lines) if _MET_HEADER.match(line)), None)
    if top is None:
        raise source.error("it has no header 'yyyy mm tmax ...'. Remove the option `format`.")
    names = lines[top].lower().split()[2:]
    variable = (source.variable or "tmax").lower()
    if variable not in [*names, "tmean"] or (variable == "tmean" and "tmin" not in names):
        known = suggestion(variable, [*names, "tmean"])
        raise source.error(f"it has no variable '{source.variable}'. {known}")
    if not source.variable:
        source.guesses.append(f"No `variable` was given, so tmax was read, of: {', '.join(names)}.")
    months, values, numbers = [], [], []
    for number, line in enumerate(lines[top + 1 :], top + 2):
        cells = line.split()
        if not cells or re.match(r"degc|site closed", line.strip(), re.I):
            continue
        found = [_MET_VALUE.fullmatch(cell) for cell in cells[2 : 2 + len(names)]]
        when = re.fullmatch(r"(\d{4}) (0?[1-9]|1[0-2])", " ".join(cells[:2]), re.A)
        if not when or len(found) < len(names) or not all(found):
            raise source.error(
                f"expected a year, a month and {len(names)} values. Correct the row, "
                "or get a fresh copy if the file is cut short.",
                number,
            )
        months.append(12 * int(when[1]) + int(when[2]) - 1)
        values.append([np.nan if m[1] == "---" else float(m[1]) for m in found if m])
        numbers.append(number)
    if not months:
        raise source.error("there are no rows under the header. Get a fresh copy.")
    wanted = ["tmax", "tmin"] if variable == "tmean" else [variable]
    series = np.array(values)[:, [names.index(name) for name in wanted]].mean(axis=1)
    data = gather(source, calendars.month_starts(np.array(months)), series, np.array(numbers))
    station = next((line.strip() for line in lines[:top] if line.strip()), source.path.stem)
    return data.rename(variable).assign_attrs(units=_MET_UNITS.get(wanted[0], ""), station=station)


def is_ghcn(source: Source) -> bool:
    return bool(_GHCN_LINE.match(source.opening.lstrip()))


def read_ghcn(source: Source) -> xr.DataArray:
    records = []
    for number, line in enumerate(source.lines, 1):
        if not line.strip():
            continue
        if not (match := _GHCN_LINE.match(line)) or not 266 <= len(line.rstrip()) <= 269:
            raise source.error("the row is cut short or not GHCN-Daily. Get a fresh copy.", number)
        records.append((number, match, line.ljust(269)))
    elements = sorted({match[4] for _, match, _ in records})
    variable = (source.variable or ("TMAX" if "TMAX" in elements else elements[0])).upper()
    if variable not in elements:
        raise source.error(f"it has no variable '{variable}'. {suggestion(variable, elements)}")
    if not source.variable:
        source.guesses.append(f"No `variable` was given, so {variable} was read.")
    if len(stations := {match[1] for _, match, _ in records}) > 1:
        raise source.error("it holds several stations. Give each its own file.")
    records = [record for record in records if record[1][4] == variable]
    values = np.empty((len(records), 31))
    for row, (number, _, line) in enumerate(records):
        try:
            values[row] = [int(line[at : at + 5]) for at in range(21, 269, 8)]
        except ValueError:
            raise source.error("a value is not a number. Get a fresh copy.", number) from None
    flagged = np.array([list(line[27:269:8]) for _, _, line in records]) != " "
    if flagged.any():
        source.guesses.append(f"{flagged.sum()} values with a quality flag were dropped.")
    values[flagged | (values == -9999)] = np.nan
    unit = next((u for u, names in _GHCN_TENTHS.items() if re.fullmatch(names, variable)), "")
    lines, year, month = np.array([(n, int(m[2]), int(m[3])) for n, m, _ in records]).T[..., None]
    dates, exists = days_of_months(year, month, np.arange(1, 32))
    lines = np.broadcast_to(lines, dates.shape)
    data = gather(source, dates[exists], values[exists] / (10 if unit else 1), lines[exists])
    unit = unit or ("mm" if variable in ("SNOW", "SNWD") else "")
    return data.rename(variable).assign_attrs(units=unit, station=stations.pop())
