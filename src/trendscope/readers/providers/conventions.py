"""The conventions of providers' tables: scale factors, quality flags and missing-value codes."""

import html
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from trendscope.core.errors import suggestion
from trendscope.core.types import Array
from trendscope.readers.providers.stations import GHCN_UNITS
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.patterns import is_number
from trendscope.readers.tables.time_parts import part_columns
from trendscope.readers.tables.times_in_header import has_times_in_header
from trendscope.readers.tables.wide_and_long import Convention

_US_ZONES = {"E": 5, "C": 6, "M": 7, "P": 8, "AK": 9, "H": 10}  # hours behind UTC in winter


def _drop_flagged(cells: Cells, values: Array, flagged: Array) -> None:
    """Set the flagged values to NaN in place, and note how many there were."""
    if count := np.count_nonzero(flagged & ~np.isnan(values)):
        cells.source.guesses.append(f"{count:,} values with a quality flag were dropped.")
    values[flagged] = np.nan


def _column_namer(*names: str) -> Callable[[Cells], Cells]:
    """Return a function that gives these names to the columns of a table without a header."""

    def name_columns(cells: Cells) -> Cells:
        if any(cells.names):
            return cells
        return replace(cells, names=[*names, *cells.names[len(names) :]][: len(cells.names)])

    return name_columns


def _headerless_matches(cells: Cells, *patterns: str) -> bool:
    """Whether the table has no header, and its first columns match these patterns."""
    if any(cells.names) or len(cells.names) < len(patterns):
        return False
    columns = enumerate(patterns)
    return all(re.fullmatch(pattern, text) for c, pattern in columns for text in cells.sample(c))


def _drop_ecad_flagged(cells: Cells, column: int, values: Array) -> None:
    if (flag := cells.find("q" + cells.keys[column])) is not None:
        _drop_flagged(cells, values, cells.texts(flag) != "0")


def _ecad_convention(cells: Cells) -> Convention:
    """Return ECA&D's convention, with the units that the file's legend states.

    A line of the legend reads, for example, "TG : mean temperature in 0.1 °C".
    """
    units = {
        "T[GNX]": (10.0, "°C"),
        "RR": (10.0, "mm"),
        "PP": (10.0, "hPa"),
        "SS": (10.0, "hours"),
        "F[GX]": (10.0, "m/s"),
    }
    legend = re.findall(r"(\w+) *:.* in (0\.0*1|1)? ?(\S+)$", html.unescape(cells.title), re.M)
    stated = {name: (1 / float(size or 1), unit) for name, size, unit in legend}
    defaults = {name: scale for name, scale in units.items() if name not in stated}
    return Convention([-9999], stated | defaults, "STAID|SOUID", correct_values=_drop_ecad_flagged)


def _zero_knmi_traces(cells: Cells, column: int, values: Array) -> None:
    if cells.keys[column] in ("rh", "rhx", "sq"):
        values[values == -1] = 0  # KNMI's code for a trace, which is less than 0.05


_KNMI = Convention(
    missing=[""],
    units={
        "T[GNXD]?|T10N?": (10, "°C"),
        "RHX?|EV24|RD": (10, "mm"),
        "P[GXN]?": (10, "hPa"),
        "F(HVEC|G|HX|HN|XX|H|F|X)": (10, "m/s"),
        "SQ|DR": (10, "hours"),
        "U[GXN]?|SP": (1, "%"),
        "Q": (1, "J/cm2"),
    },
    correct_values=_zero_knmi_traces,
)
_DWD = Convention(
    missing=[-999],
    units={
        "T[MXNG]K|TT_TU|MO_T[TXN]|MX_T[XN]|JA_T[TXN]": (1, "°C"),
        "RSK?|R1|MO_RR|JA_RR": (1, "mm"),
        "F[XM]": (1, "m/s"),
        "V?PM": (1, "hPa"),
        "UPM|RF_TU": (1, "%"),
        "SDK": (1, "hours"),
    },
    ignored="QN.*|eor",
)


def _drop_ghcn_flagged(cells: Cells, column: int, values: Array) -> None:
    """Drop values with a quality flag, which is the second attribute or a separate column."""
    if (flags := cells.find(cells.keys[column] + "attributes")) is not None:
        codes, distinct = cells.factorise(flags)
        flagged = np.array([bool(f"{text},".split(",")[1].strip()) for text in distinct])
        _drop_flagged(cells, values, flagged[codes])
    elif (flags := cells.find("qflag")) is not None:
        _drop_flagged(cells, values, cells.texts(flags) != "")


def _is_ghcn_by_element(cells: Cells) -> bool:
    return cells.has("id", "date", "element", "datavalue") or _headerless_matches(
        cells, r"[A-Z]{2}[\w-]{9}", r"\d{8}", r"[A-Z][A-Z\d]{3}", r"-?\d+"
    )


def _is_ghcn_by_day(cells: Cells) -> bool:
    """Whether this is a file of GHCN's archive with one row per day, which holds tenths.

    Files ordered on the website have the name in the second column, and are ordinary tables.
    """
    first_keys = ["station", "date", "latitude", "longitude", "elevation", "name"]
    return (
        cells.keys[:6] == first_keys
        and len(cells.cell(0, 0)) == 11
        and len(cells.cell(0, 1)) == 10
        and cells.cell(0, 0)[:2].isalpha()
    )


def _select_ghcn_element(cells: Cells) -> Cells:
    """Keep the rows of one element, and name the column of values after it."""
    if not _is_ghcn_by_element(cells):
        return cells
    source = cells.source
    elements = sorted(cells.distinct(2))
    element = (source.single_variable or ("TMAX" if "TMAX" in elements else elements[0])).upper()
    if element not in elements:
        raise source.error(f"it has no variable '{element}'. {suggestion(element, elements)}")
    if not source.variable:
        source.guesses.append(f"No `variable` was given, so {element} was read.")
    layout = ["station", "date", "element", element, "mflag", "qflag", "sflag", "obs time"]
    names = [layout[index] if index < len(layout) else "flag" for index in cells.positions]
    source.variable = element
    return replace(cells.select_rows(cells.texts(2) == element), names=names)


