"""Writing a known table in a random mixture of the layouts of loggers and statistics offices."""

import calendar
from typing import NamedTuple

import numpy as np
import pandas as pd

import trendscope as ts

#: The step of the axis, the headings of the time, and the strftime codes of its cells.
TIMES = [
    ("D", ["date"], ["%Y-%m-%d"]),
    ("D", ["Datum"], ["%d.%m.%Y"]),
    ("D", ["Date"], ["%y.%m.%d"]),
    ("D", ["Date"], ["%d/%m/%y"]),
    ("D", ["Date"], ["%m/%d/%y"]),
    ("D", ["Peildatum"], ["%d-%m-%Y"]),
    ("D", ["Year", "m", "d", "Time"], ["%Y", "%m", "%d", "00:00"]),
    ("6h", ["TIMESTAMP"], ["%Y-%m-%d %H:%M:%S"]),
    ("6h", ["Date Time"], ["%m/%d/%y %I:%M:%S %p"]),
    ("2h", ["Date Time"], ["%y.%m.%d %H:%M:%S"]),
    ("6h", ["Data", "Hora UTC"], ["%Y/%m/%d", "%H%M UTC"]),
    ("6h", ["Datum", "Tid (UTC)"], ["%Y-%m-%d", "%H:%M:%S"]),
    ("3h", ["date", "time"], ["%y%m%d", "%H%M%S"]),
    ("3h", ["date", "hour"], ["%Y%m%d", "%H"]),
    ("30min", ["time"], ["%Y%m%d:%H%M"]),
    ("6h", ["Year", "Month", "Day", "Hour", "Minute"], ["%Y", "%m", "%d", "%H", "%M"]),
    ("MS", ["Year", "Month"], ["%Y", "%B"]),
    ("MS", ["", ""], ["%Y", "%B"]),
    ("MS", ["year", "period"], ["%Y", "M%m"]),
    ("MS", ["Period"], ["%Y %b"]),
    ("YS", ["Year"], ["%Y"]),
]
#: Each encoding, with names that it can write.
NAMES = [
    ("utf-8", ["Temp", "RH", "Level"]),
    ("utf-8", ["Index", "Change", "Price"]),
    ("utf-8-sig", ["air_temp", "rain", "wind"]),
    ("utf-16", ["north", "south", "east"]),
    ("cp1252", ["Höhe", "Abfluß", "Trübung"]),
    ("cp932", ["平均気温", "降水量", "日照時間"]),
    ("cp1251", ["Температура", "Осадки", "Давление"]),
]
UNITS = ["mm", "hPa", "m/s"]
METADATA = [
    [],
    [["Plot Title: Ditch"]],
    [["Station:", "Ditch"], ["Height:", "12.5"]],
    [["TOA5", "Ditch", "CR300", "417", "Std.10", "CPU:a.CR3", "5521", "Table1"]],
    [["Requested:", "01-01-1900", "to:", "26-06-2020"], ["Made:", "26-06-2020"], []],
    [
        ["Name", "Number", "Height"],
        ["Ditch", "52350", "2.0"],
        [],
        ["From", "To", "Height", "Latitude", "Longitude"],
        ["1990-01-01 00:00:00", "2030-12-31 23:59:59", "10.0", "58.1", "14.2"],
        [],
    ],
]


class Table(NamedTuple):
    content: bytes
    text: str
    times: pd.DatetimeIndex
    names: list[str]
    values: np.ndarray
    encoding: str
    date_format: str


def random_table(rng):
    """Return a table whose layout is drawn feature by feature, and what it holds."""

    def one_of(choices):
        return choices[rng.integers(len(choices))]

    def sometimes(probability=0.25):
        return rng.random() < probability

    step, time_headings, codes = one_of(TIMES)
    encoding, names = one_of(NAMES)
    names = names[: rng.integers(1, 4)]
    # Spaces cannot show a heading that is blank, or that spans two cells.
    allows_spaces = all(time_headings) and not {"Period", "Hora UTC"} & set(time_headings)
    delimiter = one_of([",", ";", "\t", " "][: 3 + allows_spaces])
    decimal = "," if delimiter in ";\t" and sometimes() else "."
    start = f"{rng.integers(1995, 2022)}-{rng.integers(1, 13)}-{rng.integers(1, 29)}"
    times = pd.date_range(start, periods=rng.integers(14, 60), freq=step)
    # Each column has a range of its own, so that a shift by one column cannot pass.
    values = (rng.integers(0, 200, (len(times), len(names))) + 300 * np.arange(len(names))) / 10
    is_delimited = delimiter != " "
    has_short_rows = is_delimited and len(names) > 1 and sometimes()
    if has_short_rows or sometimes():
        values[rng.choice(len(times), 4, replace=False), -1] = np.nan
    gap = one_of(["NA", "", ":"]) if is_delimited else "NA"
    flags = ["", "", "", " p", " be"] if is_delimited and sometimes() else [""]

    def cell(value):
        return gap if np.isnan(value) else f"{value:.1f}".replace(".", decimal) + one_of(flags)

    def time_cell(time, code):
        return time.strftime(code.replace("%B", calendar.month_name[time.month]))

    # A column is its heading, its unit, its statistic and its cells.
    columns = [
        [heading, "", "", *(time_cell(time, code) for time in times)]
        for heading, code in zip(time_headings, codes, strict=True)
    ]
    numbers = list(map(str, range(1, len(times) + 1)))
    if is_delimited and time_headings[0] and sometimes():
        columns.insert(0, ["#", "", "", *numbers])
    elif time_headings[0] and sometimes():
        columns.insert(0, ["Site", "", "", *["XYZ"] * len(times)])
    if sometimes():
        columns.append(["RECORD", "RN", "", *numbers])
    unit_place = one_of(["none", "heading", "row", "row above statistics"][: 2 + 2 * is_delimited])
    for name, unit, series in zip(names, UNITS, values.T, strict=False):
        heading = f"{name} ({unit})" if unit_place == "heading" else name
        columns.append([heading, unit, "Avg", *map(cell, series)])
    if not has_short_rows and sometimes():
        columns.append(["Flag", "", "", *(one_of(["G", "Y"]) for _ in times)])
    header, units, statistics, *rows = map(list, zip(*columns, strict=True))

    if has_short_rows:
        rows = [row[:-1] if row[-1] == gap else row for row in rows]
    elif is_delimited and sometimes():
        rows = [row + [""] * 2 for row in rows]
        header += [""] * rng.integers(0, 4)
    elif sometimes():
        header += ["AutoFlag", "Remarks"]
    if sometimes():
        rows.reverse()
    under_header = {"row": [units], "row above statistics": [units, statistics]}.get(unit_place, [])
    quote = '"' if is_delimited and sometimes() else ""
    above = [[quote + text + quote for text in row] for row in [header, *under_header]]
    text = "".join(delimiter.join(row) + "\n" for row in [*one_of(METADATA), *above, *rows])
    content = text.replace("\n", one_of(["\n", "\r\n"])).encode(encoding)
    return Table(content, text, times, names, values, encoding, codes[0].split()[0])


def read_with_remedies(path, table):
    """Read the table. Where a refusal offers its true encoding or date format, take the offer."""
    options = {}
    while True:
        try:
            return ts.read(path, **options)
        except ts.InputError as error:
            if f"`encoding: {table.encoding}`" in str(error) and "encoding" not in options:
                options["encoding"] = table.encoding
            elif f"'{table.date_format}'" in str(error) and "date_format" not in options:
                options["date_format"] = table.date_format
            else:
                raise
