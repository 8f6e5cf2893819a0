"""Reading tables with a time in each row: wide (a column per series) or long (labelled rows)."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core.arrays import CAUTION
from trendscope.core.errors import comma_list, count_noun
from trendscope.core.types import Array
from trendscope.readers.assemble import index_times, pivot
from trendscope.readers.tables import frequencies, labels, patterns
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.dates import Weeks
from trendscope.readers.tables.missing_codes import declared_codes, refuse_missing_codes
from trendscope.readers.tables.numbers import numeric_codes, parse_numbers, refuse_grouped_digits
from trendscope.readers.tables.time_columns import find_times


@dataclass(frozen=True)
class Convention:
    """What must be known about a provider's tables beyond what the files show."""

    #: Codes and words for a missing value.
    missing: Sequence[float | str] = ()
    #: For each pattern of column names, the divisor and the resulting unit.
    units: Mapping[str, tuple[float, str]] = field(default_factory=dict)
    #: The pattern of the columns that are neither time nor data. The default matches nothing.
    ignored: str = "(?!)"
    weeks: Weeks | None = None
    #: Whether `missing` has all the codes, so that any other number is a value.
    missing_is_complete: bool = True
    #: Changes the cells first, for instance to name the columns of a table without a header.
    prepare_cells: Callable[[Cells], Cells] = lambda cells: cells
    #: Changes a column's values before they are scaled, for instance to drop flagged ones.
    correct_values: Callable[[Cells, int, Array], None] = lambda cells, column, values: None


_NO_CONVENTION = Convention()
_VALUE_HEADINGS = ("value", "obsvalue", "datavalue", "valor", "valeur", "wert", "waarde")


def read(cells: Cells, convention: Convention = _NO_CONVENTION) -> xr.DataArray:
    """Return the table's values over time, with a dimension for each column of labels."""
    cells = frequencies.select_rows(convention.prepare_cells(cells))
    source = cells.source
    times, time_columns = find_times(cells, convention.weeks)
    wanted = [name.casefold() for name in source.variables]
    remaining = [
        c
        for c, name in enumerate(cells.names)
        if c not in time_columns
        and (name.casefold() in wanted or not re.fullmatch(convention.ignored, name, re.I))
    ]
    dims = {}
    groups = index_times(times)[0]
    if (replicate := cells.find("replicate")) in remaining:
        remaining.remove(replicate)
        dims["replicate"] = labels.row_labels(cells, replicate)
        groups = labels.combine_codes(groups, dims["replicate"].codes)
    chosen = [cells.column(name, remaining) for name in source.variables]
    label_columns = []
    first_time = min(time_columns, default=0)
    if time_columns or source.series_column:
        label_columns = labels.label_columns(cells, remaining, groups, first_time, chosen)
    del groups
    if not (source.series_column or source.time_column):
        _refuse_time_parts_as_labels(cells, label_columns, time_columns)
    dims |= labels.dimensions(cells, label_columns)
    remaining = [column for column in remaining if column not in label_columns]
    population = cells.find("population")
    is_spare = population in remaining and population not in chosen and len(remaining) > 1
    if not (is_spare and len(label_columns) == 1):
        population = None
    remaining = [column for column in remaining if column != population]
    columns = chosen or _default_columns(cells, remaining, dims, first_time)
    values, names, units = _read_values(cells, columns, convention)
    if len(columns) == 1:
        data = pivot(source, times, values[:, 0], cells.lines, dims).rename(names[0])
    else:
        column_dim = "variable" if label_columns else "series"
        data = pivot(source, times, values, cells.lines, dims, column_dim)
        data = data.assign_coords({column_dim: names})
    if len(label_columns) > 1:
        data["series"].attrs["long_name"] = cells.heading(label_columns[0])
    if population is not None:
        populations = pd.Series(parse_numbers(cells, [population])[:, 0])
        by_series = populations.groupby(np.asarray(dims["series"]))
        data.coords["population"] = ("series", by_series.mean()[data["series"].values].to_numpy())
        source.guesses.append(
            f"{cells.describe(population)} gives each series' population, as its mean."
        )
    if len(set(units)) > 1:
        return data.assign_coords(unit=(data.dims[-1], units))
    return data.assign_attrs(units=units[0]) if units[0] else data


