"""Reading COVID-19 counts from ECDC, Johns Hopkins, WHO and Our World in Data."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core.errors import suggestion
from trendscope.core.time.regular import regular
from trendscope.core.types import Array
from trendscope.readers.assemble import pivot
from trendscope.readers.tables import labels, times_in_header
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.dates import parse_dates
from trendscope.readers.tables.missing_codes import refuse_missing_codes
from trendscope.readers.tables.numbers import parse_numbers, refuse_grouped_digits
from trendscope.readers.tables.time_parts import times_from_parts


def is_ecdc(cells: Cells) -> bool:
    return cells.has("countriesandterritories", "day", "month", "year")


def is_who(cells: Cells) -> bool:
    return cells.has("datereported", "countrycode", "country")


def is_owid(cells: Cells) -> bool:
    is_old_layout = cells.has("isocode", "location", "date")
    return is_old_layout or cells.has("country", "code", "date", "newcases", "totalcases")


def is_jhu(cells: Cells) -> bool:
    return cells.has("provincestate", "countryregion") and bool(times_in_header.time_columns(cells))


def read_ecdc(cells: Cells) -> xr.DataArray:
    """Return ECDC's counts by country. A day absent inside a country's record counts as 0."""
    # A spreadsheet may garble the column dateRep, but leaves year, month and day intact.
    times = times_from_parts(cells, [cells.column(name) for name in ("year", "month", "day")])
    name = "countriesAndTerritories"
    code = "countryterritoryCode" if cells.has("countryterritorycode") else name
    data, codes = _read_by_country(cells, times, code, name, "cases")
    if cells.has("geoid"):
        data.coords["geo_id"] = _per_country(cells.texts(cells.column("geoId")), codes)
    reports = pivot(cells.source, times, np.ones(len(times)), cells.lines, {"series": codes})
    reported = regular(reports).notnull().values
    inside = (reported.cumsum(axis=0) > 0) & (reported[::-1].cumsum(axis=0)[::-1] > 0)
    data = regular(data)
    if (absent := inside & ~reported).any() and data.name in ("cases", "deaths"):
        data.values[absent] = 0
        cells.source.guesses.append(
            f"{absent.sum()} days absent inside a country's record had no report, and count as 0."
        )
    return data


def read_who(cells: Cells) -> xr.DataArray:
    """Return WHO's counts by country. A blank beside an unchanged total counts as 0."""
    times = parse_dates(cells.source, cells.columns[cells.column("Date_reported")], cells.lines)
    data, codes = _read_by_country(cells, times, "Country_code", "Country", "New_cases")
    kind = str(data.name).removeprefix("new_")
    if kind == data.name or (column := cells.find(f"cumulative{kind}")) is None:
        return data
    cumulative = parse_numbers(cells, [column])[:, 0]
    totals = pivot(cells.source, times, cumulative, cells.lines, {"series": codes})
    unchanged = np.isnan(data.values) & (np.diff(totals.values, axis=0, prepend=0) == 0)
    if unchanged.any():
        data.values[unchanged] = 0
        cells.source.guesses.append(
            f"{unchanged.sum():,} blanks beside an unchanged total count as 0."
        )
    return data


def read_owid(cells: Cells) -> xr.DataArray:
    """Return OWID's values by country. The coordinate `aggregate` marks sums such as World."""
    times = parse_dates(cells.source, cells.columns[cells.column("date")], cells.lines)
    code, name = ("iso_code", "location") if cells.has("isocode") else ("code", "country")
    data = _read_by_country(cells, times, code, name, "new_cases")[0]
    not_aggregates = ("OWID_KOS", "OWID_CYN")  # Kosovo and Northern Cyprus have no ISO code
    uncoded = code == "code"  # in the present layout, aggregates have no code and go by their names
    is_aggregate = [
        c not in not_aggregates and (c.startswith("OWID_") or (uncoded and len(c) != 3))
        for c in data["series"].values
    ]
    return data.assign_coords(aggregate=("series", is_aggregate))