def _append_usgs_offsets(cells: Cells) -> Cells:
    """Append to each local time the UTC offset of the zone in the column beside it."""
    zone, time = cells.find("tzcd"), cells.find("datetime")
    if zone is None or time is None:
        return cells
    offsets = {
        f"{name}{kind}T": f"-{hours - daylight_saving:02d}:00"
        for name, hours in _US_ZONES.items()
        for kind, daylight_saving in (("S", 0), ("D", 1))
    }
    stamps = [
        local + offsets.get(name, "")
        for local, name in zip(cells.texts(time), cells.texts(zone), strict=True)
    ]
    columns = list(cells.columns)
    columns[time] = pa.chunked_array([stamps], pa.string())
    return replace(cells, columns=columns)


_USGS_MISSING = "Ice Eqp Ssn Dis Rat Bkw Mnt Fld Dry Pr Zfl Tst -999999"
_USGS = Convention(
    missing=_USGS_MISSING.split(),
    units={r"\d+_00060.*": (1, "ft3/s"), r"\d+_00065.*": (1, "ft"), r"\d+_00010.*": (1, "°C")},
    ignored=".*_cd",
    prepare_cells=_append_usgs_offsets,
)


def _is_genesis(cells: Cells) -> bool:
    """Whether this is a table of the German statistical offices, with its times down the rows."""
    signs = r"GENESIS|Statistisches Bundesamt|Federal Statistical Office|;in \(%\)"
    is_theirs = cells.delimiter == ";" and re.search(signs, f"{cells.title}\n{cells.footer}")
    return bool(is_theirs) and not has_times_in_header(cells)


def _zero_genesis_dashes(cells: Cells) -> Cells:
    """Replace a dash by 0, unless the user lists it as a missing value."""
    if "-" in (cells.source.missing or []):
        return cells
    for column in range(len(cells.names)):
        if "-" in (texts := cells.distinct(column)) and any(map(is_number, texts)):
            cells.replace_texts(column, ["0" if text == "-" else text for text in texts])
            cells.source.guesses.append("A dash was read as zero, which it means in GENESIS.")
    return cells


def _zero_fmi_none(cells: Cells, column: int, values: Array) -> None:
    if cells.keys[column].startswith(("precipitationamount", "snowdepth")) and -1 in values:
        values[values == -1] = 0
        cells.source.guesses.append("-1 is FMI's code for no rain or snow, and was read as 0.")


def _is_fmi(cells: Cells) -> bool:
    return cells.has("year", "m", "d", "time", "timezone") or cells.has(
        "observationstation", "year", "month", "day"
    )


def _is_rhtests(cells: Cells) -> bool:
    if len(cells.names) != 4 or cells.delimiter != " ":
        return False
    starts_with_date = _headerless_matches(cells, r"\d{4}", r"\d\d?", r"\d\d?")
    return starts_with_date and len(part_columns(cells, [])[0]) == 3


#: For each provider, a function that recognises its tables, and its convention.
PROVIDERS: dict[str, tuple[Callable[[Cells], bool], Callable[[Cells], Convention] | Convention]] = {
    "ecad": (
        lambda cells: (
            cells.has("souid", "date") and any(key[0] == "q" for key in cells.keys if key)
        ),
        _ecad_convention,
    ),
    # An extract with KNMI's column names may be scaled already, so the names are not enough.
    "knmi": (
        lambda cells: (
            cells.has("stn", "yyyymmdd") and ("KNMI" in cells.title or cells.has("ddvec", "fhvec"))
        ),
        _KNMI,
    ),
    "dwd": (
        lambda cells: (
            cells.has("stationsid") and any(key.startswith("messdatum") for key in cells.keys)
        ),
        _DWD,
    ),
    "ghcn_csv": (
        lambda cells: _is_ghcn_by_element(cells) or _is_ghcn_by_day(cells),
        Convention(
            [-9999],
            GHCN_UNITS,
            "NAME|.*ATTRIBUTES|element|.*flag|obs.time",
            prepare_cells=_select_ghcn_element,
            correct_values=_drop_ghcn_flagged,
        ),
    ),
    "usgs": (lambda cells: cells.has("agencycd", "siteno", "datetime"), _USGS),
    "psmsl": (
        lambda cells: (
            cells.delimiter == ";"
            and len(cells.names) == 4
            and _headerless_matches(cells, r"\d{4}(\.\d+)?", r"-?\d+", r"\d\d?|[YN]", r"[01]{3}")
        ),
        Convention(
            [-99999],
            {"sea level": (1, "mm")},
            "missing days|flag",
            prepare_cells=_column_namer("year", "sea level", "missing days", "flag"),
        ),
    ),
    "rhtests": (_is_rhtests, Convention([-999.9, -999.99, -99.9], missing_is_complete=False)),
    "genesis": (
        _is_genesis,
        Convention(["x", "/"], missing_is_complete=False, prepare_cells=_zero_genesis_dashes),
    ),
    "fmi": (_is_fmi, Convention(correct_values=_zero_fmi_none)),
    "fluview": (
        lambda cells: (
            cells.has("year", "week") and (cells.has("regiontype") or cells.has("ilitotal"))
        ),
        Convention(
            ["X"], {"ILITOTAL|AGE .*|TOTAL PATIENTS": (1, "visits"), "%.*": (1, "%")}, weeks="us"
        ),
    ),
}