def _refuse_time_parts_as_labels(cells: Cells, columns: list[int], time_columns: list[int]) -> None:
    """Raise if one of the columns of labels could as well be a part of the time."""
    for column in columns:
        if labels.looks_like_time_part(cells, column):
            parts = map(cells.heading, dict.fromkeys([*time_columns, column]))
            raise cells.source.error(
                f"{cells.describe(column)}, with cells such as '{cells.cell(0, column):.20}', "
                "could be a part of the time or the name of a series. Set the option "
                f"`time_column: [{', '.join(parts)}]`, or "
                f"`series_column: {cells.heading(column)}`."
            )


def _default_columns(
    cells: Cells, columns: list[int], dims: Mapping[str, pd.Categorical], first_time: int
) -> list[int]:
    """Return those of `columns` that hold data, for when the user has named no variable."""
    source = cells.source
    n_series = len(dims["series"].categories) if "series" in dims else 1
    if left_out := [c for c in columns if labels.is_no_data(cells, c, n_series, first_time)]:
        # A table with flags or remarks may also end in columns for them that were never used.
        values = [c for c in columns if c not in left_out]
        left_out += takewhile(cells.is_empty, reversed(values[1:]))
        headings = map(cells.describe, sorted(left_out))
        source.guesses.append(f"Left out, as no data: {comma_list(headings)}.")
    columns = [column for column in columns if column not in left_out]
    if not columns:
        raise source.error(
            "there is no column of values beside the time. Check the separators, or name the "
            "`variable`."
        )
    if "series" in dims and len(columns) > 1:
        # Statistics offices put codes, units and decimals beside the one column of values.
        named = [c for c in columns if cells.keys[c] in _VALUE_HEADINGS]
        if len(named) == 1:
            source.guesses.append(f"The values come from {cells.describe(named[0])}.")
            return named
        names = comma_list(map(cells.heading, columns))
        raise source.error(f"there are several value columns. Set `variable` to one of: {names}.")
    return columns


def _warn_of_codes_among_values(cells: Cells, column: int, values: Array) -> None:
    """Warn where a code that marks gaps in one column, such as 99, is an ordinary value in this."""
    for code in numeric_codes(cells.source.missing or []):
        if not ((values < code).any() and (values > code).any()):
            continue
        texts = cells.columns[column].filter(np.isnan(values)).to_pylist()
        if count := numeric_codes(texts).count(code):
            cells.source.guesses.append(
                f"{CAUTION}{code:.15g} lies among the values of {cells.describe(column)}, but was "
                f"taken for missing {count_noun(count, 'time')}. If it is real there, read that "
                "column by itself, with `variable` and without this code."
            )


def _read_values(
    cells: Cells, columns: list[int], convention: Convention
) -> tuple[Array, list[str], list[str]]:
    """Return the columns' values, scaled by the convention, and their names and units."""
    if len(set(columns)) < len(columns):
        raise cells.source.error("`variable` names one column twice. Remove one.")
    values = parse_numbers(cells, columns, [*convention.missing, *declared_codes(cells)])
    if not (convention.missing and convention.missing_is_complete):
        refuse_missing_codes(cells, columns, values)
    headings = list(map(cells.heading, columns))
    names, units = map(list, zip(*map(patterns.split_unit, headings), strict=True))
    for k, column in enumerate(columns):
        if patterns.is_count(names[k]) and not cells.source.decimal:
            refuse_grouped_digits(cells, column, values[:, k])
        _warn_of_codes_among_values(cells, column, values[:, k])
        convention.correct_values(cells, column, values[:, k])
        matching = (key for key in convention.units if re.fullmatch(key, names[k], re.I))
        divisor, unit = next((convention.units[key] for key in matching), (1, ""))
        values[:, k] /= divisor
        units[k] = unit or units[k] or cells.units[column]
        if divisor != 1:
            cells.source.guesses.append("The provider's whole numbers were scaled to their units.")
        if cells.names.count(cells.names[column]) > 1 and headings[k] == cells.names[column] != "":
            cells.source.guesses.append(
                f"Of the columns called '{headings[k]}', that name means the first."
            )
    return np.ascontiguousarray(values), names if len(set(names)) == len(names) else headings, units
