"""Case counts as ECDC, Johns Hopkins, WHO and Our World in Data publish them."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core.errors import suggestion
from trendscope.core.time.regular import regular
from trendscope.core.types import Array
from trendscope.readers.assemble import gather
from trendscope.readers.tables import across, labels
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.dates import parse_dates
from trendscope.readers.tables.missing_codes import refuse_missing_codes
from trendscope.readers.tables.numbers import numbers, refuse_grouped_digits
from trendscope.readers.tables.time_parts import times_from_parts


def is_ecdc(cells: Cells) -> bool:
    return cells.has("countriesandterritories", "day", "month", "year")


def is_who(cells: Cells) -> bool:
    return cells.has("datereported", "countrycode", "country")


def is_owid(cells: Cells) -> bool:
    return cells.has("isocode", "location", "date") or cells.has(
        "country", "code", "date", "newcases", "totalcases"
    )


def is_jhu(cells: Cells) -> bool:
    return cells.has("provincestate", "countryregion") and bool(across.time_columns(cells))


def read_ecdc(cells: Cells) -> xr.DataArray:
    # dateRep does not survive a spreadsheet; the three columns do.
    times = times_from_parts(cells, [cells.column(name) for name in ("year", "month", "day")])
    code = (
        "countryterritoryCode" if cells.has("countryterritorycode") else "countriesAndTerritories"
    )
    data, codes = _by_country(cells, times, code, "countriesAndTerritories", "cases")
    if cells.has("geoid"):
        data.coords["geo_id"] = _per_country(cells.texts(cells.column("geoId")), codes)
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
    times = parse_dates(cells.source, cells.columns[cells.column("Date_reported")], cells.lines)
    data, codes = _by_country(cells, times, "Country_code", "Country", "New_cases")
    kind = str(data.name).removeprefix("new_")
    if kind == data.name or (column := cells.find(f"cumulative{kind}")) is None:
        return data
    totals = gather(
        cells.source, times, numbers(cells, [column])[:, 0], cells.lines, {"series": codes}
    )
    unchanged = np.isnan(data.values) & (np.diff(totals.values, axis=0, prepend=0) == 0)
    if unchanged.any():
        data.values[unchanged] = 0
        cells.source.guesses.append(
            f"{unchanged.sum():,} blanks beside an unchanged total count as 0."
        )
    return data


def read_owid(cells: Cells) -> xr.DataArray:
    times = parse_dates(cells.source, cells.columns[cells.column("date")], cells.lines)
    code, name = ("iso_code", "location") if cells.has("isocode") else ("code", "country")
    data = _by_country(cells, times, code, name, "new_cases")[0]
    own_countries = ("OWID_KOS", "OWID_CYN")  # Kosovo and Northern Cyprus have no ISO code
    uncoded = code == "code"  # in the present layout, aggregates have no code and go by their names
    sums = [
        c not in own_countries and (c.startswith("OWID_") or (uncoded and len(c) != 3))
        for c in data["series"].values
    ]
    return data.assign_coords(aggregate=("series", sums))


def _by_country(
    cells: Cells, times: Array, code: str, name: str, default: str
) -> tuple[xr.DataArray, Array]:
    """A long table by country code, and the code of each row. Where there is none, the name."""
    column = cells.column(cells.source.one_variable or default)
    names = _spelled(cells, name, lambda text: text.replace("_", " "))
    codes = _spelled(cells, code, str.upper)
    codes = np.where((codes == "") | (codes == "N/A") | (code == name), names, codes)
    if (codes == "").any():
        raise cells.source.error(
            "the row names no country. Fill it in.", cells.lines[(codes == "").argmax()]
        )
    codes, values = (
        np.asarray(labels.one_spelling(cells, *pd.factorize(codes))),
        numbers(cells, [column]),
    )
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


def _spelled(cells: Cells, name: str, spell: Callable[[str], str]) -> Array:
    codes, distinct = cells.coded(cells.column(name))
    return np.array(list(map(spell, distinct)), object)[codes]


def _per_country(values: Array, codes: Array) -> tuple[str, Array]:
    return "series", pd.Series(values).groupby(codes, sort=True).first().to_numpy()


def read_jhu(cells: Cells) -> xr.DataArray:
    source, kinds = cells.source, ("new", "cumulative")
    variable = source.one_variable or "new"
    if variable not in kinds:
        raise source.error(f"it has no variable '{variable}'. {suggestion(variable, kinds)}")
    # The file of US counties is summed to states.
    whole, part = (
        ("Province_State", "UID" if cells.has("uid") else "Admin2")
        if cells.has("admin2")
        else ("Country/Region", "Province/State")
    )
    country = np.asarray(labels.row_labels(cells, cells.column(whole)))
    province = cells.texts(cells.column(part))
    times = across.header_times(cells)
    totals = numbers(cells, across.time_columns(cells))
    places = {"series": np.repeat(country + "\n" + province, len(times))}
    lines = np.repeat(cells.lines, len(times))
    parts = regular(gather(source, np.tile(times, len(totals)), totals.ravel(), lines, places))
    countries, which = np.unique(
        [place.split("\n")[0] for place in parts["series"].values], return_inverse=True
    )
    summed = np.zeros((parts.sizes["time"], len(countries)))
    np.add.at(summed.T, which, parts.values.T)
    source.guesses.append(
        "Counties were summed to states."
        if cells.has("admin2")
        else "Provinces were summed to countries."
    )
    if variable == "new":
        summed = np.diff(summed, axis=0, prepend=0)
        source.guesses.append("Running totals became daily counts; day one holds all before it.")
    coords = {"time": parts["time"].values, "series": countries}
    data = xr.DataArray(summed, coords, ("time", "series"), f"{variable} counts")
    if (people := cells.find("population")) is not None:
        by_state = pd.Series(numbers(cells, [people])[:, 0]).groupby(country).sum()
        data.coords["population"] = "series", by_state.reindex(countries).to_numpy()
    return data
