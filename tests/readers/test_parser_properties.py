"""For each parser: what is written reads back, and damage raises InputError and nothing else."""

import calendar
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import trendscope as ts
from trendscope.pipeline.config_file import read_config
from trendscope.pipeline.plan import Plan

MONTHS = list(calendar.month_abbr)[1:]
DAYS = pd.date_range("2001-01-13", periods=24)


def by_year(tenths):
    return enumerate(np.reshape(tenths, (2, 12)), 2001)


def hadcet_monthly(tenths):
    rows = [
        f" {year} " + "".join(f"{v / 10:6.1f}" for v in row) + "    9.10"
        for year, row in by_year(tenths)
    ]
    return [
        "MONTHLY MEAN CENTRAL ENGLAND TEMPERATURE",
        "      " + "   ".join(MONTHS).upper() + "  YEAR",
        *rows,
    ]


def year_by_month(tenths):
    return [
        "Title",
        ",".join(["Year", *MONTHS, "DJF"]),
        *(f"{y}," + ",".join(f"{v / 10}" for v in r) + ",***" for y, r in by_year(tenths)),
    ]


def hadcet_daily(tenths):
    january = [*tenths, *[-999] * 7]
    return [f" 2001{day:5d}{value:5d}" + " -999" * 11 for day, value in enumerate(january, 1)]


def metoffice(tenths):
    head = [
        "Somewhere",
        "Location 1E 2N",
        "   yyyy  mm   tmax    tmin      af    rain     sun",
        "              degC    degC    days      mm   hours",
    ]
    return head + [
        f"   {y}{m:4d}{v / 10:7.1f}*    1.0       0    ---     ---"
        for y, row in by_year(tenths)
        for m, v in enumerate(row, 1)
    ]


def ghcn(tenths):
    return [
        "XXW00000001200101TMAX" + "".join(f"{value:5d}  0" for value in [*tenths, *[-9999] * 7])
    ]


def igra(tenths):
    lines = []
    for day, value in zip(DAYS, tenths, strict=True):
        lines.append(f"#XXM00000001 {day:%Y %m %d} 12 1130    1 ncdc-gts           576572   122911")
        lines.append(f"10 -9999  50000A 5570B{value:5d}B-9999 -9999 -9999 -9999")
    return lines


def daily(header, row):
    return lambda tenths: [
        header,
        *(row.format(d=day, v=value / 10) for day, value in zip(DAYS, tenths, strict=True)),
    ]


def jhu(tenths):
    head = "Province/State,Country/Region,Lat,Long," + ",".join(
        f"{d.month}/{d.day}/{d:%y}" for d in DAYS
    )
    return [head, ",Chad,1,2," + ",".join(f"{total / 10}" for total in np.cumsum(tenths))]


WRITERS = {
    "hadcet_monthly": hadcet_monthly,
    "year_by_month": year_by_month,
    "hadcet_daily": hadcet_daily,
    "metoffice": metoffice,
    "ghcn_daily": ghcn,
    "igra": igra,
    "jhu": jhu,
    "ecdc": daily(
        "day,month,year,cases,countriesAndTerritories,countryterritoryCode",
        "{d.day},{d.month},{d.year},{v},Chad,TCD",
    ),
    "who": daily("Date_reported, Country_code, Country, New_cases", "{d:%Y-%m-%d},NA,Namibia,{v}"),
    "owid": daily("iso_code,location,date,new_cases", "TCD,Chad,{d:%Y-%m-%d},{v}"),
    "table": daily("date;x", "{d:%d.%m.%Y};{v}"),
}
TENTHS = st.lists(st.integers(-300, 400), min_size=24, max_size=24)
PIECES = st.sampled_from(
    [b"", b"\n", b",", b";", b" ", b'"', b"-", b"9999999", b"#", b"\0", b"\xff", b"e99", b":", b"["]
) | st.binary(max_size=3)
DAMAGE = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 1, 4, 30, 5000]), PIECES),
    min_size=1,
    max_size=3,
)


def from_bytes(reader, content):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "file").write_bytes(content)
        return reader(Path(folder, "file"))


def damaged(content, edits):
    for place, removed, piece in edits:
        at = int(place * len(content))
        content = content[:at] + piece + content[at + removed :]
    return content


def written(name, tenths):
    return ("\n".join(WRITERS[name](tenths)) + "\n").encode()


@pytest.mark.parametrize("name", WRITERS)
@given(tenths=TENTHS)
def test_what_is_written_reads_back(name, tenths):
    data = from_bytes(ts.read, written(name, tenths))
    assert data.attrs["format"] == name
    assert_array_equal(np.round(data.values.ravel()[:24] * 10, 6), tenths)
    assert data.count() == 24


@pytest.mark.parametrize("name", WRITERS)
@given(edits=DAMAGE)
def test_damage_raises_only_input_errors(name, edits):
    with suppress(ts.InputError):
        data = from_bytes(ts.read, damaged(written(name, range(-12, 12)), edits))
        assert data.dims[0] == "time"
        assert not np.isinf(data).any()


@given(edits=DAMAGE)
def test_a_damaged_config_raises_only_input_errors(edits):
    content = (
        b"alpha: 0.1\ndatasets:\n  d: {url: 'http://127.0.0.1/a'}\nanalyses:\n  a:\n    dataset: "
        b"d\n    method: snht\n    options: {window: 9}\n"
    )
    with suppress(ts.InputError):
        assert Plan(from_bytes(read_config, damaged(content, edits))).config.analyses
