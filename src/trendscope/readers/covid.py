"""Case counts as ECDC, Johns Hopkins, WHO and Our World in Data publish them."""

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core.errors import suggestion
from trendscope.core.regular import regular
from trendscope.core.types import Array
from trendscope.readers import table
from trendscope.readers.assemble import gather
from trendscope.readers.cells import Cells
from trendscope.readers.dates import parse_dates
from trendscope.readers.numbers import numbers, refuse_grouped_digits, refuse_missing_codes
from trendscope.readers.time_columns import times_from_parts


def is_ecdc(cells: Cells) -> bool:
    return cells.has("countriesandterritories", "day", "month", "year")


def is_who(cells: Cells) -> bool:
    return cells.has("datereported", "countrycode", "country")


def is_owid(cells: Cells) -> bool:
    return cells.has("isocode", "location", "date")


def is_jhu(cells: Cells) -> bool:
    return cells.has("provincestate", "countryregion") and bool(table.date_columns(cells))


def read_ecdc(cells: Cells) -> xr.DataArray:
    # dateRep does not survive a spreadsheet; the three columns do.
    times = times_from_parts(cells, [cells.column(name) for name in ("year", "month", "day")])
    code = (
        "countryterritoryCode" if cells.has("countryterritorycode") else "countriesAndTerritories"
    )
    data, codes = _by_country(cells, times, code, "countriesAndTerritories", "cases")
    if cells.has("geoid"):
        data.coords["geo_id"] = _per_country(cells.text[:, cells.column("geoId")], codes)
    reported = regular(
        gather(cells.source, times, np.ones(len(times)), cells.lines, {"series": codes})
    )
    seen = reported.notnull().values
    inside = (seen.cumsum(axis=0) > 0) & (seen[::-1].cumsum(axis=0)[::-1] > 0)
    data = regular(data)
    if (absent := inside & ~seen).any() and data.name in ("cases", "deaths"):
        data.values[absent] = 0
        cells.source.guesses.append(
            f"{absent.sum()} days absent inside a country's record had no report, and count as 0."
        )
    return data


def read_who(cells: Cells) -> xr.DataArray:
    times = parse_dates(cells.source, cells.text[:, cells.column("Date_reported")], cells.lines)
    return _by_country(cells, times, "Country_code", "Country", "New_cases")[0]


def read_owid(cells: Cells) -> xr.DataArray:
    times = parse_dates(cells.source, cells.text[:, cells.column("date")], cells.lines)
    data = _by_country(cells, times, "iso_code", "location", "new_cases")[0]
    own_countries = ("OWID_KOS", "OWID_CYN")  # Kosovo and Northern Cyprus have no ISO code
    sums = [c.startswith("OWID_") and c not in own_countries for c in data["series"].values]
    return data.assign_coords(aggregate=("series", sums))


def _by_country(
    cells: Cells, times: Array, code: str, name: str, default: str
) -> tuple[xr.DataArray, Array]:
    """A long table by country code, and the code of each row. Where there is none, the name."""
    column = cells.column(cells.source.variable or default)
    names = np.array([text.replace("_", " ") for text in cells.text[:, cells.column(name)]], object)
    codes = np.array([text.upper() for text in cells.text[:, cells.column(code)]], object)
    codes = np.where((codes == "") | (codes == "N/A") | (code == name), names, codes)
    if (codes == "").any():
        raise cells.source.error(
            "the row names no country. Fill it in.", cells.lines[(codes == "").argmax()]
        )
    codes, values = table.one_spelling(cells, codes), numbers(cells, [column])
    counted = cells.keys[column].endswith(("cases", "deaths"))
    if counted and not cells.source.decimal:
        refuse_grouped_digits(cells, column, values[:, 0])
    # Corrections of -99 or -999 cases are possible, but a code would be more than one row's.
    if np.isin(values, (-999, -9999)).sum() > 1:
        refuse_missing_codes(cells, [column], values)
    data = gather(cells.source, times, values[:, 0], cells.lines, {"series": codes})
    data.coords["country"] = _per_country(names, codes)
    people = cells.find("population", "popdata2020", "popdata2019", "popdata2018")
    if people is not None:
        data.coords["population"] = _per_country(numbers(cells, [people])[:, 0], codes)
    variable = cells.names[column].lower()
    if counted:
        data.attrs["units"] = variable.split("_")[-1]
    return data.rename(variable), codes


def _per_country(values: Array, codes: Array) -> tuple[str, Array]:
    return "series", pd.Series(values).groupby(codes, sort=True).first().to_numpy()


def read_jhu(cells: Cells) -> xr.DataArray:
    source, kinds = cells.source, ("new", "cumulative")
    variable = source.variable or "new"
    if variable not in kinds:
        raise source.error(f"it has no variable '{variable}'. {suggestion(variable, kinds)}")
    country = table.row_labels(cells, cells.column("Country/Region"))
    province = cells.text[:, cells.column("Province/State")]
    times = table.header_dates(cells)
    totals = numbers(cells, table.date_columns(cells))
    places = {"series": np.repeat(country + "\n" + province, len(times))}
    lines = np.repeat(cells.lines, len(times))
    parts = regular(gather(source, np.tile(times, len(totals)), totals.ravel(), lines, places))
    countries, which = np.unique(
        [place.split("\n")[0] for place in parts["series"].values], return_inverse=True
    )
    summed = np.zeros((parts.sizes["time"], len(countries)))
    np.add.at(summed.T, which, parts.values.T)
    source.guesses.append("Provinces were summed to countries.")
    if variable == "new":
        summed = np.diff(summed, axis=0, prepend=0)
        source.guesses.append("Running totals became daily counts; day one holds all before it.")
    coords = {"time": parts["time"].values, "series": countries}
    return xr.DataArray(summed, coords, ("time", "series"), f"{variable} counts")
