"""Any table with a row for each time: wide (a column per series), or long (labels name them)."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core.errors import comma_list
from trendscope.core.types import Array
from trendscope.readers.assemble import gather, numbered
from trendscope.readers.tables import labels, spelling
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.dates import Weeks
from trendscope.readers.tables.missing_codes import declared_codes, refuse_missing_codes
from trendscope.readers.tables.numbers import numbers, refuse_grouped_digits
from trendscope.readers.tables.time_columns import find_times


@dataclass(frozen=True)
class Convention:
    """What a provider's tables mean beyond what they show."""

    #: Codes and words for no value.
    missing: Sequence[float | str] = ()
    #: For the columns whose names match, what to divide them by, and the unit that gives.
    units: Mapping[str, tuple[float, str]] = field(default_factory=dict)
    #: Columns that are neither time nor data.
    ignored: str = "(?!)"
    weeks: Weeks | None = None
    #: Whether `missing` has all the codes, so that any other number is a value.
    all_codes: bool = True
    #: Changes the cells first, for instance to name the columns of a table without a header.
    arrange: Callable[[Cells], Cells] = lambda cells: cells
    #: Changes a column's values before they are scaled, for instance to drop flagged ones.
    mend: Callable[[Cells, int, Array], None] = lambda cells, column, values: None


PLAIN = Convention()


def read(cells: Cells, convention: Convention = PLAIN) -> xr.DataArray:
    cells = convention.arrange(cells)
    source = cells.source
    times, spent = find_times(cells, convention.weeks)
    wanted = [name.casefold() for name in source.variables]
    rest = [
        c
        for c, name in enumerate(cells.names)
        if c not in spent
        and (name.casefold() in wanted or not re.fullmatch(convention.ignored, name, re.I))
    ]
    dims, rows = {}, numbered(times)[0]
    if (replicate := cells.find("replicate")) in rest:
        rest.remove(replicate)
        dims["replicate"] = labels.row_labels(cells, replicate)
        rows = labels.joined(rows, dims["replicate"].codes)
    chosen = [cells.column(name, rest) for name in source.variables]
    named = (
        labels.label_columns(cells, rest, rows, min(spent, default=0), chosen)
        if spent or source.series_column
        else []
    )
    del rows
    dims |= labels.dimensions(cells, named)
    rest = [column for column in rest if column not in named]
    people = cells.find("population") if len(named) == 1 and len(rest) > 1 else None
    people = people if people in rest and people not in chosen else None
    columns = chosen or _value_columns(cells, [c for c in rest if c != people], dims)
    values, names, units = _values(cells, columns, convention)
    if len(columns) == 1:
        data = gather(source, times, values[:, 0], cells.lines, dims).rename(names[0])
    else:
        last = "variable" if named else "series"
        data = gather(source, times, values, cells.lines, dims, last).assign_coords({last: names})
    if len(named) > 1:
        data["series"].attrs["long_name"] = cells.heading(named[0])
    if people is not None:
        by_series = pd.Series(numbers(cells, [people])[:, 0]).groupby(np.asarray(dims["series"]))
        data.coords["population"] = ("series", by_series.mean()[data["series"].values].to_numpy())
        source.guesses.append(
            f"{cells.describe(people)} gives each series' population, as its mean."
        )
    if len(set(units)) > 1:
        return data.assign_coords(unit=(data.dims[-1], units))
    return data.assign_attrs(units=units[0]) if units[0] else data


def _value_columns(
    cells: Cells, columns: list[int], dims: Mapping[str, pd.Categorical]
) -> list[int]:
    source, series = cells.source, len(dims["series"].categories) if "series" in dims else 1
    if left_out := [c for c in columns if labels.is_no_data(cells, c, series)]:
        source.guesses.append(f"Left out, as no data: {comma_list(map(cells.describe, left_out))}.")
    columns = [column for column in columns if column not in left_out]
    if not columns:
        raise source.error(
            "there is no column of values beside the time. Check the separators, or name the "
            "`variable`."
        )
    if "series" in dims and len(columns) > 1:
        names = comma_list(map(cells.heading, columns))
        raise source.error(f"there are several value columns. Set `variable` to one of: {names}.")
    return columns


def _values(
    cells: Cells, columns: list[int], convention: Convention
) -> tuple[Array, list[str], list[str]]:
    """The columns' values, names and units."""
    if len(set(columns)) < len(columns):
        raise cells.source.error("`variable` names one column twice. Remove one.")
    values = numbers(cells, columns, [*convention.missing, *declared_codes(cells)])
    if not (convention.missing and convention.all_codes):
        refuse_missing_codes(cells, columns, values)
    headings = list(map(cells.heading, columns))
    names, units = (list(own) for own in zip(*map(spelling.split_unit, headings), strict=True))
    for k, column in enumerate(columns):
        if spelling.is_count(names[k]) and not cells.source.decimal:
            refuse_grouped_digits(cells, column, values[:, k])
        convention.mend(cells, column, values[:, k])
        known = (
            own for name, own in convention.units.items() if re.fullmatch(name, names[k], re.I)
        )
        divisor, unit = next(known, (1, ""))
        values[:, k] /= divisor
        units[k] = unit or units[k] or cells.units[column]
        if divisor != 1:
            cells.source.guesses.append("The provider's whole numbers were scaled to their units.")
        if cells.names.count(cells.names[column]) > 1 and headings[k] == cells.names[column] != "":
            cells.source.guesses.append(
                f"Of the columns called '{headings[k]}', that name means the first."
            )
    return np.ascontiguousarray(values), names if len(set(names)) == len(names) else headings, units
