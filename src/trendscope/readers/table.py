"""Any table: wide (a column per series), long (a column names the series), or dates across."""

import unicodedata

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core.errors import listing
from trendscope.core.types import Array
from trendscope.readers import spelling
from trendscope.readers.assemble import gather
from trendscope.readers.cells import Cells
from trendscope.readers.dates import parse_dates
from trendscope.readers.numbers import numbers, refuse_missing_codes
from trendscope.readers.time_columns import find_times

_LABEL_NAMES = (
    "series station stationid site sensor country region state county district location "
    "name id code variable"
)


def read(cells: Cells) -> xr.DataArray:
    if len(date_columns(cells)) > max(2, len(cells.names) / 2):
        return _dates_across(cells)
    source = cells.source
    times, spent = find_times(cells)
    rest = [column for column in range(len(cells.names)) if column not in spent]
    labels = {}
    if (replicate := cells.find("replicate")) in rest:
        rest.remove(replicate)
        labels["replicate"] = row_labels(cells, replicate)
    if (
        label := _label_column(cells, rest, pd.MultiIndex.from_arrays([times, *labels.values()]))
    ) is not None:
        rest.remove(label)
        labels["series"] = row_labels(cells, label)
        source.guesses.append(f"The table is long: {cells.describe(label)} names the series.")
        while pd.MultiIndex.from_arrays([times, *labels.values()]).duplicated().mean() > 0.1 and (
            more := [c for c in rest if _is_text(cells.text[:, c])]
        ):
            rest.remove(more[0])
            labels[cells.keys[more[0]]] = row_labels(cells, more[0])
    people = cells.find("population") if label is not None and len(rest) > 1 else None
    if people in rest and spelling.key(source.variable or "") != "population":
        rest.remove(people)
    columns = _value_columns(cells, rest, long=label is not None)
    values = numbers(cells, columns)
    refuse_missing_codes(cells, columns, values)
    names, units = _names_and_units(cells, columns)
    if len(columns) == 1:
        data = gather(source, times, values[:, 0], cells.lines, labels).rename(names[0])
    else:
        data = gather(source, times, values, cells.lines, labels).assign_coords(series=names)
    if people is not None and people not in columns:
        by_series = pd.Series(numbers(cells, [people])[:, 0]).groupby(labels["series"])
        data.coords["population"] = ("series", by_series.mean()[data["series"].values].to_numpy())
        source.guesses.append(
            f"{cells.describe(people)} gives each series' population, as its mean."
        )
    if len(set(units)) > 1:
        return data.assign_coords(unit=("series", units))
    return data.assign_attrs(units=units[0]) if units[0] else data


def date_columns(cells: Cells) -> list[int]:
    return [column for column, name in enumerate(cells.names) if spelling.is_date(name)]


def header_dates(cells: Cells) -> Array:
    texts = np.array([cells.names[column] for column in date_columns(cells)], object)
    return parse_dates(cells.source, texts, np.full(len(texts), max(1, cells.lines[0] - 1)))


def _dates_across(cells: Cells) -> xr.DataArray:
    columns, source = date_columns(cells), cells.source
    label = cells.column(source.series_column) if source.series_column else 0
    if label in columns:
        raise source.error("no column names the series. Put their names in the first column.")
    source.guesses.append(f"Dates head the columns; {cells.describe(label)} names the series.")
    values = numbers(cells, columns)
    refuse_missing_codes(cells, columns, values)
    labels = {"series": np.repeat(row_labels(cells, label), len(columns))}
    times, lines = np.tile(header_dates(cells), len(values)), np.repeat(cells.lines, len(columns))
    return gather(source, times, values.ravel(), lines, labels)


def _is_text(texts: Array) -> bool:
    """Whether a column holds words, as opposed to numbers with some words among them."""
    filled = [text for text in pd.unique(texts)[:2000] if not spelling.is_missing(text)]
    return bool(filled) and not any(text.lstrip("-+−<>.,$€£( ")[:1].isdigit() for text in filled)


def _label_column(cells: Cells, columns: list[int], rows: pd.Index) -> int | None:
    if cells.source.series_column:
        return cells.column(cells.source.series_column, columns)
    if len(columns) < 2:
        return None
    named = [c for key in _LABEL_NAMES.split() for c in columns if cells.keys[c] == key]
    worded = [c for c in columns if _is_text(cells.text[:, c])]
    if rows.duplicated().mean() < 0.1:
        # With times that hardly repeat, only a column called "station" or the like is a label.
        named = [c for c in named if c in worded and len(set(cells.text[:, c])) > 1]
        return named[0] if named and len(set(cells.text[:, named[0]])) < len(rows) / 2 else None
    codes = pd.factorize(rows)[0]
    repeats = {
        c: pd.MultiIndex.from_arrays([codes, cells.text[:, c]]).duplicated().sum()
        for c in named + worded
    }
    return min(repeats, key=lambda c: repeats[c], default=None)


def row_labels(cells: Cells, column: int) -> Array:
    texts = cells.text[:, column]
    if not all(texts):
        raise cells.source.error(
            f"{cells.describe(column)} is empty, so the row belongs to no series. Fill it in.",
            cells.lines[list(texts).index("")],
        )
    return one_spelling(cells, texts)


def one_spelling(cells: Cells, texts: Array) -> Array:
    """Labels that differ only in case, letter width or a full stop take their usual spelling."""
    usual: dict[str, str] = {}
    meant = {}
    for text in pd.Series(texts).value_counts().index:
        meant[text] = usual.setdefault(
            unicodedata.normalize("NFKC", text).casefold().rstrip("."), text
        )
        if meant[text] != text:
            cells.source.guesses.append(f"'{text}' was taken to mean '{meant[text]}'.")
    return np.array([meant[text] for text in texts], object)


def _value_columns(cells: Cells, columns: list[int], long: bool) -> list[int]:
    source = cells.source
    if source.variable is not None:
        return [cells.column(source.variable, columns)]
    left_out = [
        c for c in columns if _is_text(cells.text[:, c]) or (c == 0 and _numbers_the_rows(cells))
    ]
    if left_out:
        source.guesses.append(f"Left out, as no data: {listing(map(cells.describe, left_out))}.")
    columns = [column for column in columns if column not in left_out]
    if not columns:
        raise source.error("there is no column of values beside the time. Check the separators.")
    if long and len(columns) > 1:
        names = listing(cells.names[column] for column in columns)
        raise source.error(f"there are several value columns. Set `variable` to one of: {names}.")
    return columns


def _numbers_the_rows(cells: Cells) -> bool:
    """Whether the first column is the unnamed row number that pandas and R write."""
    unnamed = cells.keys[0] in ("", "unnamed0", "rownames", "index") and any(cells.names)
    return unnamed and len(cells.names) > 1 and all(map(str.isdigit, cells.text[:, 0]))


def _names_and_units(cells: Cells, columns: list[int]) -> tuple[list[str], list[str]]:
    headings = [cells.names[column] or f"column {column + 1}" for column in columns]
    if len(set(headings)) < len(headings):
        twice = next(name for name in headings if headings.count(name) > 1)
        raise cells.source.error(f"two columns are called '{twice}'. Rename one.")
    names, units = zip(*map(spelling.split_unit, headings), strict=True)
    return list(names) if len(set(names)) == len(names) else headings, list(units)
