"""A table as columns of text under their names."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trendscope.core.errors import suggestion
from trendscope.core.types import Array
from trendscope.readers.files.source import Source
from trendscope.readers.tables import spelling

_SAMPLE = 300


@dataclass
class Cells:
    source: Source
    delimiter: str  # "" for a worksheet
    title: str  # whatever stands above the header
    footer: str
    names: list[str]  # "" where a column has none
    units: list[str]  # from a row of their own
    columns: list[pa.ChunkedArray]
    places: list[int]  # of the columns in the file, where empty ones count too
    lines: Array  # the line that each row came from
    _coded: dict[int, tuple[Array, Array]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def keys(self) -> list[str]:
        return [spelling.key(name) for name in self.names]

    def has(self, *keys: str) -> bool:
        return set(keys) <= set(self.keys)

    def find(self, *keys: str) -> int | None:
        """The column of the first of these keys that is there."""
        return next((self.keys.index(key) for key in keys if key in self.keys), None)

    def column(self, name: str, among: list[int] | None = None) -> int:
        """The column of this name, in any case and with or without its unit, or "column 4"."""
        columns = list(range(len(self.names))) if among is None else among
        for plain in (str, str.casefold, spelling.key):
            for column in columns:
                known = self.names[column]
                if plain(name) in (plain(known), plain(spelling.split_unit(known)[0])):
                    return column
        place = re.fullmatch(r"(?:.* \()?column *(\d{1,9})\)?", name, re.I | re.A)
        if place and int(place[1]) - 1 in columns:
            return int(place[1]) - 1
        known = suggestion(name, map(self.heading, columns))
        raise self.source.error(f"there is no column '{name}'{' of values' * bool(place)}. {known}")

    def heading(self, column: int) -> str:
        """A name that is this column's alone."""
        name = self.names[column]
        if name and self.names.index(name) == column:
            return name
        return f"{name} (column {column + 1})" if name else f"column {column + 1}"

    def describe(self, column: int) -> str:
        return f"column '{self.heading(column)}'" if self.names[column] else self.heading(column)

    def cell(self, row: int, column: int) -> str:
        return self.columns[column][int(row)].as_py()

    def sample(self, column: int) -> list[str]:
        """The cells of some rows from all over the table that are not empty."""
        rows = np.unique(np.linspace(0, len(self) - 1, _SAMPLE).astype(int))
        found, first = list[str](), 0
        for chunk in self.columns[column].chunks:  # taking from all at once would join them
            own = rows[(rows >= first) & (rows < first + len(chunk))] - first
            found += filter(None, chunk.take(own).to_pylist())
            first += len(chunk)
        return found

    def coded(self, column: int) -> tuple[Array, Array]:
        """For each row a number, and the distinct texts that the numbers stand for."""
        if column not in self._coded:
            codes, distinct = factorised(self.columns[column])
            self._coded[column] = codes, distinct.to_numpy(zero_copy_only=False)
        return self._coded[column]

    def texts(self, column: int) -> Array:
        codes, distinct = self.coded(column)
        return distinct[codes]

    def rewrite(self, column: int, texts: list[str]) -> None:
        """Give each of a column's distinct texts another."""
        self.columns[column] = pa.chunked_array(
            [pa.array(texts, pa.string()).take(self.coded(column)[0])]
        )
        del self._coded[column]

    def rows(self, kept: Array) -> "Cells":
        return replace(
            self, columns=[own.filter(kept) for own in self.columns], lines=self.lines[kept]
        )


def factorised(texts: pa.ChunkedArray) -> tuple[Array, pa.Array]:
    """Codes in the order of first appearance."""
    coded = pc.dictionary_encode(texts).chunks
    return np.concatenate([own.indices.to_numpy() for own in coded]), coded[-1].dictionary