def _read_by_country(
    cells: Cells, times: Array, code: str, name: str, default: str
) -> tuple[xr.DataArray, Array]:
    """Return the values of a long table by country code, and the code of each row.

    `code` and `name` are the headings of those columns, and `default` is the variable to read if
    the user names none. A country without a code goes by its name.
    """
    column = cells.column(cells.source.single_variable or default)
    names = _map_texts(cells, name, lambda text: text.replace("_", " "))
    codes = _map_texts(cells, code, str.upper)
    codes = np.where((codes == "") | (codes == "N/A") | (code == name), names, codes)
    if (codes == "").any():
        raise cells.source.error(
            "the row names no country. Fill it in.", cells.lines[(codes == "").argmax()]
        )
    codes = np.asarray(labels.unify_spellings(cells, *pd.factorize(codes)))
    values = parse_numbers(cells, [column])
    is_count = cells.keys[column].endswith(("cases", "deaths"))
    if is_count and not cells.source.decimal:
        refuse_grouped_digits(cells, column, values[:, 0])
    # A correction of -99 or -999 cases is possible, but a missing-value code would recur.
    if np.isin(values, (-999, -9999)).sum() > 1:
        refuse_missing_codes(cells, [column], values)
    data = pivot(cells.source, times, values[:, 0], cells.lines, {"series": codes})
    data.coords["country"] = _per_country(names, codes)
    population = cells.find("population", "popdata2020", "popdata2019", "popdata2018")
    if population is not None:
        data.coords["population"] = _per_country(parse_numbers(cells, [population])[:, 0], codes)
    variable = cells.names[column].lower()
    if is_count:
        data.attrs["units"] = variable.split("_")[-1]
    return data.rename(variable), codes


def _map_texts(cells: Cells, heading: str, transform: Callable[[str], str]) -> Array:
    """Return a column's texts, with `transform` applied to each."""
    codes, distinct = cells.factorise(cells.column(heading))
    return np.array(list(map(transform, distinct)), object)[codes]


def _per_country(values: Array, codes: Array) -> tuple[str, Array]:
    """Return a coordinate along `series` that holds each country's first value."""
    return "series", pd.Series(values).groupby(codes, sort=True).first().to_numpy()


def read_jhu(cells: Cells) -> xr.DataArray:
    """Return Johns Hopkins' new or cumulative counts, summed to countries or US states."""
    source = cells.source
    kinds = ("new", "cumulative")
    variable = source.single_variable or "new"
    if variable not in kinds:
        raise source.error(f"it has no variable '{variable}'. {suggestion(variable, kinds)}")
    if cells.has("admin2"):
        region_heading = "Province_State"
        part_heading = "UID" if cells.has("uid") else "Admin2"
        note = "Counties were summed to states."
    else:
        region_heading = "Country/Region"
        part_heading = "Province/State"
        note = "Provinces were summed to countries."
    country = np.asarray(labels.row_labels(cells, cells.column(region_heading)))
    province = cells.texts(cells.column(part_heading))
    times = times_in_header.header_times(cells)
    totals = parse_numbers(cells, times_in_header.time_columns(cells))
    places = {"series": np.repeat(country + "\n" + province, len(times))}
    lines = np.repeat(cells.lines, len(times))
    parts = regular(pivot(source, np.tile(times, len(totals)), totals.ravel(), lines, places))
    country_of_part = [place.split("\n")[0] for place in parts["series"].values]
    countries, country_index = np.unique(country_of_part, return_inverse=True)
    summed = np.zeros((parts.sizes["time"], len(countries)))
    np.add.at(summed.T, country_index, parts.values.T)
    source.guesses.append(note)
    if variable == "new":
        summed = np.diff(summed, axis=0, prepend=0)
        source.guesses.append("Running totals became daily counts; day one holds all before it.")
    coords = {"time": parts["time"].values, "series": countries}
    data = xr.DataArray(summed, coords, ("time", "series"), f"{variable} counts")
    if (population := cells.find("population")) is not None:
        by_state = pd.Series(parse_numbers(cells, [population])[:, 0]).groupby(country).sum()
        data.coords["population"] = "series", by_state.reindex(countries).to_numpy()
    return data
