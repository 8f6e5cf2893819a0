"""A table as named columns of text, before any cell is parsed."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trendscope.core.errors import comma_list, suggestion
from trendscope.core.types import Array
from trendscope.readers.files.source import Source
from trendscope.readers.tables import patterns

_SAMPLE_ROWS = 300  # rows that are examined to tell what a column holds


@dataclass
class Cells:
    """The columns of a table's data, with their names and the text around them."""

    source: Source
    delimiter: str  # "" for a worksheet
    title: str  # whatever stands above the header
    footer: str
    names: list[str]  # "" where a column has none
    units: list[str]  # from a row of units under the header
    columns: list[pa.ChunkedArray]
    positions: list[int]  # each column's index in the file, where empty columns count too
    lines: Array  # the line that each row came from
    #: The columns that repeat another's heading and add a subheading, as its flags do.
    subordinate: set[int] = field(default_factory=set)
    _factorised: dict[int, tuple[Array, Array]] = field(default_factory=dict, init=False)
    _samples: dict[int, list[str]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def keys(self) -> list[str]:
        """The column names without case, spaces and punctuation."""
        return [patterns.key(name) for name in self.names]

    def has(self, *keys: str) -> bool:
        return set(keys) <= set(self.keys)

    def find(self, *keys: str) -> int | None:
        """Return the column of the first of these keys that is present, or None."""
        return next((self.keys.index(key) for key in keys if key in self.keys), None)

    def column(self, name: str, among: list[int] | None = None) -> int:
        """Return the index of the column of this name, or raise an error that suggests one.

        The name may be in any case, with or without its unit, or a position such as "column 4".
        """
        columns = list(range(len(self.names))) if among is None else among
        for normalise in (str, str.casefold, patterns.key):
            for shorten in (str, _without_unit):
                found = [c for c in columns if normalise(shorten(self.names[c])) == normalise(name)]
                if len({self.names[c] for c in found}) > 1:
                    raise self.source.error(
                        f"'{name}' could mean several columns. Give the whole heading, one of: "
                        f"{comma_list(map(self.heading, found))}."
                    )
                if found:
                    return found[0]
        position = re.fullmatch(r"(?:.* \()?column *(\d{1,9})\)?", name, re.I | re.A)
        if position and int(position[1]) - 1 in columns:
            return int(position[1]) - 1
        hint = suggestion(name, map(self.heading, columns))
        of_values = " of values" if position else ""
        raise self.source.error(f"there is no column '{name}'{of_values}. {hint}")

    def heading(self, column: int) -> str:
        """Return a unique name for the column. An empty or repeated name gets its position."""
        name = self.names[column]
        if name and self.names.index(name) == column:
            return name
        return f"{name} (column {column + 1})" if name else f"column {column + 1}"

    def describe(self, column: int) -> str:
        """Return the words by which a message refers to the column."""
        return f"column '{self.heading(column)}'" if self.names[column] else self.heading(column)

    def cell(self, row: int, column: int) -> str:
        return self.columns[column][int(row)].as_py()

    def is_empty(self, column: int) -> bool:
        return not self.cell(0, column) and list(self.distinct(column)) == [""]

    def sample(self, column: int) -> list[str]:
        """Return the non-empty cells of the column in evenly spaced rows."""
        if column in self._samples:
            return self._samples[column]
        rows = np.unique(np.linspace(0, len(self) - 1, _SAMPLE_ROWS).astype(int))
        texts: list[str] = []
        offset = 0
        for chunk in self.columns[column].chunks:  # `take` on the column would join all its chunks
            in_chunk = rows[(rows >= offset) & (rows < offset + len(chunk))] - offset
            texts += filter(None, chunk.take(in_chunk).to_pylist())
            offset += len(chunk)
        self._samples[column] = texts
        return texts

    def factorise(self, column: int) -> tuple[Array, Array]:
        """Return an integer code for each row, and the distinct texts that the codes stand for."""
        if column not in self._factorised:
            codes, distinct = factorise_texts(self.columns[column])
            self._factorised[column] = codes, distinct.to_numpy(zero_copy_only=False)
        return self._factorised[column]

    def codes(self, column: int) -> Array:
        return self.factorise(column)[0]

    def distinct(self, column: int) -> Array:
        return self.factorise(column)[1]

    def texts(self, column: int) -> Array:
        codes, distinct = self.factorise(column)
        return distinct[codes]

    def replace_texts(self, column: int, texts: list[str]) -> None:
        """Replace the column's distinct texts by `texts`, in the order of `factorise`."""
        codes = self.codes(column)
        self.columns[column] = pa.chunked_array([pa.array(texts, pa.string()).take(codes)])
        del self._factorised[column]
        self._samples.pop(column, None)

    def select_rows(self, mask: Array) -> "Cells":
        columns = [column.filter(mask) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[mask])

    def without_columns(self, dropped: set[int]) -> "Cells":
        kept = [c for c in range(len(self.names)) if c not in dropped]
        fields = ("names", "units", "columns", "positions")
        selected: dict[str, Any] = {name: [getattr(self, name)[c] for c in kept] for name in fields}
        return replace(self, **selected, subordinate=set())


def _without_unit(heading: str) -> str:
    return patterns.split_unit(heading)[0]


def factorise_texts(texts: pa.ChunkedArray) -> tuple[Array, pa.Array]:
    """Return an integer code for each text, and the distinct texts in order of appearance."""
    chunks = pc.dictionary_encode(texts).chunks
    return np.concatenate([chunk.indices.to_numpy() for chunk in chunks]), chunks[-1].dictionary
