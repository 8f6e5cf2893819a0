"""Missing-value codes such as -999: those that a file declares, and those that are suspected."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trendscope.core.types import Array
from trendscope.readers.tables.cells import Cells

#: Common codes. They are suspect unless another value lies within a factor of two.
_CODES = [-99, -99.9, -99.99, -99.999, -8888, -7777, -888.8, -888.88, -6999, -7999]
_CODES += [-32768, -32767, 32767, 65535, 1e20, -1e20, 1e30, -1e30, 1e36, -1e34, 9.96921e36]
#: A field of any width, filled with nines.
_CODES += [
    float(f"{sign}{'9' * digits}.{'9' * decimals}")
    for sign in "+-"
    for digits in range(3, 11)
    for decimals in range(6)
]
#: These could be measurements, so they are suspect only far beyond every other value.
_PLAUSIBLE_CODES = [99.99, -9.99, 99.999, -9.999, 99.9999, -99.9999, 6999, 7999, 8888]
_CODES_IF_REPEATED = [99, 99.9, -9.9, 9.99, -9, -88.8, -77.7]
_NINES = r"-9{2,}(?:\.\d+)?|-9\.9+|9{3,}(?:\.\d+)?|9+\.9+"
_DECLARED = re.compile(
    rf"(?:missing|no ?data|fill.?value)[^\d\n]{{0,40}}?(?<![-\d])({_NINES})(?!\d)"
    rf"|(?<![-\d.])({_NINES})['\")]? *(?:=|:|is|means|indicates?|denotes?|marks|for)? *"
    r"(?:an? )?(?:missing|no ?data)"
    rf"|^({_NINES})[,;\s]*$",
    re.I | re.M,
)


def declared_codes(cells: Cells) -> list[float]:
    """Return the codes that the title or footer calls missing, or that stand alone on a line."""
    if cells.source.missing == []:
        return []
    matches = _DECLARED.findall(f"{cells.title}\n{cells.footer}")
    codes = list(dict.fromkeys(float("".join(groups)) for groups in matches))
    cells.source.guesses += [f"{code:.15g} is a missing value, as the file says." for code in codes]
    return codes


def refuse_missing_codes(cells: Cells, columns: list[int], values: Array) -> None:
    """Record a fault for each value such as -999 that lies far from the rest of its column."""
    if cells.source.missing == []:
        return
    suspects: dict[float, tuple[int, list[int]]] = {}
    codes = pa.array(_CODES + _PLAUSIBLE_CODES + _CODES_IF_REPEATED, pa.float64())
    for column, series in zip(columns, values.T, strict=True):
        is_code = pc.is_in(series, codes).to_numpy(zero_copy_only=False)
        others = series[~is_code & ~np.isnan(series)] if is_code.any() else series
        for code in np.unique(series[is_code]):
            rows = np.flatnonzero(series == code)
            if code in _CODES:
                suspect = not np.any((others / code > 0.5) & (others / code < 2))
            else:
                far = len(others) > 3 and max(others.max(), -others.min()) < 0.4 * abs(code)
                suspect = far and (code in _PLAUSIBLE_CODES or len(rows) > 2)
            if suspect:
                suspects.setdefault(code, (column, []))[1].extend(cells.lines[rows])
    suggested = [*(cells.source.missing or []), *suspects]
    code_list = ", ".join(code if isinstance(code, str) else f"{code:.15g}" for code in suggested)
    for code, (column, lines) in suspects.items():
        cells.source.record_fault(
            f"{code:.15g} in {cells.describe(column)} looks like a code for a missing value. If it "
            f"is, set the option `missing: [{code_list}]`; if it is a real value, set "
            "`missing: []`.",
            lines,
        )
