"""Numbers that stand for no value: those that a file declares, and those that only look so."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trendscope.core.types import Array
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.numbers import numeric_codes

#: Suspect unless other values come within a factor of two.
_CODES = [-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, -8888, -32768]
_CODES += [999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 1e20, 1e30, -1e30, 9.96921e36]
_CODES += [-32767, 32767, 65535, -9999.99, 9999.99, -99.999, -999.999, -9999999, 9999999, -1e20]
#: These could well be measured. They are suspect only far beyond every other value.
_MILD = [99.99, -9.99, 99.999, -9.999]
_MILD_IF_REPEATED = [99, 99.9, -9.9, 9.99, -9, -88.8, -77.7]
_NINES = r"-9{2,}(?:\.\d+)?|-9\.9+|9{3,}(?:\.\d+)?|9+\.9+"
_DECLARED = re.compile(
    rf"(?:missing|no ?data|fill.?value)[^\d\n]{{0,40}}?(?<![-\d])({_NINES})(?!\d)"
    rf"|(?<![-\d.])({_NINES})['\")]? *(?:=|:|is|means|indicates?|denotes?|marks|for)? *"
    r"(?:an? )?(?:missing|no ?data)"
    rf"|^({_NINES})[,;\s]*$",
    re.I | re.M,
)


def declared_codes(cells: Cells) -> list[float]:
    """Those that the title or the footer calls missing, or that stand alone under the table."""
    if cells.source.missing == []:
        return []
    found = _DECLARED.findall(f"{cells.title}\n{cells.footer}")
    codes = list(dict.fromkeys(float("".join(groups)) for groups in found))
    cells.source.guesses += [f"{code:g} is a missing value, as the file says." for code in codes]
    return codes


def refuse_missing_codes(cells: Cells, columns: list[int], values: Array) -> None:
    """A value such as -999 that stands far from the rest of its column is a fault."""
    if cells.source.missing == []:
        return
    found: dict[float, tuple[int, list[int]]] = {}
    codes = pa.array(_CODES + _MILD + _MILD_IF_REPEATED, pa.float64())
    for column, own in zip(columns, values.T, strict=True):
        coded = pc.is_in(own, codes).to_numpy(zero_copy_only=False)
        rest = own[~coded & ~np.isnan(own)] if coded.any() else own
        for code in np.unique(own[coded]):
            rows = np.flatnonzero(own == code)
            if code in _CODES:
                suspect = not np.any((rest / code > 0.5) & (rest / code < 2))
            else:
                far = len(rest) > 3 and max(rest.max(), -rest.min()) < 0.4 * abs(code)
                suspect = far and (code in _MILD or len(rows) > 2)
            if suspect:
                found.setdefault(code, (column, []))[1].extend(cells.lines[rows])
    listed = ", ".join(
        f"{code:.10g}" for code in [*numeric_codes(cells.source.missing or []), *found]
    )
    for code, (column, lines) in found.items():
        cells.source.fault(
            f"{code:.10g} in {cells.describe(column)} looks like a code for a missing value. If it "
            f"is, set the option `missing: [{listed}]`; if it is a real value, set `missing: []`.",
            lines,
        )
