"""What providers' tables mean beyond what they show: tenths, flags and codes for no value."""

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
from trendscope.readers.tables.table import Convention
from trendscope.readers.tables.time_parts import part_columns

_US_ZONES = {"E": 5, "C": 6, "M": 7, "P": 8, "AK": 9, "H": 10}


def _drop(cells: Cells, values: Array, flagged: Array) -> None:
    if count := np.count_nonzero(flagged & ~np.isnan(values)):
        cells.source.guesses.append(f"{count:,} values with a quality flag were dropped.")
    values[flagged] = np.nan


def _called(*names: str) -> Callable[[Cells], Cells]:
    def arrange(cells: Cells) -> Cells:
        if any(cells.names):
            return cells
        return replace(cells, names=[*names, *cells.names[len(names) :]][: len(cells.names)])

    return arrange


def _matches(cells: Cells, *patterns: str) -> bool:
    """Whether the table has no header, and these first columns."""
    return (
        not any(cells.names)
        and len(cells.names) >= len(patterns)
        and all(
            re.fullmatch(pattern, text)
            for c, pattern in enumerate(patterns)
            for text in cells.sample(c)
        )
    )


def _ecad_flags(cells: Cells, column: int, values: Array) -> None:
    if (flag := cells.find("q" + cells.keys[column])) is not None:
        _drop(cells, values, cells.texts(flag) != "0")


def _ecad(cells: Cells) -> Convention:
    """The legend gives each element's unit, as in "TG : mean temperature in 0.1 °C"."""
    units = {
        "T[GNX]": (10.0, "°C"),
        "RR": (10.0, "mm"),
        "PP": (10.0, "hPa"),
        "SS": (10.0, "hours"),
        "F[GX]": (10.0, "m/s"),
    }
    legend = re.findall(r"(\w+) *:.* in (0\.0*1|1)? ?(\S+)$", html.unescape(cells.title), re.M)
    stated = {name: (1 / float(size or 1), unit) for name, size, unit in legend}
    return Convention(
        [-9999],
        stated | {k: v for k, v in units.items() if k not in stated},
        "STAID|SOUID",
        mend=_ecad_flags,
    )


def _knmi_traces(cells: Cells, column: int, values: Array) -> None:
    if cells.keys[column] in ("rh", "rhx", "sq"):
        values[values == -1] = 0  # less than half a tenth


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
    mend=_knmi_traces,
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


def _ghcn_flags(cells: Cells, column: int, values: Array) -> None:
    """The quality flag is the second attribute, or has a column of its own."""
    if (flags := cells.find(cells.keys[column] + "attributes")) is not None:
        codes, distinct = cells.coded(flags)
        _drop(
            cells,
            values,
            np.array([bool(f"{own},".split(",")[1].strip()) for own in distinct])[codes],
        )
    elif (flags := cells.find("qflag")) is not None:
        _drop(cells, values, cells.texts(flags) != "")


def _is_ghcn_by_element(cells: Cells) -> bool:
    return cells.has("id", "date", "element", "datavalue") or _matches(
        cells, r"[A-Z]{2}[\w-]{9}", r"\d{8}", r"[A-Z][A-Z\d]{3}", r"-?\d+"
    )


def _is_ghcn_by_day(cells: Cells) -> bool:
    """The archive's own files hold tenths. Those ordered on the website have the name second."""
    opening = ["station", "date", "latitude", "longitude", "elevation", "name"]
    return (
        cells.keys[:6] == opening
        and len(cells.cell(0, 0)) == 11 == len(cells.cell(0, 1)) + 1
        and cells.cell(0, 0)[:2].isalpha()
    )


def _ghcn_element(cells: Cells) -> Cells:
    """One element's rows, with its name above their values."""
    if not _is_ghcn_by_element(cells):
        return cells
    source, elements = cells.source, sorted(cells.coded(2)[1])
    element = (source.one_variable or ("TMAX" if "TMAX" in elements else elements[0])).upper()
    if element not in elements:
        raise source.error(f"it has no variable '{element}'. {suggestion(element, elements)}")
    if not source.variable:
        source.guesses.append(f"No `variable` was given, so {element} was read.")
    layout = ["station", "date", "element", element, "mflag", "qflag", "sflag", "obs time"]
    names = [layout[place] if place < len(layout) else "flag" for place in cells.places]
    source.variable = element
    return replace(cells.rows(cells.texts(2) == element), names=names)


def _usgs_zones(cells: Cells) -> Cells:
    """Local times, with their zone in a column beside them."""
    zone, time = cells.find("tzcd"), cells.find("datetime")
    if zone is None or time is None:
        return cells
    offsets = {
        f"{name}{kind}T": f"-{hours - (kind == 'D'):02d}:00"
        for name, hours in _US_ZONES.items()
        for kind in "SD"
    }
    stamps = [
        own + offsets.get(name, "")
        for own, name in zip(cells.texts(time), cells.texts(zone), strict=True)
    ]
    columns = list(cells.columns)
    columns[time] = pa.chunked_array([stamps], pa.string())
    return replace(cells, columns=columns)


_USGS = Convention(
    missing=[
        "Ice",
        "Eqp",
        "Ssn",
        "Dis",
        "Rat",
        "Bkw",
        "Mnt",
        "Fld",
        "Dry",
        "Pr",
        "Zfl",
        "Tst",
        "-999999",
    ],
    units={r"\d+_00060.*": (1, "ft3/s"), r"\d+_00065.*": (1, "ft"), r"\d+_00010.*": (1, "°C")},
    ignored=".*_cd",
    arrange=_usgs_zones,
)


def _is_rhtests(cells: Cells) -> bool:
    shaped = (
        len(cells.names) == 4
        and cells.delimiter == " "
        and _matches(cells, r"\d{4}", r"\d\d?", r"\d\d?")
    )
    return shaped and len(part_columns(cells, [])[0]) == 3


#: For each provider, how its tables are told from others, and its convention.
PROVIDERS: dict[str, tuple[Callable[[Cells], bool], Callable[[Cells], Convention] | Convention]] = {
    "ecad": (
        lambda cells: (
            cells.has("souid", "date") and any(key[0] == "q" for key in cells.keys if key)
        ),
        _ecad,
    ),
    # A few columns under KNMI's names may have been converted already. Its own files say KNMI.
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
            arrange=_ghcn_element,
            mend=_ghcn_flags,
        ),
    ),
    "usgs": (lambda cells: cells.has("agencycd", "siteno", "datetime"), _USGS),
    "psmsl": (
        lambda cells: (
            cells.delimiter == ";"
            and len(cells.names) == 4
            and _matches(cells, r"\d{4}(\.\d+)?", r"-?\d+", r"\d\d?|[YN]", r"[01]{3}")
        ),
        Convention(
            [-99999],
            {"sea level": (1, "mm")},
            "missing days|flag",
            arrange=_called("year", "sea level", "missing days", "flag"),
        ),
    ),
    "rhtests": (_is_rhtests, Convention([-999.9, -999.99, -99.9], all_codes=False)),
    "fluview": (
        lambda cells: (
            cells.has("year", "week") and (cells.has("regiontype") or cells.has("ilitotal"))
        ),
        Convention(
            ["X"], {"ILITOTAL|AGE .*|TOTAL PATIENTS": (1, "visits"), "%.*": (1, "%")}, weeks="us"
        ),
    ),
}
