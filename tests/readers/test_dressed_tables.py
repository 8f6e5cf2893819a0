"""A known table in random dress: it reads as itself or is refused, and never as something else."""

import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import trendscope as ts

PROSE = [
    "Invented readings, as exported",
    "Station 0421, 52.1 N, 4.3 E, 12 m",
    "Created 2019-05-04 12:30",
    "Mean values by year",
    "Version 2.1; contact the office",
    "Elevation: 120",
    "1) Values are provisional",
    "Base period 1961-1990",
    "------------------------",
    "",
]
MARKS = ["#", "# ", "% ", "! ", "// ", "; ", "* "]
FOOTERS = [*PROSE, "Total{0}123.4{0}567.8", "Mean{0}1.5{0}2.5", "24 rows", "END"]
#: Each spelling of the time, as its headings and its strftime codes.
TIMES = [
    (["date"], ["%Y-%m-%d"]),
    (["when"], ["%d.%m.%Y"]),
    (["stamp"], ["%Y%m%d"]),
    (["Datum"], ["%d-%b-%Y"]),
    (["date"], ["%m/%d/%y"]),
    (["obs"], ["%Y/%m/%d"]),
    (["time"], ["%Y-%m-%dT00:00:00+02:00"]),
    (["Year", "Month", "Day"], ["%Y", "%m", "%d"]),
    (["yr", "doy"], ["%Y", "%j"]),
]


@st.composite
def dressed(draw):
    days = pd.date_range("2003-12-20", periods=draw(st.integers(14, 45)))
    tenths = draw(st.lists(st.integers(-80, 400), min_size=2 * len(days), max_size=2 * len(days)))
    values = np.reshape(tenths, (-1, 2)) / 10
    headings, codes = draw(st.sampled_from(TIMES))
    apart, mark = (
        draw(st.sampled_from([",", ";", "\t", " ", ", ", "   "])),
        draw(st.sampled_from(MARKS)),
    )
    values[draw(st.integers(0, len(days) - 1)), 1] = np.nan
    rows = [
        apart.join([*map(day.strftime, codes), *(f"{x:.1f}".replace("nan", "NA") for x in row)])
        for day, row in zip(days, values, strict=True)
    ]
    if draw(st.booleans()):
        rows.reverse()
    for at in draw(st.lists(st.integers(1, len(rows) - 1), max_size=2)):
        rows.insert(at, mark + draw(st.sampled_from(PROSE)))
    header = [draw(st.sampled_from(["", mark])) + apart.join([*headings, "north", "south"])]
    header += draw(
        st.sampled_from([[], ["=" * 30], [apart.join(["-"] * len(headings) + ["degC", "mm"])]])
    )
    lines = st.builds(str.__add__, st.sampled_from(["", mark]), st.sampled_from(PROSE))
    above, below = (
        draw(st.lists(lines, max_size=6)),
        draw(st.lists(st.sampled_from(FOOTERS), max_size=3)),
    )
    if not draw(st.integers(0, 4)):
        header = []
    text = "\n".join([*above, *header, *rows, *(line.format(apart) for line in below)])
    return text + "\n", days, values


def test_a_dressed_table_is_itself_or_refused():
    tried, refused = [], []

    @settings(max_examples=400)
    @given(dressed())
    def check(case):
        text, days, values = case
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "table").write_text(text)
            tried.append(text)
            refused.append(text)
            with suppress(ts.InputError):
                data = ts.read(Path(folder, "table"))
                refused.pop()
                np.testing.assert_array_equal(data.time, days, text)
                np.testing.assert_array_equal(data, values, text)

    check()
    assert len(refused) < 0.1 * len(tried), refused[0]
